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
void write_solutions(const Batch<double>& batch, const Solver& solver,
                     const Certificate<double>& certificate, const Solutions& out)
{
    const int size = batch.problem.size();
    for (int i = 0; i < size; ++i)
        for (int j = 0; j < size; ++j) {
            const Lanes<double> primal = solver.entry(i, j);
            const Lanes<double> dual = certificate.entry(i, j);
            for (int lane = 0; lane < batch.count; ++lane) {
                const std::size_t place = (batch.blocks[lane] * size + i) * size + j;
                out.matrix[place] = primal[lane];
                out.certificate[place] = dual[lane];
            }
        }
    for (int lane = 0; lane < batch.count; ++lane) {
        out.objective[batch.blocks[lane]] = solver.cost[lane];
        out.iterations[batch.blocks[lane]] = static_cast<std::int32_t>(solver.iterations[lane]);
    }
}

} // namespace

void solve(const Problem<double>& problem, Observations z, const SolverSettings& settings,
           const Solutions& out)
{
    const FlushDenormals flush;
    Batch<double> batch(problem, z);
    if (settings.method == Method::frank_wolfe) {
        FrankWolfe<double> solver(batch, settings.rank);
        batch.for_each(all_blocks(z), [&] {
            solver.solve(settings);
            write_solutions(batch, solver, solver.certify(), out);
        });
    } else {
        BandObjective<double> objective(batch);
        LowRank<Lanes<double>> solver(objective, settings.rank);
        batch.for_each(all_blocks(z), [&] {
            solver.solve(settings);
            write_solutions(batch, solver, objective.certify(solver.v), out);
        });
    }
}

} // namespace gr::uwb_sdp::UWB_SDP_PATH
