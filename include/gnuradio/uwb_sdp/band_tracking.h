// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/uwb_sdp/band_fit.h>
#include <gnuradio/uwb_sdp/solvers.h>

#include <memory>

namespace gr::uwb_sdp
{

/// A frame's blocks from some of its pilots on, in sections. The first section has those pilots.
struct BandTraining {
    const float* z;            ///< Blocks by periods by components.
    const bool* is_usable;     ///< For each block, whether a fit may learn from it.
    const std::int8_t* pilots; ///< The first section's blocks by symbols.
    std::vector<int> edges;    ///< Section k has the blocks from edge k to before edge k + 1.
    int symbols;
    std::vector<Group> periods; ///< As in Examples.
    std::vector<float> pilot_coefficients;
    std::vector<float> pilot_variance;
    std::size_t least_blocks; ///< With fewer usable blocks, a fit stays where it started.
    SolverSettings solver;    ///< Of the method `sdp` or `quick`.
};

/// The model of one section of the data.
struct TrackedBand {
    std::vector<float> coefficients;
    std::vector<float> variance;
    std::unique_ptr<Problem<float>> problem;
};

} // namespace gr::uwb_sdp
