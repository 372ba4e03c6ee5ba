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

    ResidualSums& operator+=(const ResidualSums& other)
    {
        residual += other.residual;
        per_noise += other.per_noise;
        per_noise_squared += other.per_noise_squared;
        signal += other.signal;
        return *this;
    }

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
        : block(block), weights(block.new_rows(1)), periods(block.shape.periods),
          total_power(block.shape.periods)
    {
        for (int s = 0; s < block.shape.slots; ++s)
            for (int m = 0; m < block.shape.periods; ++m)
                total_power[m] += block.model.power[s * block.shape.periods + m];
    }

    /// After the block's `cost` of one column. Products of erased periods are left out.
    void measure(const float* discounts)
    {
        for (int m = 0; m < block.periods; m += step)
            for (int kind = 0; kind < kinds; ++kind)
                store(sums[kind] + m, Floats{});
        for (int s = 0; s < block.shape.slots; ++s)
            add_slot(s);

        const float dimensions = static_cast<float>(block.model.floats / Parts);
        const float erased_below = erasure_level(discounts, block.shape.periods);
        int next_erased = block.shape.periods + block.shape.lags + 1;
        whole = {};
        for (int m = block.shape.periods - 1; m >= 0; --m) {
            if (discounts[m] < erased_below)
                next_erased = m;
            periods[m] = {};
            if (next_erased > m + block.shape.lags)
                periods[m] = {sums[residual_row][m], sums[per_noise_row][m] / dimensions,
                              sums[per_noise_squared_row][m] / dimensions,
                              sums[signal_row][m] / dimensions};
            whole += periods[m];
        }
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
            ResidualSums run;
            for (int m = first; m < first + length; ++m)
                run += periods[m];
            run_noises.push_back(run.noise());
        }
        return run_noises.empty() ? model.noise : std::max(median(run_noises), model.noise);
    }

    /// The most by which any run of periods exceeds the noise and `deviations` times its deviation.
    float most_above_noise(float noise, float deviations) const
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
        float largest = 0;
        float total = 0;
        float expected = 0;
        for (int m = 0; m < shape.periods; ++m) {
            total += above_noise(m, noise);
            expected += periods[m].expected(noise);
            if (m >= length) {
                total -= above_noise(m - length, noise);
                expected -= periods[m - length].expected(noise);
            }
            largest = std::max(largest, total - spread * std::max(expected, usual));
        }
        return largest;
    }

    /// The middle of the run of periods that exceeds the noise most.
    int worst_period() const
    {
        const int length = tuning::residual_run / 2;
        const auto above = [&](int m) { return above_noise(m, block.model.noise); };
        float total = 0;
        float largest = -HUGE_VALF;
        int worst = 0;
        for (int m = 0; m < block.shape.periods; ++m) {
            total += above(m) - (m >= length ? above(m - length) : 0);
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
        float signal = 0;
        for (int m = first; m < end; ++m) {
            const bool is_left_out = periods[m].per_noise_squared == 0;
            signal += periods[m].signal;
            if (is_left_out || signal > tuning::gap_signal * flip_cost())
                return false;
        }
        return true;
    }

    /// About what flipping one polarity adds to f: it inverts its products at both sides.
    float flip_cost() const { return flip; }

    ResidualSums whole;

private:
    /// `sums` has a row of periods for each member of ResidualSums.
    enum Kind { residual_row, per_noise_row, per_noise_squared_row, signal_row, kinds };

    /// A period's residual beyond the noise, up to what a wrong word could leave there. So what
    /// comes in the guard, such as the next frame, raises no doubt.
    float above_noise(int m, float noise) const
    {
        const float most = 2 * flip_cost() * total_power[m];
        return std::min(periods[m].residual - periods[m].expected(noise), most);
    }

    void add_slot(int slot)
    {
        const int lags = block.shape.lags;
        const float* root = block.root_weights[slot];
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
            add(residual_row, m, energy);
            add(per_noise_row, m, own_power * later_weights + own_weight * later_powers);
            add(per_noise_squared_row, m, own_weight * later_weights);
            add(signal_row, m, own_power * later_powers);
        }
    }

    void add(Kind kind, int m, Floats values)
    {
        store(sums[kind] + m, load(sums[kind] + m) + values);
    }

    Block<Parts>& block;
    PaddedRows weights;
    PaddedRows sums = block.new_rows(kinds);
    std::vector<ResidualSums> periods;
    // This is summed over the slots. It is 1 in the middle of a block.
    std::vector<float> total_power;
    std::vector<float> run_noises;
    float flip = 0;
};

} // namespace gr::uwb_sdp::UWB_SDP_PATH
