// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <complex>
#include <cstdint>
#include <vector>

namespace gr::uwb_sdp
{

/// Correlator outputs: `components` floats for each symbol period.
struct Stream {
    const float* values;
    int components;
};

/// Known pilot words, `blocks` by `symbols`, sent one every `block_periods`.
struct Pilots {
    const std::int8_t* words;
    int blocks;
    int symbols;
    int block_periods;
};

/// The places where scores peak above chance. By chance they have the mean 1 and this deviation.
/// A channel has up to `reach` taps. No peak is sought within `margin` of either end, which must be
/// at least 1.5 times the reach.
std::vector<int> find_peaks(const float* scores, int count, int reach, int margin, float deviation);

/// A stream of dbpsk/search.py beside the pilots' products.
struct TapSearch {
    const float* directions;                ///< Periods by lags by parts.
    const float* sizes;                     ///< Periods.
    const std::complex<float>* derotations; ///< Lags.
    const float* sequences;                 ///< Lags by length.
    int length;
    int lags;
    int parts;
};

} // namespace gr::uwb_sdp
