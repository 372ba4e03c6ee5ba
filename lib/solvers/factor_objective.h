// SPDX-License-Identifier: GPL-3.0-or-later
// The Objective of a factor model, one block at a time. U relaxes the polarities, a a', and symbol
// n is a[n - 1] a[n]. A word's close rivals flip one polarity, which is two symbols, or all the
// polarities from some place on, which is one.
#pragma once

#include "factor_block.h"
#include "objective.h"
#include "simd/single.h"
#include "tuning.h"
#include "unit_rows.h"

#include <bitset>

namespace gr::uwb_sdp::UWB_SDP_PATH
{

template <int Parts>
class FactorObjective
{
public:
    using L = Single;
    static constexpr bool has_certificate = false, is_rounding_rough = true;

    explicit FactorObjective(const FactorProblem& problem)
        : curvature(round_up(problem.shape.pulses, step)), p(problem), pulses(p.shape.pulses),
          block(p, tuning::factor_rank), trial(block.new_state(1)), change(1, pulses, 2 * step),
          slope(curvature.size()), nearness(pulses), known(moves())
    {
    }

    int size() const { return pulses; }
    /// Each slot's noise enters all its products, so they are far from independent.
    int noise_dimensions() const { return std::max(1, p.observations() / p.shape.lags); }

    void load(Observations z, const std::size_t* blocks, int)
    {
        block.load_block(static_cast<const float*>(z.values) + *blocks * p.observations());
        at_identity = block.energy;
        std::fill(known.begin(), known.end(), Known{});
    }

    int columns(const UnitRows<L>&) const { return tuning::factor_rank; }

    /// Each lag shows a[n] a[n + lag] by the energy of the taps. Decide with feedback on that.
    void lean(UnitRows<L>& v)
    {
        bend(false);
        const int stride = static_cast<int>(slope.size());
        pairs.assign(p.shape.lags * stride, 0);
        for (int l = 0; l < p.shape.lags; ++l)
            for (int s = 0; s < p.shape.slots; ++s)
                block.gather(&p.pith[s * p.span], block.z[block.row(s, l)], &pairs[l * stride]);
        v[0][0] = tuning::factor_lean;
        for (int n = 1; n < pulses; ++n) {
            L votes = 0;
            for (int l = 1; l <= std::min(n, p.shape.lags); ++l)
                votes += pairs[(l - 1) * stride + n - l] * v[n - l][0];
            v[n][0] = tuning::factor_lean * sign(votes);
        }
    }

    L measure(const UnitRows<L>& v, UnitRows<L>& pull)
    {
        for (int c = 0; c < columns(v); ++c)
            for (int n = 0; n < pulses; ++n)
                block.a[c][n] = v[n][c].value;
        const float f = block.evaluate(columns(v));
        block.differentiate(columns(v));
        for (int c = 0; c < columns(v); ++c) {
            block.pull_on_pulses(c, slope.data());
            for (int n = 0; n < pulses; ++n)
                pull[n][c] = slope[n];
        }
        return f;
    }

    int anchor(int n) const { return n - 1; }

    /// V's rows turn slowly along the block, so each is compared with those just before it.
    void round(const UnitRows<L>& v, std::vector<L>& x) const
    {
        L past[UnitRows<L>::chunk], before = 1;
        std::copy_n(v[0], v.chunk, past);
        for (int n = 1; n < pulses; ++n) {
            L agreement = 0;
            for (int c = 0; c < v.chunk; ++c)
                agreement += past[c] * v[n][c];
            const L polarity = sign(agreement);
            for (int c = 0; c < v.chunk; ++c)
                past[c] = tuning::rounding_memory * past[c] + polarity * v[n][c];
            x[n] = polarity * std::exchange(before, polarity);
        }
    }

    int brief_steps() const { return 0; }

