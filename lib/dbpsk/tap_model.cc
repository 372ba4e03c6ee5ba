// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/uwb_sdp/dbpsk.h>

#include <algorithm>
#include <cmath>
#include <numeric>

namespace gr::uwb_sdp
{
namespace
{

/// Beside a floor this high, the power of a slot makes no difference.
constexpr double highest_floor = 1e6;

const float* tap_row(const TapModel& model, int slot, int row)
{
    return &model.taps[(slot * model.rows + row) * model.span];
}

float row_product(const TapModel& model, int slot, int first_row, int second_row)
{
    const float* first = tap_row(model, slot, first_row);
    const float* second = tap_row(model, slot, second_row);
    float total = 0;
#pragma omp simd reduction(+ : total)
    for (int i = 0; i < model.span; ++i)
        total += first[i] * second[i];
    return total;
}

/// C = sum over i of h[i] h[i]'. A complex tap h counts as the two real ones h and j h.
void set_covariance(TapModel& model, int slot)
{
    float* covariance = &model.covariance[slot * model.rows * model.rows];
    for (int a = 0; a < model.floats; ++a)
        for (int b = 0; b <= a; ++b) {
            float entry = row_product(model, slot, a, b);
            if (model.shape.parts == 2) {
                const float sign = (a ^ b) & 1 ? -1 : 1;
                entry += sign * row_product(model, slot, a ^ 1, b ^ 1);
            }
            covariance[a * model.rows + b] = entry;
            covariance[b * model.rows + a] = entry;
        }
}

/// Entry i is the energy of a slot's taps before tap i.
std::vector<float> cumulative_energy(const TapModel& model, int slot)
{
    std::vector<float> energy(model.span + 1);
    for (int row = 0; row < model.floats; ++row) {
        const float* taps = tap_row(model, slot, row);
        for (int i = 0; i < model.span; ++i)
            energy[i + 1] += taps[i] * taps[i];
    }
    std::partial_sum(energy.begin(), energy.end(), energy.begin());
    return energy;
}

void set_visible_energy(TapModel& model, int slot, float slot_energy)
{
    const float* covariance = &model.covariance[slot * model.rows * model.rows];
    float* visible = &model.visible_energy[slot * model.span];
    for (int a = 0; a < model.floats; ++a)
        for (int b = 0; b <= a; ++b) {
            const float copies = a == b ? 1 : 2;
            const float share = copies * covariance[a * model.rows + b] / (slot_energy + 1e-20f);
            const float* first = tap_row(model, slot, a);
            const float* second = tap_row(model, slot, b);
#pragma omp simd
            for (int i = 0; i < model.span; ++i)
                visible[i] += share * first[i] * second[i];
        }
}

/// A period's power is the energy of the taps through which the block's pulses reach it.
void set_power_and_weights(TapModel& model, int slot, const std::vector<float>& cumulative)
{
    const int periods = model.shape.periods;
    float* power = &model.power[slot * periods];
    for (int m = 0; m < periods; ++m) {
        const int end = m - model.first_tap + 1;
        const int first = end - model.shape.pulses;
        power[m] = cumulative[std::clamp(end, 0, model.span)] -
                   cumulative[std::clamp(first, 0, model.span)];
    }
    float* root_weights = &model.root_weights[slot * periods];
    const float floor = model.floor;
#pragma omp simd
    for (int m = 0; m < periods; ++m)
        root_weights[m] = std::sqrt(std::sqrt((1 + floor) / (power[m] + floor + 1e-9f)));
}

double gain_for(const float* taps, int count)
{
    const double energy =
        std::inner_product(taps, taps + count, taps, 0.0, std::plus<>(), std::multiplies<double>());
    return energy > 0 ? 1 / energy : 1;
}

} // namespace

TapModel::TapModel(BlockShape shape, Taps given, double carrier_offset, double floor, double noise)
    : shape(shape), first_tap(given.first), span(given.span), floats(given.floats),
      rows((floats + 3) / 4 * 4), carrier_offset(carrier_offset),
      gain(gain_for(given.values, span * shape.slots * floats)),
      floor(static_cast<float>(std::min(floor * gain, highest_floor))),
      noise(static_cast<float>(noise * gain)), taps(shape.slots * rows * span),
      power(shape.slots * shape.periods), root_weights(power.size()),
      covariance(shape.slots * rows * rows), visible_energy(shape.slots * span)
{
    const double scale = std::sqrt(gain);
    const float* value = given.values;
    for (int i = 0; i < span; ++i)
        for (int slot = 0; slot < shape.slots; ++slot)
            for (int row = 0; row < floats; ++row)
                taps[(slot * rows + row) * span + i] = static_cast<float>(scale * *value++);

    float delay = 0;
    for (int slot = 0; slot < shape.slots; ++slot) {
        const std::vector<float> cumulative = cumulative_energy(*this, slot);
        for (int i = 0; i < span; ++i)
            delay += i * (cumulative[i + 1] - cumulative[i]);
        set_covariance(*this, slot);
        set_visible_energy(*this, slot, cumulative.back());
        set_power_and_weights(*this, slot, cumulative);
    }
    mean_delay = first_tap + (delay < span ? static_cast<int>(delay + 0.5f) : 0);
}

void TapModel::export_taps(float* values) const
{
    const double scale = 1 / std::sqrt(gain);
    for (int i = 0; i < span; ++i)
        for (int slot = 0; slot < shape.slots; ++slot)
            for (int row = 0; row < floats; ++row)
                *values++ = static_cast<float>(scale * tap_row(*this, slot, row)[i]);
}

} // namespace gr::uwb_sdp
