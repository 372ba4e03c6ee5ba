// SPDX-License-Identifier: GPL-3.0-or-later
// Filter and correlator, fused. Each lane takes its own short run of periods, so that any window
// is a plain vertical sum and a period's result does not depend on where a call begins.
#include "entry_points.h"
#include "vector.h"

#include <algorithm>

namespace gr::uwb_sdp::UWB_SDP_PATH
{
namespace
{

constexpr int lanes = width<float>;
constexpr int run_floats = 256; // keeps a tile in the first-level cache
constexpr int filter_step = 8;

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

Floats integrate(const Floats* y, const Window& window, int dimensions)
{
    const Floats* a = y + window.start * dimensions;
    const Floats* b = a + window.lag * dimensions;
    const int count = window.length * dimensions;
    Floats even{}, odd{};
    if (window.imaginary) {
        for (int t = 0; t < count; t += 2) {
            even += a[t] * b[t + 1];
            odd += a[t + 1] * b[t];
        }
        return even - odd;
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
        : c(correlator), step(c.period * c.dimensions), run(std::max(1, run_floats / step)),
          taps(static_cast<int>(c.taps.size())), filtered((c.reach() - taps + 1) * c.dimensions),
          loaded(round_up((run - 1) * step + c.reach() * c.dimensions, lanes)),
          results(round_up(run * c.outputs, lanes)), x(loaded + filter_step), centred(filtered),
          z(results), rows(std::size_t(lanes) * results)
    {
        for (const float tap : c.taps)
            dc_gain += tap;
    }

    std::size_t periods() const { return std::size_t(lanes) * run; }
    std::size_t floats_read() const { return std::size_t(lanes - 1) * run * step + loaded; }

    void process(const float* samples, const float* dc, std::size_t wanted, float* out)
    {
        for (int t = 0; t < loaded; t += lanes)
            transpose(samples + t, std::size_t(run) * step, reinterpret_cast<float*>(&x[t]), lanes);
        filter(x.data(), (run - 1) * step + filtered, c.taps, c.dimensions);

        std::fill(z.begin(), z.end(), Floats{});
        for (int period = 0; period < run; ++period) {
            const Floats* y = dc ? without_dc(period, dc, wanted) : &x[period * step];
            for (const Window& window : c.windows)
                z[period * c.outputs + window.output] +=
                    window.weight * integrate(y, window, c.dimensions);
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
    const Floats* without_dc(int period, const float* dc, std::size_t wanted)
    {
        for (int part = 0; part < c.dimensions; ++part) {
            float levels[lanes];
            for (std::size_t lane = 0; lane < lanes; ++lane)
                levels[lane] = dc[std::min(lane * run + period, wanted - 1) * c.dimensions + part];
            const Floats level = load(levels) * dc_gain;
            const Floats* y = &x[period * step];
            for (int t = part; t < filtered; t += c.dimensions)
                centred[t] = y[t] - level;
        }
        return centred.data();
    }

    const Correlator& c;
    const int step, run, taps, filtered, loaded, results;
    float dc_gain = 0;
    std::vector<Floats> x, centred, z;
    std::vector<float> rows;
};

} // namespace

void sum_periods(const Correlator& c, const float* samples, std::size_t periods, float* sums)
{
    const int step = c.period * c.dimensions;
    for (std::size_t period = 0; period < periods; ++period, samples += step) {
        Floats total{};
        for (int t = 0; t < step; t += lanes)
            total += load_some(samples + t, step - t);
        total = fold<2>(total);
        if (c.dimensions == 1) {
            *sums++ = total[0] + total[1];
        } else {
            *sums++ = total[0];
            *sums++ = total[1];
        }
    }
}

void correlate(const Correlator& c, const float* samples, const float* dc, std::size_t periods,
               float* out)
{
    if (periods == 0)
        return;
    const FlushDenormals flush;
    Tile tile(c);
    const std::size_t step = std::size_t(c.period) * c.dimensions;
    const std::size_t floats = (periods - 1) * step + std::size_t(c.reach()) * c.dimensions;
    std::vector<float> padded;
    for (std::size_t done = 0; done < periods; done += tile.periods()) {
        const float* source = samples + done * step;
        if (floats - done * step < tile.floats_read()) {
            padded.assign(source, samples + floats);
            padded.resize(tile.floats_read());
            source = padded.data();
        }
        tile.process(source, dc ? dc + done * c.dimensions : nullptr, periods - done,
                     out + done * c.outputs);
    }
}

} // namespace gr::uwb_sdp::UWB_SDP_PATH
