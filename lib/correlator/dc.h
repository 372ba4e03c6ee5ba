// SPDX-License-Identifier: GPL-3.0-or-later
// Estimates the DC level of each period. DcMemory, in correlator.h, says when each way is used.
#pragma once

#include "simd/vector.h"

#include <gnuradio/uwb_sdp/correlator.h>

#include <algorithm>
#include <cmath>

namespace gr::uwb_sdp::UWB_SDP_PATH
{

/// The most periods in one call.
constexpr int dc_periods = 16 * width<float>;

/// Call work(vector, offset) for a period's floats. The last vector is filled up with zeros.
template <class Work>
void for_vectors(const float* samples, int floats, Work work)
{
    int t = 0;
    for (; t + width<float> <= floats; t += width<float>)
        work(load(samples + t), t);
    if (t < floats)
        work(load_some(samples + t, floats - t), t);
}

/// Returns a period's sum of I in lane 0, and of Q in lane 1. Real samples have only I.
inline Floats period_sum(const Correlator& correlator, const float* samples)
{
    Floats total{};
    for_vectors(samples, correlator.period * correlator.dimensions,
                [&](Floats x, int) { total += x; });
    total = fold<2>(total);
    if (correlator.dimensions == 1)
        total[0] += total[1];
    return total;
}

/// level = the mean of the last DcMemory::periods, without those that hold a NaN or an Inf.
///
/// A period of zeros has no DC, so its level is 0. The mean would put a trace of the pulses there,
/// and with no noise to hide it, sync would take that trace for echoes.
inline void plain_dc(const Correlator& correlator, const float* samples, std::size_t periods,
                     DcMemory& memory, float* levels)
{
    constexpr int past = DcMemory::periods - 1;
    const int floats = correlator.period * correlator.dimensions;
    float sums[3][past + dc_periods];
    bool is_silent[dc_periods];
    for (std::size_t period = 0; period < periods; ++period, samples += floats) {
        const Floats total = period_sum(correlator, samples);
        is_silent[period] = std::all_of(samples, samples + floats, [](float x) { return x == 0; });
        const bool good = std::isfinite(total[0] + total[1]);
        sums[0][past + period] = good ? total[0] : 0;
        sums[1][past + period] = good ? total[1] : 0;
        sums[2][past + period] = good ? correlator.period : 0;
    }
    for (int part = 0; part < 3; ++part) {
        std::copy_n(memory.past[part], past, sums[part]);
        std::copy_n(sums[part] + periods, past, memory.past[part]);
        // Sums of 2, 4, 8, ... add up each window in the same order, wherever a call begins.
        for (std::size_t width = 1; width < DcMemory::periods; width *= 2)
            for (std::size_t k = 0; k + 2 * width <= past + periods; ++k)
                sums[part][k] += sums[part][k + width];
    }
    for (std::size_t period = 0; period < periods; ++period)
        for (int part = 0; part < correlator.dimensions; ++part)
            *levels++ = is_silent[period] ? 0 : sums[part][period] / sums[2][period];
}

/// The energy of a period's samples about the present level.
inline float energy_about_level(const Correlator& correlator, const float* samples,
                                const DcMemory& memory)
{
    const int floats = correlator.period * correlator.dimensions;
    Floats level;
    Floats lanes;
    for (int lane = 0; lane < width<float>; ++lane) {
        level[lane] = memory.level[lane & (correlator.dimensions - 1)];
        lanes[lane] = static_cast<float>(lane);
    }
    Floats energy{};
    for_vectors(samples, floats, [&](Floats x, int t) {
        const Floats difference = lanes < static_cast<float>(floats - t) ? x - level : Floats{};
        energy += difference * difference;
    });
    return sum(energy);
}

/// Set the level from all the groups, and begin a new group in place of the oldest.
inline void end_group(DcMemory& memory)
{
    DcMemory::Group total;
    for (const DcMemory::Group& group : memory.groups) {
        total.sums[0] += group.sums[0];
        total.sums[1] += group.sums[1];
        total.weight += group.weight;
    }
    for (int part = 0; part < 2 && total.weight > 0; ++part)
        memory.level[part] = static_cast<float>(total.sums[part] / total.weight);
    memory.newest = (memory.newest + 1) % memory.groups.size();
    memory.groups[memory.newest] = {};
    memory.periods_in_newest = 0;
}

/// level = sum of weight x / sum of weight, where a period's weight is 1 / its energy^2.
/// Without the square, a long run of equal pulses would bias the level.
inline void weighted_dc(const Correlator& correlator, const float* samples, std::size_t periods,
                        DcMemory& memory, float* levels)
{
    for (std::size_t period = 0; period < periods;
         ++period, samples += correlator.period * correlator.dimensions) {
        const Floats total = period_sum(correlator, samples);
        if (!memory.has_begun && std::isfinite(total[0] + total[1])) {
            memory.level[0] = total[0] / correlator.period;
            memory.level[1] = total[1] / correlator.period;
            memory.has_begun = true;
        }
        // A period that equals the level, or that holds a sample that is no number, says nothing.
        const float energy = energy_about_level(correlator, samples, memory);
        if (std::isnormal(energy)) {
            DcMemory::Group& group = memory.groups[memory.newest];
            const double weight = 1 / (double(energy) * energy);
            group.sums[0] += weight * total[0];
            group.sums[1] += weight * total[1];
            group.weight += weight * correlator.period;
        }
        for (int part = 0; part < correlator.dimensions; ++part)
            *levels++ = memory.level[part];
        if (++memory.periods_in_newest == DcMemory::group_periods)
            end_group(memory);
    }
}

/// Write the DC level of each period, and bring the memory up to date.
inline void estimate_dc(const Correlator& correlator, const float* samples, std::size_t periods,
                        DcMemory& memory, float* levels)
{
    if (memory.groups.empty())
        plain_dc(correlator, samples, periods, memory, levels);
    else
        weighted_dc(correlator, samples, periods, memory, levels);
}

} // namespace gr::uwb_sdp::UWB_SDP_PATH
