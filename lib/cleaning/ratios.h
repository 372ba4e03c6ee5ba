// SPDX-License-Identifier: GPL-3.0-or-later
// How far each bin of a short-time spectrum X stands above the signal's band:
//     power = |X|^2, summed over some neighbouring bins, and averaged over the last few windows
//     ratio = power / usual, where usual is a quantile of the power in the band
// The ratios of the signal's own lines are then lowered, as own_lines.h says.
#pragma once

#include "order_statistics.h"
#include "own_lines.h"
#include "simd/vector.h"

namespace gr::uwb_sdp::UWB_SDP_PATH
{

inline float highest_of(const std::vector<float>& values)
{
    const float* value = values.data();
    const std::size_t count = values.size();
    float highest = 0;
#pragma omp simd reduction(max : highest)
    for (std::size_t k = 0; k < count; ++k)
        highest = highest > value[k] ? highest : value[k];
    return highest;
}

class Ratios
{
public:
    Ratios(const LimiterSettings& settings, LimiterMemory& memory)
        : settings(settings), memory(memory), squares(settings.bins + 2 * settings.smoothing_bins),
          powers(settings.bins), ratios(settings.bins)
    {
    }

    /// Take in a spectrum. Returns false if a sample of its window was huge, or no number.
    bool measure(const std::complex<float>* spectrum)
    {
        const int bins = settings.bins;
        const int side = settings.smoothing_bins;
        const float* parts = reinterpret_cast<const float*>(spectrum);
        float* square = squares.data() + side;
        float total = 0;
#pragma omp simd reduction(+ : total)
        for (int k = 0; k < bins; ++k) {
            square[k] = parts[2 * k] * parts[2 * k] + parts[2 * k + 1] * parts[2 * k + 1];
            total += square[k];
        }
        std::copy_n(square + bins - side, side, square - side);
        std::copy_n(square, side, square + bins);

        std::copy_n(square - side, bins, powers.begin());
        for (int offset = 1 - side; offset <= side; ++offset)
            add_to_powers(square + offset);
        return std::isfinite(total * settings.memory_windows);
    }

    float highest_power() const { return highest_of(powers); }

    /// Add that spectrum to the memory, work out the ratios, and return their peak.
    float judge()
    {
        if (memory.frame_windows)
            note_least_powers(memory, powers);
        average_with_earlier_windows();
        const float highest = highest_power();
        const float usual =
            std::max(in_band(powers, settings.usual_quantile), highest * least_share);
        const float scale = std::isnormal(usual) ? 1 / usual : 0;
        for (int k = 0; k < settings.bins; ++k)
            ratios[k] = powers[k] * scale;

        const float pilots = pilots_usual(memory, usual);
        memory.windows_beside_sender -= memory.windows_beside_sender > 0;
        if (highest * scale <= settings.trigger)
            return highest * scale;
        if (memory.frame_windows)
            return spare_data(pilots);
        return settings.partner_rank < 0 ? highest * scale : spare_references(usual);
    }

    const std::vector<float>& values() const { return ratios; }

    float band_quantile(float share) { return in_band(ratios, share); }

private:
    static constexpr float least = tuning::least_limited_ratio;
    /// float32 resolves a spectrum down to about this share of its highest power.
    static constexpr float least_share = 1e-13f;

    void add_to_powers(const float* values)
    {
        float* power = powers.data();
        const int bins = settings.bins;
#pragma omp simd
        for (int k = 0; k < bins; ++k)
            power[k] += values[k];
    }

    void average_with_earlier_windows()
    {
        const int windows = settings.memory_windows;
        if (windows == 1)
            return;
        const float share = 1.0f / windows;
        for (float& power : powers)
            power *= share;
        memory.newest = (memory.newest + 1) % windows;
        std::copy(powers.begin(), powers.end(), &memory.powers[memory.newest * settings.bins]);
        for (int window = 0; window < windows; ++window)
            if (window != memory.newest)
                add_to_powers(&memory.powers[window * settings.bins]);
    }

    float in_band(const std::vector<float>& values, float share)
    {
        room.resize(settings.band.size());
        std::transform(settings.band.begin(), settings.band.end(), room.begin(),
                       [&](int bin) { return values[bin]; });
        return quantile(room, share);
    }

    /// With p the prominence of a bin's partner, its ratio is divided by p. For the peak it is
    /// divided twice, since the pulses' pattern and the channel make the lines uneven.
    /// That would hide a weak tone on a line. So a tone that was seen while the signal had no lines
    /// is followed with a milder division, by 1 + (p / own_prominence)^2.
    float spare_references(float usual)
    {
        const bool expects_sender = memory.windows_beside_sender > 0;
        float peak = 0;
        float most_prominent = 0;
        for (int k = 0; k < settings.bins; ++k)
            if (ratios[k] > least) {
                const float p = partner_prominence(settings, powers, usual, k, room);
                most_prominent = std::max(most_prominent, p);
                const float share = p / tuning::own_prominence;
                ratios[k] /= expects_sender ? 1 + share * share : p;
                peak = std::max(peak, expects_sender ? ratios[k] : ratios[k] / p);
            }
        const bool is_alone = settings.takes_steady_lines && most_prominent < least;
        if (peak > settings.trigger && (expects_sender || is_alone))
            memory.windows_beside_sender = tuning::sender_windows;
        return peak;
    }

    /// Beside a sender that is stronger than any data, all ratios count. Else only what is steady.
    float spare_data(float pilots)
    {
        float sudden = 0;
        for (int k = 0; k < settings.bins; ++k)
            sudden = std::max(sudden, powers[k] - steady_power(memory, powers[k], k));
        if (sudden > data_ceiling(settings, pilots))
            memory.windows_beside_sender = tuning::sender_windows;
        if (memory.windows_beside_sender > 0)
            return highest_of(ratios);
        if (!settings.takes_steady_lines)
            return 0;
        for (int k = 0; k < settings.bins; ++k)
            if (ratios[k] > least)
                ratios[k] = std::max(least, steady_power(memory, powers[k], k) / pilots);
        return highest_of(ratios);
    }

    const LimiterSettings& settings;
    LimiterMemory& memory;
    std::vector<float> squares;
    std::vector<float> powers;
    std::vector<float> ratios;
    std::vector<float> room; // Quantiles are picked from these.
};

} // namespace gr::uwb_sdp::UWB_SDP_PATH
