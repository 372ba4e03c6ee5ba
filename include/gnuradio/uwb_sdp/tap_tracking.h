// SPDX-License-Identifier: GPL-3.0-or-later
// Fits of a tap model (dbpsk.h), and how they are followed through a frame.
#pragma once

#include <gnuradio/uwb_sdp/dbpsk.h>

namespace gr::uwb_sdp
{

/// Taps over the whole guard, as a fit leaves them: with the noise in those that are empty.
struct TapFit {
    std::vector<float> taps; ///< Span by slots by floats, from delay 0.
    int span;
    double carrier_offset; ///< In radians a period.
    double noise;          ///< Its power in one slot, in the units of z.
    double blocks;         ///< How many the taps rest on.

    int floats_a_delay() const { return static_cast<int>(taps.size()) / span; }
};

/// What is added to a slot's power in the weights. `energy` is that of all the taps.
double weight_floor(double energy, double noise, int slots, int lags);

/// The model with all of the fit's taps.
TapModel whole_model(BlockShape, const TapFit&);

/// A fit's taps less their noise, for the delays from `first` on that are worth keeping.
struct DenoisedTaps {
    std::vector<float> taps;
    int first;
    int span;
    double floor; ///< Of the weights.
};

DenoisedTaps denoise_taps(BlockShape, const TapFit&);

/// The model for detection, which has the denoised taps.
TapModel denoised_model(BlockShape, const TapFit&);

/// A section: the blocks from `first` to before `end`, which share a model.
struct BlockRange {
    int first;
    int end;
    int shift; ///< Their windows were moved on by this many periods, to follow the sender's clock.

    int blocks() const { return end - first; }
};

/// A section's taps, moved back to the pilots' delays, and then its carrier offset.
using TapState = std::vector<float>;

/// A frame's sections, pilots first, and the state of each one's own fit.
struct TapHistory {
    std::vector<BlockRange> sections;
    std::vector<TapState> states;
    int span;
};

/// Each section's fit from those at both sides of it.
struct SmoothedFits {
    std::vector<TapFit> fits;
    bool is_steady; ///< Whether one of them serves all the sections.
};

/// One frame, as the tracker learns from it. Its blocks and its sections begin with the pilots'.
struct TapTraining {
    BlockShape shape;
    Blocks blocks;
    std::vector<BlockRange> sections;
    std::size_t pilot_sections;
    const float* pilot_polarities; ///< Blocks by pulses.
    TapFit pilot_fit;
    int max_solves; ///< Of the SDP, for one block.
};

struct TrackedTaps {
    std::vector<TapFit> fits; ///< One for each section of the data, or one for all of them.
    float pilots_residual;    ///< As in DbpskSettings.
    std::vector<float> means; ///< Of the data's polarities, as blocks by pulses.
    TapHistory history;
};

} // namespace gr::uwb_sdp
