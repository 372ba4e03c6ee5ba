// SPDX-License-Identifier: GPL-3.0-or-later
// The structured estimate, with one correlator output in each lane.
//
// Products of random symbols are nearly orthogonal, so the correlation of the residual with a term
// is nearly that term's error. Each iteration adds it, averages the terms that differ only by a
// shift, shrinks each by its estimated power, and steps as far as the true curvature allows.
#include "simd/entry_points.h"
#include "simd/sums.h"

#include <algorithm>
#include <cmath>
#include <memory>

namespace gr::uwb_sdp::UWB_SDP_PATH
{
namespace
{

constexpr int lanes = width<float>;
constexpr int tile = 8;
// No observation counts as quieter than this share of the mean, since the model is not exact.
constexpr float variance_floor = 1e-2f;
// Stop when a step moves the prediction by less than this share of the noise.
constexpr float settled = 4e-3f;

/// One term of one period.
struct Entry {
    int feature; ///< which product of symbols
    int tie;     ///< entries with the same tie are the same term, shifted; -1 for a constant
    bool free;   ///< may differ from its tie: constants and linear terms feel the block's edges
};

class Fit
{
public:
    Fit(const Training& training, const FitSettings& settings, const float* coefficients,
        const float* variance)
        : t(training), anchored(settings.anchored), vectors(round_up(t.components, lanes) / lanes),
          blocks(round_up(t.blocks, tile))
    {
        list_entries();
        build_features();
        model = gather(coefficients, entries.size());
        start = model;
        step.resize(model.size());
        gradient.resize(model.size());
        noise = gather(variance, t.periods);
        squares.resize(noise.size());
        precision.resize(noise.size());
        fitted.assign(t.periods, 0);
        residual.reset(new Floats[noise.size() * blocks]);
        moved.resize(blocks);
    }

    FitInfo run(int max_iterations, float* coefficients, float* variance)
    {
        start_residual();
        for (int iteration = 0; iteration < max_iterations; ++iteration) {
            if (!anchored)
                estimate_noise();
            set_precision();
            correlate_residual();
            propose_step();
            if (take_step() < settled * t.periods * t.components)
                break;
        }
        const FitInfo info{weighted_energy([&](std::size_t k) { return model[k]; }, 1),
                           weighted_energy([&](std::size_t k) { return model[k] - start[k]; }, 0),
                           4.0 * fitted_by_symbol * t.components / t.symbols / t.blocks};
        estimate_noise();
        scatter(model, coefficients);
        scatter(noise, variance);
        return info;
    }

private:
    void list_entries()
    {
        reach = std::min(t.span, t.symbols);
        for (int period = 0; period < t.periods; ++period) {
            first_entry.push_back(entries.size());
            entries.push_back({t.symbols * reach, -1, true});
            const int first = std::max(0, period - t.span + 1);
            for (int n = first; n <= std::min(period, t.symbols - 1); ++n) {
                entries.push_back({n * reach, (period - n) * reach, true});
                for (int other = first; other < n; ++other)
                    entries.push_back(
                        {n * reach + n - other, (period - n) * reach + n - other, false});
            }
        }
        first_entry.push_back(entries.size());
    }

    /// Row n * reach + k is d[n] d[n - k], or d[n] for k = 0. The last row is the constant.
    void build_features()
    {
        features.assign(std::size_t(t.symbols * reach + 1) * blocks, 0);
        std::fill_n(feature(t.symbols * reach), t.blocks, 1.0f);
        for (int n = 0; n < t.symbols; ++n) {
            float* own = feature(n * reach);
            for (int b = 0; b < t.blocks; ++b)
                own[b] = t.words[std::size_t(t.chosen[b]) * t.symbols + n];
            for (int k = 1; k < reach && k <= n; ++k)
                std::transform(own, own + blocks, feature((n - k) * reach), feature(n * reach + k),
                               [](float a, float b) { return a * b; });
        }
    }

    float* feature(int row) { return &features[std::size_t(row) * blocks]; }
    Floats* residual_of(int period, int v) { return &residual[(period * vectors + v) * blocks]; }
    int left(int v) const { return t.components - v * lanes; }

    std::vector<Floats> gather(const float* source, std::size_t rows) const
    {
        std::vector<Floats> values;
        values.reserve(rows * vectors);
        for (std::size_t row = 0; row < rows; ++row)
            for (int v = 0; v < vectors; ++v)
                values.push_back(load_some(source + row * t.components + v * lanes, left(v)));
        return values;
    }

    void scatter(const std::vector<Floats>& values, float* target) const
    {
        for (std::size_t row = 0; row < values.size() / vectors; ++row)
            for (int v = 0; v < vectors; ++v)
                store_some(target + row * t.components + v * lanes, values[row * vectors + v],
                           left(v));
    }

