// SPDX-License-Identifier: GPL-3.0-or-later
// Some blocks of a band model, one in each lane, as the least-squares problem of problem.h:
//     f(u) = |y - R u|^2 + unexplained.
// With A the weighted model and z a block's weighted observations less their constants,
//     R = A,                    y = z               or else
//     R' R = A' A (Cholesky),   y solves R' y = A' z.
#pragma once

#include "simd/lanes.h"

#include <gnuradio/uwb_sdp/problem.h>

#include <algorithm>
#include <type_traits>
#include <vector>

namespace gr::uwb_sdp::UWB_SDP_PATH
{

/// The stored entries `from` to before `to` of a sparse matrix, times x.
template <class T>
inline Lanes<T> entries_times(const Sparse<T>& matrix, int from, int to, const Lanes<T>* x)
{
    const int* index = matrix.index.data();
    const T* value = matrix.value.data();
    // Two sums hide the latency of an addition.
    Lanes<T> even = 0;
    Lanes<T> odd = 0;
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
    return entries_times(matrix, matrix.start[row], matrix.start[row + 1], x);
}

/// The numbers of `count` of z's blocks, spread evenly.
inline std::vector<std::size_t> spread_blocks(Observations z, std::size_t count)
{
    std::vector<std::size_t> blocks(count);
    for (std::size_t k = 0; k < count; ++k)
        blocks[k] = count == z.blocks ? k : k * z.blocks / count;
    return blocks;
}

inline std::vector<std::size_t> all_blocks(Observations z) { return spread_blocks(z, z.blocks); }

template <class T>
class Batch
{
public:
    using L = Lanes<T>;

    Batch(const Problem<T>& problem, Observations z)
        : problem(problem), z(z),
          centred(round_up(problem.uses_cholesky ? chunk_rows : problem.observations(), width<T>)),
          reduced(problem.uses_cholesky ? problem.terms.size() : 0),
          offset(problem.offset.begin(), problem.offset.end()),
          weight(problem.weight.begin(), problem.weight.end())
    {
    }

    /// Load these blocks a batch at a time, and call work() for each batch.
    template <class Work>
    void for_each(const std::vector<std::size_t>& numbers, Work work)
    {
        for (std::size_t done = 0; done < numbers.size(); done += L::count) {
            count = static_cast<int>(std::min<std::size_t>(L::count, numbers.size() - done));
            for (int lane = 0; lane < L::count; ++lane)
                blocks[lane] = numbers[done + std::min(lane, count - 1)];
            load_blocks();
            work();
        }
    }

    /// Append the numbers of the batch's blocks that are in the mask.
    void append_blocks(Mask<T> mask, std::vector<std::size_t>& numbers) const
    {
        for (int lane = 0; lane < count; ++lane)
            if (mask[lane])
                numbers.push_back(blocks[lane]);
    }

    const L* y() const { return problem.uses_cholesky ? reduced.data() : centred.data(); }

    /// Write the residual y - R u, and return its energy.
    L cost(const std::vector<L>& u, std::vector<L>& residual) const
    {
        const L* target = y();
        L total = 0;
        for (int row = 0; row < problem.forward.rows(); ++row) {
            residual[row] = target[row] - row_times(problem.forward, row, u.data());
            total += residual[row] * residual[row];
        }
        return total;
    }

    /// Write R' r. For a residual r, that is the descent of each term of u.
    void back_project(const L* r, std::vector<L>& out) const
    {
        for (int term = 0; term < problem.backward.rows(); ++term)
            out[term] = row_times(problem.backward, term, r);
    }

    const Problem<T>& problem;
    /// This many lanes hold a block. The others repeat the last, and so cost no iterations.
    int count = 0;
    std::size_t blocks[L::count] = {}; ///< The number of each lane's block.
    L cost_at_identity = 0;            ///< f(I), which is |z|^2.
    L unexplained = 0;                 ///< The part of f that no U can change.

private:
    /// This many observations of a batch stay in the first-level cache.
    static constexpr int chunk_rows = 128;

    [[gnu::noinline]] void load_blocks()
    {
        cost_at_identity = 0;
        unexplained = 0;
        if (problem.uses_cholesky) {
            correlate_with_terms();
            substitute_forwards();
        } else
            centre(0, problem.observations());
    }