    SolverSettings prepare(SolverSettings settings)
    {
        is_soft = settings.is_soft;
        settings.horizon = std::min(settings.horizon, tuning::factor_horizon);
        settings.roundings = 0; // a plane cuts V's turning rows at the wrong places
        return settings;
    }

    L evaluate(const std::vector<L>& x)
    {
        float* a = block.a[0];
        a[0] = 1;
        for (int n = 1; n < pulses; ++n) {
            a[n] = a[n - 1] * x[n].value;
            word[n - 1] = x[n].value < 0;
        }
        is_stale = true;
        worked_out = -1;
        return block.evaluate(1);
    }

    /// First each polarity, and then the tails that are more than one polarity from either end.
    int moves() const { return pulses + std::max(0, pulses - 3); }

    Move move(int k) const
    {
        return k < pulses ? Move{std::max(k, 1), std::min(k + 1, pulses - 1)}
                          : Move{tail(k), tail(k)};
    }

    bool begin_sweep()
    {
        if (is_stale) {
            bend(true);
            block.differentiate(1);
            block.pull_on_pulses(0, slope.data());
        }
        return std::exchange(is_stale, false);
    }

    /// The gradient tells roughly what a move costs. Only those that may be cheap are worked out.
    Cost<L> probe(int k, const std::vector<L>&)
    {
        if (k >= pulses) {
            const float around = nearness[tail(k) - 1] + nearness[tail(k)];
            const float screen = is_soft ? tuning::tail_screen : tuning::hard_tail_screen;
            return is_forced || around < screen + 0.5f / p.shape.lags ? exact(k)
                                                                      : Cost<L>{1e30f, 1};
        }
        const float distance = 4 * curvature[k];
        Cost<L> cost{distance + 4 * block.a[0][k] * slope[k], distance};
        const float screen = is_soft ? tuning::flip_screen : tuning::hard_flip_screen;
        if (is_forced || cost.rise.value < screen * distance)
            cost = exact(k);
        nearness[k] = cost.rise.value / (cost.distance.value + 1e-20f);
        return cost;
    }

    void flip(int k, const std::vector<L>&, Flag)
    {
        if (worked_out != k)
            work_out(k);
        const auto [low, high] = flipped(k);
        for (int n = low; n <= high; ++n)
            block.a[0][n] = -block.a[0][n];
        for (int n = move(k).first; n <= move(k).last; ++n)
            word.flip(n - 1);
        for (int row = 0; row < p.shape.slots * p.rows; ++row) {
            float* y = block.state.y[row];
            std::copy(trial.y[row] + heard.from, trial.y[row] + heard.to, y + heard.from);
            for (int m = heard.to; k >= pulses && m < block.whole.to; ++m)
                y[m] = -y[m];
        }
        for (int row = 0; row < p.shape.outputs(); ++row)
            for (int m = changed.from; m < changed.to; m += step)
                store(block.state.e[row] + m, UWB_SDP_PATH::load(trial.e[row] + m));
        if (is_forced)
            made.push_back(k);
        else
            is_stale = true;
        worked_out = -1;
    }

    /// The polarities beside a doubtful one.
    const std::vector<int>& followers(int k, bool thorough)
    {
        near.clear();
        if (thorough && k < pulses && nearness[k] < tuning::kick_screen)
            for (int offset = 1; offset <= tuning::kick_reach; ++offset)
                for (const int other : {k + offset, k - offset})
                    if (other >= 0 && other < pulses)
                        near.push_back(other);
        return near;
    }

    void save()
    {
        made.clear();
        is_forced = true;
    }

    void restore(Flag kept)
    {
        const bool was_stale = is_stale;
        is_forced = false;
        for (auto k = made.rbegin(); k != made.rend() && !kept.any(); ++k)
            flip(*k, {}, {true});
        is_stale = was_stale || kept.any();
    }

