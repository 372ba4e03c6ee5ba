// SPDX-License-Identifier: GPL-3.0-or-later
// The matched filter and the correlator, fused:
//     y(t) = sum of taps[k] (x(t + k) - dc),    z = Re or Im of the sum of conj(y(t)) y(t + lag).
// The stream is cut into tiles, in which each lane takes its own short run of periods. So any
// window is a plain sum of vectors, and a period's result does not depend on where a call begins.
#include "dc.h"
#include "integrals.h"
#include "matched_filter.h"
#include "simd/entry_points.h"

#include <numeric>

namespace gr::uwb_sdp::UWB_SDP_PATH
{
namespace
{

constexpr int lanes = width<float>;
/// With runs of this many floats, a tile stays in the first-level cache.
constexpr int run_floats = 4096 / lanes;
constexpr int max_run_periods = dc_periods / lanes;

/// The part of the work that one tile is to do.
struct TileJob {
    const float* samples;
    const float* next_samples; ///< Those of the next tile, or null unless that is a whole one.
    const float* dc_levels;    ///< One sample for each period, or null.
    std::size_t periods;       ///< The last tile may have fewer than it has room for.
    CorrelatorOutput out;
};

class Tile
{
public:
    explicit Tile(const Correlator& correlator)
        : correlator(correlator), dimensions(correlator.dimensions),
          period_floats(correlator.period * dimensions),
          run_periods(std::clamp(run_floats / period_floats, 1, max_run_periods)),
          filtered_floats((correlator.reach() - int(correlator.taps.size()) + 1) * dimensions),
          loaded_floats(
              round_up((run_periods - 1) * period_floats + correlator.reach() * dimensions, lanes)),
          dc_gain(std::accumulate(correlator.taps.begin(), correlator.taps.end(), 0.0f)),
          runs(loaded_floats + filter_step), centred(filtered_floats + 1)
    {
        for (int first = 0; first < correlator.outputs; first += lanes)
            groups.emplace_back(correlator, first, false);
        for (int first = 0; first < correlator.side; first += lanes)
            groups.emplace_back(correlator, first, true);
    }

    std::size_t periods() const { return std::size_t(lanes) * run_periods; }

    std::size_t floats_read() const
    {
        return std::size_t(lanes - 1) * run_periods * period_floats + loaded_floats;
    }

    void process(const TileJob& job)
    {
        load_runs(job.samples);
        const int wanted_floats = (run_periods - 1) * period_floats + filtered_floats;
        matched_filter(runs.data(), wanted_floats, correlator.taps, dimensions);
        for (int period = 0; period < run_periods; ++period) {
            const Floats* y =
                job.dc_levels ? without_dc(job, period) : &runs[period * period_floats];
            if (job.next_samples)
                prefetch(job.next_samples + period * lanes * period_floats);
            correlate_period(job, period, y);
        }
    }

private:
    void load_runs(const float* samples)
    {
        const std::size_t stride = std::size_t(run_periods) * period_floats;
        for (int t = 0; t < loaded_floats; t += lanes)
            transpose(samples + t, stride, reinterpret_cast<float*>(&runs[t]), lanes);
    }

    /// The samples come from main memory, which can work while the sums do.
    [[gnu::always_inline]] inline void prefetch(const float* samples) const
    {
        for (int k = 0; k < lanes * period_floats; k += line_floats)
            __builtin_prefetch(samples + k, 0, 2);
    }

    /// One period of each run, less what its DC level gives behind the filter.
    const Floats* without_dc(const TileJob& job, int period)
    {
        // These are the two parts of a complex level, or a real level twice.
        Floats even{};
        Floats odd{};
        for (std::size_t lane = 0; lane < lanes; ++lane) {
            const std::size_t own = std::min(lane * run_periods + period, job.periods - 1);
            const float* level = job.dc_levels + own * dimensions;
            even[lane] = level[0] * dc_gain;
            odd[lane] = level[dimensions - 1] * dc_gain;
        }
        const Floats* y = &runs[period * period_floats];
        Floats* out = centred.data();
#pragma GCC unroll 4
        for (int t = 0; t < filtered_floats; t += 2) {
            out[t] = y[t] - even;
            out[t + 1] = y[t + 1] - odd;
        }
        return out;
    }

