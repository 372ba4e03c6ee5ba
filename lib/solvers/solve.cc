// SPDX-License-Identifier: GPL-3.0-or-later
// The SDP itself, in double precision, with what Python needs for the dual bound.
#include "frank_wolfe.h"
#include "low_rank.h"
#include "simd/entry_points.h"

namespace gr::uwb_sdp::UWB_SDP_PATH
{
namespace
{

template <class Solver>
void solve_with(const Problem<double>& problem, Observations z, const SolverSettings& settings,
                const Solutions& out)
{
    BandObjective<double> band(problem);
    Solver solver(band, settings);
    const int size = problem.size();
    each_batch(band, z, spread_blocks(z, z.blocks), [&](const std::size_t* blocks, int count) {
        solver.solve();
        const auto& certificate = solver.certify();
        for (int i = 0; i < size; ++i)
            for (int j = 0; j < size; ++j) {
                const auto entry = solver.entry(i, j);
                const auto& dual =
                    certificate.values[certificate.at(std::max(i, j), std::min(i, j))];
                for (int lane = 0; lane < count; ++lane) {
                    const std::size_t place = (blocks[lane] * size + i) * size + j;
                    out.matrix[place] = entry[lane];
                    out.certificate[place] = dual[lane];
                }
            }
        for (int lane = 0; lane < count; ++lane) {
            out.objective[blocks[lane]] = solver.objective[lane];
            out.iterations[blocks[lane]] = static_cast<std::int32_t>(solver.iterations[lane]);
        }
    });
}

} // namespace

void solve(const Problem<double>& problem, Observations z, const SolverSettings& settings,
           const Solutions& out)
{
    const FlushDenormals flush;
    if (settings.method == Method::frank_wolfe)
        solve_with<FrankWolfe<double>>(problem, z, settings, out);
    else
        solve_with<LowRank<BandObjective<double>>>(problem, z, settings, out);
}

} // namespace gr::uwb_sdp::UWB_SDP_PATH