    std::vector<std::vector<int>> groups() const { return {}; }
    /// Where a run of wrong polarities hold each other in place, all their flips cost little, or
    /// else the misfit stands out there.
    float clearance()
    {
        const int run = std::min(pulses, tuning::doubtful_run);
        float total = 0, least = 1e30f;
        for (int n = 0; n < pulses; ++n) {
            total += nearness[n] - (n >= run ? nearness[n - run] : 0);
            least = n + 1 >= run ? std::min(least, total) : least;
        }
        return least < tuning::doubtful_nearness * run ||
                       block.misfit_peak() > tuning::doubtful_misfit
                   ? 1e10f
                   : is_soft * tuning::factor_clear_margin / noise_dimensions();
    }

    std::vector<float> curvature;
    L at_identity = 0, unexplained = 0;

private:
    using Word = std::bitset<max_factor_symbols>;
    struct Known {
        Cost<L> cost{0, -1};
        Word word; ///< for which it was worked out
    };

    /// A move's cost holds until a symbol changes that shares a product with it.
    Cost<L> exact(int k)
    {
        if (is_forced)
            return work_out(k);
        const int reach = p.span + p.shape.lags, size = max_factor_symbols;
        const int below = std::max(0, move(k).first - 1 - reach),
                  above = std::max(0, size - move(k).last - reach);
        if (known[k].cost.distance.value < 0 ||
            ((known[k].word ^ word) << above >> (above + below)).any())
            known[k] = {work_out(k), word};
        return known[k].cost;
    }

    /// Set the curvature: its mean over all words, or nearly that of the current one.
    void bend(bool at_word)
    {
        std::fill(curvature.begin(), curvature.end(), 1e-6f);
        for (int s = 0; s < p.shape.slots; ++s) {
            block.weigh_partners(s, at_word ? block.state.y[s * p.rows] : nullptr);
            block.gather(&p.pith[s * p.span], block.heft[s], curvature.data());
        }
    }

    int tail(int k) const { return k - pulses + 2; }

    /// The first and the last polarity of a move.
    std::pair<int, int> flipped(int k) const
    {
        return k < pulses ? std::pair{k, k} : std::pair{tail(k), pulses - 1};
    }

    /// Beyond the taps' span a flipped tail only turns whole waveforms over, which no product
    /// shows.
    Cost<L> work_out(int k)
    {
        const auto [low, high] = flipped(k);
        const int first = low + p.first_tap;
        changed = block.within(first - p.shape.lags, first + p.span);
        heard = block.within(changed.from, changed.to + p.shape.lags);
        for (int n = low; n <= high; ++n)
            change[0][n] = -2 * block.a[0][n];
        Floats rise{}, distance{};
        for (int s = 0; s < p.shape.slots; ++s) {
            block.synthesise(heard, s, change[0], low, high, trial.y[s * p.rows],
                             block.state.y[s * p.rows]);
            block.compare(changed, s, 1, trial, [&](int row, int m, Floats e) {
                const Floats before = UWB_SDP_PATH::load(block.state.e[row] + m);
                rise += (e - before) * (e + before);
                distance += (e - before) * (e - before);
            });
        }
        std::fill(change[0] + low, change[0] + high + 1, 0.0f);
        worked_out = k;
        return {sum(rise), sum(distance)};
    }

    const FactorProblem& p;
    const int pulses;
    FactorBlock<Parts> block;
    typename FactorBlock<Parts>::State trial;
    Series change;
    std::vector<float> slope, nearness, pairs; // nearness is a polarity's rise over its distance
    std::vector<Known> known;                  // for each move
    Word word;
    std::vector<int> near, made;
    Range changed{}, heard{}; // by the move that was worked out: its products, and their waveforms
    int worked_out = -1;
    bool is_soft = true, is_stale = true, is_forced = false;
};

/// Call work(the Objective of this problem).
template <class Work>
auto with_objective(const FactorProblem& problem, Work work)
{
    return problem.shape.parts == 1 ? work(FactorObjective<1>(problem))
                                    : work(FactorObjective<2>(problem));
}

} // namespace gr::uwb_sdp::UWB_SDP_PATH
