// SPDX-License-Identifier: GPL-3.0-or-later
#include "tuning.h"

#include <gnuradio/uwb_sdp/sync.h>

#include <algorithm>
#include <cmath>

namespace gr::uwb_sdp
{
namespace
{

using namespace tuning;

/// A strong signal correlates the outputs, and chance then gives higher peaks. The dips nearby show
/// by how much, and a true peak does not add to them:
///     threshold = peak_deviations s + rise_per_dip (mean of dip^2 - usual_dips s^2)
float threshold(const float* scores, int margin, float deviation)
{
    float dips = 0;
#pragma omp simd reduction(+ : dips)
    for (int k = -margin; k <= margin; ++k) {
        const float dip = scores[k] < 1 ? scores[k] - 1 : 0;
        dips += dip * dip;
    }
    const float extra = dips / (2 * margin + 1) - usual_dips * deviation * deviation;
    return std::min(peak_deviations * deviation + rise_per_dip * extra, peak_ceiling);
}

/// Channels differ in length, so a start's height is the highest, for the widths 1, 3, 9, ..., of
///     (the sum of score - 1 over `width` starts around it) / sqrt(width).
std::vector<float> heights_of(const float* scores, int count, int reach)
{
    std::vector<float> sums(count);
    for (int t = 0; t < count; ++t)
        sums[t] = scores[t] - 1;
    std::vector<float> height = sums;
    std::vector<float> wider(count);
    for (int width = 1; 3 * width <= reach + 1; width *= 3) {
        const float scale = 1 / std::sqrt(3.0f * width);
        for (int t = width; t < count - width; ++t)
            wider[t] = sums[t - width] + sums[t] + sums[t + width];
        for (int t = 0; t < count; ++t)
            height[t] = height[t] > scale * wider[t] ? height[t] : scale * wider[t];
        sums.swap(wider);
    }
    return height;
}

} // namespace

std::vector<int> find_peaks(const float* scores, int count, int reach, int margin, float deviation)
{
    const std::vector<float> height = heights_of(scores, count, reach);
    std::vector<int> peaks;
    for (int t = margin; t < count - margin; ++t) {
        if (!(height[t] > peak_deviations * deviation))
            continue;
        const auto is_higher = [&](float other) { return other > height[t]; };
        const bool is_highest = std::none_of(&height[t - reach], &height[t + reach] + 1, is_higher);
        if (is_highest && height[t] > threshold(&scores[t], margin, deviation))
            peaks.push_back(t);
    }
    return peaks;
}

} // namespace gr::uwb_sdp
