// SPDX-License-Identifier: GPL-3.0-or-later
// Filter and correlator, fused. Each lane takes its own short run of periods, so that any window
// is a plain vertical sum and a period's result does not depend on where a call begins.
#include "simd/entry_points.h"
#include "simd/vector.h"

#include <algorithm>
#include <cmath>

namespace gr::uwb_sdp::UWB_SDP_PATH
{
namespace
{

constexpr int lanes = width<float>;
constexpr int run_floats = 4096 / lanes; // keeps a tile in the first-level cache
constexpr int max_run = 16, dc_periods = lanes * max_run;
constexpr int filter_step = 8;
constexpr int line_floats = 16;
constexpr int usual_taps = 17;

/// In place: x[t] = sum of taps[k] x[t + k * stride].
void filter(Floats* x, int count, const std::vector<float>& taps, int stride)
{
    for (int t = 0; t < count; t += filter_step) {
        Floats sums[filter_step] = {};
        const Floats* source = x + t;
        for (const float tap : taps) {
#pragma GCC unroll 8
            for (int j = 0; j < filter_step; ++j)
                sums[j] += tap * source[j];
            source += stride;
        }
#pragma GCC unroll 8
        for (int j = 0; j < filter_step; ++j)
            x[t + j] = sums[j];
    }
}

/// The same for a symmetric pulse of the usual length, with half of the multiplications.
template <int Stride>
void filter_symmetric(Floats* x, int count, const float* taps)
{
    constexpr int half = usual_taps / 2;
    float weights[half + 1];
    std::copy_n(taps, half + 1, weights);
    for (int t = 0; t < count; t += filter_step)
        for (int part = 0; part < Stride; ++part) {
            Floats* source = x + t + part;
            Floats sums[filter_step / Stride];
#pragma GCC unroll 8
            for (int j = 0; j < filter_step / Stride; ++j) {
                sums[j] = weights[half] * source[(j + half) * Stride];
#pragma GCC unroll 8
                for (int k = 0; k < half; ++k)
                    sums[j] += weights[k] *
                               (source[(j + k) * Stride] + source[(j + 2 * half - k) * Stride]);
            }
#pragma GCC unroll 8
            for (int j = 0; j < filter_step / Stride; ++j)
                source[j * Stride] = sums[j];
        }
}

/// Whether the second window is the imaginary part of the first.
bool are_twins(const Window& a, const Window& b)
{
    return !a.imaginary && b.imaginary && a.start == b.start && a.length == b.length &&
           a.lag == b.lag;
}

/// Twin windows over the same samples, at up to four lags.
struct Slot {
    static constexpr int lags = 4;
    const Window* twins[lags];
    int count;
};

/// Both parts of each complex integral, from one pass over the samples.
inline void integrate_slot(const Floats* y, const Slot& slot, Floats* outputs)
{
    const Floats* a = y + 2 * slot.twins[0]->start;
    const Floats* const end = a + 2 * slot.twins[0]->length;
    std::ptrdiff_t lag[Slot::lags];
    for (int k = 0; k < Slot::lags; ++k)
        lag[k] = 2 * slot.twins[k]->lag;
    Floats real[Slot::lags] = {}, imaginary[Slot::lags] = {};
    for (; a < end; a += 2) {
        const Floats ar = a[0], ai = a[1];
#pragma GCC unroll 4
        for (int k = 0; k < Slot::lags; ++k) {
            const Floats br = a[lag[k]], bi = a[lag[k] + 1];
            real[k] = real[k] + ar * br + ai * bi;
            imaginary[k] = imaginary[k] + ar * bi - ai * br;
        }
    }
#pragma GCC unroll 4
    for (int k = 0; k < Slot::lags; ++k)
        if (k < slot.count) {
            const Window* twins = slot.twins[k];
            outputs[twins[0].output] += twins[0].weight * real[k];
            outputs[twins[1].output] += twins[1].weight * imaginary[k];
        }
}

Floats integrate(const Floats* y, const Window& window, int dimensions)
{
    const Floats* a = y + window.start * dimensions;
    const Floats* b = a + window.lag * dimensions;
    const int count = window.length * dimensions;
    Floats even{}, odd{};
    if (window.imaginary) {
        for (int t = 0; t < count; t += 2)
            even += a[t] * b[t + 1] - a[t + 1] * b[t];
        return even;
    }
    for (int t = 0; t + 1 < count; t += 2) {
        even += a[t] * b[t];
        odd += a[t + 1] * b[t + 1];
    }
    if (count % 2)
        even += a[count - 1] * b[count - 1];
    return even + odd;
}

/// Works through `lanes` runs of periods at a time.
class Tile
{
public:
    explicit Tile(const Correlator& correlator)
        : c(correlator), step(c.period * c.dimensions),
          run(std::clamp(run_floats / step, 1, max_run)), taps(static_cast<int>(c.taps.size())),
          filtered((c.reach() - taps + 1) * c.dimensions),
          loaded(round_up((run - 1) * step + c.reach() * c.dimensions, lanes)),
          results(round_up(run * c.outputs, lanes)), x(loaded + filter_step), centred(filtered + 1),
          z(results), rows(std::size_t(lanes) * results)
    {
        for (const float tap : c.taps)
            dc_gain += tap;
        for (auto window = c.windows.begin(); window != c.windows.end(); ++window)
            if (window + 1 != c.windows.end() && are_twins(window[0], window[1]))
                add_to_slot(&*window++);
            else
                others.push_back(&*window);
    }

