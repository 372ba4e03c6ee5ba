// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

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

} // namespace gr::uwb_sdp
