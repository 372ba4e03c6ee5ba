// SPDX-License-Identifier: GPL-3.0-or-later
// The constants that were chosen by experiment, and what each one trades.
#pragma once

namespace gr::uwb_sdp::tuning
{

// ---- The input's level.

/// A part of a sample is clipped from this size on. The highest code of 8 bits reads 127 / 128.
constexpr float full_scale = 0.99f;

// ---- The screen's peaks. A false one costs a test of the pilots; a missed one costs a frame.

/// How far above chance a peak must stand.
constexpr float peak_deviations = 4.5f;
/// The mean square of the dips below 1, over the variance, where the outputs are independent.
/// A normal law would give 0.5, but a chi-square law's lower side is shorter.
constexpr float usual_dips = 0.45f;
/// How much the threshold rises with deeper dips. It follows the tails of chi-square laws.
constexpr float rise_per_dip = 70;
/// The most that it rises to. One degree of freedom, the worst case, passes once in 3000 starts.
constexpr float peak_ceiling = 12;

// ---- The limiter of interference. resolutions.py has what differs between its two sizes.

/// The limiter reaches its full strength when the peak is this share above the trigger. A wider
/// ramp leaves half of a weak tone in, and with none, a peak at the trigger makes the gains wander.
constexpr float limiter_onset = 0.5f;
/// The peak that sets the strength falls to no less than this share in a window.
constexpr float peak_decay = 0.9f;
/// This quantile of the band's ratios shows the skirts of keying, but not a few steady tones.
constexpr float width_quantile = 0.86f;
/// Even under the widest skirts, a bin of the usual power keeps a gain of 0.93.
constexpr float greatest_strength = 0.4f;
/// At that strength, a bin below this ratio loses so little that it need not be tested as an own
/// line.
constexpr float least_limited_ratio = 2;
/// A slow gain goes this share of the way to its target in each window.
constexpr float slow_gain_step = 0.125f;
/// From this many times the trigger, a window's gains fall at once and its clicks are limited. With
/// half as much, a single window of a resonant channel gets there by chance, and its frame is lost.
constexpr float strong_peak = 16;
/// A gain is then at most this many times its target. Less follows keying more closely, but lets
/// the noise of the estimate into the gains, which harms a frame whose channel has a resonance.
constexpr float gain_slack = 5;
/// A slow gain stays above this, so that it recovers soon after a strong sender has gone.
constexpr float least_slow_gain = 0.01f;
/// Once nothing passes the trigger, a slow gain above this is 1 again.
constexpr float resting_gain = 0.99f;
/// Noise takes a weak line's power down by up to this factor in some window, and it still is
/// steady.
constexpr float steady_dip = 3;
/// A line of raw data may sit on a peak of the channel, and hold this many times the usual power of
/// all the bins in a line spacing. Less would let weaker keyed senders be removed on raw links.
constexpr float data_margin = 12;
/// A sender that has been told from the signal's own lines is expected for this many more windows.
/// Until then, less evidence is asked of it: the start of its next burst, or a weak tone on a line.
constexpr int sender_windows = 32;
/// Beside a sender, a bin's ratio is halved if its partner has this prominence. More removes weaker
/// tones from the lines of reference pulses, and more of those lines with them.
constexpr float own_prominence = 6;
/// A window's mean becomes the DC level if taking it off lowers the highest bin by this factor.
constexpr float dc_gain = 4;
/// A sample is a click above this many times a cell's usual peak power. Less clips the noise too.
constexpr float click_limit = 4;

// ---- The fit of a band

/// No observation counts as quieter than this share of the mean, since the model is not exact.
constexpr float variance_floor = 1e-2f;
/// Stop when a step moves the prediction by less than this share of the noise.
constexpr float fit_settled = 4e-3f;
/// A term is kept if its power stands this many deviations above chance. More gives a sparser and
/// faster model, which lacks weak echoes.
constexpr float keep_deviations = 0.5f;
/// The same for a change. Changes are rare, and false ones would pile up from call to call.
constexpr float change_deviations = 3;

/// While a band is followed, its noise is a fading mean over about this many sections.
constexpr float band_noise_memory = 6;

// ---- Barzilai-Borwein steps, in units of a row's own curvature

/// The first step. 1 would be exact for one row alone, but all rows move at once.
constexpr double first_step = 0.7;
/// A step may rise to a fading mean of earlier values of f, with this weight on the past. 0 would
/// refuse the long steps that make the method fast, and 1 would let it wander.
constexpr double ceiling_memory = 0.85;
/// A refused step is tried again at this share of its length: few retries, but a slow recovery.
constexpr double step_retreat = 0.25;
/// Where f curves the wrong way the secant says nothing, and the step grows by this instead.
constexpr double step_growth = 2;
constexpr double shortest_step = 1e-4;
constexpr double longest_step = 1e4;

// ---- Frank-Wolfe

/// Step 3 counts as solved when a sweep gains less than this share of the gap.
constexpr double sweep_tolerance = 1e-3;
/// The noise that is added to the last vertex. It lets V regain rank, but the sweeps must undo it.
constexpr double vertex_noise = 0.03;

// ---- A band's detectors

/// A word is clear when every counter-hypothesis costs this many noise variances more. Clear words
/// skip the long solve.
constexpr float clear_margin = 24;
/// Where no symbol has a partner, single flips find the best counter-hypotheses, and this is
/// enough.
constexpr float clear_margin_without_partners = 8;
/// The steps of the short solve.
constexpr int short_steps = 4;
/// With more observations than terms, the first guess is better, and this many steps are enough.
constexpr int short_steps_cholesky = 2;
/// From this many observations a term on, the long solve has only these steps and roundings.
/// More find no better words there.
constexpr int ample_observations = 6;
constexpr int ample_steps = 8;
constexpr int ample_roundings = 2;
/// Rounds of joint flips. Later ones hardly ever find a better word.
constexpr int joint_flip_rounds = 4;
/// Symbols up to this far apart may answer a flip. In a short block it is half as far, since the
/// roundings already find the words that differ further apart.
constexpr int nearby_reach = 8;
constexpr int short_block = 16;
/// Two symbols at most this far apart are partners if a flip of both can hide this share of their
/// energy.
constexpr int partner_reach = 3;
constexpr double partner_share = 0.25;
/// A group is weak if a flip of all of it changes less than this share of one member's energy.
constexpr double weak_group_share = 0.6;
/// The sign rules give every block this many steps, and then solve the unsettled ones again, packed
/// into full batches. Fewer solves more blocks twice; more keeps settled blocks waiting.
constexpr int first_round_steps = 12;

// ---- dbpsk: discounts

/// Loudness is a mean over this many periods. With more, frequent clicks would leave no run clean.
constexpr int loudness_run = 8;
/// A period is discounted above this many times the usual energy. Less would discount the signal's
/// own peaks, and more would let weak bursts count in full.
constexpr float loudness_limit = 2;
/// A period counts as erased below this share of its block's median discount.
constexpr float erasure_discount = 0.1f;
/// Periodic data can make a whole block loud. Only a burst brings its median discount below this.
constexpr float lowest_clean_discount = 0.03f;

// ---- dbpsk: the fit of the taps

/// No model is exact, so no slot counts as quieter than this share of the mean power.
constexpr double floor_of_signal = 0.05;
/// These are the most steps in each round of the pilots' fit. The first steps change the taps
/// wholly, so more of them with the same Hessian would gain little.
constexpr int first_pilot_steps = 2;
constexpr int pilot_steps[] = {2, 30};
/// Holds a step back in the directions where a slot has little signal. Less lets noise into them.
constexpr float tap_ridge = 0.25f;
/// No tap counts as less exposed than this share of the most exposed, which limits its step.
constexpr float least_exposure = 0.1f;
/// The steps that L-BFGS remembers. More hardly speed it up.
constexpr unsigned remembered_steps = 8;
/// A step moves at most this share of the taps' energy, since f is quartic in them.
constexpr float longest_tap_step = 0.3f;
/// A step must give this share of the fall that it promised (Armijo's rule), within these trials.
constexpr float sufficient_fall = 0.3f;
constexpr int step_trials = 5;
/// The fit ends when a step promises less than this share of f. With 3e-3 it saves a fifth of its
/// steps, but more strong frames have errors on links with few outputs.
constexpr float tap_fit_settled = 1e-3f;
/// A delay is worth its time if it has this many times its error, and this share of the mean
/// energy.
constexpr float delay_over_error = 2;
constexpr float delay_of_mean = 1e-3f;
/// A delay between the kept ones is never scaled by less than this.
constexpr float least_delay_gain = 0.05f;

// ---- dbpsk: tracking the taps

/// Noise alone stays under this misfit, so above it a model has something to learn.
constexpr float good_misfit = 1.5f;
/// A section whose worst block has no good misfit is tried again, up to this many times.
constexpr int retries = 2;
/// It is first refitted by this many steps, with this weight on the fit that failed.
constexpr int retry_steps = 4;
constexpr float retry_prior = 0.25f;
/// The last refit starts close, so it needs only this many steps.
constexpr int final_steps = 2;
/// Whatever the pilots leave, this share of a flip's cost above the noise is worth a solve.
constexpr float most_pilots_residual = 0.1f;

/// These are the gains (alpha, beta) of the alpha-beta filters that are tried for a forecast.
struct FilterGains {
    float level;
    float slope;
};
constexpr FilterGains forecast_gains[] = {{0, 0},       {0.08f, 0}, {0.16f, 0},    {0.3f, 0},
                                          {0.5f, 0},    {0.75f, 0}, {0.3f, 0.04f}, {0.5f, 0.12f},
                                          {0.8f, 0.3f}, {1, 0.6f}};
/// A filter is judged by its recent errors, each of which keeps this share of its weight at a step.
constexpr double forecast_error_memory = 0.8;
/// For smoothing, a parabola is fitted under a Gaussian window of each of these widths, in states.
constexpr double smoothing_widths[] = {0.7, 2, 5, 14};
/// Holding its slope and its curvature back a little steadies the ends of the series.
constexpr double slope_ridge = 0.01;
constexpr double curvature_ridge = 0.1;
/// A parabola must leave less than this share of the error that the mean leaves.
constexpr double worth_following = 0.975;

// ---- dbpsk: soft cancellation

/// In the first word, a vote of the usual size gives a mean of tanh of this. With hard decisions,
/// one error draws others after it, and over twice as many blocks need the SDP.
constexpr float feedback_gain = 1.4f;
/// No such mean is smaller than this, so that the word goes on behind a gap.
constexpr float least_feedback = 0.05f;
/// The size of the means of the first word, and of a word that was rounded from the SDP.
constexpr float starting_confidence = 0.8f;
/// All means move at once, so whole steps would make neighbours swing against each other.
constexpr float cancellation_damping = 0.5f;
/// The most passes. The SDP does more for the words that have not settled by then.
constexpr int cancellation_passes = 4;
/// The means have settled when none is further than this from its target.
constexpr float settled_change = 0.25f;
/// Neither the signal nor the noise counts as less than this share of the estimates' power. So the
/// means neither die away in a weak block, nor freeze in a strong one.
constexpr float least_moment_share = 0.1f;
/// The means give way to their signs if those leave less than this share of their f.
constexpr float hardening_cost = 0.5f;

// ---- dbpsk: the check of a word

/// The residual is judged over runs of this many periods, which is about what one error disturbs.
constexpr int residual_run = 12;
/// By how many of the noise's deviations a run must exceed it: for a doubt, and for a sure fault.
constexpr float doubtful_deviations = 5;
constexpr float faulty_deviations = 7.5f;
/// And by what share of one flip's cost, since a model's own error leaves something with any word.
constexpr float least_residual = 0.01f;
/// Nor does a run count that leaves under this many times what the pilots' worst runs do.
constexpr float over_pilots_residual = 1.5f;
/// No model is exact, so a residual under this share of the signal does not count in a misfit.
constexpr float negligible_residual = 0.003f;
/// The most of the signal's power that a model's own error may add to the noise.
constexpr float model_error_limit = 0.02f;
/// A block is limited by interference if that adds this share of the signal's power to the noise.
constexpr float interference_share = 0.2f;
/// From this many outputs in a period on, such a block gets only one solve. Beside a keyed sender,
/// more would take over twice the steps, and save no packet.
constexpr int many_outputs = 32;
/// Reliability is a mean over a run of this many polarities. None counts for more than the cap, so
/// that a reliable one cannot hide its neighbours.
constexpr int weak_run = 4;
constexpr float reliability_cap = 0.6f;
/// A word is doubtful under this reliability. A higher limit orders more solves. With 0.42, or with
/// a longer run, half of them are saved, but more words stay wrong where errors are rare.
constexpr float least_reliability = 0.48f;
/// This is the lenient check's limit. With the other, a frame near BER 1e-3 takes an eighth longer.
constexpr float lenient_reliability = 0.3f;
/// Periods are a gap if their products have less energy than this share of one flip's cost.
constexpr float gap_signal = 0.02f;

// ---- dbpsk: the SDP

/// Columns of V. With 2, a block of few outputs keeps three times the errors.
constexpr int dbpsk_rank = 3;
/// Steps of the first solve of a block. Each further solve has this many more.
constexpr int dbpsk_steps = 20;
/// With many outputs, noise alone raises nearly every doubt, and a wrong word mostly gives way at
/// once. So a word that is doubtful but not faulty gets only these steps. With few outputs that
/// would cost 0.1 dB.
constexpr int dbpsk_steps_in_doubt = 8;
/// That holds while its weakest run is within this many of its estimates' deviations from their
/// mean. Without this limit, more words stay wrong where errors are rare.
constexpr float chance_weakness = 2.2f;
/// A solve ends when its signs have settled over this many steps (see solvers/sign_watch.h).
constexpr double dbpsk_settling_horizon = 6;
/// The sign rule has nothing after it to mend an error, so it takes more steps, and wants a margin.
constexpr int dbpsk_sign_rule_steps = 200;
constexpr double dbpsk_sign_rule_margin = 4;
/// A further solve starts afresh for this many polarities at each side of the worst residual.
constexpr int forgotten_reach = 10;
/// The weight of each earlier row, in each rounding. A long memory averages noise, and a short one
/// follows rows that rotate quickly.
constexpr float rounding_memories[] = {0.7f, 0.3f};
/// Two words' differences are tried apart if this many symbols lie between them.
constexpr int separate_differences = 8;

// ---- dbpsk: the LLRs. An estimate has the amplitude A and the variance V.

/// V counts as no less than this share of A^2. In a strong frame it is not noise that makes errors.
constexpr float least_variance = 0.05f;
/// With few outputs a period, wrong neighbours can hold each other in place, and the whole run then
/// stands weakly. So a share of V is measured on a run of this many pulses. That share is a half
/// with up to this many outputs, and falls with the square of their number.
constexpr int local_run = 9;
constexpr int few_outputs = 4;
/// Such runs grow with the noise. So V also rises with a power of itself: this times the share.
constexpr float clustering = 0.8f;

// ---- A frame's status

/// A clock offset is measured on this many of the most telling lines.
constexpr unsigned clock_lines = 128;
/// The first path must reach this many times its noise. The noise of different lags is far from
/// independent, so averaging over them earns little.
constexpr double path_over_noise = 5;
/// It must reach this share of the highest hump of all, or it is an error of the model.
constexpr double path_of_highest = 1e-3;
/// It must reach this share of the highest within some pulse widths after it, or it is a sidelobe.
constexpr double path_over_sidelobe = 0.04;
constexpr int sidelobe_widths = 3;
/// A period is quiet if it has no more signal than the quietest, within this share of the noise.
constexpr double quiet_share = 0.05;

// ---- Bursts

/// A burst has this many times the power that lasts. With less, a run of a frame could pass for
/// one.
constexpr float burst_power_ratio = 8;
/// By what share DC and the usual power follow each run. Faster, a long burst would move them.
constexpr double burst_dc_step = 1.0 / 32;
constexpr double burst_level_step = 1.0 / 256;
/// For the same reason, no run counts for more than this many times the usual power.
constexpr double burst_level_limit = 4;

} // namespace gr::uwb_sdp::tuning
