// SPDX-License-Identifier: GPL-3.0-or-later
// The Objective of a band model, with one block in each lane.
#pragma once

#include "objective.h"
#include "tuning.h"
#include "unit_rows.h"

#include <gnuradio/uwb_sdp/problem.h>

#include <algorithm>
#include <type_traits>
#include <vector>

namespace gr::uwb_sdp::UWB_SDP_PATH
{

template <class T>
inline Lanes<T> row_times(const Sparse<T>& matrix, int from, int to, const Lanes<T>* x)
{
    const int* index = matrix.index.data();
    const T* value = matrix.value.data();
    Lanes<T> even = 0, odd = 0;
    for (; from + 1 < to; from += 2) {
        even += value[from] * x[index[from]];
        odd += value[from + 1] * x[index[from + 1]];
    }
    if (from < to)
        even += value[from] * x[index[from]];
    return even + odd;
}

template <class T>
inline Lanes<T> row_times(const Sparse<T>& matrix, int row, const Lanes<T>* x)
{
    return row_times(matrix, matrix.start[row], matrix.start[row + 1], x);
}

template <class T>
class BandObjective
{
public:
    using L = Lanes<T>;
    static constexpr bool has_certificate = true;

    explicit BandObjective(const Problem<T>& problem)
        : problem(problem), residual(problem.forward.rows()), slope(problem.terms.size()),
          curvature(problem.entry_energy), u(problem.terms.size()), flip_slopes(residual.size()),
          centred(round_up(problem.factored ? chunk_rows : problem.observations(), width<T>)),
          reduced(problem.factored ? problem.terms.size() : 0),
          offset(problem.offset.begin(), problem.offset.end()),
          weight(problem.weight.begin(), problem.weight.end())
    {
        for (T& each : curvature)
            each += T(1e-12);
    }

    int size() const { return problem.size(); }

    /// Load up to L::count blocks of z. Spare lanes repeat the last, and so cost no iterations.
    [[gnu::noinline]] void load(Observations z, const std::size_t* blocks, int count)
    {
        for (int lane = 0; lane < L::count; ++lane)
            starts[lane] = blocks[std::min(lane, count - 1)] * offset.size();
        at_identity = unexplained = 0;
        if (problem.factored)
            reduce(z);
        else
            centre(z, 0, problem.observations());
    }

    /// y, of f = |y - R u|^2.
    const L* target() const { return problem.factored ? reduced.data() : centred.data(); }

    /// Set `residual` for these terms, and return f (less `unexplained`).
    L evaluate_terms(const L* terms)
    {
        const L* y = target();
        L total = 0;
        for (int row = 0; row < problem.forward.rows(); ++row) {
            residual[row] = y[row] - row_times(problem.forward, row, terms);
            total += residual[row] * residual[row];
        }
        return total;
    }

    /// Set `slope` to R' r. Entry (i, j) of the gradient of f is minus that term's slope.
    void differentiate(const L* r)
    {
        for (std::size_t term = 0; term < slope.size(); ++term)
            slope[term] = row_times(problem.backward, static_cast<int>(term), r);
    }

    /// The entries of V V' that the forms touch.
    void terms_of(const UnitRows<L>& v, L* terms) const
    {
        for (const Term& term : problem.terms)
            *terms++ = v.entry(term.low, term.high);
    }

    /// Row `row` of -(grad f) V, from `slope`: where f pulls that row.
    void pull_on(const UnitRows<L>& v, int row, L* out) const
    {
        const Sparse<int>& neighbours = problem.neighbours;
        for (int k = 0; k < v.rank; k += v.chunk) {
            L sums[UnitRows<L>::chunk] = {0, 0, 0, 0};
            for (int e = neighbours.start[row]; e < neighbours.start[row + 1]; ++e) {
                const L own = slope[neighbours.value[e]];
                const L* other = v[neighbours.index[e]] + k;
#pragma GCC unroll 4
                for (int j = 0; j < UnitRows<L>::chunk; ++j)
                    sums[j] += own * other[j];
            }
#pragma GCC unroll 4
            for (int j = 0; j < UnitRows<L>::chunk; ++j)
                out[k + j] = sums[j];
        }
    }

    int columns(const UnitRows<L>& v) const { return v.rank; }