    /// moved[b] = what `values` predict for block b in one period.
    void predict(const std::vector<Floats>& values, int period, int v)
    {
        active.clear();
        for (std::size_t e = first_entry[period]; e < first_entry[period + 1]; ++e) {
            const Floats& value = values[e * vectors + v];
            if (sum(value * value) > 0)
                active.emplace_back(&value, feature(entries[e].feature));
        }
        for (std::size_t b = 0; b < blocks; b += tile) {
            Floats sums[tile] = {};
            for (const auto& [value, signs] : active) {
                const Floats coefficient = *value;
#pragma GCC unroll 8
                for (int j = 0; j < tile; ++j)
                    sums[j] += signs[b + j] * coefficient;
            }
#pragma GCC unroll 8
            for (int j = 0; j < tile; ++j)
                moved[b + j] = sums[j];
        }
    }

    /// Take `share` of `moved` off a residual, and note the energy that remains.
    void subtract(int period, int v, Floats share)
    {
        Floats* r = residual_of(period, v);
        Floats energy[2] = {};
        for (std::size_t b = 0; b < blocks; b += 2)
            for (int j = 0; j < 2; ++j) {
                r[b + j] -= share * moved[b + j];
                energy[j] += r[b + j] * r[b + j];
            }
        squares[period * vectors + v] = energy[0] + energy[1];
    }

    void start_residual()
    {
        for (int b0 = 0; b0 < t.blocks; b0 += tile)
            for (int period = 0; period < t.periods; ++period)
                for (int v = 0; v < vectors; ++v)
                    for (int b = b0; b < std::min(b0 + tile, t.blocks); ++b)
                        residual_of(period, v)[b] = load_some(
                            t.z + (std::size_t(t.chosen[b]) * t.periods + period) * t.components +
                                v * lanes,
                            left(v));
        for (int period = 0; period < t.periods; ++period)
            for (int v = 0; v < vectors; ++v) {
                std::fill(residual_of(period, v) + t.blocks, residual_of(period, v) + blocks,
                          Floats{});
                predict(model, period, v);
                subtract(period, v, Floats{} + 1);
            }
    }

    void estimate_noise()
    {
        Floats total{};
        for (std::size_t k = 0; k < noise.size(); ++k) {
            noise[k] = squares[k] / std::max(t.blocks - fitted[k / vectors], t.blocks / 2.0f);
            total += noise[k];
        }
        // The caller scales z to unit power; the constant keeps noise-free input finite.
        const float floor = variance_floor * sum(total) / (t.periods * t.components) + 1e-10f;
        for (Floats& value : noise)
            value = value > floor ? value : Floats{} + floor;
    }

    void set_precision()
    {
        for (std::size_t k = 0; k < noise.size(); ++k)
            precision[k] = noise[k] > 0 ? float(t.blocks) / noise[k] : Floats{};
    }

    void correlate_residual()
    {
        for (int period = 0; period < t.periods; ++period) {
            const std::size_t end = first_entry[period + 1];
            for (int v = 0; v < vectors; ++v)
                for (std::size_t e = first_entry[period]; e < end; e += tile) {
                    const float* signs[tile];
                    for (int j = 0; j < tile; ++j)
                        signs[j] = feature(entries[std::min(e + j, end - 1)].feature);
                    Floats sums[tile] = {};
                    const Floats* r = residual_of(period, v);
                    for (int b = 0; b < t.blocks; ++b)
#pragma GCC unroll 8
                        for (int j = 0; j < tile; ++j)
                            sums[j] += signs[j][b] * r[b];
#pragma GCC unroll 8
                    for (int j = 0; j < tile; ++j)
                        if (e + j < end)
                            gradient[(e + j) * vectors + v] = sums[j] / float(t.blocks);
                }
        }
    }

    /// James-Stein: the share of an estimate to keep, from its power over its own noise. The
    /// margin keeps most terms that are only noise at exactly zero; it is wider for changes,
    /// which are rare and would pile up from one call to the next.
    float keep(Floats power_over_noise) const
    {
        const float deviations = anchored ? 3.0f : 0.5f;
        const float chance = t.components + deviations * std::sqrt(2.0f * t.components);
        const float power = sum(power_over_noise);
        return power > chance ? 1 - chance / power : 0;
    }

    Floats offset_from_anchor(std::size_t k) const
    {
        return anchored ? model[k] - start[k] : model[k];
    }

    template <class Visit>
    void each_entry(Visit visit) const
    {
        for (int period = 0; period < t.periods; ++period)
            for (std::size_t e = first_entry[period]; e < first_entry[period + 1]; ++e)
                visit(period, e);
    }

