// SPDX-License-Identifier: GPL-3.0-or-later
// The test of a dual point.
#pragma once

#include "band_objective.h"

namespace gr::uwb_sdp::UWB_SDP_PATH
{

/// The paper's grad f + diag(lambda), as a lower triangle, row after row.
template <class T>
struct Certificate {
    using L = Lanes<T>;

    static std::size_t at(int row, int column) { return std::size_t(row) * (row + 1) / 2 + column; }

    /// lambda from a factor S = V V' of step 3: the value that makes (grad f + lambda) S vanish.
    void build(const BandObjective<T>& band, const UnitRows<L>& factor)
    {
        size = band.problem.size();
        values.assign(at(size, 0), L(0));
        for (std::size_t t = 0; t < band.slope.size(); ++t) {
            const auto [low, high] = band.problem.terms[t];
            const L share = band.slope[t] * factor.entry(low, high);
            values[at(high, low)] = -band.slope[t];
            values[at(low, low)] += share;
            values[at(high, high)] += share;
        }
    }

    /// Where adding `shift` to lambda makes the matrix definite, by a trial L D L'.
    Mask<T> holds_with(L shift)
    {
        work = values;
        scaled.resize(size);
        Mask<T> definite = all_lanes<L>();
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
