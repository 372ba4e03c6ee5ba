// SPDX-License-Identifier: GPL-3.0-or-later
// Chooses and weighs the spectral lines from which a clock offset is measured. With a line's power
// summed over the groups,
//     snr    = power / noise - groups
//     weight = cos^2(radians / 2) snr / (1 + snr)
// The cosine is there since near half the slot rate, aliases slide the other way.
#include "order_statistics.h"
#include "tuning.h"

#include <gnuradio/uwb_sdp/status.h>

#include <algorithm>
#include <cmath>

namespace gr::uwb_sdp
{
namespace
{

struct Candidate {
    int line;
    int series;
    float radians;
    float merit;
    float scale;
};

/// Neighbouring groups differ by little but their noise.
float noise_of(const SlidingSeries& given, int series)
{
    const float* values = given.values + std::size_t(series) * given.groups * given.slots;
    float total = 0;
#pragma omp simd reduction(+ : total)
    for (int k = 0; k < (given.groups - 1) * given.slots; ++k)
        total += (values[k + given.slots] - values[k]) * (values[k + given.slots] - values[k]);
    return total / (2 * (given.groups - 1)) + 1e-20f;
}

const std::complex<float>* spectrum_of(const SlidingSeries& given, int series, int group)
{
    return given.spectra + (std::size_t(series) * given.groups + group) * (given.slots / 2 + 1);
}

/// Every line that stands above the noise, by frequency and then by series.
std::vector<Candidate> candidates_of(const SlidingSeries& given)
{
    const int lines = given.slots / 2 + 1;
    std::vector<float> noises(given.count);
    std::vector<float> powers(std::size_t(given.count) * lines);
    for (int series = 0; series < given.count; ++series) {
        noises[series] = noise_of(given, series);
        for (int group = 0; group < given.groups; ++group) {
            const std::complex<float>* spectrum = spectrum_of(given, series, group);
            for (int line = 0; line < lines; ++line)
                powers[series * lines + line] += std::norm(spectrum[line]);
        }
    }

    std::vector<Candidate> candidates;
    for (int line = 1; line < lines; ++line) {
        const double radians = 2 * M_PI * line / given.slots;
        const float taper = static_cast<float>(std::pow(std::cos(radians / 2), 2));
        for (int series = 0; series < given.count; ++series) {
            const float snr = powers[series * lines + line] / noises[series] - given.groups;
            const float weight = taper * snr / (1 + snr);
            if (snr > 0 && weight > 0)
                candidates.push_back({line, series, float(radians), weight * snr * float(radians),
                                      std::sqrt(weight / (noises[series] * given.groups))});
        }
    }
    return candidates;
}

/// Only the lines with this merit or more are used.
float least_merit(const std::vector<Candidate>& candidates)
{
    if (candidates.size() <= tuning::clock_lines)
        return 0;
    std::vector<float> merits;
    for (const Candidate& each : candidates)
        merits.push_back(each.merit);
    return order_statistic(merits, merits.size() - tuning::clock_lines);
}

} // namespace

Lines telling_lines(const SlidingSeries& given)
{
    const std::vector<Candidate> candidates = candidates_of(given);
    const float least = least_merit(candidates);
    Lines lines;
    for (const Candidate& each : candidates) {
        if (each.merit < least)
            continue;
        lines.radians.push_back(each.radians);
        for (int group = 0; group < given.groups; ++group)
            lines.values.push_back(each.scale * spectrum_of(given, each.series, group)[each.line]);
    }
    return lines;
}

} // namespace gr::uwb_sdp
