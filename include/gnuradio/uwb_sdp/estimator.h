// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/uwb_sdp/problem.h>

#include <cstdint>
#include <vector>

namespace gr::uwb_sdp
{

/// Blocks with known (or decided) words, to fit a band model to.
struct Training {
    const float* z;             ///< any number of blocks by periods by components
    const std::int8_t* words;   ///< the same blocks by `symbols`
    const std::int32_t* chosen; ///< which of them to use
    int blocks;                 ///< how many are chosen
    int symbols;
    std::vector<Group> periods; ///< the band's layout; each has the same number of rows
};

struct FitSettings {
    int max_iterations;
    /// Shrink towards the starting model, and trust its noise, rather than shrink towards zero.
    bool anchored;
};

/// Energies of one block, in units of the noise variance.
struct FitInfo {
    double signal; ///< of the terms that depend on the data
    double change; ///< of the difference from the starting model
    /// How much a training block's own noise, through the fit, adds to the cost of a flip in it.
    double overfit;
    /// Delays by components, twice: the square of each linear term, unshrunk, and then its noise.
    /// Delay 0 is the earliest period that a symbol reaches.
    std::vector<float> evidence;
};

/// Correlator outputs as time series. Each lag has `slots` values a period, of `parts` floats.
struct SeriesRun {
    int lags;
    int parts;
};

/// Period p is read at p + (p - pivot) * drift, between the slots by a table of weights.
struct Retiming {
    std::vector<SeriesRun> runs; ///< in the order of the outputs
    int slots;
    int block_periods; ///< what lies outside the input is taken from whole blocks further in
    double pivot;
    double drift;
    const float* weights; ///< `phases` by `retiming_taps`; the third tap is the slot itself
    int phases;
};

constexpr int retiming_taps = 6;

} // namespace gr::uwb_sdp
