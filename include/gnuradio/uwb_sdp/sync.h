// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <cstdint>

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

} // namespace gr::uwb_sdp
