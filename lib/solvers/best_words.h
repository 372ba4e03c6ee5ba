// SPDX-License-Identifier: GPL-3.0-or-later
// What a search has found for a batch of blocks, and how that becomes a detector's output.
//
// A word is x = [1; d], so symbol k is its entry k + 1. The counter-hypothesis of a symbol is the
// best word that has the other value there. Max-log soft output needs the cost of each.
#pragma once

#include "batch.h"

#include <gnuradio/uwb_sdp/solvers.h>

#include <limits>

namespace gr::uwb_sdp::UWB_SDP_PATH
{

/// One float for each block of a batch.
using PerBlock = Lanes<float>;
using Word = std::vector<PerBlock>;

struct BestWords {
    explicit BestWords(int size) : word(size), cost_with_plus(size), cost_with_minus(size)
    {
        clear();
    }

    void clear()
    {
        cost = std::numeric_limits<float>::max();
        std::fill(word.begin(), word.end(), PerBlock(1));
        std::fill(cost_with_plus.begin(), cost_with_plus.end(), cost);
        std::fill(cost_with_minus.begin(), cost_with_minus.end(), cost);
    }

    /// Note that some word with this value at entry n has the cost f.
    void note_entry(int n, PerBlock value, PerBlock f)
    {
        cost_with_plus[n] = select(value > 0, min(cost_with_plus[n], f), cost_with_plus[n]);
        cost_with_minus[n] = select(value > 0, cost_with_minus[n], min(cost_with_minus[n], f));
    }

    /// Note a whole word, which has the cost f.
    void note_word(const Word& x, PerBlock f)
    {
        const Mask<float> is_better = f < cost;
        cost = min(f, cost);
        for (int n = 1; n < static_cast<int>(x.size()); ++n) {
            word[n] = select(is_better, x[n], word[n]);
            note_entry(n, x[n], f);
        }
    }

    /// By how much the words seen so far favour +1 at entry n.
    PerBlock margin(int n) const { return cost_with_minus[n] - cost_with_plus[n]; }

    Word word; ///< The best so far.
    PerBlock cost;
    std::vector<PerBlock> cost_with_plus; ///< For each entry, the lowest cost with it at +1.
    std::vector<PerBlock> cost_with_minus;
};

/// Write the signs of a solver's decisions.
template <class Solver>
void take_signs(const Solver& solver, Word& word)
{
    for (int n = 1; n < static_cast<int>(word.size()); ++n)
        word[n] = sign(solver.decision(n));
}

/// Write a batch's decided word, with the margins of the best words.
inline void write_words(const Batch<float>& batch, const Word& decided, const BestWords& best,
                        Decisions out)
{
    // This is NaN where z was too large for float32, and so is every margin then.
    const PerBlock overflow = 0 * batch.cost_at_identity;
    const int symbols = batch.problem.symbols;
    const int count = batch.count;
    for (int k = 0; k < symbols; ++k) {
        // A tie still has the sign of the best word.
        const PerBlock best_symbol = best.word[k + 1];
        const PerBlock size = max(best_symbol * best.margin(k + 1), PerBlock(1e-12f));
        const PerBlock margin = best_symbol * size + overflow;
        const PerBlock symbol = decided[k + 1];
        for (int lane = 0; lane < count; ++lane) {
            const std::size_t place = batch.blocks[lane] * symbols + k;
            out.symbols[place] = static_cast<std::int8_t>(symbol[lane]);
            out.margins[place] = margin[lane];
        }
    }
}

/// Write how many steps a batch's solve took, and whether it converged.
inline void write_effort(const Batch<float>& batch, PerBlock iterations, Mask<float> converged,
                         Decisions out)
{
    for (int lane = 0; lane < batch.count; ++lane) {
        out.iterations[batch.blocks[lane]] = static_cast<std::int32_t>(iterations[lane]);
        out.converged[batch.blocks[lane]] = converged[lane];
    }
}

/// Read back the symbols that were written for a batch's blocks.
inline void read_word(const Batch<float>& batch, Decisions out, Word& word)
{
    const int symbols = batch.problem.symbols;
    for (int lane = 0; lane < PerBlock::count; ++lane)
        for (int k = 0; k < symbols; ++k)
            word[k + 1][lane] = out.symbols[batch.blocks[lane] * symbols + k];
}

} // namespace gr::uwb_sdp::UWB_SDP_PATH
