// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <vector>

namespace gr::uwb_sdp
{

/// What to measure around the strongest line of a spectrum.
struct LineTests {
    int bins;
    float least_share;     ///< A line with a smaller share of the power is passed over.
    std::vector<int> comb; ///< Its teeth lie so many bins above the line, from 0 to `bins`.
    int comb_rank;
    int crowded_bins;
};

/// The shares are of the spectrum's power without DC. All members are 0 if there is no line.
struct SpectralLine {
    double radians;       ///< Its frequency, in radians a sample.
    double share;         ///< That of its own bin.
    double comb_share;    ///< That of the comb's tooth which is the `comb_rank`-th strongest.
    double crowded_share; ///< That of the strongest `crowded_bins` together.
};

/// A window of samples, each of `dimensions` floats.
struct ToneWindow {
    const float* samples;
    int dimensions;
    int size;
};

/// The tones that are fitted. The fit changes both arrays.
struct Tones {
    int count;
    double* radians; ///< Each one's frequency, in radians a sample.
    /// Each one's usual power, or 0 if that is unknown. It becomes the power in this window while
    /// the tone is on, or 0 if it is off throughout.
    double* powers;
};

struct ToneFitInfo {
    double cost; ///< Minus the log-likelihood, with a price on each tone and each jump.
    int jumps;
};

/// One window's account as a carrier, DC and the rest. The powers are means over all of it.
struct CarrierFit {
    double dc_real;
    double dc_imaginary;
    double rest_power;
    double carrier_power;
};

} // namespace gr::uwb_sdp