    std::size_t periods() const { return std::size_t(lanes) * run; }
    std::size_t floats_read() const { return std::size_t(lanes - 1) * run * step + loaded; }

    /// `next` is the next whole tile, if there is one.
    void process(const float* samples, const float* next, const float* dc, std::size_t wanted,
                 float* out)
    {
        for (int t = 0; t < loaded; t += lanes)
            transpose(samples + t, std::size_t(run) * step, reinterpret_cast<float*>(&x[t]), lanes);
        const int count = (run - 1) * step + filtered;
        if (taps != usual_taps || !std::equal(c.taps.begin(), c.taps.end(), c.taps.rbegin()))
            filter(x.data(), count, c.taps, c.dimensions);
        else if (c.dimensions == 1)
            filter_symmetric<1>(x.data(), count, c.taps.data());
        else
            filter_symmetric<2>(x.data(), count, c.taps.data());

        std::fill(z.begin(), z.end(), Floats{});
        for (int period = 0; period < run; ++period) {
            const Floats* y = dc ? without_dc(period, dc, wanted) : &x[period * step];
            Floats* sums = &z[period * c.outputs];
            // The samples come from main memory, which can work while the sums do.
            for (int k = 0; next && k < lanes * step; k += line_floats)
                __builtin_prefetch(next + period * lanes * step + k, 0, 2);
            for (const Slot& slot : slots)
                integrate_slot(y, slot, sums);
            for (const Window* window : others)
                sums[window->output] += window->weight * integrate(y, *window, c.dimensions);
        }
        for (Floats& value : z)
            value = value * 0.0f == 0.0f ? value : Floats{};

        for (int k = 0; k < results; k += lanes)
            transpose(reinterpret_cast<float*>(&z[k]), lanes, &rows[k], results);
        for (std::size_t lane = 0; lane < lanes && lane * run < wanted; ++lane)
            std::copy_n(&rows[lane * results],
                        std::min<std::size_t>(run, wanted - lane * run) * c.outputs,
                        out + lane * run * c.outputs);
    }

private:
    void add_to_slot(const Window* twins)
    {
        const auto slot = std::find_if(slots.begin(), slots.end(), [&](const Slot& each) {
            return each.count < Slot::lags && each.twins[0]->start == twins->start &&
                   each.twins[0]->length == twins->length;
        });
        if (slot == slots.end())
            slots.push_back({{twins, twins, twins, twins}, 1});
        else
            slot->twins[slot->count++] = twins;
    }

