// SPDX-License-Identifier: GPL-3.0-or-later
// Compares what a word leaves unexplained with what noise would leave.
//
// If a slot has d dimensions and noise of power N, a product of two waveforms with the powers P1
// and P2 has the variance
//     (N (P1 + P2) + N^2) / d.
// The powers are those of the word itself, so the ratio is near 1 for any right word.
#pragma once

#include "block.h"
#include "order_statistics.h"
#include "tuning.h"

namespace gr::uwb_sdp::UWB_SDP_PATH
{

/// Sums over some products, with their weights.
struct ResidualSums {
    float residual = 0;          ///< Of |z - its prediction|^2.
    float per_noise = 0;         ///< Of (P1 + P2) / d.
    float per_noise_squared = 0; ///< Of 1 / d.
    float signal = 0;            ///< Of P1 P2 / d, which is about the prediction's energy.

    float expected(float noise) const { return noise * (per_noise + noise * per_noise_squared); }

    /// A residual far below the signal counts as none, since no model is exact.
    float misfit(float noise) const
    {
        const float negligible = tuning::negligible_residual * signal + 1e-20f;
        return (residual + negligible) / (expected(noise) + negligible);
    }

    float unexplained(float noise) const
    {
        return std::max(residual - 2 * expected(noise), 0.0f) / (signal + 1e-20f);
    }

    /// The noise for which the residual is the expected one.
    float noise() const
    {
        const float root = std::sqrt(per_noise * per_noise + 4 * per_noise_squared * residual);
        return 2 * residual / (per_noise + root + 1e-20f);
    }
};

template <int Parts>
class Residual
{
public:
    explicit Residual(Block<Parts>& block)
        : block(block), weights(block.new_rows(1)),
          rows(kinds, block.shape.periods, std::max(block.shape.lags, tuning::residual_run))
    {
        for (int s = 0; s < block.shape.slots; ++s)
            for (int m = 0; m < block.shape.periods; ++m)
                rows[total_power][m] += block.model.power[s * block.shape.periods + m];
    }

    /// After the block's `cost` of one column. Products of erased periods are left out.
    void measure()
    {
        for (int m = 0; m < block.periods; m += step)
            for (const Kind kind : summed_kinds)
                store(rows[kind] + m, Floats{});
        for (int s = 0; s < block.shape.slots; ++s)
            add_slot(s);
        leave_out_erased();
        const auto total = [&](Kind kind) {
            Floats values{};
            for (int m = 0; m < block.periods; m += step)
                values += load(rows[kind] + m);
            return sum(values);
        };
        whole = {total(left), total(per_noise), total(per_noise_squared), total(signal)};
        flip = 8 * whole.signal / block.shape.pulses;
    }

    /// The noise as most of this block shows it, and no less than the pilots'. A wrong word raises
    /// the residual in some runs of periods, and a poor model or interference raises it in most.
    float typical_noise()
    {
        const TapModel& model = block.model;
        const int length = tuning::residual_run;
        const int end = std::min(block.shape.periods, model.first_tap + block.shape.pulses);
        run_noises.clear();
        for (int first = std::max(0, model.first_tap); first + length <= end; first += length) {
            const auto total = [&](Kind kind) {
                return run_total(rows[kind] + first + length - 1);
            };
            const ResidualSums run{total(left), total(per_noise), total(per_noise_squared)};
            run_noises.push_back(run.noise());
        }
        return run_noises.empty() ? model.noise : std::max(median(run_noises), model.noise);
    }

    /// The most by which any run of periods exceeds the noise and `deviations` times its deviation.
    float most_above_noise(float noise, float deviations)
    {
        const BlockShape shape = block.shape;
        const int length = tuning::residual_run;
        // The energy of a run's noise scatters more with fewer outputs. It also does with fewer
        // dimensions, since a sample's noise enters the products at both sides of it.
        const float relative_variance =
            1.0f / shape.outputs() + 2.0f / (shape.slots * block.model.floats);
        const float spread = deviations * std::sqrt(2 * relative_variance / length);
        // A quiet run scatters no less than a usual one.
        const int filled = std::min(shape.periods, shape.pulses + block.model.span);
        const float usual = whole.expected(noise) * length / filled;
        compare_with(noise);
        const float* above = rows[above_noise];
        const float* expected = rows[by_noise];
        float largest = 0;
#pragma omp simd reduction(max : largest)
        for (int m = 0; m < shape.periods; ++m) {
            const float allowed = spread * std::max(run_total(expected + m), usual);
            largest = std::max(largest, run_total(above + m) - allowed);
        }
        return largest;
    }

