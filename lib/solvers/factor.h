// SPDX-License-Identifier: GPL-3.0-or-later
// What both solvers share: a factor V with unit rows, so that V V' is always feasible, and the
// test of a dual point.
#pragma once

#include "batch.h"

#include <gnuradio/uwb_sdp/solvers.h>

#include <cstdint>

namespace gr::uwb_sdp::UWB_SDP_PATH
{

/// Nearly normal numbers from a fixed rule, the same for every block, build and library.
inline std::vector<float> fixed_normals(std::size_t count, std::uint64_t seed)
{
    std::vector<float> values(count);
    for (float& value : values) {
        value = -2;
        for (int k = 0; k < 4; ++k) {
            seed = seed * 6364136223846793005u + 1442695040888963407u;
            value += static_cast<float>(seed >> 40) / (1 << 24);
        }
        value *= 1.732f;
    }
    return values;
}

template <class T>
struct Factor {
    using L = Lanes<T>;
    static constexpr int chunk = 4;

    Factor(int size, int wanted_rank)
        : rank(round_up(wanted_rank, chunk)), values(std::size_t(size) * rank, L(0))
    {
    }

    L* operator[](int row) { return &values[std::size_t(row) * rank]; }
    const L* operator[](int row) const { return &values[std::size_t(row) * rank]; }

    L dot(const L* x, const L* y) const
    {
        L total = 0;
        for (int k = 0; k < rank; k += chunk)
            total +=
                (x[k] * y[k] + x[k + 1] * y[k + 1]) + (x[k + 2] * y[k + 2] + x[k + 3] * y[k + 3]);
        return total;
    }

    L entry(int i, int j) const { return dot((*this)[i], (*this)[j]); }

    void normalise(int row)
    {
        const L scale = T(1) / sqrt(entry(row, row));
        for (int k = 0; k < rank; ++k)
            (*this)[row][k] *= scale;
    }

    /// The entries of V V' that the forms touch.
    void terms(const Problem<T>& problem, L* u) const
    {
        for (const Term& term : problem.terms)
            *u++ = entry(term.low, term.high);
    }

    /// Row `row` of -(grad f) V: where f pulls that row.
    void pull(const Batch<T>& batch, int row, L* out) const
    {
        const Sparse<int>& neighbours = batch.problem.neighbours;
        for (int k = 0; k < rank; k += chunk) {
            L sums[chunk] = {0, 0, 0, 0};
            for (int e = neighbours.start[row]; e < neighbours.start[row + 1]; ++e) {
                const L slope = batch.slope[neighbours.value[e]];
                const L* other = (*this)[neighbours.index[e]] + k;
#pragma GCC unroll 4
                for (int j = 0; j < chunk; ++j)
                    sums[j] += slope * other[j];
            }
#pragma GCC unroll 4
            for (int j = 0; j < chunk; ++j)
                out[k + j] = sums[j];
        }
    }

    int rank;
    std::vector<L> values;
};

/// Watches the first row of U, whose signs are the paper's decision. They have settled when, for
/// every n, |U[0, n]| > horizon * (how far it moved in a step, since the last look) + clearance / k
/// at step k. The second term keeps the few hard blocks going, which make the errors at a high SNR.
template <class T>
class SignWatch
{
public:
    using L = Lanes<T>;

    explicit SignWatch(int size) : before(size) {}

    template <class Solver>
    Mask<T> look(const Solver& solver, const SolverSettings& settings, int steps)
    {
        Mask<T> settled = all_lanes<T>();
        const T reach = static_cast<T>(settings.horizon / steps);
        const T least = static_cast<T>(settings.clearance / (1 + looks++ * steps));
        for (std::size_t n = 1; n < before.size(); ++n) {
            const L now = solver.entry(0, static_cast<int>(n));
            settled =
                settled & (abs(now) > least + reach * abs(now - before[n])) & (now * before[n] > 0);
            before[n] = now;
        }
        return settled;
    }

    void restart()
    {
        std::fill(before.begin(), before.end(), L(0));
        looks = 0;
    }

private:
    std::vector<L> before;
    int looks = 0;
};

/// The paper's grad f + diag(lambda), as a lower triangle, row after row.
template <class T>
struct Certificate {
    using L = Lanes<T>;

    static std::size_t at(int row, int column) { return std::size_t(row) * (row + 1) / 2 + column; }

    /// lambda from a factor S = V V' of step 3: the value that makes (grad f + lambda) S vanish.
    void build(const Batch<T>& batch, const Factor<T>& factor)
    {
        size = batch.problem.size();
        values.assign(at(size, 0), L(0));
        for (std::size_t t = 0; t < batch.slope.size(); ++t) {
            const auto [low, high] = batch.problem.terms[t];
            const L share = batch.slope[t] * factor.entry(low, high);
            values[at(high, low)] = -batch.slope[t];
            values[at(low, low)] += share;
            values[at(high, high)] += share;
        }
    }

    /// Where adding `shift` to lambda makes the matrix definite, by a trial L D L'.
    Mask<T> holds_with(L shift)
    {
        work = values;
        scaled.resize(size);
        Mask<T> definite = all_lanes<T>();
        for (int row = 0; row < size && definite.any(); ++row) {
            L* own = &work[at(row, 0)];
            L pivot = own[row] + shift;
            for (int column = 0; column < row; ++column) {
                const L* other = &work[at(column, 0)];
                L entry = own[column];
                for (int k = 0; k < column; ++k)
                    entry -= scaled[k] * other[k];
                scaled[column] = entry;
                own[column] = entry * other[column];
                pivot -= entry * own[column];
            }
            definite = definite & (pivot > 0);
            own[row] = select(definite, T(1) / pivot, L(0));
        }
        return definite;
    }

    int size = 0;
    std::vector<L> values, work, scaled;
};

} // namespace gr::uwb_sdp::UWB_SDP_PATH
