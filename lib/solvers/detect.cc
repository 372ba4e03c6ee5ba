// SPDX-License-Identifier: GPL-3.0-or-later
// From solutions to words and soft output, in single precision.
#include "exhaustive.h"
#include "factor_objective.h"
#include "frank_wolfe.h"
#include "low_rank.h"
#include "simd/entry_points.h"

#include <optional>

namespace gr::uwb_sdp::UWB_SDP_PATH
{
namespace
{

template <class Objective>
class Detector
{
public:
    using L = typename Objective::L;

    Detector(Objective& model, Observations z, const Decisions& out)
        : model(model), search(model), list(model.size()), symbols(model.size() - 1), z(z),
          out(out), everything(spread_blocks(z, z.blocks))
    {
    }

    /// The methods that serve every model.
    void run(const SolverSettings& settings)
    {
        if (settings.method == Method::low_rank)
            sign_rule<LowRank<Objective>>(settings);
        else if (settings.method == Method::quick)
            quick(settings, [](std::size_t) {});
        else
            sdp(settings);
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

    /// A short solve, which settles most blocks. Calls doubtful(each of the others).
    template <class Doubtful>
    void quick(const SolverSettings& settings, Doubtful doubtful)
    {
        SolverSettings brief = settings;
        brief.max_iterations = std::min(model.brief_steps(), settings.max_iterations);
        brief.horizon = 0;
        LowRank<Objective> solver(model, brief);
        each_batch(model, z, everything, [&](const std::size_t* blocks, int count) {
            brief.max_iterations ? solver.solve() : solver.guess();
            model.round(solver.rows, search.x);
            const std::vector<L> rounded = restart();
            search.offer(list); // it is the rival of any flip that is kept
            if (Objective::is_rounding_rough)
                search.descend(list);
            else
                search.kick(list, false);
            const MaskOf<L> clear = is_clear(Objective::is_rounding_rough ? list.word : rounded);
            write(blocks, count, list.word, solver.iterations, clear);
            for (int lane = 0; lane < count; ++lane)
                if (!clear[lane])
                    doubtful(blocks[lane]);
        });
    }

    /// The doubtful blocks get the long solve and the random roundings. Where there are several
    /// lanes, they are first packed into full batches again.
    void sdp(const SolverSettings& wanted)
    {
        const SolverSettings settings = model.prepare(wanted);
        std::optional<LowRank<Objective>> solver;
        std::vector<float> planes;
        const auto solve = [&](const std::size_t* blocks, int count) {
            if (!solver) {
                solver.emplace(model, settings);
                planes = fixed_normals(std::size_t(settings.roundings) * solver->rows.rank, 3);
            }
            settings.max_iterations ? solver->solve() : solver->guess();
            model.round(solver->rows, search.x);
            if (L::count > 1)
                list.clear();
            search.evaluate();
            search.descend(list);
            for (std::size_t k = 0; k < planes.size(); k += solver->rows.rank)
                round_by_plane(solver->rows, &planes[k]);
            if (L::count > 1)
                recall(blocks, count);
            if (settings.is_soft)
                kick_best();
            write(blocks, count, list.word, solver->iterations, solver->converged);
        };
        std::vector<std::size_t> waiting;
        quick(settings, [&](std::size_t block) {
            L::count > 1 ? waiting.push_back(block) : solve(&block, 1);
        });
        each_batch(model, z, waiting, solve);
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
        const auto is_same = [](L a, L b) { return !(a * b < 0).any(); };
        if (L::count > 1 ||
            !std::equal(list.word.begin(), list.word.end(), search.x.begin(), is_same)) {
            search.x = list.word;
            search.evaluate();
        }
        // A move leaves the rivals noted before it looking too far, so they are tried again.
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
    WordSearch<Objective> search;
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
    BandObjective<float> model(problem);
    Detector detector(model, z, out);
    if (settings.method == Method::frank_wolfe)
        detector.sign_rule<FrankWolfe<float>>(settings);
    else if (settings.method == Method::exhaustive)
        detector.exhaustive();
    else
        detector.run(settings);
}

void detect_factor(const FactorProblem& problem, Observations z, const SolverSettings& settings,
                   const Decisions& out)
{
    const FlushDenormals flush;
    with_objective(problem, [&](auto model) { Detector(model, z, out).run(settings); });
}

} // namespace gr::uwb_sdp::UWB_SDP_PATH
