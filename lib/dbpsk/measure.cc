// SPDX-License-Identifier: GPL-3.0-or-later
// Says how well given words explain their blocks. residual.h has the equations.
#include "residual.h"
#include "simd/entry_points.h"

namespace gr::uwb_sdp::UWB_SDP_PATH
{
namespace
{

/// The block's cost and the residual must be those of the same word.
template <int Parts>
WordFit fit_of(Block<Parts>& block, Residual<Parts>& residual)
{
    const TapModel& model = block.model;
    const ResidualSums& sums = residual.whole;
    const float residual_energy = sums.residual + 1e-10f * sums.signal + 1e-20f;
    const float most = residual.most_above_noise(model.noise, tuning::doubtful_deviations);
    WordFit fit;
    fit.misfit = sums.misfit(model.noise);
    fit.noise = static_cast<float>(sums.noise() / model.gain);
    fit.signal = block.predicted_energy() * model.shape.observations() / residual_energy;
    fit.above_noise = most / (residual.flip_cost() + 1e-20f);
    return fit;
}

} // namespace

void measure_words(const TapModel& model, const Blocks& blocks, const float* polarities,
                   WordFit* fits)
{
    const FlushDenormals flush;
    const BlockShape shape = model.shape;
    with_block(model, 1, [&](auto& block) {
        Residual residual(block);
        for_each_block(block, blocks, [&](std::size_t index) {
            std::copy_n(polarities + index * shape.pulses, shape.pulses, block.polarities[0]);
            block.cost();
            residual.measure();
            fits[index] = fit_of(block, residual);
        });
    });
}

} // namespace gr::uwb_sdp::UWB_SDP_PATH
