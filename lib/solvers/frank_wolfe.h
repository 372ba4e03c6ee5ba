// SPDX-License-Identifier: GPL-3.0-or-later
// The paper's algorithm, step by step, on U = X + I:
//     S = argmin of <grad f(U), S> over the feasible set,    U <- U + beta (S - U).
// With gap = <grad f, U - S>, the line search gives beta = gap / (2 |R (s - u)|^2), at most 1.
#pragma once

#include "band_objective.h"
#include "sign_watch.h"
#include "tuning.h"

#include <gnuradio/uwb_sdp/solvers.h>

namespace gr::uwb_sdp::UWB_SDP_PATH
{

template <class T>
class FrankWolfe
{
public:
    using L = Lanes<T>;

    FrankWolfe(const Batch<T>& batch, int rank)
        : batch(batch), problem(batch.problem), size(problem.size()),
          matrix(triangle_index(size, 0)), u(problem.terms.size()),
          residual(problem.forward.rows()), term_descent(u.size()), vertex(size, rank),
          direction(u.size()), predicted_change(residual.size()), target_row(vertex.columns),
          normals(fixed_normals(vertex.values.size(), 2)), watch(size), certificate(problem)
    {
    }

    /// Solve for the blocks that the batch holds.
    void solve(const SolverSettings& settings)
    {
        start_at_identity(); // Step 1.
        Mask<T> running = all_lanes<L>();
        for (int k = 0;; ++k) { // Step 7.
            if (settings.settling_horizon > 0 && k % look_interval == 0)
                running = running & ~watch.look(settings, [&](int row) { return decision(row); });
            converged = ~running;
            if (!running.any())
                return;
            batch.back_project(residual.data(), term_descent);                    // Step 2.
            const L gap = find_vertex(settings.max_sweeps, running);              // Step 3.
            running = running & ~gap_is_closed(gap, settings.tolerance, running); // Step 4.
            converged = ~running;
            if (k == settings.max_iterations || !running.any())
                return;                                     // Step 8.
            advance(k, gap, settings.line_search, running); // Steps 5 and 6.
        }
    }

    /// U[i, j].
    L entry(int i, int j) const
    {
        return i == j ? L(1) : matrix[triangle_index(std::max(i, j), std::min(i, j))];
    }

    /// The entry of U whose sign is this row's symbol.
    L decision(int row) const { return entry(problem.references[row], row); }

    /// grad f + diag(lambda), with lambda from the latest S.
    Certificate<T>& certify()
    {
        certificate.build(term_descent, vertex);
        return certificate;
    }

    L cost = 0;
    L iterations = 0;
    Mask<T> converged{};

private:
    void start_at_identity()
    {
        std::fill(matrix.begin(), matrix.end(), L(0));
        std::fill(u.begin(), u.end(), L(0));
        std::fill(vertex.values.begin(), vertex.values.end(), L(0));
        cost = batch.cost(u, residual);
        iterations = 0;
        watch.restart();
    }

    /// Find S = V V', which minimises <grad f, S> over the feasible set, by coordinate descent on
    /// the rows of V. That is the paper's sum of y_i v_i v_i'. Returns the gap.
    L find_vertex(int max_sweeps, Mask<T> running)
    {
        // The last S is a good start, but a V that has lost rank could never regain it.
        for (int row = 0; row < size; ++row) {
            const float* noise = &normals[row * vertex.columns];
            for (int k = 0; k < vertex.columns; ++k)
                target_row[k] = vertex[row][k] + T(tuning::vertex_noise) * noise[k];
            align_with_target(row, running);
        }
        L gap = set_direction();
        for (int sweep = 0; sweep < max_sweeps && running.any(); ++sweep) {
            L gained = 0;
            for (int row = 0; row < size; ++row) {
                row_descent(problem, term_descent, vertex, row, target_row.data());
                gained -= vertex.dot(target_row.data(), vertex[row]);
                gained += align_with_target(row, running);
            }
            gap += T(2) * gained;
            running = running & (T(2) * gained > T(tuning::sweep_tolerance) * gap);
        }
        return set_direction();
    }

    /// Make a row of V the unit vector along `target_row`, and return that one's length.
    L align_with_target(int row, Mask<T> where)
    {
        const L length = sqrt(vertex.dot(target_row.data(), target_row.data()));
        const L scale = T(1) / length;
        where = where & (length > T(1e-15));
        for (int k = 0; k < vertex.columns; ++k)
            vertex[row][k] = select(where, target_row[k] * scale, vertex[row][k]);
        return length;
    }

    /// Set the direction s - u, and return the gap, which is how fast f falls along it.
    L set_direction()
    {
        terms_of(problem, vertex, direction.data());
        L half_gap = 0;
        for (std::size_t t = 0; t < u.size(); ++t) {
            direction[t] -= u[t];
            half_gap += term_descent[t] * direction[t];
        }
        return T(2) * half_gap;
    }

    /// The paper's f - w is the gap, plus whatever shift lambda needs to be feasible.
    Mask<T> gap_is_closed(L gap, double tolerance, Mask<T> running)
    {
        const L spare = batch.cost_at_identity * T(tolerance) - gap;
        const Mask<T> possible = running & (spare > 0);
        if (tolerance == 0 || !possible.any())
            return ~all_lanes<L>();
        return possible & certify().holds_with(spare * (T(1) / size));
    }

    void advance(int k, L gap, bool line_search, Mask<T> running)
    {
        L curvature = 0;
        for (int row = 0; row < problem.forward.rows(); ++row) {
            predicted_change[row] = row_times(problem.forward, row, direction.data());
            curvature += predicted_change[row] * predicted_change[row];
        }
        L beta = T(2) / (k + 2);
        if (line_search)
            beta = select(gap > 0, min(gap / (T(2) * curvature), L(1)), L(0));
        beta = select(running, beta, L(0));

        cost = 0;
        for (std::size_t row = 0; row < residual.size(); ++row) {
            residual[row] -= beta * predicted_change[row];
            cost += residual[row] * residual[row];
        }
        for (std::size_t t = 0; t < u.size(); ++t)
            u[t] += beta * direction[t];
        for (int i = 1; i < size; ++i)
            for (int j = 0; j < i; ++j) {
                L& value = matrix[triangle_index(i, j)];
                value += beta * (vertex.entry(i, j) - value);
            }
        iterations += select(running, L(1), L(0));
    }

    const Batch<T>& batch;
    const Problem<T>& problem;
    const int size;
    std::vector<L> matrix; // This is U's lower triangle.
    std::vector<L> u;
    std::vector<L> residual;
    std::vector<L> term_descent;
    UnitRows<L> vertex; // This is the V of S.
    std::vector<L> direction;
    std::vector<L> predicted_change;
    std::vector<L> target_row;
    const std::vector<float> normals;
    SignWatch<L> watch;
    Certificate<T> certificate;
};

} // namespace gr::uwb_sdp::UWB_SDP_PATH
