// SPDX-License-Identifier: GPL-3.0-or-later
// Fits a band to blocks whose words are known, with one correlator output in each lane.
//
// Products of random symbols are nearly orthogonal, so a term's coefficient c has the estimate
//     e = c + descent / blocks,    with the variance noise / blocks.
// Each iteration takes these steps:
//   1. Estimate each observation's noise from the residual.
//   2. Average e over each tie (see band_terms.h), and shrink that mean.
//   3. Move each term to its tie's mean. A free term adds its own difference from it, also shrunk.
// To shrink is to multiply by James and Stein's gain, which is zero for most terms that are only
// noise. A fit that shrinks to its start does all this with c less its starting value.
#include "band_residual.h"
#include "simd/entry_points.h"
#include "tuning.h"

#include <cmath>

namespace gr::uwb_sdp::UWB_SDP_PATH
{
namespace
{

/// The residual's energy is a difference of float32 sums, and is known to this share of them.
constexpr float rounding = 1e-6f;

/// Each member has a row or a value for each tie.
struct TieMeans {
    OutputRows means;
    OutputRows precisions;    ///< 1 over the variance of each mean.
    std::vector<float> gains; ///< The means are yet to be shrunk by these.
};

class BandFit
{
public:
    BandFit(const Examples& examples, const BandFitSettings& settings, const float* coefficients,
            const float* variance)
        : settings(settings), blocks(examples.blocks), symbols(examples.symbols),
          periods(static_cast<int>(examples.periods.size())), components(examples.periods[0].rows),
          features(examples), terms(examples.periods, features),
          residual(examples, features, terms), first_energy(residual.energy),
          model(coefficients, terms.all.size(), components), vectors(model.vectors),
          start(0, components), noise(variance, periods, components),
          precision(periods, components), ties{{terms.tie_sizes.size(), components},
                                               {terms.tie_sizes.size(), components},
                                               std::vector<float>(terms.tie_sizes.size())},
          freedom(periods, 0)
    {
        if (settings.shrinks_to_start)
            start = model;
    }

    BandFitInfo run(float* coefficients, float* variance)
    {
        const bool has_no_start = !(sum(noise[0][0]) > 0);
        if (has_no_start)
            set_constants_to_means();
        subtract_model();
        for (int iteration = 0; iteration < settings.max_iterations; ++iteration) {
            if (!settings.keeps_noise)
                estimate_noise();
            set_precision();
            average_ties();
            const float moved = move_terms();
            if (moved < tuning::fit_settled * periods * components)
                break;
        }
        const BandFitInfo info = summary();
        estimate_noise();
        model.copy_to(coefficients);
        noise.copy_to(variance);
        return info;
    }

private:
    void set_constants_to_means()
    {
        for (int period = 0; period < periods; ++period) {
            const std::size_t constant = terms.first(period);
            for (int v = 0; v < vectors; ++v)
                model[constant][v] =
                    residual.first_block[period][v] + residual.descent[constant][v] / float(blocks);
        }
    }

    /// Make the residual that of the model.
    void subtract_model()
    {
        for (int period = 0; period < periods; ++period) {
            step.assign(model[terms.first(period)], model[terms.end(period)]);
            for (int v = 0; v < vectors; ++v)
                step[v] -= residual.first_block[period][v];
            residual.subtract(period, step.data(), false, [](int, Floats, Floats) {});
        }
    }

    /// Step 1: noise = r'r / (blocks - the degrees of freedom that were fitted).
    void estimate_noise()
    {
        Floats total{};
        for (int period = 0; period < periods; ++period) {
            const float divisor = std::max(blocks - freedom[period], blocks / 2.0f);
            for (int v = 0; v < vectors; ++v) {
                const Floats energy = residual.energy[period][v];
                const Floats least = rounding * first_energy[period][v];
                noise[period][v] = (energy > least ? energy : least) / divisor;
                total += noise[period][v];
            }
        }
        // The caller scales z to unit power. The constant keeps input without noise finite.
        const float floor = tuning::variance_floor * sum(total) / (periods * components) + 1e-10f;
        for (Floats& value : noise.values)
            value = value > floor ? value : Floats{} + floor;
    }

    void set_precision()
    {
        for (std::size_t k = 0; k < noise.values.size(); ++k)
            precision.values[k] = noise.values[k] > 0 ? float(blocks) / noise.values[k] : Floats{};
    }

    /// gain = max(0, 1 - chance / power), where power is the sum over the outputs of an estimate's
    /// square over its variance. Chance is the mean of that for noise alone, plus a margin.
    float james_stein_gain(Floats power_by_lane) const
    {
        const float deviations =
            settings.shrinks_to_start ? tuning::change_deviations : tuning::keep_deviations;
        const float chance = components + deviations * std::sqrt(2.0f * components);
        const float power = sum(power_by_lane);
        return power > chance ? 1 - chance / power : 0;
    }

    /// A coefficient, less what it is shrunk towards.
    Floats departure(std::size_t term, int v) const
    {
        return settings.shrinks_to_start ? model[term][v] - start[term][v] : model[term][v];
    }

    Floats correction(std::size_t term, int v) const
    {
        return residual.descent[term][v] * (1.0f / blocks);
    }

    /// This is e.
    Floats estimate(std::size_t term, int v) const
    {
        return departure(term, v) + correction(term, v);
    }

