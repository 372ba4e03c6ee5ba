// SPDX-License-Identifier: GPL-3.0-or-later
// The Objective of a band model. u lists the entries of V V' that the model's terms touch, and
//     f = |y - R u|^2,    descent of the terms = R' (y - R u).
#pragma once

#include "batch.h"
#include "certificate.h"
#include "objective.h"

namespace gr::uwb_sdp::UWB_SDP_PATH
{

/// Write u for U = V V'.
template <class T>
void terms_of(const Problem<T>& problem, const UnitRows<Lanes<T>>& v, Lanes<T>* u)
{
    for (const Term& term : problem.terms)
        *u++ = v.entry(term.low, term.high);
}

/// Write the descent of one row of V: the sum over the row's terms of the term's descent times the
/// row at its other end.
template <class T>
void row_descent(const Problem<T>& problem, const std::vector<Lanes<T>>& term_descent,
                 const UnitRows<Lanes<T>>& v, int row, Lanes<T>* out)
{
    using L = Lanes<T>;
    constexpr int chunk = UnitRows<L>::chunk;
    const Sparse<int>& neighbours = problem.neighbours;
    for (int k = 0; k < v.columns; k += chunk) {
        L sums[chunk] = {0, 0, 0, 0};
        for (int e = neighbours.start[row]; e < neighbours.start[row + 1]; ++e) {
            const L descent = term_descent[neighbours.value[e]];
            const L* other = v[neighbours.index[e]] + k;
#pragma GCC unroll 4
            for (int j = 0; j < chunk; ++j)
                sums[j] += descent * other[j];
        }
#pragma GCC unroll 4
        for (int j = 0; j < chunk; ++j)
            out[k + j] = sums[j];
    }
}

/// It is that of whatever blocks the batch holds at the time.
template <class T>
class BandObjective final : public Objective<Lanes<T>>
{
public:
    using L = Lanes<T>;

    explicit BandObjective(const Batch<T>& batch)
        : batch(batch), problem(batch.problem), curvature(problem.entry_energy),
          u(problem.terms.size()), residual(problem.forward.rows()), term_descent(u.size()),
          certificate(problem)
    {
        for (T& each : curvature)
            each += T(1e-12);
    }

    int size() const override { return problem.size(); }

    /// The guess is the matched filter of each linear term.
    void guess(UnitRows<L>& v) const override
    {
        for (int t = 0; t < problem.backward.rows(); ++t) {
            const auto [low, high] = problem.terms[t];
            if (low != 0)
                continue;
            const L matched = row_times(problem.backward, t, batch.y()) * (1 / curvature[high]);
            v[high][0] = max(L(-2), min(L(2), matched));
        }
    }

    L cost_and_descent(const UnitRows<L>& v, UnitRows<L>& descent) override
    {
        const L f = set_term_descent(v);
        for (int row = 1; row < size(); ++row)
            row_descent(problem, term_descent, v, row, descent[row]);
        return f;
    }

    const std::vector<T>& curvatures() const override { return curvature; }

    int reference_row(int row) const override { return problem.references[row]; }

    /// With lambda taken from U itself, the gap is the shift that lambda needs, times the size.
    Mask<T> is_optimal(const UnitRows<L>& v, double tolerance) override
    {
        return certify(v).holds_with(batch.cost_at_identity * T(tolerance / size()));
    }

    /// grad f + diag(lambda), at U = V V'.
    Certificate<T>& certify(const UnitRows<L>& v)
    {
        set_term_descent(v);
        certificate.build(term_descent, v);
        return certificate;
    }

private:
    /// Returns f.
    L set_term_descent(const UnitRows<L>& v)
    {
        terms_of(problem, v, u.data());
        const L f = batch.cost(u, residual);
        batch.back_project(residual.data(), term_descent);
        return f;
    }

    const Batch<T>& batch;
    const Problem<T>& problem;
    std::vector<T> curvature;
    std::vector<L> u;
    std::vector<L> residual;
    std::vector<L> term_descent;
    Certificate<T> certificate;
};

} // namespace gr::uwb_sdp::UWB_SDP_PATH
