// SPDX-License-Identifier: GPL-3.0-or-later
// The cheap measurements by which the tone canceller decides where to look.
#include "simd/entry_points.h"
#include "simd/sums.h"

#include <algorithm>
#include <cmath>
#include <complex>

namespace gr::uwb_sdp::UWB_SDP_PATH
{
namespace
{

/// Each bin's share of the power, and the highest of them. DC counts as having none.
struct Shares {
    std::vector<float> bins;
    float highest;
};

Shares shares_of(const float* spectrum, int bins)
{
    // Squares could leave float's range, so the spectrum is scaled first.
    const float scale = static_cast<float>(1 / std::sqrt(energy(spectrum + 2, 2 * bins - 2)));
    std::vector<float> shares(bins, 0);
    float* share = shares.data();
    float highest = 0;
#pragma omp simd reduction(max : highest)
    for (int k = 1; k < bins; ++k) {
        const float re = scale * spectrum[2 * k];
        const float im = scale * spectrum[2 * k + 1];
        share[k] = re * re + im * im;
        highest = highest > share[k] ? highest : share[k];
    }
    return {std::move(shares), highest};
}

/// Keep only the largest so many values. The least of them comes last.
void keep_largest(std::vector<float>& values, std::size_t count)
{
    count = std::min(count, values.size());
    std::nth_element(values.begin(), values.begin() + count - 1, values.end(), std::greater<>());
    values.resize(count);
}

/// The share of the strongest so many bins together.
double share_of_strongest(const Shares& shares, int count)
{
    // Bins this weak could add no more than an eighth, so they are not worth sorting.
    const float least = std::min(shares.highest, 1.0f / (8 * count));
    std::vector<float> strong;
    std::copy_if(shares.bins.begin(), shares.bins.end(), std::back_inserter(strong),
                 [&](float share) { return share >= least; });
    keep_largest(strong, count);
    return std::accumulate(strong.begin(), strong.end(), 0.0);
}

} // namespace

SpectralLine strongest_line(const float* spectrum, const LineTests& tests)
{
    const Shares shares = shares_of(spectrum, tests.bins);
    // No true share is above 1, so the second test refuses only an overflow.
    if (!(shares.highest > tests.least_share && shares.highest < 2))
        return {};
    const auto found = std::find(shares.bins.begin(), shares.bins.end(), shares.highest);
    const int peak = static_cast<int>(found - shares.bins.begin());
    const auto at = [&](int offset) {
        return shares.bins[(peak + offset + tests.bins) % tests.bins];
    };

    // Under a rectangular window, a tone lies r / (1 + r) of a bin towards the stronger neighbour,
    // where r is that neighbour's amplitude over the peak's.
    const double ratio = std::sqrt(std::max(at(-1), at(1)) / shares.highest);
    const int direction = at(1) > at(-1) ? 1 : -1;
    const double radians = 2 * M_PI * (peak + direction * ratio / (1 + ratio)) / tests.bins;

    std::vector<float> teeth;
    for (const int tooth : tests.comb)
        teeth.push_back(std::max({at(tooth - 1), at(tooth), at(tooth + 1)}));
    keep_largest(teeth, tests.comb_rank);

    return {radians, shares.highest, teeth.back(), share_of_strongest(shares, tests.crowded_bins)};
}

void segment_powers(const float* samples, int dimensions, int size, std::size_t count,
                    double* powers)
{
    const FlushDenormals flush;
    constexpr int lanes = width<float>;
    const int floats = size * dimensions;
    for (std::size_t k = 0; k < count; ++k, samples += floats) {
        // The first sample is taken off all, so that a large DC costs no digits.
        Floats first;
        for (int lane = 0; lane < lanes; ++lane)
            first[lane] = samples[lane % dimensions];
        // Two sums of each kind hide the latency of an addition.
        Floats totals[2] = {};
        Floats squares[2] = {};
        for (int t = 0; t < floats; t += 2 * lanes)
            for (int j = 0; j < 2; ++j) {
                const Floats value = load(samples + t + j * lanes) - first;
                totals[j] += value;
                squares[j] += value * value;
            }
        const Floats total = fold<2>(totals[0] + totals[1]);
        using Complex = std::complex<double>;
        const Complex both =
            dimensions == 2 ? Complex(total[0], total[1]) : Complex(total[0] + total[1]);
        powers[k] = double(sum(squares[0] + squares[1])) / size - std::norm(both / double(size));
    }
}

} // namespace gr::uwb_sdp::UWB_SDP_PATH
