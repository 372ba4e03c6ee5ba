// SPDX-License-Identifier: GPL-3.0-or-later
// Limits the bins of a short-time spectrum that stand far above the signal's band. With the ratios
// of ratios.h, each bin's gain aims at
//     target   = 1 / sqrt(1 + (strength ratio)^2)
//     strength = onset width / knee
// For a high ratio that is the Wiener filter's gain, up to a constant. It has no corner, so what it
// leaves of a keyed sender's edge is short in time. `onset` rises from 0 as the peak passes the
// trigger. `width` is a high quantile of the band's ratios: the skirts of keying raise it, and are
// then flattened further out, while the channel's peaks beside a steady tone are spared.
//
// A gain follows its target slowly, since a gain that holds still is only one more filter in the
// channel, which the receiver's model learns. Only beside a strong peak does it fall at once.
#include "ratios.h"
#include "simd/entry_points.h"
#include "tuning.h"

namespace gr::uwb_sdp::UWB_SDP_PATH
{
namespace
{

float strength_for(const LimiterSettings& settings, float peak, Ratios& ratios)
{
    if (peak <= settings.trigger)
        return 0;
    const float onset = std::min(1.0f, (peak / settings.trigger - 1) / tuning::limiter_onset);
    const float width = ratios.band_quantile(tuning::width_quantile);
    return onset * std::min(width / settings.knee, tuning::greatest_strength);
}

/// Move the slow gains towards their targets, and apply the gains. Returns whether any is below 1.
bool apply_gains(const std::vector<float>& all_ratios, float strength, float slack,
                 float* slow_gains, float* spectrum)
{
    const float* ratios = all_ratios.data();
    const int bins = static_cast<int>(all_ratios.size());
    float least = 1;
#pragma omp simd reduction(min : least)
    for (int k = 0; k < bins; ++k) {
        const float overshoot = strength * ratios[k];
        const float target = 1 / std::sqrt(1 + overshoot * overshoot);

        // The steps are even in dB, as 2 (a - b) / (a + b) is near ln(a / b). But they are bounded.
        float slow = slow_gains[k];
        slow *= 1 + tuning::slow_gain_step * 2 * (target - slow) / (target + slow);
        slow = slow < tuning::least_slow_gain ? tuning::least_slow_gain : slow;
        slow = strength == 0 && slow > tuning::resting_gain ? 1 : slow;
        slow_gains[k] = slow;

        const float at_most = slack * target;
        const float gain = slow < at_most ? slow : at_most;
        spectrum[2 * k] *= gain;
        spectrum[2 * k + 1] *= gain;
        least = least < gain ? least : gain;
    }
    return least < 1;
}

} // namespace

void limit_spectra(const LimiterSettings& settings, LimiterMemory& memory,
                   std::complex<float>* spectra, std::size_t count, bool* is_limited,
                   bool* is_strong)
{
    const FlushDenormals flush;
    Ratios ratios(settings, memory);
    for (std::size_t window = 0; window < count; ++window, spectra += settings.bins) {
        is_limited[window] = false;
        is_strong[window] = false;
        if (!ratios.measure(spectra))
            continue;
        const float peak = ratios.judge();
        // A tone stands out most in a guard, and the strength must not follow that rhythm.
        const float full_onset = (1 + tuning::limiter_onset) * settings.trigger;
        const float capped = std::min(peak, 2 * full_onset);
        memory.held_peak = std::max(capped, tuning::peak_decay * memory.held_peak);
        const float strength = strength_for(settings, memory.held_peak, ratios);
        is_strong[window] = peak > tuning::strong_peak * settings.trigger;
        const float slack = is_strong[window] ? tuning::gain_slack : INFINITY;
        is_limited[window] = apply_gains(ratios.values(), strength, slack, memory.slow_gains.data(),
                                         reinterpret_cast<float*>(spectra));
    }
}

} // namespace gr::uwb_sdp::UWB_SDP_PATH
