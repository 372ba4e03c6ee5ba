// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <vector>

namespace gr::uwb_sdp
{

/// One integral of y(t) y(t + lag), added to one output of every symbol period.
struct Window {
    int output;
    int start;
    int length;
    int lag;
    float weight;
    bool imaginary; ///< take Im, not Re, of conj(y(t)) y(t + lag)
};

/// A matched filter, y(t) = sum of taps[k] x(t + k), and the integrals that follow it.
struct Correlator {
    std::vector<float> taps;
    std::vector<Window> windows;
    int period;     ///< samples in a symbol period
    int outputs;    ///< values for each period
    int side;       ///< further values, which go to an array of their own; numbered from `outputs`
    int dimensions; ///< floats in a sample: 1, or 2 when complex

    /// Samples that one period's outputs depend on, counted from its start.
    int reach() const;
};

/// What to measure around the strongest line of a spectrum of `size` bins.
struct LineTests {
    int size;
    float least_share;     ///< of the power; a weaker line is passed over
    std::vector<int> comb; ///< offsets in bins, from 0 to `size`
    int comb_rank;
    int crowded_bins;
};

/// DC is the mean of the last `periods` periods. A fixed window forgets a glitch or a jump in gain,
/// where a filter would ring. This holds the earlier periods' sums of I, Q and good samples.
struct DcMemory {
    static constexpr int periods = 64;
    float past[3][periods - 1] = {};
};

} // namespace gr::uwb_sdp