    /// The matched filter of each linear term.
    void lean(UnitRows<L>& v) const
    {
        for (std::size_t t = 0; t < u.size(); ++t)
            if (const auto [low, high] = problem.terms[t]; low == 0) {
                const L matched = row_times(problem.backward, static_cast<int>(t), target()) *
                                  (1 / curvature[high]);
                v[high][0] = max(L(-2), min(L(2), matched));
            }
    }

    L measure(const UnitRows<L>& v, UnitRows<L>& pull)
    {
        terms_of(v, u.data());
        const L f = evaluate_terms(u.data());
        differentiate(residual.data());
        for (int row = 1; row < size(); ++row)
            pull_on(v, row, pull[row]);
        return f;
    }

    int anchor(int n) const { return problem.anchors[n]; }

    void round(const UnitRows<L>& v, std::vector<L>& x) const
    {
        for (int n = 1; n < size(); ++n)
            x[n] = sign(v.entry(anchor(n), n));
    }

    /// The steps of the short solve.
    int brief_steps() const
    {
        return problem.factored ? tuning::brief_steps_factored : tuning::brief_steps;
    }

    /// The long solve's settings, cut to the effort that suits this band.
    SolverSettings prepare(SolverSettings settings) const
    {
        if (problem.observations() >= tuning::ample_observations * static_cast<int>(u.size())) {
            settings.max_iterations = std::min(settings.max_iterations, tuning::ample_steps);
            settings.roundings = std::min(settings.roundings, tuning::ample_roundings);
        }
        return settings;
    }

    /// f of a word, whose entry 0 is 1 and whose entry n + 1 is symbol n.
    L evaluate(const std::vector<L>& x)
    {
        for (std::size_t t = 0; t < u.size(); ++t)
            u[t] = x[problem.terms[t].low] * x[problem.terms[t].high];
        return evaluate_terms(u.data());
    }

    /// The cost of flipping symbol k of the word that was evaluated last.
    Cost<L> probe(int k, const std::vector<L>& x)
    {
        const Sparse<int>& touched = problem.touched;
        L along = 0, energy = 0;
        L* each = flip_slopes.data();
        for (int e = touched.start[k + 1]; e < touched.start[k + 2]; ++e, ++each) {
            *each = row_times(problem.slopes, touched.value[e], x.data());
            along += *each * residual[touched.index[e]];
            energy += *each * *each;
        }
        return {4 * (energy + x[k + 1] * along), 4 * energy};
    }

    /// Make the flip that was probed last, in some lanes.
    void flip(int k, const std::vector<L>& x, Mask<T> where)
    {
        const Sparse<int>& touched = problem.touched;
        const L change = select(where, 2 * x[k + 1], L(0));
        const L* each = flip_slopes.data();
        for (int e = touched.start[k + 1]; e < touched.start[k + 2]; ++e)
            residual[touched.index[e]] += change * *each++;
    }

    /// The flips that may answer flip k.
    const std::vector<int>& followers(int k, bool thorough) const
    {
        return (thorough ? problem.around : problem.partners)[k];
    }

    /// This and `restore` go around a trial of several flips.
    void save() { saved = residual; }

    void restore(Mask<T> kept)
    {
        if (kept.any())
            for (std::size_t row = 0; row < saved.size(); ++row)
                saved[row] = select(kept, residual[row], saved[row]);
        residual.swap(saved);
    }

    /// Symbols that are best flipped together.
    const std::vector<std::vector<int>>& groups() const { return problem.loose_groups; }

    /// The share of f by which every rival must be worse, for a sure word.
    float clearance() const
    {
        const bool is_unmasked =
            problem.factored && std::all_of(problem.partners.begin(), problem.partners.end(),
                                            [](const auto& each) { return each.empty(); });
        return (is_unmasked ? tuning::clear_margin_unmasked : tuning::clear_margin) /
               std::max(1, problem.forward.rows());
    }

    const Problem<T>& problem;
    std::vector<L> residual, slope;
    std::vector<T> curvature;
    L at_identity = 0; ///< f(I)
    L unexplained = 0; ///< the part of f that no U can change

private:
    static constexpr int chunk_rows = 128; // stays in the first-level cache