    /// Up to a vector of one lane's z, from observation m on. `left` more are wanted in all.
    Vector<T> weighted(int lane, int m, int left) const
    {
        const std::size_t first = blocks[lane] * offset.size() + m;
        if constexpr (std::is_same_v<T, float>)
            if (!z.is_double && left >= width<T>) {
                const float* given = static_cast<const float*>(z.values) + first;
                __builtin_prefetch(given + chunk_rows, 0, 2);
                return (load(given) - load(&offset[m])) * load(&weight[m]);
            }
        return weighted_one_by_one(first, m, std::min(left, width<T>));
    }

    [[gnu::noinline]] Vector<T> weighted_one_by_one(std::size_t first, int m, int wanted) const
    {
        Vector<T> values{};
        for (int k = 0; k < wanted; ++k) {
            if (z.is_double) {
                const double given = static_cast<const double*>(z.values)[first + k];
                values[k] = static_cast<T>((given - problem.offset[m + k]) * problem.weight[m + k]);
            } else {
                const float given = static_cast<const float*>(z.values)[first + k];
                values[k] = (given - offset[m + k]) * weight[m + k];
            }
        }
        return values;
    }

    /// Put z's observations `from` to before `to` in `centred`, and add their energy to f(I).
    [[gnu::noinline]] void centre(int from, int to)
    {
        for (int m = from; m < to; m += width<T>)
            for (int half = 0; half < 2; ++half) {
                Vector<T> square[width<T>];
#pragma GCC unroll 16
                for (int lane = 0; lane < width<T>; ++lane)
                    square[lane] = weighted(half * width<T> + lane, m, to - m);
                transpose_in_place(square);
                Vector<T> energy{};
#pragma GCC unroll 16
                for (int k = 0; k < width<T>; ++k) {
                    centred[m - from + k].half(half) = square[k];
                    energy += square[k] * square[k];
                }
                cost_at_identity.half(half) += energy;
            }
    }

    /// Add what some of a panel's rows, which are in `centred`, give to A' z for `Terms` terms.
    template <int Terms>
    void add_rows(const Panel<T>& panel, std::size_t first_term, int first_row, int rows)
    {
        const T* values = &panel.values[first_term * panel.rows + first_row];
        L sums[Terms];
        std::fill_n(sums, Terms, L(0));
        for (int row = 0; row < rows; ++row)
#pragma GCC unroll 4
            for (int k = 0; k < Terms; ++k)
                sums[k] += values[k * panel.rows + row] * centred[row];
#pragma GCC unroll 4
        for (int k = 0; k < Terms; ++k)
            reduced[panel.terms[first_term + k]] += sums[k];
    }

    /// Observations that no term touches still count in f(I).
    void add_energy_only(int from, int to)
    {
        for (; from < to; from += chunk_rows)
            centre(from, std::min(from + chunk_rows, to));
    }

    /// reduced = A' z
    void correlate_with_terms()
    {
        std::fill(reduced.begin(), reduced.end(), L(0));
        int done = 0;
        for (const Panel<T>& panel : problem.panels) {
            add_energy_only(done, panel.first_row);
            for (int first = 0; first < panel.rows; first += chunk_rows) {
                const int rows = std::min(chunk_rows, panel.rows - first);
                centre(panel.first_row + first, panel.first_row + first + rows);
                std::size_t term = 0;
                for (; term + 4 <= panel.terms.size(); term += 4)
                    add_rows<4>(panel, term, first, rows);
                for (; term < panel.terms.size(); ++term)
                    add_rows<1>(panel, term, first, rows);
            }
            done = panel.first_row + panel.rows;
        }
        add_energy_only(done, problem.observations());
    }

    /// Solve R' y = reduced in place. Then unexplained = |z|^2 - |y|^2.
    void substitute_forwards()
    {
        const Sparse<T>& lower = problem.backward;
        unexplained = cost_at_identity;
        for (int term = 0; term < lower.rows(); ++term) {
            const int diagonal = lower.start[term + 1] - 1;
            const L known = entries_times(lower, lower.start[term], diagonal, reduced.data());
            reduced[term] = (reduced[term] - known) * (1 / lower.value[diagonal]);
            unexplained -= reduced[term] * reduced[term];
        }
    }

    const Observations z;
    std::vector<L> centred;
    std::vector<L> reduced;
    const std::vector<T> offset;
    const std::vector<T> weight;
};

} // namespace gr::uwb_sdp::UWB_SDP_PATH
