// SPDX-License-Identifier: GPL-3.0-or-later
// What both solvers share: a matrix V with unit rows, so that U = V V' is always feasible.
#pragma once

#include "simd/lanes.h"

#include <gnuradio/uwb_sdp/solvers.h>

#include <algorithm>
#include <cstdint>
#include <vector>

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

template <class L>
struct UnitRows {
    static constexpr int chunk = 4;

    UnitRows(int size, int wanted_rank)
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
        const L scale = L(1) / sqrt(entry(row, row));
        for (int k = 0; k < rank; ++k)
            (*this)[row][k] *= scale;
    }

    int rank;
    std::vector<L> values;
};

/// Watches the entries of U whose signs are the paper's decision. They have settled when each has
/// |entry| > horizon * (how far it moved in a step, since the last look) + clearance / k at step k.
/// The second term keeps the few hard blocks going, which make the errors at a high SNR.
template <class L>
class SignWatch
{
public:
    using T = typename L::Scalar;

    explicit SignWatch(int size) : before(size) {}

    template <class Solver>
    MaskOf<L> look(const Solver& solver, const SolverSettings& settings, int steps)
    {
        MaskOf<L> settled = all_lanes<L>();
        const T reach = static_cast<T>(settings.horizon / steps);
        const T least = static_cast<T>(settings.clearance / (1 + looks++ * steps));
        for (std::size_t n = 1; n < before.size(); ++n) {
            const L now = solver.decision(static_cast<int>(n));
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

} // namespace gr::uwb_sdp::UWB_SDP_PATH
