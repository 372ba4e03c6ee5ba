// SPDX-License-Identifier: GPL-3.0-or-later
// The objective f for a batch of blocks that share one model, one block in each lane.
#pragma once

#include "simd/lanes.h"

#include <gnuradio/uwb_sdp/problem.h>

#include <algorithm>
#include <type_traits>
#include <vector>

namespace gr::uwb_sdp::UWB_SDP_PATH
{

template <class T>
inline Lanes<T> row_times(const Sparse<T>& matrix, int from, int to, const Lanes<T>* x)
{
    const int* index = matrix.index.data();
    const T* value = matrix.value.data();
    Lanes<T> even = 0, odd = 0;
    for (; from + 1 < to; from += 2) {
        even += value[from] * x[index[from]];
        odd += value[from + 1] * x[index[from + 1]];
    }
    if (from < to)
        even += value[from] * x[index[from]];
    return even + odd;
}

template <class T>
inline Lanes<T> row_times(const Sparse<T>& matrix, int row, const Lanes<T>* x)
{
    return row_times(matrix, matrix.start[row], matrix.start[row + 1], x);
}

template <class T>
class Batch
{
public:
    using L = Lanes<T>;

    explicit Batch(const Problem<T>& problem)
        : problem(problem), residual(problem.forward.rows()), slope(problem.terms.size()),
          centred(round_up(problem.factored ? chunk_rows : problem.observations(), width<T>)),
          reduced(problem.factored ? problem.terms.size() : 0),
          offset(problem.offset.begin(), problem.offset.end()),
          weight(problem.weight.begin(), problem.weight.end())
    {
    }

    /// Load up to L::count blocks of z. Spare lanes repeat the last, and so cost no iterations.
    [[gnu::noinline]] void load(Observations z, const std::size_t* blocks, int count)
    {
        for (int lane = 0; lane < L::count; ++lane)
            starts[lane] = blocks[std::min(lane, count - 1)] * offset.size();
        at_identity = unexplained = 0;
        if (problem.factored)
            reduce(z);
        else
            centre(z, 0, problem.observations());
    }

    /// y, of f = |y - R u|^2.
    const L* target() const { return problem.factored ? reduced.data() : centred.data(); }

    /// Set `residual` for the terms u, and return f (less `unexplained`).
    L evaluate(const L* u)
    {
        const L* y = target();
        L total = 0;
        for (int row = 0; row < problem.forward.rows(); ++row) {
            residual[row] = y[row] - row_times(problem.forward, row, u);
            total += residual[row] * residual[row];
        }
        return total;
    }

    /// Set `slope` to R' r. Entry (i, j) of the gradient of f is minus that term's slope.
    void differentiate(const L* r)
    {
        for (std::size_t term = 0; term < slope.size(); ++term)
            slope[term] = row_times(problem.backward, static_cast<int>(term), r);
    }

    const Problem<T>& problem;
    std::vector<L> residual, slope;
    L at_identity = 0; ///< f(I)
    L unexplained = 0; ///< the part of f that no U can change

private:
    static constexpr int chunk_rows = 128; // stays in the first-level cache

    /// Some observations of one block, less their constants, times their weights.
    Vector<T> weighted(Observations z, std::size_t start, int m, int count) const
    {
        const float* single = static_cast<const float*>(z.values) + start + m;
        if constexpr (std::is_same_v<T, float>)
            if (!z.is_double && count >= width<T>) {
                __builtin_prefetch(single + chunk_rows, 0, 2);
                return (UWB_SDP_PATH::load(single) - UWB_SDP_PATH::load(&offset[m])) *
                       UWB_SDP_PATH::load(&weight[m]);
            }
        return weighted_singly(z, start, m, count);
    }