    /// Write the outputs of one period of each run.
    [[gnu::always_inline]] inline void correlate_period(const TileJob& job, int period,
                                                        const Floats* y)
    {
        const int lanes_wanted =
            (static_cast<int>(job.periods) - period + run_periods - 1) / run_periods;
        // Zero times a number is zero, so only a NaN or an Inf leaves a trace here.
        Floats trace{};
        for (const OutputGroup& group : groups) {
            Floats sums[lanes];
            group.integrate_all(y, sums);
            Floats own_trace{};
#pragma GCC unroll 16
            for (int k = 0; k < lanes; ++k)
                own_trace += sums[k] * 0.0f;
            trace += own_trace;

            // After this, a vector holds one period's outputs.
            transpose_in_place(sums);
            const std::size_t row = group.is_side ? correlator.side : correlator.outputs;
            float* array = group.is_side ? job.out.side : job.out.outputs;
            store_rows(sums, lanes_wanted, group.count, array + period * row + group.first,
                       run_periods * row);
        }
        for (int lane = 0; lane < lanes_wanted; ++lane)
            job.out.is_bad[lane * run_periods + period] = trace[lane] != 0;
    }

    /// Store the first `rows` and `columns` of a square.
    [[gnu::always_inline]] static inline void
    store_rows(const Floats* square, int rows, int columns, float* target, std::size_t stride)
    {
        if (rows == lanes && columns == lanes) {
#pragma GCC unroll 16
            for (int row = 0; row < lanes; ++row)
                store_some(target + row * stride, square[row], lanes);
            return;
        }
        // This copy lets the square itself stay in registers.
        Floats copy[lanes];
#pragma GCC unroll 16
        for (int row = 0; row < lanes; ++row)
            copy[row] = square[row];
        for (int row = 0; row < rows; ++row)
            store_some(target + row * stride, copy[row], columns);
    }

    const Correlator& correlator;
    const int dimensions;
    const int period_floats;
    const int run_periods;
    const int filtered_floats; // One period's windows read this many floats of y.
    const int loaded_floats;   // One run reads this many floats of x.
    const float dc_gain;
    std::vector<Floats> runs; // This is x, and then y, with one run in each lane.
    std::vector<Floats> centred;
    std::vector<OutputGroup> groups;
};

} // namespace

void correlate(const Correlator& correlator, const float* samples, DcMemory* dc,
               std::size_t periods, CorrelatorOutput out)
{
    if (periods == 0)
        return;
    const FlushDenormals flush;
    Tile tile(correlator);
    const std::size_t period_floats = std::size_t(correlator.period) * correlator.dimensions;
    const float* end =
        samples + (periods - 1) * period_floats + correlator.reach() * correlator.dimensions;
    std::vector<float> padded;
    float levels[2 * dc_periods];
    for (std::size_t done = 0; done < periods; done += tile.periods()) {
        TileJob job{};
        job.samples = samples + done * period_floats;
        job.periods = std::min(tile.periods(), periods - done);
        job.out = {out.outputs + done * correlator.outputs, out.side + done * correlator.side,
                   out.is_bad + done};
        if (done + 2 * tile.periods() <= periods)
            job.next_samples = job.samples + tile.periods() * period_floats;
        if (std::size_t(end - job.samples) < tile.floats_read()) {
            padded.assign(job.samples, end);
            padded.resize(tile.floats_read());
            job.samples = padded.data();
        }
        if (dc) {
            estimate_dc(correlator, job.samples, job.periods, *dc, levels);
            job.dc_levels = levels;
        }
        tile.process(job);
    }
}

} // namespace gr::uwb_sdp::UWB_SDP_PATH
