// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <cmath>
#include <complex>
#include <cstddef>
#include <vector>

namespace gr::uwb_sdp
{

/// How the bins of a spectrum are judged. cleaning/resolutions.py gives the values their reasons.
struct LimiterSettings {
    int bins;
    int smoothing_bins; ///< A bin's power includes this many neighbours on either side,
    int memory_windows; ///< and is a mean over this many windows.

    std::vector<int> band; ///< These bins stand for the signal's band.
    float usual_quantile;  ///< The usual power is this quantile of theirs.

    float trigger; ///< Nothing is limited until a bin has this many times the usual power.
    float knee;    ///< In a band that is otherwise flat, the gain is -3 dB at this ratio.

    // lib/cleaning/own_lines.h explains the rest.
    float line_spacing;      ///< The symbol rate, in bins.
    int partner_rank;        ///< It is -1 on a link without reference pulses.
    bool takes_steady_lines; ///< Whether this limiter tells steady tones from own lines.
};

/// What was seen in one period of a frame's length.
struct PeriodSeen {
    std::vector<float> least_powers;
    float highest_usual = 0;
};

inline PeriodSeen nothing_seen(int bins) { return {std::vector<float>(bins, INFINITY)}; }

/// What a limiter, or its looks, remember from window to window.
struct LimiterMemory {
    /// If the link's data can be a line, `frame_windows` of them span a frame. Otherwise it is 0.
    LimiterMemory(const LimiterSettings& settings, int frame_windows)
        : powers(std::size_t(settings.memory_windows) * settings.bins),
          slow_gains(settings.bins, 1), frame_windows(frame_windows),
          present(nothing_seen(settings.bins)), past(present)
    {
    }

    std::vector<float> powers; ///< A ring of the last windows' powers.
    int newest = 0;
    std::vector<float> slow_gains;
    float held_peak = 0;

    const int frame_windows;
    int windows_in_present = 0;
    PeriodSeen present;
    PeriodSeen past;

    int windows_beside_sender = 0; ///< For this many more windows, a sender is expected.
};

/// The constant under the samples.
struct DcLevel {
    const std::complex<float>* spectrum; ///< That of a window whose samples are all 1.
    std::complex<float> level;
};

/// How the samples of a window are judged.
struct ClickSettings {
    int dimensions; ///< The floats in a sample: 1 if it is real, and 2 if it is complex.
    int size;
    int cell_samples; ///< A cell of this many samples holds at least one of the signal's pulses.
    float decay;      ///< The usual peak power falls to no less than this share in a window.
};

} // namespace gr::uwb_sdp
