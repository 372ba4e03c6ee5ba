// SPDX-License-Identifier: GPL-3.0-or-later
// The structured estimate, with one correlator output in each lane.
//
// Products of random symbols are nearly orthogonal, so the correlation of the residual with a term
// is nearly that term's error. Each iteration adds it, averages the terms that differ only by a
// shift, shrinks each by its estimated power, and steps as far as the true curvature allows.
#include "regression.h"
#include "simd/entry_points.h"
#include "tuning.h"

#include <cmath>

namespace gr::uwb_sdp::UWB_SDP_PATH
{
namespace
{

constexpr int lanes = width<float>;
// Blocks and vectors of z that stay in the first-level cache while every term crosses them.
constexpr int packed_blocks = 32, packed_vectors = 16;
// The residual's energy is a difference of float32 sums, and is known to this share of them.
constexpr float rounding = 1e-6f;

Floats column_energy(const Floats* values, int count, int stride)
{
    Floats sums[4] = {};
    int b = 0;
    for (; b + 4 <= count; b += 4)
#pragma GCC unroll 4
        for (int j = 0; j < 4; ++j)
            sums[j] += values[(b + j) * stride] * values[(b + j) * stride];
    for (; b < count; ++b)
        sums[0] += values[b * stride] * values[b * stride];
    return (sums[0] + sums[1]) + (sums[2] + sums[3]);
}

/// One term of one period.
struct Entry {
    int tie;   ///< entries with the same tie are the same term, shifted; -1 for a constant
    bool free; ///< may differ from its tie: constants and linear terms feel the block's edges
};

class Fit
{
public:
    Fit(const Training& training, const FitSettings& settings, const float* coefficients,
        const float* variance)
        : t(training), periods(static_cast<int>(t.periods.size())), components(t.periods[0].rows),
          anchored(settings.anchored), vectors(round_up(components, lanes) / lanes), features(t)
    {
        list_entries();
        model = gather(coefficients, entries.size());
        noise = gather(variance, periods);
        reference = gather(row_of(0, 0), periods);
        if (anchored)
            start = model;
        gradient.resize(model.size());
        squares.resize(noise.size());
        precision.resize(noise.size());
        fitted.assign(periods, 0);
    }

    FitInfo run(int max_iterations, float* coefficients, float* variance)
    {
        correlate_z();
        total_squares = squares;
        // A model without noise is empty. It starts from the mean of z.
        const bool is_empty = !(sum(noise[0]) > 0);
        for (int period = 0; period < periods; ++period) {
            for (int v = 0; v < vectors && is_empty; ++v) {
                const std::size_t k = first_entry[period] * vectors + v;
                model[k] = reference[period * vectors + v] + gradient[k] / float(t.blocks);
            }
            step.assign(model.data() + first_entry[period] * vectors,
                        model.data() + first_entry[period + 1] * vectors);
            for (int v = 0; v < vectors; ++v)
                step[v] -= reference[period * vectors + v];
            subtract(period, step.data(), false);
        }
        for (int iteration = 0; iteration < max_iterations; ++iteration) {
            if (!anchored)
                estimate_noise();
            for (std::size_t k = 0; k < noise.size(); ++k)
                precision[k] = noise[k] > 0 ? float(t.blocks) / noise[k] : Floats{};
            estimate_ties();
            if (take_steps() < tuning::fit_settled * periods * components)
                break;
        }
        FitInfo info{weighted_energy([&](std::size_t k) { return model[k]; }, 1),
                     anchored ? weighted_energy([&](std::size_t k) { return offset(k); }, 0) : 0,
                     4.0 * fitted_by_symbol * components / t.symbols / t.blocks,
                     std::vector<float>(evidence.size() / vectors * components)};
        estimate_noise();
        scatter(evidence, info.evidence.data());
        scatter(model, coefficients);
        scatter(noise, variance);
        return info;
    }

private:
    /// The terms in the order of problem.h. A tie is a delay and a distance between two symbols.
    void list_entries()
    {
        int earliest = periods, latest = -t.symbols;
        for (int period = 0; period < periods; ++period)
            if (const Group& group = t.periods[period]; group.width > 0) {
                earliest = std::min(earliest, period - (group.first + group.width - 1));
                latest = std::max(latest, period - group.first);
            }
        delays = std::max(0, latest - earliest + 1);
        for (int period = 0; period < periods; ++period) {
            const Group& group = t.periods[period];
            std::vector<int> rows{features.constant};
            first_entry.push_back(entries.size());
            entries.push_back({-1, true});
            for (int n = group.first; n < group.first + group.width; ++n)
                for (int other = group.first - 1; other < n; ++other) {
                    const int distance = other < group.first ? 0 : n - other;
                    rows.push_back(features.row(n, distance));
                    entries.push_back(
                        {(period - n - earliest) * features.reach + distance, distance == 0});
                }
            regressions.emplace_back(features, rows, vectors);
        }
        first_entry.push_back(entries.size());
        members.assign(std::size_t(delays) * features.reach, 0);
        for (const Entry& entry : entries)
            if (entry.tie >= 0)
                ++members[entry.tie];
    }

