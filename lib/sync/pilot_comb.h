// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "comb.h"

#include <gnuradio/uwb_sdp/sync.h>

namespace gr::uwb_sdp::UWB_SDP_PATH
{

/// A float32 sum of squares is known to this share of itself.
constexpr double rounding = 1e-5;

/// The pilot symbols of some blocks, less each symbol's mean over them. That cancels whatever
/// repeats from block to block: the model's constants, DC and steady tones.
inline Comb pilot_comb(const Pilots& pilots, const std::vector<int>& blocks)
{
    std::vector<float> means(pilots.symbols, 0);
    for (const int block : blocks)
        for (int n = 0; n < pilots.symbols; ++n)
            means[n] += pilots.words[block * pilots.symbols + n];
    for (float& mean : means)
        mean /= blocks.size();
    Comb comb;
    comb.periods.resize(blocks.size() * pilots.symbols);
    comb.weights.resize(comb.periods.size());
    std::size_t k = 0;
    for (const int block : blocks)
        for (int n = 0; n < pilots.symbols; ++n, ++k) {
            comb.periods[k] = std::size_t(block) * pilots.block_periods + n;
            comb.weights[k] = pilots.words[block * pilots.symbols + n] - means[n];
        }
    return comb;
}

} // namespace gr::uwb_sdp::UWB_SDP_PATH
