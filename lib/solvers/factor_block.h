// SPDX-License-Identifier: GPL-3.0-or-later
// One block of z beside a factor model: f for any polarities, and its gradients.
// Waveforms and products are held times their weights, so that f is a plain sum of squares.
#pragma once

#include "tuning.h"
#include "waveforms.h"

#include <gnuradio/uwb_sdp/factor.h>

#include <cmath>
#include <numeric>

namespace gr::uwb_sdp::UWB_SDP_PATH
{

template <int Parts>
class FactorBlock
{
public:
    /// Waveforms, slots by columns by rows; and residuals, slots by lags by parts.
    struct State {
        Series y, e;
    };

    FactorBlock(const FactorProblem& problem, int columns)
        : p(problem), shape(p.shape), whole(Range{0, round_up(shape.periods, step)}),
          state(new_state(columns)), z(series(shape.outputs())), weight(series(shape.slots)),
          heft(series(shape.slots)), a(columns, shape.pulses, 2 * step),
          pulls(series(shape.slots * columns * p.rows)),
          scratch(4, shape.periods, std::abs(p.first_tap) + p.span + shape.lags + 2 * step)
    {
        for (int l = 0; l < shape.lags; ++l) {
            for (int k = 0; k < shape.slots * Parts; ++k)
                rows_of.push_back(row(k / Parts, l) + k % Parts);
            const float angle = static_cast<float>(p.turn * (l + 1));
            cosines.push_back(static_cast<float>(p.gain) * std::cos(angle));
            sines.push_back(static_cast<float>(p.gain) * std::sin(angle));
        }
    }

    Series series(int rows) const { return {rows, shape.periods, round_up(shape.lags, 4)}; }

    State new_state(int columns) const
    {
        return {series(shape.slots * columns * p.rows), series(shape.outputs())};
    }

    /// A slot whose products are all zero was blanked, and gets no weight.
    void load_block(const float* values)
    {
        rearrange(values);
        energy = 0;
        for (int s = 0; s < shape.slots; ++s) {
            float* w = weight[s];
            std::copy_n(&p.root[s * shape.periods], shape.periods, w);
            for (int m = 0; m < whole.to; m += step) {
                Floats size = magnitude(load(z[row(s, 0)] + m - 1));
                for (int l = 0; l < shape.lags; ++l)
                    size += magnitude(load(z[row(s, l)] + m));
                store(w + m, size == 0 ? Floats{} : load(w + m));
            }
            for (int l = 0; l < shape.lags; ++l)
                weigh(z[row(s, l)], w, l + 1);
        }
    }

    /// f for the first `columns` rows of `a`.
    float evaluate(int columns)
    {
        Floats total{};
        for (int s = 0; s < shape.slots; ++s) {
            for (int c = 0; c < columns; ++c)
                synthesise(whole, s, a[c], 0, shape.pulses - 1,
                           state.y[(s * columns + c) * p.rows]);
            compare(whole, s, columns, state, [&](int, int, Floats e) { total += e * e; });
        }
        return sum(total);
    }

    /// Write slot s's waveform of the pulses from `low` to `high`, plus `base` if there is one.
    void synthesise(Range range, int s, const float* pulses, int low, int high, float* out,
                    const float* base = nullptr)
    {
        const float* w = weight[s];
        const int stride = z.stride, shift = p.first_tap;
        for (int d = 0; d < p.rows; d += 4)
            convolve(range, &p.taps[(s * p.rows + d) * p.span], p.span, p.span, pulses - shift,
                     low + shift, high + shift, [=](int r, int m, Floats y) {
                         const int at = (d + r) * stride + m;
                         store(out + at,
                               base ? load(base + at) + y * load(w + m) : y * load(w + m));
                     });
    }

    /// Set slot s's residuals from its waveforms, and call seen(their row, m, them).
    template <class Seen>
    [[gnu::always_inline]] inline void compare(Range range, int s, int columns, State& own,
                                               Seen seen)
    {
        const int stride = z.stride, first = row(s, 0);
        const float* given = z[first];
        float* out = own.e[first];
        multiply<Parts>(range, own.y[s * columns * p.rows], stride, columns * p.rows, shape.lags,
                        [&](int l, int part, int m, Floats predicted) {
                            const int at = (l * Parts + part) * stride + m;
                            const Floats e = load(given + at) - predicted;
                            store(out + at, e);
                            seen(first + l * Parts + part, m, e);
                        });
    }

    /// After `evaluate`: minus half the gradient of f in each waveform.
    void differentiate(int columns)
    {
        for (int s = 0; s < shape.slots; ++s)
            for (int d = 0; d < columns * p.rows; d += 4) {
                const int from = s * columns * p.rows + d;
                const int to = d / p.rows * shape.slots * p.rows + s * p.rows + d % p.rows;
                pull_back<Parts>(whole, state.y[from], state.e[row(s, 0)], z.stride, shape.lags,
                                 weight[s], pulls[to]);
            }
    }