    int left(int v) const { return components - v * lanes; }

    std::vector<Floats> gather(const float* source, std::size_t rows) const
    {
        std::vector<Floats> values;
        values.reserve(rows * vectors);
        for (std::size_t row = 0; row < rows; ++row)
            for (int v = 0; v < vectors; ++v)
                values.push_back(load_some(source + row * components + v * lanes, left(v)));
        return values;
    }

    void scatter(const std::vector<Floats>& values, float* target) const
    {
        for (std::size_t row = 0; row < values.size() / vectors; ++row)
            for (int v = 0; v < vectors; ++v)
                store_some(target + row * components + v * lanes, values[row * vectors + v],
                           left(v));
    }

    const float* row_of(int block, int period) const
    {
        return t.z + (std::size_t(t.chosen[block]) * periods + period) * components;
    }

    void pack(int first, int count, int period, int v0, int some, Floats* packed) const
    {
        const Floats* base = &reference[period * vectors + v0];
        const int floats = left(v0), whole = std::min(some, floats / lanes);
        for (int b = 0; b < count; ++b, packed += some) {
            const float* z = row_of(first + b, period) + v0 * lanes;
            // The next call wants what follows, from as many places as there are blocks.
            for (int k = 0; k < some * lanes; k += line_floats)
                __builtin_prefetch(z + some * lanes + k, 0, 2);
            for (int v = 0; v < whole; ++v)
                packed[v] = load(z + v * lanes) - base[v];
            if (whole < some)
                packed[whole] = load_some(z + whole * lanes, floats - whole * lanes) - base[whole];
        }
    }

    /// gradient = X z and squares = z'z: the only pass over the blocks. The sums are of z less a
    /// reference, so that a large constant costs them no digits.
    void correlate_z()
    {
        Floats packed[packed_blocks * packed_vectors];
        for (int first = 0; first < t.blocks; first += packed_blocks)
            for (int period = 0; period < periods; ++period)
                for (int v0 = 0; v0 < vectors; v0 += packed_vectors) {
                    const int count = std::min(packed_blocks, t.blocks - first);
                    const int some = std::min(packed_vectors, vectors - v0);
                    pack(first, count, period, v0, some, packed);
                    for (int v = 0; v < some; ++v) {
                        squares[period * vectors + v0 + v] +=
                            column_energy(packed + v, count, some);
                    }
                    regressions[period].correlate(first, count, packed, some,
                                                  &gradient[first_entry[period] * vectors + v0]);
                }
    }

    /// Take X' s off a period's residual r, which is kept as g = X r and r'r:
    ///     g -= X X' s,    r'r -= 2 s'g - s' X X' s
    /// As a step, s is first shortened by min(1, blocks s's / s' X X' s), which words that are far
    /// from random need, and is added to the model. Returns s' X X' s over the noise.
    float subtract(int period, const Floats* s, bool is_step)
    {
        const std::size_t size = (first_entry[period + 1] - first_entry[period]) * vectors;
        image.resize(size);
        regressions[period].apply(s, image.data(), scratch);
        Floats* g = &gradient[first_entry[period] * vectors];
        Floats* c = &model[first_entry[period] * vectors];
        Floats energy{};
        for (int v = 0; v < vectors; ++v) {
            Floats assumed{}, curvature{}, slope{};
            for (std::size_t k = v; k < size; k += vectors) {
                assumed += s[k] * s[k];
                curvature += s[k] * image[k];
                slope += s[k] * g[k];
            }
            assumed *= float(t.blocks);
            Floats share = Floats{} + 1;
            if (is_step)
                share = curvature > assumed ? assumed / curvature : share;
            for (std::size_t k = v; k < size; k += vectors) {
                g[k] -= share * image[k];
                if (is_step)
                    c[k] += share * s[k];
            }
            squares[period * vectors + v] -= share * (2 * slope - share * curvature);
            energy += share * share * curvature * precision[period * vectors + v];
        }
        return sum(energy) / t.blocks / t.blocks;
    }

    /// variance = r'r / (blocks - the terms fitted)
    void estimate_noise()
    {
        Floats total{};
        for (std::size_t k = 0; k < noise.size(); ++k) {
            const Floats least = rounding * total_squares[k];
            noise[k] = (squares[k] > least ? squares[k] : least) /
                       std::max(t.blocks - fitted[k / vectors], t.blocks / 2.0f);
            total += noise[k];
        }
        // The caller scales z to unit power; the constant keeps noise-free input finite.
        const float floor = tuning::variance_floor * sum(total) / (periods * components) + 1e-10f;
        for (Floats& value : noise)
            value = value > floor ? value : Floats{} + floor;
    }

    /// James-Stein: keep = max(0, 1 - chance / power), where power is the sum over the outputs of
    /// an estimate's square over its own noise. The margin in `chance` keeps most terms that are
    /// only noise at exactly zero.
    float keep(Floats power_over_noise) const
    {
        const float deviations = anchored ? tuning::change_deviations : tuning::keep_deviations;
        const float chance = components + deviations * std::sqrt(2.0f * components);
        const float power = sum(power_over_noise);
        return power > chance ? 1 - chance / power : 0;
    }

