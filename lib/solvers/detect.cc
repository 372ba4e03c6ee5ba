// SPDX-License-Identifier: GPL-3.0-or-later
// A band's default detector, `sdp`:
//   1. Give every block a few steps of the SDP, take the signs, and try the likeliest flips.
//   2. A block is done if no flip helped, and every counter-hypothesis costs clearly more.
//   3. Solve the other blocks for longer. Round each solution by its signs and by random planes,
//      improve each of those words by single flips, and polish the best by joint flips.
// It rests on three parts: a Batch of blocks, the LowRank solver, and the WordSearch.
#include "band_objective.h"
#include "low_rank.h"
#include "simd/entry_points.h"
#include "word_search.h"

namespace gr::uwb_sdp::UWB_SDP_PATH
{
namespace
{

using BlockNumbers = std::vector<std::size_t>;

SolverSettings short_solve(const Problem<float>& problem, SolverSettings settings)
{
    const int steps = problem.uses_cholesky ? tuning::short_steps_cholesky : tuning::short_steps;
    settings.max_iterations = std::min(settings.max_iterations, steps);
    settings.settling_horizon = 0;
    return settings;
}

SolverSettings long_solve(const Problem<float>& problem, SolverSettings settings)
{
    const int terms = static_cast<int>(problem.terms.size());
    if (problem.observations() >= tuning::ample_observations * terms) {
        settings.max_iterations = std::min(settings.max_iterations, tuning::ample_steps);
        settings.roundings = std::min(settings.roundings, tuning::ample_roundings);
    }
    return settings;
}

/// The share of f by which every counter-hypothesis must be worse, for a word to be clear.
/// The f of a right word is about one noise variance for each row of R.
float clear_share(const Problem<float>& problem)
{
    const auto is_empty = [](const std::vector<int>& partners) { return partners.empty(); };
    const bool single_flips_suffice =
        problem.uses_cholesky &&
        std::all_of(problem.partners.begin(), problem.partners.end(), is_empty);
    const float variances =
        single_flips_suffice ? tuning::clear_margin_without_partners : tuning::clear_margin;
    return variances / std::max(1, problem.forward.rows());
}

/// The blocks in which the search bears out every symbol of the word, by this share of f.
Mask<float> is_clear(const Word& word, const BestWords& best, float share)
{
    const PerBlock needed = best.cost * share;
    Mask<float> clear = all_lanes<PerBlock>();
    for (int n = 1; n < static_cast<int>(word.size()); ++n)
        clear = clear & (word[n] * best.margin(n) > needed);
    return clear;
}

/// Steps 1 and 2. Returns the blocks that are not done.
BlockNumbers decide_quickly(Batch<float>& batch, const BlockNumbers& blocks,
                            const SolverSettings& settings, const Decisions& out)
{
    BandObjective<float> objective(batch);
    LowRank<PerBlock> solver(objective, settings.rank);
    WordSearch search(batch);
    Word word(batch.problem.size(), PerBlock(1));
    const float share = clear_share(batch.problem);
    BlockNumbers doubtful;
    batch.for_each(blocks, [&] {
        solver.solve(settings);
        take_signs(solver, word);
        search.restart_at(word);
        search.try_likely_flips();
        const Mask<float> clear = is_clear(word, search.best, share);
        write_words(batch, search.best.word, search.best, out);
        write_effort(batch, solver.iterations, clear, out);
        batch.append_blocks(~clear, doubtful);
    });
    return doubtful;
}

/// Goemans and Williamson's rounding: a symbol is +1 if its row of V lies on the same side of a
/// plane as its reference row. The plane is mirrored so that row 0, which is (1, 0, ...), is on the
/// + side.
void round_by_plane(const Problem<float>& problem, const UnitRows<PerBlock>& v, const float* normal,
                    Word& word)
{
    const auto side = [&](int row) {
        PerBlock height = std::abs(normal[0]) * v[row][0];
        for (int k = 1; k < v.columns; ++k)
            height += normal[k] * v[row][k];
        return sign(height);
    };
    for (int n = 1; n < problem.size(); ++n) {
        const int reference = problem.references[n];
        word[n] = reference == 0 ? side(n) : side(n) * side(reference);
    }
}

/// Step 3. The blocks are packed into full batches again.
void decide_thoroughly(Batch<float>& batch, const BlockNumbers& blocks,
                       const SolverSettings& settings, const Decisions& out)
{
    BandObjective<float> objective(batch);
    LowRank<PerBlock> solver(objective, settings.rank);
    WordSearch search(batch);
    Word word(batch.problem.size(), PerBlock(1));
    const std::size_t columns = solver.v.columns;
    const std::vector<float> normals = fixed_normals(settings.roundings * columns, 3);
    batch.for_each(blocks, [&] {
        solver.solve(settings);
        take_signs(solver, word);
        search.restart_at(word);
        search.descend();

        for (int plane = 0; plane < settings.roundings; ++plane) {
            round_by_plane(batch.problem, solver.v, &normals[plane * columns], word);
            search.move_to(word);
            search.descend();
        }

        // The word of step 1 takes part too, so that this step can only improve on it.
        read_word(batch, out, word);
        search.move_to(word);
        search.descend();

        search.polish_best();
        write_words(batch, search.best.word, search.best, out);
        write_effort(batch, solver.iterations, solver.converged, out);
    });
}

} // namespace

void detect_by_sdp(const Problem<float>& problem, Observations z, const SolverSettings& settings,
                   const Decisions& out)
{
    const FlushDenormals flush;
    Batch<float> batch(problem, z);
    const BlockNumbers doubtful =
        decide_quickly(batch, all_blocks(z), short_solve(problem, settings), out);
    if (settings.method != Method::quick && !doubtful.empty())
        decide_thoroughly(batch, doubtful, long_solve(problem, settings), out);
}

} // namespace gr::uwb_sdp::UWB_SDP_PATH
