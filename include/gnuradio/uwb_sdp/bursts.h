// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <cstddef>
#include <cstdint>
#include <vector>

namespace gr::uwb_sdp
{

/// Tells bursts from frames by how long they last. The stream is cut into runs of samples. A run is
/// part of a burst unless, among the `window` runs before it or among those from it on, `needed`
/// are nearly as loud.
class BurstGate
{
public:
    BurstGate(int run_floats, int dimensions, int window, int needed);

    /// For each further run that these floats decide: whether it is part of a burst.
    std::vector<std::uint8_t> judge(const float* floats, std::size_t count);

private:
    void measure(const float* run);

    const int run_floats, dimensions, window, needed;
    std::vector<float> partial;
    std::vector<float> powers; ///< of `window` decided runs, and then of the others
    double dc[2] = {}, level = 0;
};

} // namespace gr::uwb_sdp