    /// After `differentiate`: the same in a column's polarities. `out` holds whole vectors.
    void pull_on_pulses(int column, float* out)
    {
        const int depth = shape.slots * p.rows, stride = z.stride, span = p.span;
        const float* from = pulls[column * depth];
        std::fill_n(out, round_up(shape.pulses, step), 0.0f);
        for (int i = 0; i < span; i += 4) {
            const float* taps = &p.taps[i];
            four_rows(
                within(p.first_tap + i, p.first_tap + i + 3 + shape.pulses),
                [=](int r, int k) { return taps[k * span + r]; },
                [=](int k, int m) { return load(from + k * stride + m); },
                [=](int, int) { return std::make_pair(0, depth); },
                [&](int r, int m, Floats sums) { store(scratch[r] + m, sums); });
            for (int r = 0; r < std::min(4, span - i); ++r)
                add_shifted(out, 1, scratch[r] + p.first_tap + i + r);
        }
    }

    /// Set slot s's `heft`, for the expected power of its waveform or else for that of `y`.
    void weigh_partners(int s, const float* y = nullptr)
    {
        float* own = scratch[0];
        const float* w = weight[s];
        std::fill(std::copy_n(&p.power[s * shape.periods], shape.periods, own), own + whole.to,
                  0.0f);
        for (int m = 0; m < whole.to; m += step) {
            Floats power = y ? Floats{} : load(own + m) * load(w + m) * load(w + m);
            for (int d = 0; y && d < p.rows; ++d)
                power += load(y + d * z.stride + m) * load(y + d * z.stride + m);
            store(own + m, power);
        }
        for (int m = 0; m < whole.to; m += step) {
            Floats partners{};
            for (int l = 1; l <= shape.lags; ++l)
                partners += load(own + m - l) + load(own + m + l);
            store(heft[s] + m, partners * load(w + m) * load(w + m));
        }
    }

    /// out[n] += sum over i of taps[i] values[n + first tap + i], for each pulse n.
    void gather(const float* taps, const float* values, float* out)
    {
        std::copy_n(values, whole.to, scratch[0]);
        const float* first = scratch[0] + p.first_tap;
        for (int n = 0; n < shape.pulses; n += step) {
            Floats even = load(out + n), odd{};
            for (int i = 0; i + 1 < p.span; i += 2) {
                even += taps[i] * load(first + n + i);
                odd += taps[i + 1] * load(first + n + i + 1);
            }
            if (p.span % 2)
                odd += taps[p.span - 1] * load(first + n + p.span - 1);
            store(out + n, even + odd);
        }
    }

    /// The residuals' energy in the worst run of periods, over that in a usual one with signal.
    float misfit_peak()
    {
        float* energies = scratch[0];
        for (int m = 0; m < whole.to; m += step) {
            Floats total{};
            for (int k = 0; k < shape.outputs(); ++k)
                total += load(state.e[k] + m) * load(state.e[k] + m);
            store(energies + m, total);
        }
        constexpr int run = tuning::misfit_run;
        std::vector<float> runs;
        for (int m = 0; m + run <= shape.periods; m += run / 2)
            runs.push_back(std::accumulate(energies + m, energies + m + run, 0.0f));
        if (runs.empty())
            return 1;
        std::sort(runs.begin(), runs.end());
        return runs.back() / (runs[runs.size() * 2 / 3] + 1e-20f);
    }

    Range within(int from, int to) const
    {
        return {std::clamp(from, 0, whole.to) / step * step,
                round_up(std::clamp(to, 0, whole.to), step)};
    }

    int row(int s, int l) const { return (s * shape.lags + l) * Parts; }

    const FactorProblem& p;
    const FactorShape shape;
    const Range whole;
    State state;
    Series z, weight;
    Series heft;      ///< for each slot: its weight, times the weighted power of all that it meets
    Series a;         ///< polarities
    Series pulls;     ///< columns by slots by rows
    float energy = 0; ///< of z

private:
    static Floats magnitude(Floats x) { return x < 0 ? -x : x; }

    void add_shifted(float* out, float factor, const float* values) const
    {
        for (int n = 0; n < shape.pulses; n += step)
            store(out + n, load(out + n) + factor * load(values + n));
    }

    /// From periods by outputs, to a row for each output.
    void rearrange(const float* values)
    {
        const int outputs = shape.outputs();
        for (int k = 0; k < outputs; k += step) {
            const int count = std::min(step, outputs - k);
            for (int m = 0; m < shape.periods; m += step) {
                Floats square[step];
                transpose_some(values + m * outputs + k, outputs, shape.periods - m, count,
                               reinterpret_cast<float*>(square), step, step, step);
                for (int j = 0; j < count; ++j)
                    store(z[rows_of[k + j]] + m, square[j]);
            }
        }
    }

    /// Weight one lag's products, and take the carrier's turn off them.
    void weigh(float* real, const float* w, int lag)
    {
        const float cosine = cosines[lag - 1], sine = sines[lag - 1];
        float* imaginary = real + z.stride;
        Floats total{};
        for (int m = 0; m < whole.to; m += step) {
            const Floats both = load(w + m) * load(w + m + lag);
            Floats x = load(real + m) * cosine * both;
            if constexpr (Parts == 2) {
                const Floats y = (load(imaginary + m) * cosine - load(real + m) * sine) * both;
                x += load(imaginary + m) * sine * both;
                store(imaginary + m, y);
                total += y * y;
            }
            store(real + m, x);
            total += x * x;
        }
        energy += sum(total);
    }

    Series scratch;
    std::vector<int> rows_of;          // each output
    std::vector<float> cosines, sines; // of each lag's turn, times the gain
};

} // namespace gr::uwb_sdp::UWB_SDP_PATH
