// SPDX-License-Identifier: GPL-3.0-or-later
// Measures the samples as the converter gave them. Sums are of d = x - the run's first sample, so
// that DC does not take their precision:
//     variance = mean |d|^2 - |mean d|^2,    power = variance + |first + mean d|^2.
#include "simd/entry_points.h"
#include "simd/vector.h"
#include "tuning.h"

#include <algorithm>
#include <limits>

namespace gr::uwb_sdp::UWB_SDP_PATH
{
namespace
{

constexpr int lanes = width<float>;
constexpr float infinity = std::numeric_limits<float>::infinity();
constexpr auto places = std::make_index_sequence<lanes>{};

Floats larger(Floats a, Floats b) { return a > b ? a : b; }
Floats smaller(Floats a, Floats b) { return a < b ? a : b; }
Floats size_of(Floats value) { return larger(value, -value); }

template <int Step = lanes / 2>
float smallest(Floats value)
{
    if constexpr (Step == 0)
        return value[0];
    else
        return smallest<Step / 2>(smaller(value, rotate<Step>(value, places)));
}

template <int Parts>
InputLevel measure_run(const float* run, int floats)
{
    Floats first;
    for (int lane = 0; lane < lanes; ++lane)
        first[lane] = run[lane % Parts];
    const Floats zeros{};
    Floats sums{};
    Floats squares{};
    Floats clipped{};
    Floats steps = zeros + infinity;
    for (int k = 0; k < floats; k += lanes) {
        const Floats x = load(run + k);
        const Floats d = x - first;
        sums += d;
        squares += d * d;
        steps = smaller(steps, d == 0 ? zeros + infinity : size_of(d));
        // The lane of a sample's I gets the larger of its I and its Q.
        const Floats peaks = larger(size_of(x), rotate<Parts - 1>(size_of(x), places));
        clipped += peaks >= tuning::full_scale ? zeros + 1 : zeros;
    }

    const float samples = static_cast<float>(floats / Parts);
    const Floats means = fold<Parts>(sums) / samples;
    InputLevel level{};
    level.variance = sum(squares) / samples;
    for (int part = 0; part < Parts; ++part) {
        level.variance -= means[part] * means[part];
        level.power += (run[part] + means[part]) * (run[part] + means[part]);
    }
    level.power += level.variance;
    level.clipped_share = fold<Parts>(clipped)[0] / samples;
    level.least_step = smallest(steps);
    return level;
}

} // namespace

void input_levels(const float* samples, int dimensions, std::size_t runs, int run_floats,
                  InputLevel* levels)
{
    const FlushDenormals flush;
    const auto measure = dimensions == 2 ? measure_run<2> : measure_run<1>;
    for (std::size_t run = 0; run < runs; ++run)
        levels[run] = measure(samples + run * run_floats, run_floats);
}

} // namespace gr::uwb_sdp::UWB_SDP_PATH
