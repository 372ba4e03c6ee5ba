// SPDX-License-Identifier: GPL-3.0-or-later
// The SDP at a low rank, U = V V', by Barzilai-Borwein steps along the unit spheres of V's rows.
// Row 0 stays at (1, 0, ...), since rotating V changes nothing. For each other row i,
//     p_i = -(grad f V)_i, less its part along v_i
//     v_i <- normalised(v_i + length p_i / curvature_i)
//     length <- (sum of curvature_i |dv_i|^2) / -(sum of dv_i . dp_i)
#pragma once

#include "certificate.h"
#include "tuning.h"

#include <gnuradio/uwb_sdp/solvers.h>

namespace gr::uwb_sdp::UWB_SDP_PATH
{

template <class Objective>
class LowRank
{
public:
    using L = typename Objective::L;
    using T = typename L::Scalar;

    LowRank(Objective& model, const SolverSettings& settings)
        : rows(model.size(), settings.rank), model(model), settings(settings), size(model.size()),
          trial(rows), pull(rows), trial_pull(rows), watch(size)
    {
    }

    /// The seed chooses how the rows are scattered at the start.
    void solve(int seed = 1) { solve(seed, settings); }

    /// The same, with other limits for this once.
    void solve(int seed, const SolverSettings& settings)
    {
        warm_start(seed);
        objective = measure(rows, pull);
        ceiling = objective;
        length = T(tuning::first_step);
        iterations = 0;
        watch.restart();
        MaskOf<L> running = all_lanes<L>();
        for (int k = 0;; ++k) {
            if (k % look_interval == 0) {
                if (settings.horizon > 0)
                    running = running & ~watch.look(*this, settings, look_interval);
                // The certificate costs two steps, and signs settle long before the gap closes.
                const bool is_early = settings.horizon > 0 && k <= tuning::first_round_steps;
                if (settings.tolerance > 0 && !is_early && k < settings.max_iterations)
                    running = running & ~gap_is_closed();
            }
            converged = ~running;
            if (k == settings.max_iterations || !running.any())
                break;
            step(running);
            iterations += select(running, L(1), L(0));
        }
    }

    L entry(int i, int j) const { return rows.entry(i, j); }

    L decision(int n) const { return entry(model.anchor(n), n); }

    const Certificate<T>& certify()
    {
        measure(rows, trial_pull);
        certificate.build(model, rows);
        return certificate;
    }

    UnitRows<L> rows;
    L objective = 0, iterations = 0;
    MaskOf<L> converged{};

private:
    static constexpr int look_interval = 4;

    /// Lean each row to the model's first guess, and scatter the rest of it.
    void warm_start(int seed)
    {
        if (std::exchange(scatter_seed, seed) != seed)
            scatter = fixed_normals(rows.values.size(), seed);
        const int columns = model.columns(rows);
        for (int row = 0; row < size; ++row)
            for (int k = 0; k < rows.rank; ++k)
                rows[row][k] = row && k && k < columns ? scatter[row * rows.rank + k] : 0;
        model.lean(rows);
        rows[0][0] = 1;
        for (int row = 1; row < size; ++row) {
            rows[row][0] *= std::sqrt(T(columns - 1));
            rows.normalise(row);
        }
    }

    /// f at V, and the pull on each row along its sphere.
    L measure(const UnitRows<L>& v, UnitRows<L>& along)
    {
        const L f = model.measure(v, along);
        for (int row = 1; row < size; ++row) {
            const L outward = v.dot(along[row], v[row]);
            for (int k = 0; k < v.rank; ++k)
                along[row][k] -= outward * v[row][k];
        }
        return f;
    }

    void step(MaskOf<L> running)
    {
        std::copy_n(rows[0], rows.rank, trial[0]);
        for (int row = 1; row < size; ++row) {
            const L reach = length * (1 / model.curvature[row]);
            for (int k = 0; k < rows.rank; ++k)
                trial[row][k] = rows[row][k] + reach * pull[row][k];
            trial.normalise(row);
        }
        const L f = measure(trial, trial_pull);

        // These steps may rise for a while, but not above a fading mean of earlier values.
        const MaskOf<L> accepted = running & ~(f > ceiling) & (f > -1);
        L moved = 0, turned = 0;
        for (int row = 1; row < size; ++row)
            for (int k = 0; k < rows.rank; ++k) {
                const L move = trial[row][k] - rows[row][k];
                moved += model.curvature[row] * move * move;
                turned += move * (pull[row][k] - trial_pull[row][k]);
                rows[row][k] = select(accepted, trial[row][k], rows[row][k]);
                pull[row][k] = select(accepted, trial_pull[row][k], pull[row][k]);
            }
        const L secant = select(turned > 0, moved / turned, T(tuning::step_growth) * length);
        length = select(accepted, min(secant, L(tuning::longest_step)),
                        T(tuning::step_retreat) * length);
        length = max(L(tuning::shortest_step), length);
        objective = select(accepted, f, objective);
        ceiling = select(accepted, f + T(tuning::ceiling_memory) * (ceiling - f), ceiling);
    }

    /// With lambda taken from U itself, the gap is the shift that lambda needs, times the size.
    MaskOf<L> gap_is_closed()
    {
        if constexpr (Objective::has_certificate) {
            certify();
            return certificate.holds_with(model.at_identity * T(settings.tolerance / size));
        }
        return ~all_lanes<L>();
    }

    Objective& model;
    const SolverSettings settings;
    const int size;
    UnitRows<L> trial, pull, trial_pull;
    std::vector<float> scatter;
    int scatter_seed = 0;
    SignWatch<L> watch;
    Certificate<T> certificate;
    L ceiling = 0, length = 0;
};

} // namespace gr::uwb_sdp::UWB_SDP_PATH
