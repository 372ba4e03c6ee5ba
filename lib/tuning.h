// SPDX-License-Identifier: GPL-3.0-or-later
// The constants that were chosen by experiment, and what each one trades.
#pragma once

namespace gr::uwb_sdp::tuning
{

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

// ---- Tones

/// A tone counts as switched where that explains this many noise variances. Lower follows weaker
/// tones, and takes more of the signal with them.
constexpr double tone_step = 14;
/// The same for a slope within a piece, and for a piece to hold the tone at all.
constexpr double tone_slope = 6, tone_present = 10;
/// Below this share of its usual power, a tone is off. What is left there may be a line of the
/// signal, which must stay; but a tone that fades by more is lost until it is found again.
constexpr double tone_share_of_usual = 0.2;
/// Only pieces of so many samples tell a tone's power. Shorter ones could be the signal's pulses.
constexpr int tone_shortest_proof = 96;
/// Rounds over all tones. The first finds the frequencies, and the others see each tone alone.
constexpr int tone_sweeps = 3;
/// Tones within so many radians a sample of each other get their jumps in stages. Each stage admits
/// those with this share of the largest one left. More stages part closer tones, and take longer.
constexpr double tone_close = 0.25, tone_stage_share = 0.5;
constexpr int tone_stages = 10;

// ---- The estimator

/// No observation counts as quieter than this share of the mean, since the model is not exact.
constexpr float variance_floor = 1e-2f;
/// Stop when a step moves the prediction by less than this share of the noise.
constexpr float fit_settled = 4e-3f;
/// A term is kept if its power stands this many deviations above chance. More gives a sparser and
/// faster model, which lacks weak echoes.
constexpr float keep_deviations = 0.5f;
/// The same for a change. Changes are rare, and false ones would pile up from call to call.
constexpr float change_deviations = 3;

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
constexpr double shortest_step = 1e-4, longest_step = 1e4;

// ---- Frank-Wolfe

/// Step 3 counts as solved when a sweep gains less than this share of the gap.
constexpr double sweep_tolerance = 1e-3;
/// Scatter on the last vertex. It lets a factor regain rank, and each sweep must undo it.
constexpr double vertex_scatter = 0.03;

// ---- Detectors

/// A word is clear when every rival costs this many noise variances more. Clear words skip the
/// long solve. Where no two symbols can mask each other, single flips find the close rivals, and
/// the second, lower margin serves.
constexpr float clear_margin = 24, clear_margin_unmasked = 8;
/// Steps of the short solve, with more observations than terms, and with fewer.
constexpr int brief_steps_factored = 2, brief_steps = 4;
/// With so many observations for each term, the long solve is cut to so many steps and roundings.
/// More find no better words there.
constexpr int ample_observations = 6, ample_steps = 8, ample_roundings = 2;
/// Rounds of forced flips. Later ones hardly ever find a better word.
constexpr int max_kicks = 4;
/// The sign rules give every block this many steps, and then solve the unsettled ones again, packed
/// into full batches. Fewer solves more blocks twice; more keeps settled blocks waiting.
constexpr int first_round_steps = 12;

// ---- The factor

/// The floor under a slot's power, in the weights: these shares of the noise and of the mean power.
/// Each sample meets many lags, so its noise counts for much less than in one product alone.
constexpr double floor_of_noise = 0.05, floor_of_signal = 0.05;
/// Holds a step back in the directions where a slot has little signal. Less lets noise into them.
constexpr float factor_ridge = 0.25f;
/// A step moves at most this share of the taps' energy, and the fit ends when it moves under this.
constexpr float factor_longest_step = 0.3f, factor_settled = 1e-4f;
/// A step is shortened where the words make f curve this many times more than random ones do.
constexpr float factor_stiffness = 1.6f;
/// Taps at either end are dropped where they are no larger than this many times their error, or
/// than their part of this share of the energy.
constexpr double tap_above_error = 4, tap_negligible = 2e-3;
/// Columns of V. With 2, a block of few outputs keeps three times the errors.
constexpr int factor_rank = 3;
/// How far V starts towards the first word. Nearer, it stays there; further, it takes more steps.
constexpr float factor_lean = 0.7f;
/// The weight of each earlier row in rounding. A longer memory misses how V's rows turn.
constexpr float rounding_memory = 0.7f;
/// When the signs count as settled. More steps find hardly any better word.
constexpr double factor_horizon = 6;
/// Screens on a flip's rise over its distance, which is about 1 where the word is right. Under the
/// first it is worked out exactly. A tail is, where its two neighbours' add up to under the second.
/// Under the third it is forced, and so many polarities at each side may answer. Higher is slower.
constexpr float flip_screen = 0.5f, tail_screen = 1.25f, kick_screen = 0.4f;
constexpr int kick_reach = 2;
/// The first two, where only the words are wanted.
constexpr float hard_flip_screen = 0.2f, hard_tail_screen = 0.8f;
/// A word skips the solve if every rival costs this many noise variances more, and that ratio's
/// mean is above this in every run of so many polarities.
constexpr float factor_clear_margin = 8, doubtful_nearness = 0.58f;
constexpr int doubtful_run = 6;
/// Nor may any run of so many periods have this many times the usual misfit.
constexpr int misfit_run = 12;
constexpr float doubtful_misfit = 3;

// ---- Bursts

/// A burst has this many times the power that lasts. With less, a run of a frame could pass for
/// one.
constexpr float burst_excess = 8;
/// By what share DC and the usual power follow each run. Faster, a long burst would move them.
constexpr double burst_dc_step = 1.0 / 32, burst_level_step = 1.0 / 256;

} // namespace gr::uwb_sdp::tuning
