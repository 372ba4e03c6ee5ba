// SPDX-License-Identifier: GPL-3.0-or-later
// The proof that a solution of the SDP is near the optimum. For any lambda that makes
//     grad f + diag(lambda)
// positive semidefinite, the dual function at lambda is a lower bound on f.
#pragma once

#include "unit_rows.h"

#include <gnuradio/uwb_sdp/problem.h>

namespace gr::uwb_sdp::UWB_SDP_PATH
{

/// The place of an entry in a lower triangle that is stored row after row.
inline std::size_t triangle_index(int row, int column)
{
    return std::size_t(row) * (row + 1) / 2 + column;
}

template <class T>
class Certificate
{
public:
    using L = Lanes<T>;

    explicit Certificate(const Problem<T>& problem) : problem(problem), size(problem.size()) {}

    /// Set the matrix from each term's descent. lambda makes the diagonal of the matrix times
    /// S = V V' vanish, as it does at an optimum.
    void build(const std::vector<L>& term_descent, const UnitRows<L>& v)
    {
        matrix.assign(triangle_index(size, 0), L(0));
        for (std::size_t t = 0; t < term_descent.size(); ++t) {
            const auto [low, high] = problem.terms[t];
            const L share_of_lambda = term_descent[t] * v.entry(low, high);
            matrix[triangle_index(high, low)] = -term_descent[t];
            matrix[triangle_index(low, low)] += share_of_lambda;
            matrix[triangle_index(high, high)] += share_of_lambda;
        }
    }

    L entry(int i, int j) const { return matrix[triangle_index(std::max(i, j), std::min(i, j))]; }

    /// The blocks in which adding `shift` to lambda makes the matrix positive definite. That is so
    /// where every pivot of its L D L' decomposition is positive.
    Mask<T> holds_with(L shift)
    {
        // The strict triangle of `work` becomes L, and its diagonal becomes 1 / D.
        work = matrix;
        row_times_d.resize(size);
        Mask<T> definite = all_lanes<L>();
        for (int row = 0; row < size && definite.any(); ++row) {
            L* own = &work[triangle_index(row, 0)];
            L pivot = own[row] + shift;
            for (int column = 0; column < row; ++column) {
                const L* other = &work[triangle_index(column, 0)];
                L value = own[column];
                for (int k = 0; k < column; ++k)
                    value -= row_times_d[k] * other[k];
                row_times_d[column] = value;
                own[column] = value * other[column];
                pivot -= value * own[column];
            }
            definite = definite & (pivot > 0);
            own[row] = select(definite, T(1) / pivot, L(0));
        }
        return definite;
    }

private:
    const Problem<T>& problem;
    const int size;
    std::vector<L> matrix;
    std::vector<L> work;
    std::vector<L> row_times_d;
};

} // namespace gr::uwb_sdp::UWB_SDP_PATH
