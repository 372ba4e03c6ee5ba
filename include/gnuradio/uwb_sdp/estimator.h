// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <cstdint>

namespace gr::uwb_sdp
{

/// Blocks with known (or decided) words, to fit a band model to.
///
/// Period m of a block depends on symbols m - span + 1 to m. Each period is one group of
/// `components` observations, with its coefficients laid out as problem.h describes.
struct Training {
    const float* z;             ///< any number of blocks by `periods` by `components`
    const std::int8_t* words;   ///< the same blocks by `symbols`
    const std::int32_t* chosen; ///< which of them to use
    int blocks;                 ///< how many are chosen
    int symbols;
    int periods;
    int components;
    int span;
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
    double optimism;
};

} // namespace gr::uwb_sdp
