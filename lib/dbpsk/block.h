// SPDX-License-Identifier: GPL-3.0-or-later
// One received block beside a tap model: the cost f of any polarities, and its derivatives.
// The polarities may be soft, and may have several columns V, which stand for U = V V'.
// Waveforms and products are held times the roots of their weights, so f is a plain sum of squares.
// A waveform is also held times exp(j carrier_offset m), which gives its products their rotation.
#pragma once

#include "weighted_block.h"

#include <complex>

namespace gr::uwb_sdp::UWB_SDP_PATH
{

template <int Parts>
class Block
{
public:
    /// The model's taps and carrier offset are read at each use, so a fit may change them.
    Block(const TapModel& model, int most_columns)
        : model(model), shape(model.shape), periods(round_up(shape.periods, step)),
          pulses(round_up(shape.pulses, step)),
          polarities(most_columns, shape.pulses, tile_columns),
          waveforms(new_rows(shape.slots * most_columns * model.rows)),
          residuals(new_rows(shape.outputs())),
          waveform_descent(new_rows(most_columns * shape.slots * model.rows)), power(new_rows(1)),
          carrier(new_rows(2)),
          scratch(4, shape.periods, std::abs(model.first_tap) + model.span + shape.lags + 2 * step)
    {
    }

    Block(const Block&) = delete;

    /// Work on this block from now on. It must have the model's weights.
    void take(const WeightedBlock& block) { given = &block; }

    /// A row of the block's products: slots by lags by parts.
    const float* observed(int row) const { return given->products[row]; }
    const float* root_weights(int slot) const { return given->root_weights[slot]; }
    const float* discounts() const { return given->discounts; }

    /// f for the first `columns` of `polarities`. It sets `waveforms` and `residuals`.
    float cost(int columns = 1)
    {
        const int stride = residuals.stride;
        set_carrier();
        Floats total{};
        for (int s = 0; s < shape.slots; ++s) {
            for (int c = 0; c < columns; ++c)
                synthesise(s, polarities[c], waveforms[(s * columns + c) * model.rows]);
            const float* products = observed(product_row(s, 0));
            float* out = residuals[product_row(s, 0)];
            lag_products<Parts>(waveforms[s * columns * model.rows], stride, columns * model.rows,
                                periods, shape.lags, [&](int l, int part, int m, Floats predicted) {
                                    const int at = (l * Parts + part) * stride + m;
                                    const Floats residual = load(products + at) - predicted;
                                    store(out + at, residual);
                                    total += residual * residual;
                                });
        }
        return sum(total);
    }

    /// After `cost`: the energy of the predictions, with their weights.
    float predicted_energy()
    {
        Floats total{};
        for (int row = 0; row < shape.outputs(); ++row)
            for (int m = 0; m < periods; m += step) {
                const Floats predicted = load(observed(row) + m) - load(residuals[row] + m);
                total += predicted * predicted;
            }
        return sum(total);
    }

    /// After `cost`: set `waveform_descent`, which is minus half the gradient of f in y.
    void differentiate(int columns = 1)
    {
        for (int s = 0; s < shape.slots; ++s)
            for (int c = 0; c < columns; ++c)
                for (int d = 0; d < model.rows; d += 4)
                    differentiate_rows(s, waveforms[(s * columns + c) * model.rows + d],
                                       waveform_descent[(c * shape.slots + s) * model.rows + d]);
    }

