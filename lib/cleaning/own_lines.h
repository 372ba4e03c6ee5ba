// SPDX-License-Identifier: GPL-3.0-or-later
// The link's own signal can have lines, which must not be taken for interference.
#pragma once

#include "order_statistics.h"
#include "tuning.h"

#include <gnuradio/uwb_sdp/limiter.h>

#include <algorithm>
#include <functional>
#include <utility>

namespace gr::uwb_sdp::UWB_SDP_PATH
{

/// Reference pulses make lines. Whatever the data, each comes again at every multiple of the symbol
/// rate, where a foreign line does not. A bin's *partner* is the repeat with the rank
/// `partner_rank` in prominence, counted from the highest, where
///     prominence = power / max(usual, the lower power a quarter of the symbol rate to either side)
/// Returns the partner's prominence, or 1 if that is more. `room` is for its own use.
inline float partner_prominence(const LimiterSettings& settings, const std::vector<float>& powers,
                                float usual, int bin, std::vector<float>& room)
{
    const int gap = static_cast<int>(std::ceil(settings.line_spacing / 4));
    room.clear();
    for (const int direction : {-1, 1})
        for (int repeat = 1;; ++repeat) {
            const int k = bin + direction * static_cast<int>(repeat * settings.line_spacing + 0.5f);
            if (k < 0 || k >= settings.bins)
                break;
            if (powers[k] > usual) {
                const float below = powers[std::max(k - gap, 0)];
                const float above = powers[std::min(k + gap, settings.bins - 1)];
                room.push_back(powers[k] / std::max(usual, std::min(below, above)));
            }
        }
    if (static_cast<int>(room.size()) <= settings.partner_rank)
        return 1;
    return std::max(1.0f, order_statistic(room, room.size() - 1 - settings.partner_rank));
}

// Raw dbpsk data that repeats is a line too, but the pilots never are. So on such a link,
//   - what has stood in a bin for a whole frame is foreign,
//   - and so is a line that holds more than the pilots spread over one line spacing.

/// Keep each bin's least power over the last one or two frames. `powers` are of a single window.
inline void note_least_powers(LimiterMemory& memory, const std::vector<float>& powers)
{
    if (memory.windows_in_present == memory.frame_windows) {
        memory.past = std::exchange(memory.present, {powers});
        memory.windows_in_present = 0;
    }
    ++memory.windows_in_present;
    std::vector<float>& least = memory.present.least_powers;
    for (std::size_t k = 0; k < powers.size(); ++k)
        least[k] = std::min(least[k], powers[k]);
}

/// The part of a bin's power that has stood for that long.
inline float steady_power(const LimiterMemory& memory, float power, int bin)
{
    const float least = std::min(memory.present.least_powers[bin], memory.past.least_powers[bin]);
    return std::min(power, tuning::steady_dip * least);
}

/// The highest usual power of the last one or two frames. Data that is a line leaves little in the
/// other bins, so this is the pilots'.
inline float pilots_usual(LimiterMemory& memory, float usual)
{
    memory.present.highest_usual = std::max(memory.present.highest_usual, usual);
    return std::max(memory.present.highest_usual, memory.past.highest_usual);
}

/// No line of data has more power than this.
inline float data_ceiling(const LimiterSettings& settings, float pilots)
{
    return tuning::data_margin * settings.line_spacing * pilots;
}

} // namespace gr::uwb_sdp::UWB_SDP_PATH
