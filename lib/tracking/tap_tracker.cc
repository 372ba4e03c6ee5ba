// SPDX-License-Identifier: GPL-3.0-or-later
// Follows the taps through a dbpsk frame, whether they change or not.
//
// Going forwards, each section is decided on a forecast from those before it, and is then fitted.
// If it fits worse than the pilots do, it is tried again on its own fit. At the end each section's
// model is smoothed from the fits at both sides of it. Its own is left out, so that wrong decisions
// cannot confirm themselves. Only where that model fits worse than the pilots do is it fitted to
// the section.
#include "dbpsk/words.h"
#include "fits.h"
#include "order_statistics.h"
#include "tap_states.h"

namespace gr::uwb_sdp::UWB_SDP_PATH
{
namespace
{

/// A section, as the forward pass leaves it.
struct Decided {
    TapFit fit;               ///< It was decided on this one in the end.
    std::vector<float> means; ///< Of its polarities, as blocks by pulses.
    bool was_foreseen;        ///< Whether the forecast fitted it well.
};

float worst_misfit(const SoftDecisions& found)
{
    return *std::max_element(found.misfits.begin(), found.misfits.end());
}

float total_misfit(const SoftDecisions& found)
{
    return std::accumulate(found.misfits.begin(), found.misfits.end(), 0.0f);
}

Blocks blocks_of(const TapTraining& training, BlockRange section)
{
    return training.blocks.between(training.shape, section.first, section.end);
}

const float* pilots_of(const TapTraining& training, BlockRange section)
{
    return training.pilot_polarities + section.first * training.shape.pulses;
}

SoftDecisions decide(const TapTraining& training, const TapFit& fit, const Blocks& blocks)
{
    DbpskSettings settings{};
    settings.method = DbpskMethod::sdp;
    settings.max_solves = std::min(1, training.max_solves);
    settings.has_lenient_check = true;
    return decided(denoised_model(training.shape, fit), blocks, settings);
}

Decided decide_until_it_fits(const TapTraining& training, TapFit fit, const Blocks& blocks)
{
    SoftDecisions found = decide(training, fit, blocks);
    const bool was_foreseen = worst_misfit(found) < tuning::good_misfit;
    for (int retry = 0; retry < tuning::retries; ++retry) {
        if (worst_misfit(found) < tuning::good_misfit)
            break;
        TapFit closer = improved(training.shape, fit, blocks, found.means.data(),
                                 {tuning::retry_steps, tuning::retry_prior});
        SoftDecisions again = decide(training, closer, blocks);
        if (!(total_misfit(again) < total_misfit(found)))
            break;
        fit = std::move(closer);
        found = std::move(again);
    }
    return {std::move(fit), std::move(found.means), was_foreseen};
}

std::vector<TapState> pilot_states(const TapTraining& training)
{
    std::vector<TapState> states;
    for (std::size_t k = 0; k < training.pilot_sections; ++k) {
        const BlockRange section = training.sections[k];
        states.push_back(own_state(training.shape, training.pilot_fit, section.shift,
                                   blocks_of(training, section), pilots_of(training, section)));
    }
    return states;
}

/// Decide the data's sections. The states are the pilots', and each section's own is added.
std::vector<Decided> go_forwards(const TapTraining& training, std::vector<TapState>& states)
{
    Forecaster forecaster(states[0]);
    for (std::size_t k = 1; k < states.size(); ++k)
        forecaster.add(states[k]);

    const TapFit& pilot_fit = training.pilot_fit;
    std::vector<Decided> decisions;
    for (std::size_t k = training.pilot_sections; k < training.sections.size(); ++k) {
        const BlockRange section = training.sections[k];
        const Blocks blocks = blocks_of(training, section);
        const TapFit forecast =
            fit_of(forecaster.forecast(), section, pilot_fit.span, pilot_fit.noise);
        Decided own = decide_until_it_fits(training, forecast, blocks);
        states.push_back(
            own_state(training.shape, own.fit, section.shift, blocks, own.means.data()));
        forecaster.add(states.back());
        decisions.push_back(std::move(own));
    }
    return decisions;
}

struct PilotsResidual {
    double noise;
    float above_noise;
};

/// What the pilots leave, each under the smoothed fit of its own section. Those fits rest on
/// decisions too. If they were wrong, that must not pass for noise.
PilotsResidual pilots_residual(const TapTraining& training, const std::vector<TapFit>& fits)
{
    std::vector<float> noises;
    std::vector<float> above_noises;
    for (std::size_t k = 0; k < training.pilot_sections; ++k) {
        const BlockRange section = training.sections[k];
        const TapModel model = denoised_model(training.shape, fits[k]);
        for (const WordFit& word :
             measured(model, blocks_of(training, section), pilots_of(training, section))) {
            noises.push_back(word.noise);
            above_noises.push_back(word.above_noise);
        }
    }
    return {std::min<double>(quantile(noises, 0.5f), 2 * training.pilot_fit.noise),
            std::min(quantile(above_noises, 0.75f), tuning::most_pilots_residual)};
}

/// The smoothed fit, or a closer one if the taps change too fast for that.
TapFit final_fit(BlockShape shape, const TapFit& smoothed, const Blocks& blocks, const Decided& own)
{
    if (own.was_foreseen)
        return smoothed;
    std::vector<float> signs(own.means.size());
    std::transform(own.means.begin(), own.means.end(), signs.begin(), hard_sign);
    const auto words = measured(denoised_model(shape, smoothed), blocks, signs.data());
    const auto is_good = [](const WordFit& word) { return word.misfit < tuning::good_misfit; };
    if (std::all_of(words.begin(), words.end(), is_good))
        return smoothed;
    return improved(shape, smoothed, blocks, own.means.data(),
                    {tuning::final_steps, tuning::retry_prior});
}

} // namespace

TrackedTaps track_taps(const TapTraining& training)
{
    const FlushDenormals flush;
    TrackedTaps result;
    result.history = {training.sections, pilot_states(training), training.pilot_fit.span};
    const std::vector<Decided> decisions = go_forwards(training, result.history.states);
    for (const Decided& own : decisions)
        result.means.insert(result.means.end(), own.means.begin(), own.means.end());

    SmoothedFits smoothed = smooth_taps(result.history, training.pilot_fit.noise);
    const PilotsResidual residual = pilots_residual(training, smoothed.fits);
    result.pilots_residual = residual.above_noise;
    for (TapFit& fit : smoothed.fits)
        fit.noise = residual.noise;

    if (smoothed.is_steady) {
        result.fits = {smoothed.fits[training.pilot_sections]};
        return result;
    }
    for (std::size_t k = training.pilot_sections; k < training.sections.size(); ++k) {
        const Blocks blocks = blocks_of(training, training.sections[k]);
        const Decided& own = decisions[k - training.pilot_sections];
        result.fits.push_back(final_fit(training.shape, smoothed.fits[k], blocks, own));
    }
    return result;
}

} // namespace gr::uwb_sdp::UWB_SDP_PATH
