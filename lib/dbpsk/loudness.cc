// SPDX-License-Identifier: GPL-3.0-or-later
// How loud a dbpsk signal usually is, whatever bursts it holds. One strong echo makes each period
// either loud or silent, so a period's energy is taken as a mean over a run of them.
#include "order_statistics.h"
#include "simd/entry_points.h"
#include "simd/sums.h"
#include "tuning.h"

#include <algorithm>
#include <cmath>

namespace gr::uwb_sdp::UWB_SDP_PATH
{
namespace
{

/// For each run of periods in a block, the mean energy of a period.
std::vector<double> run_energies(BlockShape shape, const float* z)
{
    const int outputs = shape.outputs();
    std::vector<double> energies(shape.periods);
    for (int m = 0; m < shape.periods; ++m) {
        const double own = energy(z + m * outputs, outputs);
        energies[m] = std::isnan(own) ? HUGE_VAL : own;
    }
    const int length = std::min(tuning::loudness_run, shape.pulses);
    std::vector<double> runs(shape.periods - length + 1);
    for (int k = 0; k < length; ++k)
        for (std::size_t m = 0; m < runs.size(); ++m)
            runs[m] += energies[m + k] * (1.0 / length);
    return runs;
}

/// The median of the runs that a block's pulses fill, which are the loudest.
double typical(BlockShape shape, std::vector<double> runs)
{
    const int louder = std::max(0, shape.pulses - tuning::loudness_run) / 2;
    return order_statistic(runs, runs.size() - 1 - louder);
}

} // namespace

void block_levels(BlockShape shape, const float* z, std::size_t blocks, double* levels)
{
    const FlushDenormals flush;
    for (std::size_t block = 0; block < blocks; ++block)
        levels[block] = typical(shape, run_energies(shape, z + block * shape.observations()));
}

// Bursts seldom fall on the same place in most blocks, so each place takes its median first.
double usual_energy(BlockShape shape, const float* z, std::size_t blocks)
{
    const FlushDenormals flush;
    std::vector<std::vector<double>> runs;
    for (std::size_t block = 0; block < blocks; ++block)
        runs.push_back(run_energies(shape, z + block * shape.observations()));
    std::vector<double> medians(runs[0].size());
    std::vector<double> column(blocks);
    for (std::size_t m = 0; m < medians.size(); ++m) {
        for (std::size_t block = 0; block < blocks; ++block)
            column[block] = runs[block][m];
        medians[m] = order_statistic(column, (blocks - 1) / 2);
    }
    return typical(shape, std::move(medians));
}

} // namespace gr::uwb_sdp::UWB_SDP_PATH
