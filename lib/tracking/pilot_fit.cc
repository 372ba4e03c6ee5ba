// SPDX-License-Identifier: GPL-3.0-or-later
// Fits the taps to the pilots in rounds, since the weights and the Hessian depend on the taps and
// the noise that are being fitted. The first round leaves too much for the noise to be measured.
#include "fits.h"
#include "order_statistics.h"
#include "tuning.h"

#include <algorithm>

namespace gr::uwb_sdp::UWB_SDP_PATH
{
namespace
{

/// The noise that a fit leaves in the blocks that it was fitted to. Silent blocks do not count.
double measured_noise(BlockShape shape, const TapFit& fit, const Blocks& blocks,
                      const float* polarities)
{
    std::vector<float> noises;
    for (const WordFit& word : measured(whole_model(shape, fit), blocks, polarities))
        if (word.noise > 0)
            noises.push_back(word.noise);
    const std::size_t count = noises.size();
    if (count == 0)
        return fit.noise;
    // There may be only two blocks, so the two in the middle both count.
    const double typical = (median(noises) + quantile(noises, 0.5f)) / 2;

    // A fit takes in the share of the noise that its taps have of the periods.
    const double unknowns_an_output = std::max(1.0, double(fit.floats_a_delay()) / shape.outputs());
    const double absorbed = unknowns_an_output * fit.span / (count * shape.periods);
    return typical / (1 - std::min(absorbed, 0.5));
}

} // namespace

TapFit fit_pilots(BlockShape shape, TapFit fit, const Blocks& blocks, const float* polarities)
{
    fit = improved(shape, fit, blocks, polarities, {tuning::first_pilot_steps, 0});
    for (const int steps : tuning::pilot_steps) {
        fit = improved(shape, fit, blocks, polarities, {steps, 0});
        fit.noise = measured_noise(shape, fit, blocks, polarities);
    }
    return fit;
}

} // namespace gr::uwb_sdp::UWB_SDP_PATH
