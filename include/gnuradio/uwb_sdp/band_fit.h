// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/uwb_sdp/problem.h>

#include <cstdint>
#include <vector>

namespace gr::uwb_sdp
{

/// Blocks whose words are known or decided, to fit a band to.
struct Examples {
    const float* z;             ///< Any number of blocks by periods by components.
    const std::int8_t* words;   ///< The same blocks by symbols.
    const std::int32_t* chosen; ///< The numbers of the blocks to use.
    int blocks;                 ///< How many are chosen.
    int symbols;
    /// The band's layout. Each period has a row for each component.
    std::vector<Group> periods;
};

struct BandFitSettings {
    int max_iterations;
    /// Whether weak terms are shrunk towards the starting model. Otherwise it is towards zero.
    bool shrinks_to_start;
    /// Whether the starting noise variance serves in every iteration. Otherwise each estimates it.
    bool keeps_noise;
};

/// The numbers are energies of one block, over the noise variance.
struct BandFitInfo {
    double signal; ///< That of the terms which depend on the data.
    double change; ///< That of the difference from the start, if the fit shrinks to it.
    /// What a fitted block's own noise, through the fit, adds to the cost of a flip in it.
    double overfit;
    /// Two arrays of delays by components: the square of each linear term before it is shrunk, and
    /// that term's variance. Delay 0 is the earliest period that a symbol reaches.
    std::vector<float> delay_profile;
};

} // namespace gr::uwb_sdp
