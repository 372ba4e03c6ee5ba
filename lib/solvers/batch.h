// SPDX-License-Identifier: GPL-3.0-or-later
// The objective f for a batch of blocks that share one model, one block in each lane.
#pragma once

#include "simd/lanes.h"

#include <gnuradio/uwb_sdp/problem.h>

#include <algorithm>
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
          padded(round_up(problem.observations(), width<T>)), rows(std::size_t(width<T>) * padded),
          centred(padded), reduced(problem.factored ? problem.terms.size() : 0),
          offset(problem.offset.begin(), problem.offset.end()),
          weight(problem.weight.begin(), problem.weight.end())
    {
    }

    /// Load up to L::count blocks of z. Spare lanes repeat the last, and so cost no iterations.
    void load(Observations z, const std::size_t* blocks, int count)
    {
        for (int half = 0; half < L::count; half += width<T>) {
            for (int lane = 0; lane < width<T>; ++lane) {
                const std::size_t at = blocks[std::min(half + lane, count - 1)] * offset.size();
                T* row = &rows[std::size_t(lane) * padded];
                if (z.is_double)
                    centre(static_cast<const double*>(z.values) + at, problem.offset,
                           problem.weight, row);
                else
                    centre(static_cast<const float*>(z.values) + at, offset, weight, row);
            }
            for (int m = 0; m < padded; m += width<T>)
                transpose(&rows[m], padded, centred[m].data() + half, L::count);
        }
        at_identity = 0;
        for (const L& value : centred)
            at_identity += value * value;
        unexplained = 0;
        if (problem.factored)
            reduce();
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
    template <class In, class Wide>
    static void centre(const In* z, const std::vector<Wide>& offset,
                       const std::vector<Wide>& weight, T* row)
    {
        for (std::size_t m = 0; m < offset.size(); ++m)
            row[m] = static_cast<T>((z[m] - offset[m]) * weight[m]);
    }

    /// Solve R' y = A' z by substitution.
    void reduce()
    {
        const Sparse<T>& lower = problem.backward;
        unexplained = at_identity;
        for (int term = 0; term < lower.rows(); ++term) {
            const int diagonal = lower.start[term + 1] - 1;
            reduced[term] = (row_times(problem.projection, term, centred.data()) -
                             row_times(lower, lower.start[term], diagonal, reduced.data())) *
                            (1 / lower.value[diagonal]);
            unexplained -= reduced[term] * reduced[term];
        }
    }

    const int padded;
    std::vector<T> rows;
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