    /// Step 2: mean = (sum of precision x e) / (sum of precision), over a tie's terms.
    void average_ties()
    {
        std::fill(ties.means.values.begin(), ties.means.values.end(), Floats{});
        std::fill(ties.precisions.values.begin(), ties.precisions.values.end(), Floats{});
        for (int period = 0; period < periods; ++period)
            for (std::size_t term = terms.first(period) + 1; term < terms.end(period); ++term) {
                Floats* sums = ties.means[terms.all[term].tie];
                Floats* weights = ties.precisions[terms.all[term].tie];
                for (int v = 0; v < vectors; ++v) {
                    sums[v] += precision[period][v] * estimate(term, v);
                    weights[v] += precision[period][v];
                }
            }
        for (std::size_t tie = 0; tie < ties.gains.size(); ++tie) {
            Floats* means = ties.means[tie];
            const Floats* weights = ties.precisions[tie];
            Floats power{};
            for (int v = 0; v < vectors; ++v) {
                means[v] = weights[v] > 0 ? means[v] / weights[v] : Floats{};
                power += means[v] * means[v] * weights[v];
            }
            ties.gains[tie] = james_stein_gain(power);
        }
        keep_delay_profile();
        for (std::size_t tie = 0; tie < ties.gains.size(); ++tie)
            for (int v = 0; v < vectors; ++v)
                ties.means[tie][v] *= ties.gains[tie];
    }

    /// It comes from the means of the linear terms, before they are shrunk.
    void keep_delay_profile()
    {
        for (int delay = 0; delay < terms.delays; ++delay) {
            const int tie = delay * terms.reach;
            for (int v = 0; v < vectors; ++v) {
                delay_profile[delay][v] = ties.means[tie][v] * ties.means[tie][v];
                delay_profile[terms.delays + delay][v] = 1 / (ties.precisions[tie][v] + 1e-20f);
            }
        }
    }

    /// Write one term's step to mean + gain (e - mean), and return the degrees of freedom that it
    /// uses. The gain is 0 unless the term is free, and a constant's mean is 0.
    float plan_step(int period, std::size_t term, Floats* own_step) const
    {
        const int tie = terms.all[term].tie;
        const bool is_tied = tie != BandTerm::no_tie;
        Floats power{};
        for (int v = 0; v < vectors; ++v) {
            const Floats mean = is_tied ? ties.means[tie][v] : Floats{};
            const Floats difference = estimate(term, v) - mean;
            own_step[v] = mean - departure(term, v);
            power += difference * difference * precision[period][v];
        }
        const float gain = terms.all[term].is_free ? james_stein_gain(power) : 0;
        if (gain > 0)
            for (int v = 0; v < vectors; ++v)
                own_step[v] += gain * (correction(term, v) - own_step[v]);
        return gain + (is_tied ? (1 - gain) * ties.gains[tie] / terms.tie_sizes[tie] : 0);
    }

    /// Step 3. Returns the energy by which one block's prediction moves, over the noise.
    float move_terms()
    {
        float moved = 0;
        freedom_by_symbol = 0;
        for (int period = 0; period < periods; ++period) {
            const std::size_t first = terms.first(period);
            step.resize((terms.end(period) - first) * vectors);
            freedom[period] = 0;
            for (std::size_t term = first; term < terms.end(period); ++term) {
                const float used = plan_step(period, term, &step[(term - first) * vectors]);
                const int term_symbols = term == first ? 0 : terms.all[term].is_free ? 1 : 2;
                freedom[period] += used;
                freedom_by_symbol += used * term_symbols;
            }
            moved += take_step(period);
        }
        return moved;
    }

    float take_step(int period)
    {
        Floats* coefficients = model[terms.first(period)];
        const std::size_t size = step.size();
        Floats moved{};
        residual.subtract(period, step.data(), true, [&](int v, Floats share, Floats energy) {
            for (std::size_t k = v; k < size; k += vectors)
                coefficients[k] += share * step[k];
            moved += energy * precision[period][v];
        });
        return sum(moved) / blocks / blocks;
    }

    /// The energy of value(term, v) in one block, over the noise.
    template <class Value>
    double energy_over_noise(Value value, bool with_constants) const
    {
        Floats energy{};
        for (int period = 0; period < periods; ++period)
            for (std::size_t term = terms.first(period) + !with_constants; term < terms.end(period);
                 ++term)
                for (int v = 0; v < vectors; ++v)
                    energy += value(term, v) * value(term, v) * precision[period][v];
        return double(sum(energy)) / blocks;
    }

    BandFitInfo summary() const
    {
        BandFitInfo info{};
        info.signal =
            energy_over_noise([&](std::size_t term, int v) { return model[term][v]; }, false);
        if (settings.shrinks_to_start)
            info.change = energy_over_noise(
                [&](std::size_t term, int v) { return departure(term, v); }, true);
        // A flip changes a term by twice its coefficient, which is four times its energy.
        info.overfit = 4.0 * freedom_by_symbol * components / symbols / blocks;
        info.delay_profile.resize(delay_profile.rows() * components);
        delay_profile.copy_to(info.delay_profile.data());
        return info;
    }

    const BandFitSettings settings;
    const int blocks;
    const int symbols;
    const int periods;
    const int components;
    const Features features;
    const BandTerms terms;
    BandResidual residual;
    const OutputRows first_energy; // This is the residual's, before the model is taken off.
    OutputRows model;              // It has a row for each term.
    const int vectors;
    OutputRows start;
    OutputRows noise;     // It has a row for each period.
    OutputRows precision; // This is blocks / noise.
    TieMeans ties;
    OutputRows delay_profile{std::size_t(2 * terms.delays), components};
    std::vector<float> freedom;  // These are the degrees of freedom fitted in each period.
    float freedom_by_symbol = 0; // This is their sum, counted once for each symbol of a term.
    std::vector<Floats> step;
};

} // namespace

BandFitInfo fit_band(const Examples& examples, const BandFitSettings& settings, float* coefficients,
                     float* variance)
{
    const FlushDenormals flush;
    return BandFit(examples, settings, coefficients, variance).run(coefficients, variance);
}

} // namespace gr::uwb_sdp::UWB_SDP_PATH
