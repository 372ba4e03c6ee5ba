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
    void measure_runs(const float* floats, std::size_t count);
    void measure_run(const float* run);
    std::vector<std::uint8_t> verdicts_so_far() const;

    const int run_floats;
    const int dimensions;
    const int window;
    const int needed;
    std::vector<float> partial_run;
    /// Those of the last `window` runs that were decided, and then of the undecided ones.
    std::vector<float> energies;
    double dc[2] = {};
    double usual_energy = 0;
};

} // namespace gr::uwb_sdp
