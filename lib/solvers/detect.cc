// SPDX-License-Identifier: GPL-3.0-or-later
// A band's detectors: from solutions to words and soft output, in single precision.
#include "exhaustive.h"
#include "frank_wolfe.h"
#include "low_rank.h"
#include "simd/entry_points.h"
#include "word_search.h"

namespace gr::uwb_sdp::UWB_SDP_PATH
{
namespace
{

using Objective = BandObjective<float>;
using L = Objective::L;

class Detector
{
public:
    Detector(Objective& model, Observations z, const Decisions& out)
        : model(model), search(model), list(model.size()), symbols(model.size() - 1), z(z),
          out(out), everything(spread_blocks(z, z.blocks))
    {
    }

    void exhaustive()
    {
        Exhaustive tree(model);
        each_batch(model, z, everything, [&](const std::size_t* blocks, int count) {
            tree.search(list);
            write(blocks, count, list.word, 0, all_lanes<L>());
        });
    }

    /// The paper's decision, sign(U[0, n]). Flips serve the soft output alone.
    template <class Solver>
    void sign_rule(const SolverSettings& settings)
    {
        SolverSettings brief = settings;
        brief.max_iterations = std::min(tuning::first_round_steps, settings.max_iterations);
        std::vector<std::size_t> waiting = everything, unsettled;
        for (const SolverSettings& round : {brief, settings}) {
            Solver solver(model, round);
            each_batch(model, z, waiting, [&](const std::size_t* blocks, int count) {
                solver.solve();
                for (int n = 1; n <= symbols; ++n)
                    search.x[n] = sign(solver.decision(n));
                const std::vector<L> word = restart();
                search.descend(list);
                kick_best();
                write(blocks, count, word, solver.iterations, solver.converged);
                for (int lane = 0; lane < count; ++lane)
                    if (!solver.converged[lane])
                        unsettled.push_back(blocks[lane]);
            });
            waiting = std::exchange(unsettled, {});
        }
    }

    /// A short solve, which settles most blocks. Returns the doubtful ones.
    std::vector<std::size_t> quick(const SolverSettings& settings)
    {
        SolverSettings brief = settings;
        brief.max_iterations = std::min(model.brief_steps(), settings.max_iterations);
        brief.horizon = 0;
        LowRank<Objective> solver(model, brief);
        std::vector<std::size_t> doubtful;
        each_batch(model, z, everything, [&](const std::size_t* blocks, int count) {
            solver.solve();
            model.round(solver.rows, search.x);
            const std::vector<L> rounded = restart();
            search.offer(list); // it is the rival of any flip that is kept
            search.kick(list, false);
            const MaskOf<L> clear = is_clear(rounded);
            write(blocks, count, list.word, solver.iterations, clear);
            for (int lane = 0; lane < count; ++lane)
                if (!clear[lane])
                    doubtful.push_back(blocks[lane]);
        });
        return doubtful;
    }

    /// The doubtful blocks are packed into full batches again, for the long solve and the random
    /// roundings.
    void sdp(const SolverSettings& wanted)
    {
        const SolverSettings settings = model.prepare(wanted);
        const std::vector<std::size_t> doubtful = quick(settings);
        if (doubtful.empty())
            return;
        LowRank<Objective> solver(model, settings);
        const int rank = solver.rows.rank;
        const std::vector<float> planes = fixed_normals(std::size_t(settings.roundings) * rank, 3);
        each_batch(model, z, doubtful, [&](const std::size_t* blocks, int count) {
            solver.solve();
            model.round(solver.rows, search.x);
            restart();
            search.descend(list);
            for (std::size_t k = 0; k < planes.size(); k += rank)
                round_by_plane(solver.rows, &planes[k]);
            recall(blocks, count);
            kick_best();
            write(blocks, count, list.word, solver.iterations, solver.converged);
        });
    }

private:
    /// Start the list at the search's word, and return that word.
    std::vector<L> restart()
    {
        list.clear();
        search.evaluate();
        return search.x;
    }

    /// Split V's rows by a plane; row 0, which is (1, 0, ...), lies on its positive side.
    void round_by_plane(const UnitRows<L>& rows, const float* normal)
    {
        const auto side = [&](int row) {
            L height = std::abs(normal[0]) * rows[row][0];
            for (int k = 1; k < rows.rank; ++k)
                height += normal[k] * rows[row][k];
            return sign(height);
        };
        for (int n = 1; n <= symbols; ++n)
            search.x[n] = model.anchor(n) ? side(n) * side(model.anchor(n)) : side(n);
        search.evaluate();
        search.descend(list);
    }

    void kick_best()
    {
        search.x = list.word;
        search.evaluate();
        // A flip leaves the rivals noted before it looking too far, so they are tried again.
        for (int round = 0; round < tuning::max_kicks && search.kick(list, true); ++round)
            search.descend(list);
    }

    /// Put the short solve's word on the list, so that the long one can only improve on it.
    void recall(const std::size_t* blocks, int count)
    {
        for (int lane = 0; lane < L::count; ++lane)
            for (int n = 0; n < symbols; ++n)
                search.x[n + 1][lane] =
                    out.symbols[blocks[std::min(lane, count - 1)] * symbols + n];
        search.evaluate();
        search.descend(list);
    }

    /// Where the relaxation's own word needed no flip and no flip comes close.
    MaskOf<L> is_clear(const std::vector<L>& rounded) const
    {
        const L needed = list.objective * model.clearance();
        MaskOf<L> clear = all_lanes<L>();
        for (int n = 1; n <= symbols; ++n)
            clear = clear & (rounded[n] * list.margin(n) > needed);
        return clear;
    }

    void write(const std::size_t* blocks, int count, const std::vector<L>& word, L iterations,
               MaskOf<L> converged)
    {
        const L overflow = 0 * model.at_identity; // NaN where z was too large for float32
        // Locals, since a store of a byte could change any member.
        const Decisions to = out;
        const int size = symbols;
        for (int n = 0; n < size; ++n) {
            // A tie leans towards the best word.
            const L best = list.word[n + 1], decided = word[n + 1];
            const L margin = best * max(best * list.margin(n + 1), L(1e-12f)) + overflow;
            for (int lane = 0; lane < count; ++lane) {
                const std::size_t at = blocks[lane] * size + n;
                to.symbols[at] = static_cast<std::int8_t>(decided[lane]);
                to.margins[at] = margin[lane];
            }
        }
        for (int lane = 0; lane < count; ++lane) {
            out.iterations[blocks[lane]] = static_cast<std::int32_t>(iterations[lane]);
            out.converged[blocks[lane]] = converged[lane];
        }
    }

    Objective& model;
    WordSearch search;
    Shortlist<L> list;
    const int symbols;
    const Observations z;
    const Decisions out;
    const std::vector<std::size_t> everything;
};

} // namespace

void detect(const Problem<float>& problem, Observations z, const SolverSettings& settings,
            const Decisions& out)
{
    const FlushDenormals flush;
    Objective model(problem);
    Detector detector(model, z, out);
    if (settings.method == Method::frank_wolfe)
        detector.sign_rule<FrankWolfe<float>>(settings);
    else if (settings.method == Method::exhaustive)
        detector.exhaustive();
    else if (settings.method == Method::low_rank)
        detector.sign_rule<LowRank<Objective>>(settings);
    else if (settings.method == Method::quick)
        detector.quick(settings);
    else
        detector.sdp(settings);
}

} // namespace gr::uwb_sdp::UWB_SDP_PATH