    /// After `differentiate`: minus half the gradient of f in a column's polarities,
    ///     out[n] = sum over the slots and taps of h[i]' waveform_descent[n + i].
    void polarity_descent(int column, float* out)
    {
        const int rows = shape.slots * model.rows;
        const Range all_rows{0, rows};
        const int stride = residuals.stride;
        const int span = model.span;
        const float* descent = waveform_descent[column * rows];
        std::fill_n(out, pulses, 0.0f);
        for (int i = 0; i < span; i += 4) {
            // The last four taps overlap those before them, so that none is read beyond the span.
            const int count = std::min(4, span - i);
            const float* taps = &model.taps[i];
            const int delay = model.first_tap + i;
            const int offsets[4] = {0, std::min(1, count - 1), std::min(2, count - 1), count - 1};
            multiply_four_rows(
                whole_vectors({delay, delay + 3 + shape.pulses}),
                [&](int r, int k) { return taps[k * span + offsets[r]]; },
                [=](int k, int m) { return load(descent + k * stride + m); },
                [=](Range) { return all_rows; },
                [&](int m, FourRows& sums) { store_rows(scratch[0] + m, scratch.stride, sums); });
            for (int n = 0; n < pulses; n += step) {
                Floats total = load(out + n);
#pragma GCC unroll 4
                for (int r = 0; r < 4; ++r)
                    if (r < count)
                        total += load(scratch[r] + delay + r + n);
                store(out + n, total);
            }
        }
    }

    /// After `cost` of one column: a slot's waveform's power in each period, times its weight.
    const float* waveform_power(int slot)
    {
        const float* y = waveforms[slot * model.rows];
        for (int m = 0; m < periods; m += step) {
            Floats total{};
            for (int d = 0; d < model.rows; ++d) {
                const Floats value = load(y + d * waveforms.stride + m);
                total += value * value;
            }
            store(power[0] + m, total);
        }
        return power[0];
    }

    /// The mean of `waveform_power` over all words.
    const float* mean_power(int slot)
    {
        const float* root = root_weights(slot);
        for (int m = 0; m < shape.periods; ++m)
            power[0][m] = model.power[slot * shape.periods + m] * root[m] * root[m];
        return power[0];
    }

    /// The curvature of f in a slot's waveform, for each period, given one of those two powers:
    ///     out[m] = w[m] sum over l of (w[m - l] P[m - l] + w[m + l] P[m + l])
    void waveform_curvature(int slot, const float* weighted_power, float* out)
    {
        const float* root = root_weights(slot);
        for (int m = 0; m < periods; m += step) {
            const Floats partners = sum_behind(weighted_power, m, shape.lags) +
                                    sum_ahead(weighted_power, m, shape.lags);
            store(out + m, partners * load(root + m) * load(root + m));
        }
    }

    /// Half the second derivative of f in each polarity: at the waveforms that `cost` last made, or
    /// else as a mean over all words. The other waveform of each product is taken to have the
    /// directions of the slot's covariance.
    void polarity_curvature(bool at_waveforms, float* out)
    {
        std::fill_n(out, pulses, 1e-6f);
        for (int s = 0; s < shape.slots; ++s) {
            waveform_curvature(s, at_waveforms ? waveform_power(s) : mean_power(s), scratch[0]);
            add_along_taps(s, scratch[0], out);
        }
    }

    /// The matched filter for the product of each pair of pulses a lag apart, as if no others
    /// interfered: out[n] = sum over the slots and taps of visible_energy[i] z[n + i].
    void pair_statistics(int lag, float* out)
    {
        std::fill_n(out, pulses, 0.0f);
        const auto rotation = std::polar(1.0f, static_cast<float>(lag * model.carrier_offset));
        for (int s = 0; s < shape.slots; ++s) {
            const float* z = observed(product_row(s, lag - 1));
            for (int m = 0; m < periods; m += step)
                if constexpr (Parts == 1)
                    store(scratch[0] + m, load(z + m));
                else
                    store(scratch[0] + m, rotation.real() * load(z + m) +
                                              rotation.imag() * load(z + residuals.stride + m));
            add_along_taps(s, scratch[0], out);
        }
    }

    int product_row(int slot, int l) const { return UWB_SDP_PATH::product_row(shape, slot, l); }

    PaddedRows new_rows(int count) const { return period_rows(shape, count); }

    const TapModel& model;
    const BlockShape shape;
    const int periods; ///< Rounded up to whole vectors.
    const int pulses;  ///< Rounded up to whole vectors.

