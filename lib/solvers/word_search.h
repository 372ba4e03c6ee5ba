// SPDX-License-Identifier: GPL-3.0-or-later
// Words improved by flips, and the record of the best seen with each symbol at each value.
#pragma once

#include "batch.h"

#include <limits>

namespace gr::uwb_sdp::UWB_SDP_PATH
{

/// The best word so far, and what max-log soft output needs.
struct Shortlist {
    using L = Lanes<float>;

    explicit Shortlist(int size) : word(size), with_plus(size), with_minus(size) { clear(); }

    void clear()
    {
        objective = std::numeric_limits<float>::max();
        std::fill(word.begin(), word.end(), L(1));
        std::fill(with_plus.begin(), with_plus.end(), objective);
        std::fill(with_minus.begin(), with_minus.end(), objective);
    }

    /// A word was seen with this value of x[n], and this f.
    void note(int n, L value, L f)
    {
        with_plus[n] = select(value > 0, min(with_plus[n], f), with_plus[n]);
        with_minus[n] = select(value > 0, with_minus[n], min(with_minus[n], f));
    }

    L margin(int n) const { return with_minus[n] - with_plus[n]; }

    std::vector<L> word, with_plus, with_minus;
    L objective;
};

class WordSearch
{
public:
    using L = Lanes<float>;

    explicit WordSearch(Batch<float>& batch)
        : x(batch.problem.size(), L(1)), rise(x.size(), L(0)), distance(x.size(), L(0)),
          batch(batch), problem(batch.problem), u(problem.terms.size()),
          slopes(batch.residual.size())
    {
    }

    /// Call after setting x.
    void evaluate()
    {
        for (std::size_t t = 0; t < u.size(); ++t)
            u[t] = x[problem.terms[t].low] * x[problem.terms[t].high];
        objective = batch.evaluate(u.data());
    }

    /// Set `rise` and `distance` for a flip of x[n].
    void probe(int n)
    {
        const Sparse<int>& touched = problem.touched;
        L along = 0, energy = 0;
        L* slope = slopes.data();
        for (int k = touched.start[n]; k < touched.start[n + 1]; ++k, ++slope) {
            *slope = row_times(problem.slopes, touched.value[k], x.data());
            along += *slope * batch.residual[touched.index[k]];
            energy += *slope * *slope;
        }
        distance[n] = 4 * energy;
        rise[n] = 4 * (energy + x[n] * along);
    }

    /// Flip x[n], which was probed last.
    void flip(int n, Mask<float> where)
    {
        const Sparse<int>& touched = problem.touched;
        const L change = select(where, 2 * x[n], L(0));
        const L* slope = slopes.data();
        for (int k = touched.start[n]; k < touched.start[n + 1]; ++k)
            batch.residual[touched.index[k]] += change * *slope++;
        x[n] -= change;
        objective += select(where, rise[n], L(0));
        rise[n] = select(where, -rise[n], rise[n]);
    }

    /// Take single flips until none helps, and offer the result and its neighbours to the list.
    void descend(Shortlist& list)
    {
        const int symbols = problem.symbols;
        for (int k = 0, quiet = 0; quiet < symbols && k < max_sweeps * symbols; ++k, ++quiet) {
            const int n = 1 + k % symbols;
            probe(n);
            const Mask<float> better = rise[n] < -1e-5f * distance[n];
            if (better.any()) {
                flip(n, better);
                quiet = 0;
            }
        }
        offer(list);
        for (int n = 1; n <= symbols; ++n)
            list.note(n, -x[n], objective + rise[n]);
    }

    /// Interference can make two or three nearby symbols look alike when flipped together. So
    /// force each flip in turn, let that symbol's `followers` answer it, and keep what is better.
    /// Returns whether any word changed.
    bool kick(Shortlist& list, const std::vector<std::vector<int>>& followers)
    {
        bool moved = false;
        for (int n = 1; n <= problem.symbols; ++n) {
            probe(n);
            list.note(n, -x[n], objective + rise[n]);
            if (followers[n].empty())
                continue;
            saved_x = x;
            saved_residual = batch.residual;
            const L before = objective;
            flip(n, all_lanes<float>());
            for (const int k : followers[n]) {
                probe(k);
                list.note(k, -x[k], objective + rise[k]);
                const Mask<float> better = rise[k] < 0;
                if (better.any())
                    flip(k, better);
            }
            for (const int k : followers[n])
                list.note(k, x[k], objective);
            list.note(n, x[n], objective);

            const Mask<float> kept = objective < before - 1e-5f * distance[n];
            objective = select(kept, objective, before);
            if (kept.any()) {
                moved = true;
                for (std::size_t k = 0; k < x.size(); ++k)
                    saved_x[k] = select(kept, x[k], saved_x[k]);
                for (std::size_t row = 0; row < saved_residual.size(); ++row)
                    saved_residual[row] = select(kept, batch.residual[row], saved_residual[row]);
            }
            x.swap(saved_x);
            batch.residual.swap(saved_residual);
        }
        offer(list);
        return moved;
    }

    void offer(Shortlist& list) const
    {
        const Mask<float> best = objective < list.objective;
        list.objective = min(objective, list.objective);
        for (int n = 1; n <= problem.symbols; ++n) {
            list.word[n] = select(best, x[n], list.word[n]);
            list.note(n, x[n], objective);
        }
    }

    std::vector<L> x;
    std::vector<L> rise;     ///< of f, if one symbol were flipped
    std::vector<L> distance; ///< squared, from the prediction to that flip's
    L objective = 0;

private:
    static constexpr int max_sweeps = 50;

    Batch<float>& batch;
    const Problem<float>& problem;
    std::vector<L> u, slopes, saved_x, saved_residual;
};

} // namespace gr::uwb_sdp::UWB_SDP_PATH
