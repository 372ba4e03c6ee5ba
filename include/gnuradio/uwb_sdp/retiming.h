// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <vector>

namespace gr::uwb_sdp
{

/// Some lags that follow each other among the outputs. Each has `slots` values of `parts` floats.
struct SeriesRun {
    int lags;
    int parts;
};

constexpr int retiming_taps = 6;

/// The slots of one lag, period after period, are a time series. Period p of the result is that
/// series read at p + (p - pivot) drift, by a table of interpolating filters.
struct Retiming {
    std::vector<SeriesRun> runs; ///< They are in the order of the outputs.
    int slots;
    /// A period outside the input is replaced by the same period of the first or the last block.
    int block_periods;
    double pivot;
    double drift;
    const float* weights; ///< Phases by `retiming_taps`. The third tap is the slot itself.
    int phases;
};

/// Each value is multiplied by the gain, and then limited to +-limit.
struct Scaling {
    float gain;
    float limit;
};

} // namespace gr::uwb_sdp
