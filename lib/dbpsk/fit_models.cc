// SPDX-License-Identifier: GPL-3.0-or-later
// From a fit, whose taps span the whole guard, to a model. A detector gets denoised taps:
// the delays at both ends that hold only noise are left off, and each other one gets Wiener's gain
//     1 - error / energy.
#include "tuning.h"

#include <gnuradio/uwb_sdp/tap_tracking.h>

#include <algorithm>
#include <numeric>

namespace gr::uwb_sdp
{
namespace
{

/// The delays from `first` to before `end`.
struct KeptDelays {
    int first;
    int end;
};

/// The run of delays, not empty, over which the energies exceed the price by most.
KeptDelays best_run(const std::vector<float>& energies, float price)
{
    KeptDelays best{0, 1};
    float best_total = energies[0] - price;
    int first = 0;
    float total = 0;
    for (int i = 0; i < static_cast<int>(energies.size()); ++i) {
        if (total < 0) {
            first = i;
            total = 0;
        }
        total += energies[i] - price;
        if (total > best_total) {
            best = {first, i + 1};
            best_total = total;
        }
    }
    return best;
}

float energy_of(const float* taps, std::size_t count)
{
    float energy = 0;
#pragma omp simd reduction(+ : energy)
    for (std::size_t k = 0; k < count; ++k)
        energy += taps[k] * taps[k];
    return energy;
}

double floor_of(BlockShape shape, const TapFit& fit)
{
    const double energy = energy_of(fit.taps.data(), fit.taps.size());
    return weight_floor(energy, fit.noise, shape.slots, shape.lags);
}

} // namespace

// A sample's noise enters its products with 2 x lags others. Where it meets their signal those add
// up in phase, and where it meets their noise they do not, so the latter counts for less.
double weight_floor(double energy, double noise, int slots, int lags)
{
    return noise / (2 * lags) + tuning::floor_of_signal * energy / slots;
}

TapModel whole_model(BlockShape shape, const TapFit& fit)
{
    const Taps taps{fit.taps.data(), 0, fit.span, fit.floats_a_delay() / shape.slots};
    return {shape, taps, fit.carrier_offset, floor_of(shape, fit), fit.noise};
}

DenoisedTaps denoise_taps(BlockShape shape, const TapFit& fit)
{
    const int floats = fit.floats_a_delay();
    std::vector<float> energies(fit.span);
    for (int i = 0; i < fit.span; ++i)
        energies[i] = energy_of(&fit.taps[i * floats], floats);

    // This is the energy of the noise at one delay.
    const double symbols = fit.blocks * (shape.pulses - 1);
    const float error = static_cast<float>(shape.slots * fit.noise / symbols);
    const float mean = std::accumulate(energies.begin(), energies.end(), 0.0f) / fit.span;
    const float price = std::max(tuning::delay_over_error * error, tuning::delay_of_mean * mean);
    const KeptDelays kept = best_run(energies, price);

    std::vector<float> taps(fit.taps.begin() + kept.first * floats,
                            fit.taps.begin() + kept.end * floats);
    for (int i = kept.first; i < kept.end; ++i) {
        const float gain = std::max(1 - error / (energies[i] + 1e-30f), tuning::least_delay_gain);
        for (int k = 0; k < floats; ++k)
            taps[(i - kept.first) * floats + k] *= gain;
    }
    return {std::move(taps), kept.first, kept.end - kept.first, floor_of(shape, fit)};
}

TapModel denoised_model(BlockShape shape, const TapFit& fit)
{
    const DenoisedTaps kept = denoise_taps(shape, fit);
    const Taps taps{kept.taps.data(), kept.first, kept.span, fit.floats_a_delay() / shape.slots};
    return {shape, taps, fit.carrier_offset, kept.floor, fit.noise};
}

} // namespace gr::uwb_sdp
