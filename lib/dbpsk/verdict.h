// SPDX-License-Identifier: GPL-3.0-or-later
// Decides whether a word needs the SDP. There are two signs of a wrong word: some run of periods
// has more residual than noise leaves, or some run of polarities is unreliable.
#pragma once

#include "cancellation.h"
#include "residual.h"

namespace gr::uwb_sdp::UWB_SDP_PATH
{

/// What the check says of a word.
enum class Verdict {
    sound,    ///< Nothing speaks against it.
    doubtful, ///< A better word may exist.
    faulty,   ///< Noise cannot have left its residual.
};

/// A polarity's estimate times its decided sign, which is about 1 if it is right.
inline float reliability(const SoftWord& word, int n)
{
    return std::min(tuning::reliability_cap, hard_sign(word.means[n]) * word.estimates[n]);
}

inline float run_reliability(const SoftWord& word, int first, int length)
{
    float total = 0;
    for (int n = first; n < first + length; ++n)
        total += reliability(word, n);
    return total / length;
}

/// The lowest mean reliability of a run. Wrong polarities can support each other, but their other
/// neighbours still lower their estimates.
inline float weakest_run(const SoftWord& word, int pulses)
{
    if (pulses < tuning::weak_run)
        return run_reliability(word, 0, pulses);
    float lowest = 1;
#pragma omp simd reduction(min : lowest)
    for (int first = 0; first <= pulses - tuning::weak_run; ++first)
        lowest = std::min(lowest, run_reliability(word, first, tuning::weak_run));
    return lowest;
}

/// Whether the estimates scatter so much that noise alone often makes as weak a run as the weakest.
inline bool is_weak_by_chance(const SoftWord& word, int pulses)
{
    float mean = 0;
    float power = 0;
    for (int n = 0; n < pulses; ++n) {
        mean += hard_sign(word.means[n]) * word.estimates[n] / pulses;
        power += word.estimates[n] * word.estimates[n] / pulses;
    }
    const float deviation = std::sqrt(std::max(power - mean * mean, 0.0f));
    return mean - weakest_run(word, pulses) < tuning::chance_weakness * deviation;
}

/// Whether most of a measured block has far more residual than the pilots' noise would leave.
template <int Parts>
bool is_interference_limited(Residual<Parts>& residual, const TapModel& model)
{
    const float interference = residual.typical_noise() - model.noise;
    return interference > tuning::interference_share / model.shape.slots;
}

/// `residual` must have measured the word's signs.
template <int Parts>
Verdict judge(const SoftWord& word, Residual<Parts>& residual, const TapModel& model,
              const DbpskSettings& settings)
{
    const float flips =
        std::max(tuning::least_residual, tuning::over_pilots_residual * settings.pilots_residual);
    const auto exceeds = [&](float noise, float deviations) {
        return residual.most_above_noise(noise, deviations) > flips * residual.flip_cost();
    };
    const float weakest = weakest_run(word, model.shape.pulses);
    const bool is_unreliable = weakest < tuning::least_reliability;

    // Interference raises the block's typical noise. So does a word that is wrong throughout, but
    // that is unreliable too, and is then held to what the pilots and the model's error allow.
    const float typical = residual.typical_noise();
    const float model_error = tuning::model_error_limit / model.shape.slots;
    const float allowed = std::min(typical, model.noise + model_error);
    if (exceeds(is_unreliable ? allowed : typical, tuning::faulty_deviations))
        return Verdict::faulty;

    const bool is_doubtful = settings.has_lenient_check
                                 ? weakest < tuning::lenient_reliability
                                 : is_unreliable || exceeds(allowed, tuning::doubtful_deviations);
    return is_doubtful ? Verdict::doubtful : Verdict::sound;
}

} // namespace gr::uwb_sdp::UWB_SDP_PATH
