// SPDX-License-Identifier: GPL-3.0-or-later
#include "tap_states.h"

#include "fits.h"
#include "simd/vector.h"

namespace gr::uwb_sdp::UWB_SDP_PATH
{
namespace
{

/// Move the taps later by `periods`. Those that leave at one end come back at the other.
void delay_taps(TapFit& fit, int periods)
{
    const int first = (fit.span - periods % fit.span) % fit.span;
    std::rotate(fit.taps.begin(), fit.taps.begin() + first * fit.floats_a_delay(), fit.taps.end());
}

} // namespace

TapFit fit_of(const Estimate& estimate, BlockRange section, int span, double noise)
{
    const State& state = estimate.state;
    TapFit fit{{state.begin(), state.end() - 1},
               span,
               state.back(),
               noise,
               estimate.effective_count * section.blocks()};
    delay_taps(fit, -section.shift);
    return fit;
}

// A section has few blocks for its taps, so a whole Newton step may raise their cost. A prior
// halves the step, and it is then doubled.
TapState own_state(BlockShape shape, const TapFit& start, int shift, const Blocks& blocks,
                   const float* polarities)
{
    TapFit fit = improved(shape, start, blocks, polarities, {1, 1});
    for (std::size_t k = 0; k < fit.taps.size(); ++k)
        fit.taps[k] = 2 * fit.taps[k] - start.taps[k];
    delay_taps(fit, shift);
    TapState state = std::move(fit.taps);
    state.push_back(static_cast<float>(2 * fit.carrier_offset - start.carrier_offset));
    return state;
}

SmoothedFits smooth_taps(const TapHistory& history, double noise)
{
    const FlushDenormals flush;
    const Smoothed smoothed = smooth(history.states);
    SmoothedFits result{{}, smoothed.is_steady && history.sections.back().shift == 0};
    for (std::size_t k = 0; k < history.sections.size(); ++k)
        result.fits.push_back(
            fit_of(smoothed.estimates[k], history.sections[k], history.span, noise));
    return result;
}

} // namespace gr::uwb_sdp::UWB_SDP_PATH
