// SPDX-License-Identifier: GPL-3.0-or-later
// The matched filter, on a stream of its own in each lane.
#pragma once

#include "simd/vector.h"

#include <algorithm>
#include <vector>

namespace gr::uwb_sdp::UWB_SDP_PATH
{

/// The filters write this many vectors at a time, and so may read and write as many too far.
constexpr int filter_step = 8;
constexpr int usual_taps = 17;

/// x[t] <- sum of taps[k] x[t + k stride]
inline void filter(Floats* x, int count, const std::vector<float>& taps, int stride)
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

/// This does the same for a symmetric pulse of the usual length, with half of the multiplications.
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

/// Filter the first `count` vectors in place. A sample takes `dimensions` vectors.
inline void matched_filter(Floats* x, int count, const std::vector<float>& taps, int dimensions)
{
    const bool is_usual =
        taps.size() == usual_taps && std::equal(taps.begin(), taps.end(), taps.rbegin());
    if (!is_usual)
        filter(x, count, taps, dimensions);
    else if (dimensions == 1)
        filter_symmetric<1>(x, count, taps.data());
    else
        filter_symmetric<2>(x, count, taps.data());
}

} // namespace gr::uwb_sdp::UWB_SDP_PATH
