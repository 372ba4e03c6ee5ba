// SPDX-License-Identifier: GPL-3.0-or-later
// One step of soft cancellation, for a caller that sets the means itself. See cancellation.h.
#include "cancellation.h"
#include "simd/entry_points.h"

namespace gr::uwb_sdp::UWB_SDP_PATH
{

void cancel_interference(const TapModel& model, const Blocks& blocks, const float* means,
                         float* estimates, float* precisions)
{
    const FlushDenormals flush;
    const BlockShape shape = model.shape;
    with_block(model, 1, [&](auto& block) {
        SoftWord word(block.pulses);
        for_each_block(block, blocks, [&](std::size_t index) {
            const std::size_t first = index * shape.pulses;
            std::copy_n(means + first, shape.pulses, word.means.data());
            estimate_polarities(block, word);
            std::copy_n(word.estimates.data(), shape.pulses, estimates + first);
            std::copy_n(word.precisions.data(), shape.pulses, precisions + first);
        });
    });
}

} // namespace gr::uwb_sdp::UWB_SDP_PATH
