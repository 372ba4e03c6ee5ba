// SPDX-License-Identifier: GPL-3.0-or-later
// Finds the first path in a delay profile. The steps are:
//   1. Lay each entry over the samples that it covers, and average. That gives power against delay.
//   2. Find the first sample that stands clear of the noise, and is no sidelobe.
//   3. Take the centre of the hump that begins there.
//   4. Echoes just behind the first path draw that centre on, so the hump's leading edge limits it.
#include "tuning.h"

#include <gnuradio/uwb_sdp/status.h>

#include <algorithm>
#include <cmath>
#include <numeric>

namespace gr::uwb_sdp
{
namespace
{

/// A value for each sample from the start of a block's window.
using BySample = std::vector<double>;

/// The signal over the noise, and the signal alone.
struct Spread {
    BySample snr;
    BySample power;
};

double highest(const BySample& values, std::size_t first, std::size_t count)
{
    const std::size_t end = std::min(first + count, values.size());
    return *std::max_element(values.begin() + first, values.begin() + end);
}

Spread spread_over_samples(const DelayProfile& profile, int period)
{
    int reach = 0;
    for (const auto& [start, length] : profile.spans)
        reach = std::max(reach, start + length);
    const std::size_t samples = std::size_t(profile.delays - 1) * period + reach + 1;

    // Each entry rises at its first sample and falls behind its last.
    const auto sums = [&](auto value_of) {
        BySample steps(samples);
        std::size_t entry = 0;
        for (std::size_t delay = 0; delay < std::size_t(profile.delays); ++delay)
            for (const auto& [start, length] : profile.spans) {
                const double value = value_of(profile.powers[entry], profile.noises[entry]);
                steps[delay * period + start] += value;
                steps[delay * period + start + length] -= value;
                ++entry;
            }
        std::partial_sum(steps.begin(), steps.end(), steps.begin());
        return steps;
    };
    const BySample counts = sums([](double, double) { return 1.0; });
    Spread spread{sums([](double power, double noise) { return power / noise - 1; }),
                  sums([](double power, double noise) { return power - noise; })};

    // Few lags reach the first samples, so a true mean would be too noisy there.
    const double least_count = highest(counts, 0, samples) / 2;
    for (std::size_t t = 0; t < samples; ++t) {
        const double count = std::max(counts[t], least_count);
        spread.snr[t] /= count;
        spread.power[t] = std::max(1e-30, spread.power[t] / count);
    }
    return spread;
}

/// The first sample that belongs to a path. If there is none, the strongest.
int first_rise(const Spread& spread, int sidelobe_reach)
{
    const auto& [snr, power] = spread;
    const double peak = std::max(highest(snr, 0, snr.size()), 1e-9);
    const double clear = std::max(tuning::path_over_noise - 1, tuning::path_of_highest * peak);
    for (std::size_t t = 0; t < snr.size(); ++t)
        if (snr[t] > std::min(clear, peak / 2) &&
            power[t] > tuning::path_over_sidelobe * highest(power, t, sidelobe_reach))
            return static_cast<int>(t);
    return static_cast<int>(std::max_element(power.begin(), power.end()) - power.begin());
}

/// The first maximum from the rise on, behind a Gaussian filter with a deviation of half a slot.
int hump_top(const BySample& power, int rise, int slot)
{
    const int samples = static_cast<int>(power.size());
    std::vector<double> filter(2 * slot + 1);
    for (int k = 0; k <= 2 * slot; ++k)
        filter[k] = std::exp(-2.0 * k * k / slot / slot);
    const auto smooth = [&](int middle) {
        double total = 0;
        for (int t = std::max(0, middle - 2 * slot); t <= middle + 2 * slot && t < samples; ++t)
            total += filter[std::abs(t - middle)] * power[t];
        return total;
    };
    int top = rise;
    while (top + 1 < samples && smooth(top + 1) >= smooth(top))
        ++top;
    return top;
}

/// The centroid within 1.5 slots. It is a lone path's place, however the slots share it.
double hump_centre(const BySample& power, bool is_squared, int top, int slot)
{
    double centre = top;
    for (int round = 0; round < 2; ++round) {
        double total = 0;
        double moment = 0;
        for (std::size_t t = 0; t < power.size(); ++t)
            if (const double share = 1.5 * slot + 0.5 - std::abs(t - centre); share > 0) {
                // The square of an energy would favour the fuller of two slots.
                const double energy = is_squared ? std::sqrt(power[t]) : power[t];
                total += energy * std::min(share, 1.0);
                moment += energy * std::min(share, 1.0) * t;
            }
        centre = moment / total;
    }
    return centre;
}

/// About where the power first reaches half of the hump's height.
double leading_edge(const BySample& power, int rise, int slot, int pulse_samples)
{
    const std::size_t first = std::max(0, rise - slot);
    const std::size_t end = rise + slot + pulse_samples / 2 + 1;
    const double height = highest(power, first, end - first);
    double highest_so_far = 0;
    double samples_above_half = 0;
    for (std::size_t t = first; t < std::min(end, power.size()); ++t) {
        highest_so_far = std::max(highest_so_far, power[t]);
        samples_above_half += std::min(2 * highest_so_far / height, 1.0);
    }
    return end - samples_above_half - 0.5;
}

} // namespace

FirstHump first_hump(const DelayProfile& profile, int period_samples, int pulse_samples)
{
    const int slot = profile.spans[0].second;
    const Spread spread = spread_over_samples(profile, period_samples);
    const BySample& power = spread.power;
    const int rise = first_rise(spread, slot + tuning::sidelobe_widths * pulse_samples);
    return {hump_centre(power, profile.is_squared, hump_top(power, rise, slot), slot),
            leading_edge(power, rise, slot, pulse_samples) + slot / 2.0 + 1.5};
}

} // namespace gr::uwb_sdp
