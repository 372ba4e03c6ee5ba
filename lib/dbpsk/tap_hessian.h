// SPDX-License-Identifier: GPL-3.0-or-later
// Half the Hessian of f in the taps, as random polarities would give it.
//
// Such polarities hardly join two taps. For tap i of one slot it is
//     H[i] = exposure[i] (C + ridge),
// where C is the slot's covariance, and the exposure adds up the weights of all the products that
// the tap enters. A step that changes C itself shows in both waveforms of a product, and so counts
// twice.
#pragma once

#include "block.h"
#include "simd/sums.h"
#include "tuning.h"

namespace gr::uwb_sdp::UWB_SDP_PATH
{

class TapHessian
{
public:
    /// For the model's present taps, which start at delay 0.
    TapHessian(const TapModel& model, const Blocks& blocks, const float* polarities)
        : slots(model.shape.slots), rows(model.rows), span(model.span), parts(model.shape.parts),
          taps(model.taps), covariance(model.covariance), exposure(slots * span)
    {
        const float slot_power = std::min(model.floor, 1.0f) + 1.0f / slots;
        const float ridge = tuning::tap_ridge * slot_power * parts / model.floats;
        for (int row = 0; row < slots * rows; ++row)
            covariance[row * rows + row % rows] += ridge;
        inverse = covariance;
        for (int s = 0; s < slots; ++s)
            invert(&inverse[s * rows * rows]);
        set_exposure(model, blocks, polarities);
    }

    /// H times a step, without the part that counts twice.
    std::vector<float> times(const std::vector<float>& step) const
    {
        std::vector<float> result = multiply_slots(covariance, step);
        for (int row = 0; row < slots * rows; ++row)
            for (int i = 0; i < span; ++i)
                result[row * span + i] *= exposure[row / rows * span + i];
        return result;
    }

    /// Newton's step for minus half a gradient.
    std::vector<float> solve(std::vector<float> descent) const
    {
        for (int row = 0; row < slots * rows; ++row)
            for (int i = 0; i < span; ++i)
                descent[row * span + i] /= exposure[row / rows * span + i];
        std::vector<float> step = multiply_slots(inverse, descent);

        // The step's part within the taps' own span is (step h') C^-1 h. Half of it is enough.
        const std::vector<float> within =
            multiply_slots(overlaps(step), multiply_slots(inverse, taps));
        for (std::size_t k = 0; k < step.size(); ++k)
            step[k] -= within[k] / 2;
        return step;
    }

private:
    /// Gauss-Jordan elimination in place. The matrix is definite, so it needs no pivots.
    void invert(float* matrix) const
    {
        for (int k = 0; k < rows; ++k) {
            float* pivot_row = matrix + k * rows;
            const float scale = 1 / pivot_row[k];
            pivot_row[k] = 1;
            for (int j = 0; j < rows; ++j)
                pivot_row[j] *= scale;
            for (int row = 0; row < rows; ++row) {
                if (row == k)
                    continue;
                const float multiple = std::exchange(matrix[row * rows + k], 0.0f);
                for (int j = 0; j < rows; ++j)
                    matrix[row * rows + j] -= multiple * pivot_row[j];
            }
        }
    }

    /// Each slot's square matrix times its rows of taps.
    std::vector<float> multiply_slots(const std::vector<float>& matrices,
                                      const std::vector<float>& values) const
    {
        std::vector<float> result(values.size());
        for (int row = 0; row < slots * rows; ++row)
            for (int k = 0; k < rows; ++k) {
                const float entry = matrices[row * rows + k];
                const float* source = &values[(row / rows * rows + k) * span];
                for (int i = 0; i < span; ++i)
                    result[row * span + i] += entry * source[i];
            }
        return result;
    }

    /// step h' for each slot. A complex tap h counts as the two real ones h and j h.
    std::vector<float> overlaps(const std::vector<float>& step) const
    {
        std::vector<float> result(covariance.size());
        for (int row = 0; row < slots * rows; ++row)
            for (int k = 0; k < rows; ++k) {
                const int other = row / rows * rows + k;
                const float entry = dot(&step[row * span], &taps[other * span], span);
                result[row * rows + k] += entry;
                if (parts == 2)
                    result[(row ^ 1) * rows + (k ^ 1)] += (row ^ k) & 1 ? -entry : entry;
            }
        return result;
    }

    /// exposure[i] = sum over the pulses n of w[n + i] times its partners' w P / (trace C).
    void set_exposure(const TapModel& model, const Blocks& blocks, const float* polarities)
    {
        const BlockShape shape = model.shape;
        const int periods = round_up(shape.periods, step);
        PaddedRows weights(2, shape.periods, shape.lags);
        float* own = weights[0];
        float* partner = weights[1];
        const int count = static_cast<int>(blocks.count) * shape.pulses;
        const float mean_square = dot(polarities, polarities, count) / count;
        for (int s = 0; s < slots; ++s) {
            const float* root = &model.root_weights[s * shape.periods];
            const float* power = &model.power[s * shape.periods];
            const float* slot_taps = &taps[s * rows * span];
            const float energy = dot(slot_taps, slot_taps, rows * span) + 1e-20f;
            std::vector<float> total(periods + shape.pulses);
            for (std::size_t index = 0; index < blocks.count; ++index) {
                const float* discounts = blocks.discounts + index * shape.periods;
                for (int m = 0; m < shape.periods; ++m) {
                    own[m] = root[m] * root[m] * discounts[m];
                    partner[m] = own[m] * power[m] / energy;
                }
                for (int m = 0; m < periods; m += step) {
                    const Floats partners =
                        sum_behind(partner, m, shape.lags) + sum_ahead(partner, m, shape.lags);
                    store(&total[m], load(&total[m]) + load(own + m) * partners);
                }
            }
            double window = std::accumulate(total.begin(), total.begin() + shape.pulses, 0.0);
            float most = 0;
            for (int i = 0; i < span; ++i) {
                exposure[s * span + i] = static_cast<float>(window) * mean_square * mean_square;
                most = std::max(most, exposure[s * span + i]);
                window += total[i + shape.pulses] - total[i];
            }
            const float least = tuning::least_exposure * most + 1e-20f;
            for (int i = 0; i < span; ++i)
                exposure[s * span + i] = std::max(exposure[s * span + i], least);
        }
    }

    const int slots;
    const int rows;
    const int span;
    const int parts;
    const std::vector<float> taps;
    std::vector<float> covariance; // With the ridge.
    std::vector<float> inverse;
    std::vector<float> exposure; // Slots by span.
};

} // namespace gr::uwb_sdp::UWB_SDP_PATH
