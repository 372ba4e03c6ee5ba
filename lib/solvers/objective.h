// SPDX-License-Identifier: GPL-3.0-or-later
// What the solvers and the search ask of a model. They are written once, on an Objective: f for the
// blocks that are loaded, one in each lane of its type L. Entry 0 of a word x is 1, and entry n is
// symbol n. An Objective has
//
//   load(z, blocks, count)  take the next blocks
//   size()                  of a word
//   noise_dimensions()      of a block
//   at_identity, unexplained               f(I), and the part of f that `measure` leaves out
//
// For the SDP, on U = V V':
//   columns(V)              how many of them it uses; the others stay zero
//   lean(V)                 a first guess, from -2 to 2, into column 0
//   measure(V, pull)        f, and -(grad f) V
//   curvature[row]          of f, along that row
//   anchor(n)               the row whose product with row n is symbol n
//   round(V, x)             a word near V, which needs a descent if `is_rounding_rough`
//   brief_steps(), prepare(settings)       the effort that suits the model
//
// For the search:
//   evaluate(x)             f of a word, which becomes the current one
//   moves(), move(k)        the flips that make its closest rivals
//   probe(k, x)             the cost of one
//   flip(k, x, where)       make the one that was probed last
//   begin_sweep()           before a round of probes; true if that outdates the earlier ones
//   followers(k, thorough)  the moves that may answer move k
//   save(), restore(kept)   around such a trial
//   groups()                of symbols that are best flipped together
//   clearance()             the share of f by which every rival must be worse, for a sure word
#pragma once

#include <gnuradio/uwb_sdp/problem.h>

#include <algorithm>
#include <vector>

namespace gr::uwb_sdp::UWB_SDP_PATH
{

/// A flip of the symbols from `first` to `last`.
struct Move {
    int first, last;
};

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