    void propose_step()
    {
        const int ties = t.span * reach;
        std::vector<Floats> tied(std::size_t(ties) * vectors), weight(tied.size());
        std::vector<float> kept(ties), members(ties);
        each_entry([&](int period, std::size_t e) {
            const int tie = entries[e].tie;
            if (tie < 0)
                return;
            ++members[tie];
            for (int v = 0; v < vectors; ++v) {
                const std::size_t k = e * vectors + v;
                const Floats w = precision[period * vectors + v];
                tied[tie * vectors + v] += w * (offset_from_anchor(k) + gradient[k]);
                weight[tie * vectors + v] += w;
            }
        });
        for (int tie = 0; tie < ties; ++tie) {
            Floats power{};
            for (int k = tie * vectors; k < (tie + 1) * vectors; ++k) {
                tied[k] = weight[k] > 0 ? tied[k] / weight[k] : Floats{};
                power += tied[k] * tied[k] * weight[k];
            }
            kept[tie] = keep(power);
        }

        std::fill(fitted.begin(), fitted.end(), 0.0f);
        fitted_by_symbol = 0;
        each_entry([&](int period, std::size_t e) {
            const int tie = entries[e].tie;
            Floats* steps = &step[e * vectors];
            Floats power{};
            for (int v = 0; v < vectors; ++v) {
                const Floats shared = tie < 0 ? Floats{} : kept[tie] * tied[tie * vectors + v];
                steps[v] = shared - offset_from_anchor(e * vectors + v);
                const Floats own = gradient[e * vectors + v] - steps[v];
                power += own * own * precision[period * vectors + v];
            }
            const float share = entries[e].free ? keep(power) : 0;
            for (int v = 0; v < vectors; ++v)
                steps[v] += share * (gradient[e * vectors + v] - steps[v]);
            const float freedom = share + (tie < 0 ? 0 : (1 - share) * kept[tie] / members[tie]);
            fitted[period] += freedom;
            fitted_by_symbol += freedom * (tie < 0 ? 0 : entries[e].free ? 1 : 2);
        });
    }

    /// Returns the energy of the move, for one block, in units of the noise.
    float take_step()
    {
        float energy = 0;
        for (int period = 0; period < t.periods; ++period)
            for (int v = 0; v < vectors; ++v) {
                const std::size_t from = first_entry[period], to = first_entry[period + 1];
                predict(step, period, v);
                Floats assumed{}, actual[2] = {};
                for (std::size_t e = from; e < to; ++e)
                    assumed += step[e * vectors + v] * step[e * vectors + v];
                for (std::size_t b = 0; b < blocks; b += 2)
                    for (int j = 0; j < 2; ++j)
                        actual[j] += moved[b + j] * moved[b + j];
                const Floats curvature = (actual[0] + actual[1]) / float(t.blocks);
                // Words that are far from random, such as a run of zeros, need shorter steps.
                const Floats share = curvature > assumed ? assumed / curvature : Floats{} + 1;
                for (std::size_t e = from; e < to; ++e)
                    model[e * vectors + v] += share * step[e * vectors + v];
                subtract(period, v, share);
                energy += sum(share * share * curvature * precision[period * vectors + v]);
            }
        return energy / t.blocks;
    }

    /// Over every period's entries but the first `skipped`.
    template <class Value>
    double weighted_energy(Value value, std::size_t skipped) const
    {
        Floats energy{};
        each_entry([&](int period, std::size_t e) {
            for (int v = 0; v < vectors && e >= first_entry[period] + skipped; ++v)
                energy += value(e * vectors + v) * value(e * vectors + v) *
                          precision[period * vectors + v];
        });
        return double(sum(energy)) / t.blocks;
    }

    const Training& t;
    const bool anchored;
    const int vectors;
    const std::size_t blocks; // padded with blocks whose features are zero
    int reach = 0;
    float fitted_by_symbol = 0; // degrees of freedom, counted once for each symbol of a term
    std::vector<Entry> entries;
    std::vector<std::size_t> first_entry;
    std::vector<float> features, fitted;
    std::vector<Floats> model, start, step, gradient, noise, squares, precision, moved;
    std::unique_ptr<Floats[]> residual; // large, so not cleared first
    std::vector<std::pair<const Floats*, const float*>> active;
};

} // namespace

void scale_blocks(float* values, std::size_t blocks, int size, float gain, float limit,
                  double* energies)
{
    const FlushDenormals flush;
    for (std::size_t block = 0; block < blocks; ++block, values += size) {
        for (int k = 0; k < size; ++k)
            values[k] = std::min(limit, std::max(-limit, values[k] * gain));
        energies[block] = energy(values, size);
    }
}

FitInfo fit(const Training& training, const FitSettings& settings, float* coefficients,
            float* variance)
{
    const FlushDenormals flush;
    return Fit(training, settings, coefficients, variance)
        .run(settings.max_iterations, coefficients, variance);
}

} // namespace gr::uwb_sdp::UWB_SDP_PATH