    const Floats* without_dc(int period, const float* dc, std::size_t wanted)
    {
        // For complex samples, the two parts. For real ones, the same level twice.
        Floats even{}, odd{};
        for (std::size_t lane = 0; lane < lanes; ++lane) {
            const float* level = dc + std::min(lane * run + period, wanted - 1) * c.dimensions;
            even[lane] = level[0] * dc_gain;
            odd[lane] = level[c.dimensions - 1] * dc_gain;
        }
        const Floats* y = &x[period * step];
        Floats* out = centred.data();
#pragma GCC unroll 4
        for (int t = 0; t < filtered; t += 2) {
            out[t] = y[t] - even;
            out[t + 1] = y[t + 1] - odd;
        }
        return out;
    }

    const Correlator& c;
    const int step, run, taps, filtered, loaded, results;
    float dc_gain = 0;
    std::vector<Floats> x, centred, z;
    std::vector<float> rows;
    std::vector<Slot> slots;
    std::vector<const Window*> others;
};

/// Write the DC level of each period, and bring the memory up to date.
void estimate_dc(const Correlator& c, const float* samples, std::size_t periods, DcMemory& memory,
                 float* levels)
{
    constexpr int past = DcMemory::periods - 1;
    const int step = c.period * c.dimensions;
    float sums[3][past + dc_periods];
    for (std::size_t period = 0; period < periods; ++period, samples += step) {
        Floats total{};
        int t = 0;
        for (; t + lanes <= step; t += lanes)
            total += load(samples + t);
        if (t < step)
            total += load_some(samples + t, step - t);
        total = fold<2>(total);
        const bool good = std::isfinite(total[0] + total[1]);
        sums[0][past + period] = !good ? 0 : c.dimensions == 1 ? total[0] + total[1] : total[0];
        sums[1][past + period] = good ? total[1] : 0;
        sums[2][past + period] = good ? c.period : 0;
    }
    for (int part = 0; part < 3; ++part) {
        std::copy_n(memory.past[part], past, sums[part]);
        std::copy_n(sums[part] + periods, past, memory.past[part]);
        // Doubling sums each window in one order, wherever a call begins.
        for (std::size_t width = 1; width < DcMemory::periods; width *= 2)
            for (std::size_t k = 0; k + 2 * width <= past + periods; ++k)
                sums[part][k] += sums[part][k + width];
    }
    for (std::size_t period = 0; period < periods; ++period)
        for (int part = 0; part < c.dimensions; ++part)
            *levels++ = sums[part][period] / sums[2][period];
}

} // namespace

void correlate(const Correlator& c, const float* samples, DcMemory* dc, std::size_t periods,
               float* out)
{
    if (periods == 0)
        return;
    const FlushDenormals flush;
    Tile tile(c);
    const std::size_t step = std::size_t(c.period) * c.dimensions;
    const std::size_t floats = (periods - 1) * step + std::size_t(c.reach()) * c.dimensions;
    std::vector<float> padded;
    float levels[2 * dc_periods];
    for (std::size_t done = 0; done < periods; done += tile.periods()) {
        const float* source = samples + done * step;
        if (floats - done * step < tile.floats_read()) {
            padded.assign(source, samples + floats);
            padded.resize(tile.floats_read());
            source = padded.data();
        }
        if (dc)
            estimate_dc(c, source, std::min(tile.periods(), periods - done), *dc, levels);
        const bool more = done + 2 * tile.periods() <= periods;
        tile.process(source, more ? source + tile.periods() * step : nullptr, dc ? levels : nullptr,
                     periods - done, out + done * c.outputs);
    }
}

} // namespace gr::uwb_sdp::UWB_SDP_PATH
