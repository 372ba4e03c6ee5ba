// SPDX-License-Identifier: GPL-3.0-or-later
// Filter and correlator, fused. Each lane takes its own short run of periods, so that any window
// is a plain vertical sum and a period's result does not depend on where a call begins.
#include "dc.h"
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
constexpr int max_run = dc_periods / lanes;
constexpr int filter_step = 8;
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

/// The sum over a window of Re or Im of conj(y(t)) y(t + lag).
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

/// `lanes` outputs that are worked out together.
struct Row {
    enum Kind {
        short_twins, ///< both parts of one lag, in slots of two samples that follow on
        twins,       ///< both parts, in slots of one length
        reals,       ///< the real parts of such slots
        any
    } kind = any;
    int first = 0, count = 0; ///< in their own array
    bool is_side = false;
    int length = 0, starts[lanes] = {}, ends[lanes] = {}; ///< where y(t) and y(t + lag) begin
    std::vector<const Window*> windows[lanes];

    void classify()
    {
        for (const auto& each : windows)
            if (each.size() != 1 || each[0]->weight != 1)
                return;
        const Window& head = *windows[0][0];
        const int parts = windows[1][0]->imaginary ? 2 : 1;
        bool follow_on = true;
        for (int k = 0; k < lanes; ++k) {
            const Window &each = *windows[k][0], &real = *windows[k - k % parts][0];
            if (each.length != head.length || each.imaginary != k % parts ||
                each.start != real.start || each.lag != real.lag)
                return;
            follow_on &= each.lag == head.lag && each.start == head.start + k / 2 * 2;
            starts[k] = each.start;
            ends[k] = each.start + each.lag;
        }
        length = head.length;
        kind = parts == 1 ? reals : follow_on && length == 2 ? short_twins : twins;
    }
};

/// Both parts of each complex integral, from one pass over the samples.
template <bool IsShort>
[[gnu::always_inline]] inline void integrate_twins(const Floats* y, const Row& row, Floats* sums)
{
    const int length = IsShort ? 2 : row.length;
    for (int t = 0; t < 2 * length; t += 2)
#pragma GCC unroll 8
        for (int k = 0; k < lanes; k += 2) {
            const Floats* a = y + 2 * (IsShort ? row.starts[0] + k : row.starts[k]) + t;
            const Floats* b = y + 2 * (IsShort ? row.ends[0] + k : row.ends[k]) + t;
            sums[k] = sums[k] + a[0] * b[0] + a[1] * b[1];
            sums[k + 1] = sums[k + 1] + a[0] * b[1] - a[1] * b[0];
        }
}

[[gnu::always_inline]] inline void integrate_reals(const Floats* y, const Row& row, int dimensions,
                                                   Floats* sums)
{
    for (int t = 0; t < row.length * dimensions; t += dimensions)
#pragma GCC unroll 16
        for (int k = 0; k < lanes; ++k) {
            const Floats* a = y + row.starts[k] * dimensions + t;
            const Floats* b = y + row.ends[k] * dimensions + t;
            sums[k] += a[0] * b[0];
            if (dimensions == 2)
                sums[k] += a[1] * b[1];
        }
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
          x(loaded + filter_step), centred(filtered + 1)
    {
        for (const float tap : c.taps)
            dc_gain += tap;
        add_rows(0, c.outputs, false);
        add_rows(c.outputs, c.side, true);
    }

    std::size_t periods() const { return std::size_t(lanes) * run; }
    std::size_t floats_read() const { return std::size_t(lanes - 1) * run * step + loaded; }

    /// `next` is the next whole tile, if there is one.
    void process(const float* samples, const float* next, const float* dc, std::size_t wanted,
                 float* out, float* side)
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

        for (int period = 0; period < run; ++period) {
            const Floats* y = dc ? without_dc(period, dc, wanted) : &x[period * step];
            // The samples come from main memory, which can work while the sums do.
            for (int k = 0; next && k < lanes * step; k += line_floats)
                __builtin_prefetch(next + period * lanes * step + k, 0, 2);
            for (const Row& row : rows) {
                Floats sums[lanes];
                integrate_row(y, row, sums);
                swap_quarters<lanes / 2>(sums, std::make_index_sequence<lanes>{});
                const std::size_t size = row.is_side ? c.side : c.outputs, stride = run * size;
                float* target = (row.is_side ? side : out) + period * size + row.first;
#pragma GCC unroll 16
                for (int lane = 0; lane < lanes; ++lane)
                    sums[lane] = sums[lane] * 0.0f == 0.0f ? sums[lane] : -Floats{};
                if (row.count == lanes && wanted >= periods()) {
#pragma GCC unroll 16
                    for (int lane = 0; lane < lanes; ++lane)
                        store_some(target + lane * stride, sums[lane], lanes);
                    continue;
                }
                Floats spilled[lanes];
#pragma GCC unroll 16
                for (int lane = 0; lane < lanes; ++lane)
                    spilled[lane] = sums[lane];
                for (int lane = 0; lane < lanes && std::size_t(lane * run + period) < wanted;
                     ++lane)
                    store_some(target + lane * stride, spilled[lane], row.count);
            }
        }
    }

private:
    void add_rows(int base, int count, bool is_side)
    {
        const std::size_t before = rows.size();
        rows.resize(before + round_up(count, lanes) / lanes);
        for (const Window& window : c.windows)
            if (const int k = window.output - base; k >= 0 && k < count)
                rows[before + k / lanes].windows[k % lanes].push_back(&window);
        for (int first = 0; first < count; first += lanes) {
            Row& row = rows[before + first / lanes];
            row.first = first;
            row.count = std::min(lanes, count - first);
            row.is_side = is_side;
            row.classify();
        }
    }

    /// A vector of periods for each of the row's outputs.
    [[gnu::always_inline]] inline void integrate_row(const Floats* y, const Row& row,
                                                     Floats* sums) const
    {
#pragma GCC unroll 16
        for (int k = 0; k < lanes; ++k)
            sums[k] = Floats{};
        if (row.kind == Row::short_twins)
            return integrate_twins<true>(y, row, sums);
        if (row.kind == Row::twins)
            return integrate_twins<false>(y, row, sums);
        if (row.kind == Row::reals)
            return c.dimensions == 1 ? integrate_reals(y, row, 1, sums)
                                     : integrate_reals(y, row, 2, sums);
#pragma GCC unroll 16
        for (int k = 0; k < lanes; ++k)
            sums[k] = integrate_output(y, row.windows[k]);
    }

    [[gnu::noinline]] Floats integrate_output(const Floats* y,
                                              const std::vector<const Window*>& windows) const
    {
        Floats total{};
        for (const Window* window : windows)
            total += window->weight * integrate(y, *window, c.dimensions);
        return total;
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
    const int step, run, taps, filtered, loaded;
    float dc_gain = 0;
    std::vector<Floats> x, centred;
    std::vector<Row> rows;
};

} // namespace

void correlate(const Correlator& c, const float* samples, DcMemory* dc, std::size_t periods,
               float* out, float* side)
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
                     periods - done, out + done * c.outputs, side + done * c.side);
    }
}

} // namespace gr::uwb_sdp::UWB_SDP_PATH
