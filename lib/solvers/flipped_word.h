// SPDX-License-Identifier: GPL-3.0-or-later
// A word with its residual r, kept up to date through flips of single symbols.
// The prediction is affine in each entry x[n]. With g its derivative, a flip of x[n] gives
//     r <- r + 2 x[n] g,    f <- f + 4 (|g|^2 + x[n] g . r).
#pragma once

#include "best_words.h"

namespace gr::uwb_sdp::UWB_SDP_PATH
{

struct FlipCost {
    PerBlock rise;     ///< What the flip adds to f.
    PerBlock distance; ///< The energy of what it changes in the prediction: 4 |g|^2.
};

class FlippedWord
{
public:
    explicit FlippedWord(const Batch<float>& batch)
        : x(batch.problem.size(), PerBlock(1)), batch(batch), problem(batch.problem),
          u(problem.terms.size()), residual(problem.forward.rows()), derivative(residual.size())
    {
    }

    void set(const Word& word)
    {
        x = word;
        for (std::size_t t = 0; t < u.size(); ++t)
            u[t] = x[problem.terms[t].low] * x[problem.terms[t].high];
        cost = batch.cost(u, residual);
    }

    /// What a flip of symbol k would cost.
    FlipCost probe(int k)
    {
        const Sparse<int>& touched = problem.touched;
        PerBlock correlation = 0;
        PerBlock energy = 0;
        PerBlock* g = derivative.data();
        for (int e = touched.start[k + 1]; e < touched.start[k + 2]; ++e, ++g) {
            *g = row_times(problem.derivatives, touched.value[e], x.data());
            correlation += *g * residual[touched.index[e]];
            energy += *g * *g;
        }
        return {4 * (energy + x[k + 1] * correlation), 4 * energy};
    }

    /// In some blocks, flip symbol k. It must be the one that was probed last, with this result.
    void flip(int k, const FlipCost& probed, Mask<float> where)
    {
        const Sparse<int>& touched = problem.touched;
        const PerBlock change = select(where, 2 * x[k + 1], PerBlock(0));
        const PerBlock* g = derivative.data();
        for (int e = touched.start[k + 1]; e < touched.start[k + 2]; ++e, ++g)
            residual[touched.index[e]] += change * *g;
        x[k + 1] = select(where, -x[k + 1], x[k + 1]);
        cost += select(where, probed.rise, PerBlock(0));
    }

    /// Begin a trial of several flips.
    void begin_trial()
    {
        saved_x = x;
        saved_residual = residual;
        saved_cost = cost;
    }

    /// End the trial, and undo its flips except in the blocks where they are kept.
    void end_trial(Mask<float> kept)
    {
        restore(x, saved_x, kept);
        restore(residual, saved_residual, kept);
        cost = select(kept, cost, saved_cost);
    }

    Word x;
    PerBlock cost = 0; ///< f, without the batch's unexplained part.

private:
    static void restore(std::vector<PerBlock>& now, std::vector<PerBlock>& saved, Mask<float> kept)
    {
        if (kept.any())
            for (std::size_t k = 0; k < saved.size(); ++k)
                saved[k] = select(kept, now[k], saved[k]);
        now.swap(saved);
    }

    const Batch<float>& batch;
    const Problem<float>& problem;
    std::vector<PerBlock> u;
    std::vector<PerBlock> residual;
    std::vector<PerBlock> derivative;
    Word saved_x;
    std::vector<PerBlock> saved_residual;
    PerBlock saved_cost = 0;
};

} // namespace gr::uwb_sdp::UWB_SDP_PATH