    /// Some observations of one block, less their constants, times their weights.
    Vector<T> weighted(Observations z, std::size_t start, int m, int count) const
    {
        const float* single = static_cast<const float*>(z.values) + start + m;
        if constexpr (std::is_same_v<T, float>)
            if (!z.is_double && count >= width<T>) {
                __builtin_prefetch(single + chunk_rows, 0, 2);
                return (UWB_SDP_PATH::load(single) - UWB_SDP_PATH::load(&offset[m])) *
                       UWB_SDP_PATH::load(&weight[m]);
            }
        return weighted_singly(z, start, m, count);
    }

    [[gnu::noinline]] Vector<T> weighted_singly(Observations z, std::size_t start, int m,
                                                int count) const
    {
        const float* single = static_cast<const float*>(z.values) + start + m;
        Vector<T> values{};
        for (int k = 0; k < std::min(count, width<T>); ++k)
            values[k] =
                static_cast<T>(z.is_double ? (static_cast<const double*>(z.values)[start + m + k] -
                                              problem.offset[m + k]) *
                                                 problem.weight[m + k]
                                           : (single[k] - offset[m + k]) * weight[m + k]);
        return values;
    }

    /// Put observations `from` to `to` in `centred`, one block in each lane.
    [[gnu::noinline]] void centre(Observations z, int from, int to)
    {
        for (int m = from; m < to; m += width<T>)
            for (int half = 0; half < 2; ++half) {
                Vector<T> rows[width<T>], energy{};
#pragma GCC unroll 16
                for (int lane = 0; lane < width<T>; ++lane)
                    rows[lane] = weighted(z, starts[half * width<T> + lane], m, to - m);
                swap_quarters<width<T> / 2>(rows, std::make_index_sequence<width<T>>{});
#pragma GCC unroll 16
                for (int k = 0; k < width<T>; ++k) {
                    (half ? centred[m - from + k].b : centred[m - from + k].a) = rows[k];
                    energy += rows[k] * rows[k];
                }
                (half ? at_identity.b : at_identity.a) += energy;
            }
    }

    /// Add some rows' share of A' z, for `Terms` terms of a panel.
    template <int Terms>
    void project(const Panel<T>& panel, std::size_t term, int first, int count)
    {
        const T* values = &panel.values[term * panel.rows + first];
        L sums[Terms];
        std::fill_n(sums, Terms, L(0));
        for (int row = 0; row < count; ++row)
#pragma GCC unroll 4
            for (int k = 0; k < Terms; ++k)
                sums[k] += values[k * panel.rows + row] * centred[row];
#pragma GCC unroll 4
        for (int k = 0; k < Terms; ++k)
            reduced[panel.terms[term + k]] += sums[k];
    }

    /// Solve R' y = A' z by substitution.
    void reduce(Observations z)
    {
        std::fill(reduced.begin(), reduced.end(), L(0));
        int done = 0;
        const auto pass_over = [&](int end) {
            for (; done < end; done += chunk_rows)
                centre(z, done, std::min(done + chunk_rows, end));
        };
        for (const Panel<T>& panel : problem.projection) {
            pass_over(panel.first_row);
            for (int first = 0; first < panel.rows; first += chunk_rows) {
                const int count = std::min(chunk_rows, panel.rows - first);
                centre(z, panel.first_row + first, panel.first_row + first + count);
                std::size_t term = 0;
                for (; term + 4 <= panel.terms.size(); term += 4)
                    project<4>(panel, term, first, count);
                for (; term < panel.terms.size(); ++term)
                    project<1>(panel, term, first, count);
            }
            done = panel.first_row + panel.rows;
        }
        pass_over(problem.observations());

        const Sparse<T>& lower = problem.backward;
        unexplained = at_identity;
        for (int term = 0; term < lower.rows(); ++term) {
            const int diagonal = lower.start[term + 1] - 1;
            reduced[term] =
                (reduced[term] - row_times(lower, lower.start[term], diagonal, reduced.data())) *
                (1 / lower.value[diagonal]);
            unexplained -= reduced[term] * reduced[term];
        }
    }

    std::size_t starts[L::count] = {};
    std::vector<L> u, flip_slopes, saved, centred, reduced;
    const std::vector<T> offset, weight;
};

} // namespace gr::uwb_sdp::UWB_SDP_PATH