    PaddedRows polarities;       ///< The caller writes them. Entries beyond the pulses stay zero.
    PaddedRows waveforms;        ///< Slots by columns by the model's rows.
    PaddedRows residuals;        ///< As `observed`.
    PaddedRows waveform_descent; ///< Columns by slots by the model's rows.

private:
    /// The rows of `carrier` are the cosine and the sine of carrier_offset m.
    void set_carrier()
    {
        if (Parts == 1 || carrier_offset == model.carrier_offset)
            return;
        carrier_offset = model.carrier_offset;
        const auto rotation = std::polar(1.0, carrier_offset);
        std::complex<double> phasor = 1;
        for (int m = 0; m < shape.periods; ++m, phasor *= rotation) {
            carrier[0][m] = static_cast<float>(phasor.real());
            carrier[1][m] = static_cast<float>(phasor.imag());
        }
    }

    /// Write a slot's weighted waveform for these polarities.
    void synthesise(int slot, const float* a, float* out)
    {
        const float* root = root_weights(slot);
        const float* cosine = carrier[0];
        const float* sine = carrier[1];
        const int stride = waveforms.stride;
        const int delay = model.first_tap;
        for (int d = 0; d < model.rows; d += 4)
            convolve(&model.taps[(slot * model.rows + d) * model.span], model.span, model.span,
                     a - delay, {delay, delay + shape.pulses}, periods, [=](int m, FourRows& y) {
                         weigh_rows<Parts>(y, load(root + m), load(cosine + m), load(sine + m));
                         store_rows(out + d * stride + m, stride, y);
                     });
    }

    /// Write the descent of four rows of a slot's waveform, without their weights and rotation.
    void differentiate_rows(int slot, const float* y, float* out)
    {
        const float* root = root_weights(slot);
        const float* cosine = carrier[0];
        const float* sine = carrier[1];
        const int stride = waveforms.stride;
        lag_products_adjoint<Parts>(y, residuals[product_row(slot, 0)], stride, periods, shape.lags,
                                    [=](int m, FourRows& descent) {
                                        weigh_rows<Parts>(descent, load(root + m), load(cosine + m),
                                                          -load(sine + m));
                                        store_rows(out + m, stride, descent);
                                    });
    }

    /// out[n] += sum over i of visible_energy[i] values[n + i], for a row of `scratch`.
    void add_along_taps(int slot, const float* values, float* out) const
    {
        const float* energy = &model.visible_energy[slot * model.span];
        const float* first = values + model.first_tap;
        for (int n = 0; n < pulses; n += step) {
            // Two sums hide the latency of an addition.
            Floats even = load(out + n);
            Floats odd{};
            for (int i = 0; i + 1 < model.span; i += 2) {
                even += energy[i] * load(first + n + i);
                odd += energy[i + 1] * load(first + n + i + 1);
            }
            if (model.span % 2)
                odd += energy[model.span - 1] * load(first + n + model.span - 1);
            store(out + n, even + odd);
        }
    }

    /// The whole vectors of the block's periods that cover this range.
    Range whole_vectors(Range range) const
    {
        return {std::clamp(range.first, 0, periods) / step * step,
                round_up(std::clamp(range.end, 0, periods), step)};
    }

    const WeightedBlock* given = nullptr;
    double carrier_offset = NAN; // This is the one that `carrier` holds.
    PaddedRows power;
    PaddedRows carrier;
    PaddedRows scratch; // Its margins are as wide as the taps' delays.
};

/// Call work(a Block for this model).
template <class Work>
auto with_block(const TapModel& model, int most_columns, Work work)
{
    if (model.shape.parts == 1) {
        Block<1> block(model, most_columns);
        return work(block);
    }
    Block<2> block(model, most_columns);
    return work(block);
}

/// Let the block take each of these in turn, and call work(its index).
template <int Parts, class Work>
void for_each_block(Block<Parts>& block, const Blocks& blocks, Work work)
{
    WeightedBlock weighted(block.shape);
    block.take(weighted);
    for (std::size_t index = 0; index < blocks.count; ++index) {
        weighted.receive(block.model, blocks, index);
        work(index);
    }
}

} // namespace gr::uwb_sdp::UWB_SDP_PATH
