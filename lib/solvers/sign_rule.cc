// SPDX-License-Identifier: GPL-3.0-or-later
// The paper's detector: solve the SDP, and decide symbol n as the sign of U[0, n + 1].
// The search by flips that follows changes no decision. It serves the soft output alone.
#include "frank_wolfe.h"
#include "low_rank.h"
#include "simd/entry_points.h"
#include "word_search.h"

namespace gr::uwb_sdp::UWB_SDP_PATH
{
namespace
{

/// Decide these blocks, and return those whose solve did not converge.
template <class Solver>
std::vector<std::size_t> decide(Batch<float>& batch, Solver& solver,
                                const std::vector<std::size_t>& blocks,
                                const SolverSettings& settings, const Decisions& out)
{
    WordSearch search(batch);
    Word word(batch.problem.size(), PerBlock(1));
    std::vector<std::size_t> unsettled;
    batch.for_each(blocks, [&] {
        solver.solve(settings);
        take_signs(solver, word);
        search.restart_at(word);
        search.descend();
        search.polish_best();
        write_words(batch, word, search.best, out);
        write_effort(batch, solver.iterations, solver.converged, out);
        batch.append_blocks(~solver.converged, unsettled);
    });
    return unsettled;
}

/// A batch takes as long as its slowest block. So every block first gets a few steps, and only the
/// unsettled ones are solved again in full.
template <class Solver>
void decide_in_two_rounds(Batch<float>& batch, Solver& solver, Observations z,
                          const SolverSettings& settings, const Decisions& out)
{
    SolverSettings first_round = settings;
    first_round.max_iterations = std::min(tuning::first_round_steps, settings.max_iterations);
    const auto unsettled = decide(batch, solver, all_blocks(z), first_round, out);
    decide(batch, solver, unsettled, settings, out);
}

} // namespace

void detect_by_signs(const Problem<float>& problem, Observations z, const SolverSettings& settings,
                     const Decisions& out)
{
    const FlushDenormals flush;
    Batch<float> batch(problem, z);
    if (settings.method == Method::frank_wolfe) {
        FrankWolfe<float> solver(batch, settings.rank);
        decide_in_two_rounds(batch, solver, z, settings, out);
    } else {
        BandObjective<float> objective(batch);
        LowRank<PerBlock> solver(objective, settings.rank);
        decide_in_two_rounds(batch, solver, z, settings, out);
    }
}

} // namespace gr::uwb_sdp::UWB_SDP_PATH
