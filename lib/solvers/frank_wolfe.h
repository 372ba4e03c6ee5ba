// SPDX-License-Identifier: GPL-3.0-or-later
// The paper's algorithm, step by step, on U = X + I:
//     S = argmin of <grad f(U), S> over the feasible set,    U <- U + beta (S - U),
// where the line search gives beta = <grad f, U - S> / (2 |R (s - u)|^2), at most 1.
#pragma once

#include "certificate.h"
#include "tuning.h"

#include <gnuradio/uwb_sdp/solvers.h>

namespace gr::uwb_sdp::UWB_SDP_PATH
{

template <class T>
class FrankWolfe
{
public:
    using L = Lanes<T>;

    FrankWolfe(BandObjective<T>& band, const SolverSettings& settings)
        : band(band), settings(settings), size(band.problem.size()), vertex(size, settings.rank),
          matrix(Certificate<T>::at(size, 0)), u(band.problem.terms.size()), direction(u.size()),
          image(band.residual.size()), pull(vertex.rank),
          scatter(fixed_normals(vertex.values.size(), 2)), watch(size)
    {
    }

    void solve()
    {
        start_at_identity(); // step 1
        Mask<T> running = all_lanes<L>();
        watch.restart();
        for (int k = 0;; ++k) { // step 7
            if (settings.horizon > 0 && k % look_interval == 0)
                running = running & ~watch.look(*this, settings, look_interval);
            converged = ~running;
            if (!running.any())
                return;
            band.differentiate(band.residual.data());             // step 2
            const L descent = solve_dual(running);                // step 3
            running = running & ~gap_is_closed(descent, running); // step 4
            converged = ~running;
            if (k == settings.max_iterations || !running.any())
                return;                   // step 8
            advance(k, descent, running); // steps 5 and 6
        }
    }

    L entry(int i, int j) const
    {
        return i == j ? L(1) : matrix[Certificate<T>::at(std::max(i, j), std::min(i, j))];
    }

    L decision(int n) const { return entry(band.anchor(n), n); }

    const Certificate<T>& certify()
    {
        certificate.build(band, vertex);
        return certificate;
    }

    L objective = 0, iterations = 0;
    Mask<T> converged{};

private:
    static constexpr int look_interval = 4;

    void start_at_identity()
    {
        std::fill(matrix.begin(), matrix.end(), L(0));
        std::fill(u.begin(), u.end(), L(0));
        std::fill(vertex.values.begin(), vertex.values.end(), L(0));
        objective = band.evaluate_terms(u.data());
        iterations = 0;
    }

    /// Find S = sum of y_i v_i v_i', which minimises <grad f, S> over the feasible set, by
    /// coordinate descent on its factor. Returns <grad f, U - S>.
    L solve_dual(Mask<T> running)
    {
        // The last S is a good start, but a factor that has lost rank could never regain it.
        for (int row = 0; row < size; ++row) {
            for (int k = 0; k < vertex.rank; ++k)
                pull[k] =
                    vertex[row][k] + T(tuning::vertex_scatter) * scatter[row * vertex.rank + k];
            point(row, running);
        }
        L descent = aim();
        for (int sweep = 0; sweep < settings.max_sweeps && running.any(); ++sweep) {
            L gained = 0;
            for (int row = 0; row < size; ++row) {
                band.pull_on(vertex, row, pull.data());
                gained -= vertex.dot(pull.data(), vertex[row]);
                gained += point(row, running);
            }
            descent += T(2) * gained;
            running = running & (T(2) * gained > T(tuning::sweep_tolerance) * descent);
        }
        return aim();
    }

    /// Turn a row of the vertex along `pull`, and return the pull's length.
    L point(int row, Mask<T> where)
    {
        const L length = sqrt(vertex.dot(pull.data(), pull.data()));
        const L scale = T(1) / length;
        where = where & (length > T(1e-15));
        for (int k = 0; k < vertex.rank; ++k)
            vertex[row][k] = select(where, pull[k] * scale, vertex[row][k]);
        return length;
    }

    /// Set the direction S - U, and return how fast f falls along it.
    L aim()
    {
        band.terms_of(vertex, direction.data());
        L descent = 0;
        for (std::size_t t = 0; t < u.size(); ++t) {
            direction[t] -= u[t];
            descent += band.slope[t] * direction[t];
        }
        return T(2) * descent;
    }

    /// g = f - w is the descent, plus whatever shift lambda needs to be feasible.
    Mask<T> gap_is_closed(L descent, Mask<T> running)
    {
        const L spare = band.at_identity * T(settings.tolerance) - descent;
        const Mask<T> possible = running & (spare > 0);
        if (settings.tolerance == 0 || !possible.any())
            return ~all_lanes<L>();
        certify();
        return possible & certificate.holds_with(spare * (T(1) / size));
    }

    void advance(int k, L descent, Mask<T> running)
    {
        L curvature = 0;
        for (int row = 0; row < band.problem.forward.rows(); ++row) {
            image[row] = row_times(band.problem.forward, row, direction.data());
            curvature += image[row] * image[row];
        }
        L beta = T(2) / (k + 2);
        if (settings.line_search)
            beta = select(descent > 0, min(descent / (T(2) * curvature), L(1)), L(0));
        beta = select(running, beta, L(0));

        objective = 0;
        for (std::size_t row = 0; row < image.size(); ++row) {
            band.residual[row] -= beta * image[row];
            objective += band.residual[row] * band.residual[row];
        }
        for (std::size_t t = 0; t < u.size(); ++t)
            u[t] += beta * direction[t];
        for (int i = 1; i < size; ++i)
            for (int j = 0; j < i; ++j) {
                L& value = matrix[Certificate<T>::at(i, j)];
                value += beta * (vertex.entry(i, j) - value);
            }
        iterations += select(running, L(1), L(0));
    }

    BandObjective<T>& band;
    const SolverSettings settings;
    const int size;
    UnitRows<L> vertex;
    std::vector<L> matrix, u, direction, image, pull;
    const std::vector<float> scatter;
    SignWatch<L> watch;
    Certificate<T> certificate;
};

} // namespace gr::uwb_sdp::UWB_SDP_PATH
