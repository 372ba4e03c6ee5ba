// SPDX-License-Identifier: GPL-3.0-or-later
// What the SDP's solvers ask of a model. They are written once, on an Objective: f for the blocks
// that are loaded, one in each lane of its type L, as a function of U = V V'. An Objective has
//
//   size()            the rows of V
//   columns(V)        how many of its columns it uses; the others stay zero
//   lean(V)           a first guess, from -2 to 2, into column 0
//   measure(V, pull)  f, and -(grad f) V
//   curvature[row]    of f, along that row
//   anchor(n)         the row whose product with row n is symbol n
//   has_certificate   whether it also serves certificate.h
#pragma once

#include <gnuradio/uwb_sdp/problem.h>

#include <algorithm>
#include <vector>

namespace gr::uwb_sdp::UWB_SDP_PATH
{

template <class L>
struct Cost {
    L rise;     ///< of f
    L distance; ///< squared, from the prediction to that of the rival
};

/// Load each batch of the listed blocks, and call work(its blocks, their count).
template <class Objective, class Work>
void each_batch(Objective& objective, Observations z, const std::vector<std::size_t>& blocks,
                Work work)
{
    constexpr std::size_t lanes = Objective::L::count;
    for (std::size_t done = 0; done < blocks.size(); done += lanes) {
        const int count = static_cast<int>(std::min(lanes, blocks.size() - done));
        objective.load(z, &blocks[done], count);
        work(&blocks[done], count);
    }
}

/// `count` blocks, spread evenly.
inline std::vector<std::size_t> spread_blocks(Observations z, std::size_t count)
{
    std::vector<std::size_t> blocks(count);
    for (std::size_t k = 0; k < count; ++k)
        blocks[k] = count == z.blocks ? k : k * z.blocks / count;
    return blocks;
}

} // namespace gr::uwb_sdp::UWB_SDP_PATH