    [[gnu::noinline]] Vector<T> weighted_singly(Observations z, std::size_t start, int m,
                                                int count) const
    {
        const float* single = static_cast<const float*>(z.values) + start + m;
        Vector<T> values{};
        for (int k = 0; k < std::min(count, width<T>); ++k)
            values[k] =
                static_cast<T>(z.is_double ? (static_cast<const double*>(z.values)[start + m + k] -
                                              problem.offset[m + k]) *
                                                 problem.weight[m + k]
                                           : (single[k] - offset[m + k]) * weight[m + k]);
        return values;
    }

    /// Put observations `from` to `to` in `centred`, one block in each lane.
    [[gnu::noinline]] void centre(Observations z, int from, int to)
    {
        for (int m = from; m < to; m += width<T>)
            for (int half = 0; half < 2; ++half) {
                Vector<T> rows[width<T>], energy{};
#pragma GCC unroll 16
                for (int lane = 0; lane < width<T>; ++lane)
                    rows[lane] = weighted(z, starts[half * width<T> + lane], m, to - m);
                swap_quarters<width<T> / 2>(rows, std::make_index_sequence<width<T>>{});
#pragma GCC unroll 16
                for (int k = 0; k < width<T>; ++k) {
                    (half ? centred[m - from + k].b : centred[m - from + k].a) = rows[k];
                    energy += rows[k] * rows[k];
                }
                (half ? at_identity.b : at_identity.a) += energy;
            }
    }

    /// Add some rows' share of A' z, for `Terms` terms of a panel.
    template <int Terms>
    void project(const Panel<T>& panel, std::size_t term, int first, int count)
    {
        const T* values = &panel.values[term * panel.rows + first];
        L sums[Terms];
        std::fill_n(sums, Terms, L(0));
        for (int row = 0; row < count; ++row)
#pragma GCC unroll 4
            for (int k = 0; k < Terms; ++k)
                sums[k] += values[k * panel.rows + row] * centred[row];
#pragma GCC unroll 4
        for (int k = 0; k < Terms; ++k)
            reduced[panel.terms[term + k]] += sums[k];
    }

    /// Solve R' y = A' z by substitution.
    void reduce(Observations z)
    {
        std::fill(reduced.begin(), reduced.end(), L(0));
        int done = 0;
        const auto pass_over = [&](int end) {
            for (; done < end; done += chunk_rows)
                centre(z, done, std::min(done + chunk_rows, end));
        };
        for (const Panel<T>& panel : problem.projection) {
            pass_over(panel.first_row);
            for (int first = 0; first < panel.rows; first += chunk_rows) {
                const int count = std::min(chunk_rows, panel.rows - first);
                centre(z, panel.first_row + first, panel.first_row + first + count);
                std::size_t term = 0;
                for (; term + 4 <= panel.terms.size(); term += 4)
                    project<4>(panel, term, first, count);
                for (; term < panel.terms.size(); ++term)
                    project<1>(panel, term, first, count);
            }
            done = panel.first_row + panel.rows;
        }
        pass_over(problem.observations());

        const Sparse<T>& lower = problem.backward;
        unexplained = at_identity;
        for (int term = 0; term < lower.rows(); ++term) {
            const int diagonal = lower.start[term + 1] - 1;
            reduced[term] =
                (reduced[term] - row_times(lower, lower.start[term], diagonal, reduced.data())) *
                (1 / lower.value[diagonal]);
            unexplained -= reduced[term] * reduced[term];
        }
    }

    std::size_t starts[L::count] = {};
    std::vector<L> centred, reduced;
    const std::vector<T> offset, weight;
};

/// Load each batch of the listed blocks, and call work(its blocks, their count).
template <class T, class Work>
void each_batch(Batch<T>& batch, Observations z, const std::vector<std::size_t>& blocks, Work work)
{
    for (std::size_t done = 0; done < blocks.size(); done += Lanes<T>::count) {
        const int count =
            static_cast<int>(std::min<std::size_t>(Lanes<T>::count, blocks.size() - done));
        batch.load(z, &blocks[done], count);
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
