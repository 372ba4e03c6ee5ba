// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <vector>

namespace gr::uwb_sdp
{

/// What a run of samples shows of the converter. With a NaN or an Inf, its power is not finite.
struct InputLevel {
    float power;
    float variance;      ///< The power without the run's own mean.
    float clipped_share; ///< Of the samples. One is clipped if either of its parts is.
    /// The least by which a part differs from the first sample's, if at all. Else it is infinite.
    float least_step;
};

/// One sum of conj(y(t)) y(t + lag), which is added to one output of every symbol period.
/// Its start, length and lag are in samples.
struct Window {
    int output;
    int start;
    int length;
    int lag;
    float weight;
    bool imaginary; ///< Whether the imaginary part is taken, in place of the real part.
};

/// A matched filter, y(t) = sum of taps[k] x(t + k), and the windows that follow it.
struct Correlator {
    std::vector<float> taps;
    std::vector<Window> windows;
    int period;  ///< The samples in a symbol period.
    int outputs; ///< The values for each period.
    /// Further values, which go to an array of their own. Windows number them from `outputs` on.
    int side;
    int dimensions; ///< The floats in a sample: 1 if it is real, and 2 if it is complex.

    /// The samples that one period's outputs depend on, counted from its start.
    int reach() const;
};

/// Where a correlator writes. Each array has a row for each period.
struct CorrelatorOutput {
    float* outputs;
    float* side;
    bool* is_bad; ///< Whether any of the period's values is NaN or Inf.
};

/// What the correlator remembers of DC from call to call.
///
/// DC is a mean over a fixed window, which forgets a glitch or a jump in gain where a filter would
/// ring. A plain mean takes some of the signal too. A band's model absorbs that, but a tap model
/// does not. So for dbpsk the window holds a guard, and a period counts less the louder it is:
/// the stronger the signal or a burst is, the less of it is taken.
struct DcMemory {
    /// The weighted mean is over at least `weighted_periods`. 0 asks for the plain mean.
    explicit DcMemory(int weighted_periods)
        : groups((weighted_periods + group_periods - 1) / group_periods)
    {
    }

    // The plain mean keeps three sums for each earlier period: of I, of Q, and of good samples.
    static constexpr int periods = 64;
    float past[3][periods - 1] = {};

    // The weighted mean keeps a ring of groups of periods, and changes after each group.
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
