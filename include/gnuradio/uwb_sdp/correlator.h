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

/// DC is a mean over a fixed window, which forgets a glitch or a jump in gain where a filter would
/// ring. A plain mean takes some of the signal too. A band's model absorbs that, but a tap model
/// does not. So for dbpsk the window holds a guard, and a period counts less the louder it is:
/// the stronger the signal or a burst is, the less of it is taken.
struct DcMemory {
    /// The weighted mean of at least so many periods. 0 asks for the plain mean.
    explicit DcMemory(int weighted_periods)
        : groups((weighted_periods + group_periods - 1) / group_periods)
    {
    }

    // The plain mean holds the earlier periods' sums of I, Q and good samples.
    static constexpr int periods = 64;
    float past[3][periods - 1] = {};

    // The weighted mean holds a ring of groups of periods, and changes after each group.
    static constexpr int group_periods = 16;
    struct Group {
        double sums[2] = {};
        double weight = 0;
    };
    std::vector<Group> groups;
    std::size_t newest = 0;
    int periods_in_newest = 0;
    float level[2] = {};
    bool has_begun = false;
};

} // namespace gr::uwb_sdp