    /// The middle of the run of periods that exceeds the noise most.
    int worst_period()
    {
        const int length = tuning::residual_run / 2;
        compare_with(block.model.noise);
        const float* above = rows[above_noise];
        float total = 0;
        float largest = -HUGE_VALF;
        int worst = 0;
        for (int m = 0; m < block.shape.periods; ++m) {
            total += above[m] - above[m - length];
            if (total > largest) {
                largest = total;
                worst = m - length / 2;
            }
        }
        return worst;
    }

    /// Whether the word has next to no signal in the products of as many periods from this one on
    /// as there are lags. Then little links the polarities before them to those after.
    bool is_gap(int first) const
    {
        const int end = first + block.shape.lags;
        if (first < 0 || end > block.shape.periods)
            return false;
        float total = 0;
        for (int m = first; m < end; ++m) {
            const bool is_left_out = rows[per_noise_squared][m] == 0;
            total += rows[signal][m];
            if (is_left_out || total > tuning::gap_signal * flip_cost())
                return false;
        }
        return true;
    }

    /// About what flipping one polarity adds to f: it inverts its products at both sides.
    float flip_cost() const { return flip; }

    ResidualSums whole;

private:
    /// These are the `rows`, each with a value for each period.
    enum Kind {
        // The first four are the members of ResidualSums.
        left,
        per_noise,
        per_noise_squared,
        signal,
        total_power, ///< Of all the slots. It is 1 in the middle of a block.
        is_erased,
        by_noise,    ///< The residual that the noise would leave.
        above_noise, ///< The residual beyond that.
        kinds,
    };
    static constexpr Kind summed_kinds[] = {left, per_noise, per_noise_squared, signal};

    /// The sum of a row over the run of periods that ends here.
    [[gnu::always_inline]] static inline float run_total(const float* last)
    {
        float total = 0;
#pragma GCC unroll 16
        for (int k = 0; k < tuning::residual_run; ++k)
            total += last[-k];
        return total;
    }

    /// No period's residual counts as further above the noise than a wrong word could leave it. So
    /// what comes in the guard, such as the next frame, raises no doubt.
    void compare_with(float noise)
    {
        for (int m = 0; m < block.periods; m += step) {
            const auto at = [&](Kind kind) { return load(rows[kind] + m); };
            const Floats expected = noise * (at(per_noise) + noise * at(per_noise_squared));
            const Floats above = at(left) - expected;
            const Floats most = 2 * flip_cost() * at(total_power);
            store(rows[by_noise] + m, expected);
            store(rows[above_noise] + m, most < above ? most : above);
        }
    }

    /// A period is left out if any of its products is with an erased one.
    void leave_out_erased()
    {
        const float* discounts = block.discounts();
        const float level = erasure_level(discounts, block.shape.periods);
        float* erased = rows[is_erased];
        for (int m = 0; m < block.shape.periods; ++m)
            erased[m] = discounts[m] < level ? 1 : 0;
        for (int m = 0; m < block.periods; m += step) {
            const Floats count = load(erased + m) + sum_ahead(erased, m, block.shape.lags);
            for (const Kind kind : summed_kinds)
                store(rows[kind] + m, count > 0 ? Floats{} : load(rows[kind] + m));
        }
    }

    void add_slot(int slot)
    {
        const int lags = block.shape.lags;
        const float per_dimension = 1.0f / (block.model.floats / Parts);
        const float* root = block.root_weights(slot);
        for (int m = 0; m < block.periods; m += step)
            store(weights[0] + m, load(root + m) * load(root + m));
        const float* power = block.waveform_power(slot);
        const float* residuals = block.residuals[block.product_row(slot, 0)];
        for (int m = 0; m < block.periods; m += step) {
            Floats energy{};
            for (int row = 0; row < lags * Parts; ++row) {
                const Floats residual = load(residuals + row * block.residuals.stride + m);
                energy += residual * residual;
            }
            const Floats own_weight = load(weights[0] + m);
            const Floats own_power = load(power + m);
            const Floats later_weights = sum_ahead(weights[0], m, lags);
            const Floats later_powers = sum_ahead(power, m, lags);
            add(left, m, energy);
            add(per_noise, m,
                (own_power * later_weights + own_weight * later_powers) * per_dimension);
            add(per_noise_squared, m, own_weight * later_weights * per_dimension);
            add(signal, m, own_power * later_powers * per_dimension);
        }
    }

    void add(Kind kind, int m, Floats values)
    {
        store(rows[kind] + m, load(rows[kind] + m) + values);
    }

    Block<Parts>& block;
    PaddedRows weights;
    PaddedRows rows;
    std::vector<float> run_noises;
    float flip = 0;
};

} // namespace gr::uwb_sdp::UWB_SDP_PATH