    /// A coefficient, less what it is shrunk towards.
    Floats offset(std::size_t k) const { return anchored ? model[k] - start[k] : model[k]; }

    /// A term's own estimate of that: e = offset + g / blocks.
    Floats estimate(std::size_t k) const { return offset(k) + gradient[k] * (1.0f / t.blocks); }

    /// tied = keep * (sum of w e) / (sum of w), over a tie's terms, with w = blocks / variance.
    void estimate_ties()
    {
        tied.assign(members.size() * vectors, Floats{});
        weight.assign(tied.size(), Floats{});
        kept.resize(members.size());
        evidence.resize(std::size_t(2 * delays) * vectors);
        for (int period = 0; period < periods; ++period)
            for (std::size_t e = first_entry[period] + 1; e < first_entry[period + 1]; ++e)
                for (int v = 0; v < vectors; ++v) {
                    const Floats w = precision[period * vectors + v];
                    tied[entries[e].tie * vectors + v] += w * estimate(e * vectors + v);
                    weight[entries[e].tie * vectors + v] += w;
                }
        for (std::size_t tie = 0; tie < members.size(); ++tie) {
            Floats* values = &tied[tie * vectors];
            const Floats* w = &weight[tie * vectors];
            Floats power{};
            for (int v = 0; v < vectors; ++v) {
                values[v] = w[v] > 0 ? values[v] / w[v] : Floats{};
                power += values[v] * values[v] * w[v];
                if (const std::size_t at = tie / features.reach * vectors + v;
                    tie % features.reach == 0) {
                    evidence[at] = values[v] * values[v];
                    evidence[at + delays * vectors] = 1 / (w[v] + 1e-20f);
                }
            }
            kept[tie] = keep(power);
            for (int v = 0; v < vectors; ++v)
                values[v] *= kept[tie];
        }
    }

    /// Each term moves to tied + keep(e - tied) (e - tied) if it is free, and to tied if not.
    /// A constant's tied value is zero. Returns the energy of the move, for one block, in units of
    /// the noise.
    float take_steps()
    {
        float energy = 0;
        fitted_by_symbol = 0;
        for (int period = 0; period < periods; ++period) {
            const std::size_t from = first_entry[period], to = first_entry[period + 1];
            step.resize((to - from) * vectors);
            fitted[period] = 0;
            for (std::size_t e = from; e < to; ++e) {
                const auto [tie, free] = entries[e];
                Floats* steps = &step[(e - from) * vectors];
                Floats power{};
                for (int v = 0; v < vectors; ++v) {
                    const Floats shared = tie < 0 ? Floats{} : tied[tie * vectors + v];
                    const Floats own = estimate(e * vectors + v) - shared;
                    steps[v] = shared - offset(e * vectors + v);
                    power += own * own * precision[period * vectors + v];
                }
                const float share = free ? keep(power) : 0;
                for (int v = 0; v < vectors && share > 0; ++v)
                    steps[v] += share * (gradient[e * vectors + v] * (1.0f / t.blocks) - steps[v]);
                const float freedom =
                    share + (tie < 0 ? 0 : (1 - share) * kept[tie] / members[tie]);
                fitted[period] += freedom;
                fitted_by_symbol += freedom * (tie < 0 ? 0 : free ? 1 : 2);
            }
            energy += subtract(period, step.data(), true);
        }
        return energy;
    }

    /// Over every period's entries but the first `skipped`.
    template <class Value>
    double weighted_energy(Value value, std::size_t skipped) const
    {
        Floats energy{};
        for (int period = 0; period < periods; ++period)
            for (std::size_t e = first_entry[period] + skipped; e < first_entry[period + 1]; ++e)
                for (int v = 0; v < vectors; ++v)
                    energy += value(e * vectors + v) * value(e * vectors + v) *
                              precision[period * vectors + v];
        return double(sum(energy)) / t.blocks;
    }

    const Training& t;
    const int periods, components;
    const bool anchored;
    const int vectors;
    const Features features;
    int delays = 0;
    float fitted_by_symbol = 0; // degrees of freedom, counted once for each symbol of a term
    std::vector<Entry> entries;
    std::vector<std::size_t> first_entry;
    std::vector<Regression> regressions;
    std::vector<float> fitted, members, kept;
    std::vector<Floats> model, start, gradient;                              // for each entry
    std::vector<Floats> noise, squares, total_squares, precision, reference; // for each period
    std::vector<Floats> tied, weight, evidence, step, image;
    Regression::Scratch scratch;
};

} // namespace

FitInfo fit(const Training& training, const FitSettings& settings, float* coefficients,
            float* variance)
{
    const FlushDenormals flush;
    return Fit(training, settings, coefficients, variance)
        .run(settings.max_iterations, coefficients, variance);
}

} // namespace gr::uwb_sdp::UWB_SDP_PATH
