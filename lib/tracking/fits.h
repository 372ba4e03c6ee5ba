// SPDX-License-Identifier: GPL-3.0-or-later
// The kernels of dbpsk/, as the tracker calls them: on fits, and with results that own their
// values.
#pragma once

#include "simd/entry_points.h"

#include <memory>

namespace gr::uwb_sdp::UWB_SDP_PATH
{

/// Some steps of dbpsk/fit.cc, each of which lowers the cost. The noise stays.
inline TapFit improved(BlockShape shape, TapFit fit, const Blocks& blocks, const float* polarities,
                       const TapFitSettings& settings)
{
    TapModel model = whole_model(shape, fit);
    fit_taps(model, blocks, polarities, settings);
    model.export_taps(fit.taps.data());
    fit.carrier_offset = model.carrier_offset;
    fit.blocks = blocks.count * (1.0 + settings.prior_weight);
    return fit;
}

/// How well each block's polarities explain it.
inline std::vector<WordFit> measured(const TapModel& model, const Blocks& blocks,
                                     const float* polarities)
{
    std::vector<WordFit> fits(blocks.count);
    measure_words(model, blocks, polarities, fits.data());
    return fits;
}

/// The members of DbpskDecisions that the tracker needs.
struct SoftDecisions {
    std::vector<float> means;
    std::vector<float> misfits;
};

inline SoftDecisions decided(const TapModel& model, const Blocks& blocks,
                             const DbpskSettings& settings)
{
    const std::size_t values = blocks.count * model.shape.pulses;
    SoftDecisions found{std::vector<float>(values), std::vector<float>(blocks.count)};
    // The other members are not read, so they may overwrite each other.
    std::vector<float> unread(values);
    std::vector<std::int32_t> iterations(blocks.count);
    const auto converged = std::make_unique<bool[]>(blocks.count);
    const DbpskDecisions out{found.means.data(), unread.data(),        unread.data(),
                             unread.data(),      found.misfits.data(), unread.data(),
                             iterations.data(),  converged.get()};
    detect_dbpsk(model, blocks, settings, out);
    return found;
}

} // namespace gr::uwb_sdp::UWB_SDP_PATH
