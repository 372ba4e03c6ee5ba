// SPDX-License-Identifier: GPL-3.0-or-later
// The SDP on a factor, U = V V', by Barzilai-Borwein steps along the unit spheres of V's rows.
// Row 0 stays at (1, 0, ...), since rotating V changes nothing. For each other row i,
//     p_i = -(grad f V)_i, less its part along v_i
//     v_i <- normalised(v_i + length p_i / curvature_i)
//     length <- (sum of curvature_i |dv_i|^2) / -(sum of dv_i . dp_i)
#pragma once

#include "factor.h"
#include "tuning.h"

#include <gnuradio/uwb_sdp/solvers.h>

namespace gr::uwb_sdp::UWB_SDP_PATH
{

template <class T>
class LowRank
{
public:
    using L = Lanes<T>;

    LowRank(Batch<T>& batch, const SolverSettings& settings)
        : factor(batch.problem.size(), settings.rank), batch(batch), settings(settings),
          size(batch.problem.size()), trial(factor), pull(factor), trial_pull(factor),
          u(batch.problem.terms.size()), curvature(size, T(1e-12)),
          scatter(fixed_normals(factor.values.size(), 1)), watch(size)
    {
        for (std::size_t t = 0; t < u.size(); ++t) {
            curvature[batch.problem.terms[t].low] += batch.problem.term_energy[t];
            curvature[batch.problem.terms[t].high] += batch.problem.term_energy[t];
        }
    }

    void solve()
    {
        warm_start();
        objective = measure(factor, pull);
        ceiling = objective;
        length = T(tuning::first_step);
        iterations = 0;
        watch.restart();
        Mask<T> running = all_lanes<T>();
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

    L entry(int i, int j) const { return factor.entry(i, j); }

    const Certificate<T>& certify()
    {
        measure(factor, trial_pull);
        certificate.build(batch, factor);
        return certificate;
    }

    Factor<T> factor;
    L objective = 0, iterations = 0;
    Mask<T> converged{};

private:
    static constexpr int look_interval = 4;

    /// Lean each row towards its matched filter's output, and scatter the rest of it.
    void warm_start()
    {
        std::copy(scatter.begin(), scatter.end(), factor.values.begin());
        std::fill_n(factor[0], factor.rank, L(0));
        for (int row = 0; row < size; ++row)
            factor[row][0] = 0;
        factor[0][0] = 1;
        const T lean = std::sqrt(T(factor.rank - 1));
        for (std::size_t t = 0; t < u.size(); ++t) {
            const auto [low, high] = batch.problem.terms[t];
            if (low > 0)
                continue;
            const L matched =
                row_times(batch.problem.backward, static_cast<int>(t), batch.target()) *
                (1 / curvature[high]);
            factor[high][0] = lean * max(L(-2), min(L(2), matched));
        }
        for (int row = 1; row < size; ++row)
            factor.normalise(row);
    }

    /// f at V, and the pull on each row along its sphere.
    L measure(const Factor<T>& v, Factor<T>& along)
    {
        v.terms(batch.problem, u.data());
        const L f = batch.evaluate(u.data());
        batch.differentiate(batch.residual.data());
        for (int row = 1; row < size; ++row) {
            v.pull(batch, row, along[row]);
            const L outward = v.dot(along[row], v[row]);
            for (int k = 0; k < v.rank; ++k)
                along[row][k] -= outward * v[row][k];
        }
        return f;
    }

    void step(Mask<T> running)
    {
        std::copy_n(factor[0], factor.rank, trial[0]);
        for (int row = 1; row < size; ++row) {
            const L reach = length * (1 / curvature[row]);
            for (int k = 0; k < factor.rank; ++k)
                trial[row][k] = factor[row][k] + reach * pull[row][k];
            trial.normalise(row);
        }
        const L f = measure(trial, trial_pull);

        // These steps may rise for a while, but not above a fading mean of earlier values.
        const Mask<T> accepted = running & ~(f > ceiling) & (f > -1);
        L moved = 0, turned = 0;
        for (int row = 1; row < size; ++row)
            for (int k = 0; k < factor.rank; ++k) {
                const L move = trial[row][k] - factor[row][k];
                moved += curvature[row] * move * move;
                turned += move * (pull[row][k] - trial_pull[row][k]);
                factor[row][k] = select(accepted, trial[row][k], factor[row][k]);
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
    Mask<T> gap_is_closed()
    {
        certify();
        return certificate.holds_with(batch.at_identity * T(settings.tolerance / size));
    }

    Batch<T>& batch;
    const SolverSettings settings;
    const int size;
    Factor<T> trial, pull, trial_pull;
    std::vector<L> u;
    std::vector<T> curvature;
    const std::vector<float> scatter;
    SignWatch<T> watch;
    Certificate<T> certificate;
    L ceiling = 0, length = 0;
};

} // namespace gr::uwb_sdp::UWB_SDP_PATH
