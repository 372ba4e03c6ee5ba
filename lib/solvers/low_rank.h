// SPDX-License-Identifier: GPL-3.0-or-later
// The SDP at a low rank, U = V V' (Burer and Monteiro), by Barzilai-Borwein steps along the unit
// spheres of V's rows. Row 0 stays at (1, 0, ...), since rotating V changes nothing. One step is
//     p[i]    = descent[i] - (descent[i] . v[i]) v[i]
//     v[i]   <- normalised(v[i] + length p[i] / curvature[i])
//     length <- (sum of curvature[i] |dv[i]|^2) / -(sum of dv[i] . dp[i])
// where dv and dp are what that step changed.
#pragma once

#include "objective.h"
#include "sign_watch.h"
#include "tuning.h"

#include <gnuradio/uwb_sdp/solvers.h>

namespace gr::uwb_sdp::UWB_SDP_PATH
{

template <class L>
class LowRank
{
public:
    using T = typename L::Scalar;

    LowRank(Objective<L>& objective, int rank)
        : v(objective.size(), rank), objective(objective), size(objective.size()), rank(rank),
          descent(v), trial(v), trial_descent(v), watch(size)
    {
    }

    /// Solve from the objective's first guess. The seed chooses the rest of the start.
    void solve(const SolverSettings& settings, int seed = 1)
    {
        start(seed);
        MaskOf<L> running = all_lanes<L>();
        for (int k = 0;; ++k) {
            if (k % look_interval == 0)
                running = running & ~may_stop(settings, k);
            converged = ~running;
            if (k == settings.max_iterations || !running.any())
                return;
            step(running);
            iterations += select(running, L(1), L(0));
        }
    }

    /// U[i, j].
    L entry(int i, int j) const { return v.entry(i, j); }

    /// The entry of U whose sign is this row's symbol.
    L decision(int row) const { return entry(objective.reference_row(row), row); }

    UnitRows<L> v;
    L cost = 0;
    L iterations = 0;
    MaskOf<L> converged{};

private:
    /// Column 0 gets the first guess, and the other columns get random numbers of as much energy.
    void start(int seed)
    {
        if (seed != normals_seed)
            normals = fixed_normals(v.values.size(), seed);
        normals_seed = seed;
        std::fill(v.values.begin(), v.values.end(), L(0));
        for (int row = 1; row < size; ++row)
            for (int k = 1; k < rank; ++k)
                v[row][k] = normals[row * v.columns + k];
        objective.guess(v);
        v[0][0] = 1;
        for (int row = 1; row < size; ++row) {
            v[row][0] *= std::sqrt(T(rank - 1));
            v.normalise(row);
        }

        cost = cost_and_tangent_descent(v, descent);
        ceiling = cost;
        length = T(tuning::first_step);
        iterations = 0;
        watch.restart();
    }

    /// The blocks whose signs have settled by step k, or whose duality gap has closed.
    MaskOf<L> may_stop(const SolverSettings& settings, int k)
    {
        MaskOf<L> done = ~all_lanes<L>();
        const bool watches_signs = settings.settling_horizon > 0;
        if (watches_signs)
            done = watch.look(settings, [&](int row) { return decision(row); });
        // A proof costs as much as two steps, and signs settle long before the gap closes.
        const bool is_early = watches_signs && k <= tuning::first_round_steps;
        if (settings.tolerance > 0 && !is_early && k < settings.max_iterations)
            done = done | objective.is_optimal(v, settings.tolerance);
        return done;
    }

    /// Returns f at these rows, and writes p: each row's descent, less its part along that row.
    L cost_and_tangent_descent(const UnitRows<L>& rows, UnitRows<L>& p)
    {
        const L f = objective.cost_and_descent(rows, p);
        for (int row = 1; row < size; ++row) {
            const L radial = rows.dot(p[row], rows[row]);
            for (int k = 0; k < rows.columns; ++k)
                p[row][k] -= radial * rows[row][k];
        }
        return f;
    }

    void step(MaskOf<L> running)
    {
        const std::vector<T>& curvature = objective.curvatures();
        std::copy_n(v[0], v.columns, trial[0]);
        for (int row = 1; row < size; ++row) {
            const L row_length = length * (1 / curvature[row]);
            for (int k = 0; k < v.columns; ++k)
                trial[row][k] = v[row][k] + row_length * descent[row][k];
            trial.normalise(row);
        }
        const L f = cost_and_tangent_descent(trial, trial_descent);

        // f may rise for a while, but not above a fading mean of its earlier values. It is never
        // negative, so the last test refuses only a NaN.
        const MaskOf<L> accepted = running & ~(f > ceiling) & (f > -1);
        L step_energy = 0;
        L secant_curvature = 0;
        for (int row = 1; row < size; ++row)
            for (int k = 0; k < v.columns; ++k) {
                const L move = trial[row][k] - v[row][k];
                step_energy += curvature[row] * move * move;
                secant_curvature += move * (descent[row][k] - trial_descent[row][k]);
                v[row][k] = select(accepted, trial[row][k], v[row][k]);
                descent[row][k] = select(accepted, trial_descent[row][k], descent[row][k]);
            }
        length = next_length(accepted, step_energy, secant_curvature);
        cost = select(accepted, f, cost);
        ceiling = select(accepted, f + T(tuning::ceiling_memory) * (ceiling - f), ceiling);
    }

    L next_length(MaskOf<L> accepted, L step_energy, L secant_curvature) const
    {
        const L grown = T(tuning::step_growth) * length;
        const L secant = select(secant_curvature > 0, step_energy / secant_curvature, grown);
        const L after_success = min(secant, L(tuning::longest_step));
        const L after_refusal = T(tuning::step_retreat) * length;
        return max(L(tuning::shortest_step), select(accepted, after_success, after_refusal));
    }

    Objective<L>& objective;
    const int size;
    const int rank;
    UnitRows<L> descent;
    UnitRows<L> trial;
    UnitRows<L> trial_descent;
    std::vector<float> normals;
    int normals_seed = 0;
    SignWatch<L> watch;
    L ceiling = 0;
    L length = 0;
};

} // namespace gr::uwb_sdp::UWB_SDP_PATH
