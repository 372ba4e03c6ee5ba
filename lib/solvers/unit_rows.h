// SPDX-License-Identifier: GPL-3.0-or-later
// The matrix V of U = V V'. Its rows have a length of 1, so U is always feasible for the SDP.
#pragma once

#include "simd/lanes.h"

#include <cstdint>
#include <vector>

namespace gr::uwb_sdp::UWB_SDP_PATH
{

/// Nearly normal numbers from a fixed rule, the same for every block, build and library.
/// Each is the sum of four uniform ones from a linear congruential generator.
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
    /// The loops take this many columns at a time.
    static constexpr int chunk = 4;

    UnitRows(int size, int rank)
        : columns(round_up(rank, chunk)), values(std::size_t(size) * columns, L(0))
    {
    }

    L* operator[](int row) { return &values[std::size_t(row) * columns]; }
    const L* operator[](int row) const { return &values[std::size_t(row) * columns]; }

    /// The inner product of two rows, or of any two vectors as long as a row.
    L dot(const L* x, const L* y) const
    {
        L total = 0;
        for (int k = 0; k < columns; k += chunk)
            total +=
                (x[k] * y[k] + x[k + 1] * y[k + 1]) + (x[k + 2] * y[k + 2] + x[k + 3] * y[k + 3]);
        return total;
    }

    /// U[i, j].
    L entry(int i, int j) const { return dot((*this)[i], (*this)[j]); }

    void normalise(int row)
    {
        const L scale = L(1) / sqrt(entry(row, row));
        for (int k = 0; k < columns; ++k)
            (*this)[row][k] *= scale;
    }

    int columns; ///< The rank, rounded up to whole chunks.
    std::vector<L> values;
};

} // namespace gr::uwb_sdp::UWB_SDP_PATH
