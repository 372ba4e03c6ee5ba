// SPDX-License-Identifier: GPL-3.0-or-later
// What is measured on a frame beside its symbols: its clock's lines, its first path, and its Eb/N0.
// The arrays are small, so these are compiled once.
#pragma once

#include <gnuradio/uwb_sdp/dbpsk.h>

#include <complex>
#include <utility>

namespace gr::uwb_sdp
{

/// Time series that slide from group to group, as in common/clock.py.
struct SlidingSeries {
    const float* values;                ///< Series by groups by slots.
    const std::complex<float>* spectra; ///< Series by groups by slots / 2 + 1.
    int count;
    int groups;
    int slots;
};

/// Spectral lines, in the order of their frequencies.
struct Lines {
    std::vector<std::complex<float>> values; ///< Lines by groups, in units of the noise.
    std::vector<float> radians;              ///< Each line's, for a slot.
};

/// The lines that best show a slide: the strong ones, at high frequencies.
Lines telling_lines(const SlidingSeries&);

/// DelayProfile of interfaces/model.py, with ProfileLayout of common/arrival.py.
struct DelayProfile {
    const double* powers; ///< Delays by columns.
    const double* noises;
    int delays;
    std::vector<std::pair<int, int>> spans; ///< Each column's first sample, and its length.
    bool is_squared;
};

/// The first hump of a delay profile, in samples from the start of a block's window.
struct FirstHump {
    double centre;
    double latest_centre; ///< This is the latest that its leading edge allows.
};

FirstHump first_hump(const DelayProfile&, int period_samples, int pulse_samples);

/// What pilot blocks show of their signal and their noise, in the units of z. See dbpsk/ebn0.py.
struct PilotMoments {
    double filtered_energy;
    double quiet_square; ///< The mean square of the products of quiet slots.
    double later_power;  ///< The mean power of the signal in the other slot of those products.
};

/// `weights` is blocks by periods by lags.
PilotMoments pilot_moments(const TapModel&, const Blocks&, const float* weights);

} // namespace gr::uwb_sdp
