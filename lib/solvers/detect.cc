// SPDX-License-Identifier: GPL-3.0-or-later
// From solutions to words and soft output, in single precision.
#include "exhaustive.h"
#include "frank_wolfe.h"
#include "low_rank.h"
#include "simd/entry_points.h"

namespace gr::uwb_sdp::UWB_SDP_PATH
{
namespace
{

using L = Lanes<float>;

class Detector
{
public:
    Detector(const Problem<float>& problem, Observations z, const Decisions& out)
        : batch(problem), search(batch), list(problem.size()), symbols(problem.symbols), z(z),
          out(out), everything(spread_blocks(z, z.blocks))
    {
    }

    void exhaustive()
    {
        Exhaustive tree(batch);
        each_batch(batch, z, everything, [&](const std::size_t* blocks, int count) {
            tree.search(list);
            write(blocks, count, list.word, 0, all_lanes<float>());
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
            Solver solver(batch, round);
            each_batch(batch, z, waiting, [&](const std::size_t* blocks, int count) {
                solver.solve();
                const std::vector<L> word = start_at_sign(solver);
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
        brief.max_iterations =
            std::min(batch.problem.factored ? tuning::brief_steps_factored : tuning::brief_steps,
                     settings.max_iterations);
        brief.horizon = 0;
        LowRank<float> solver(batch, brief);
        std::vector<std::size_t> doubtful;
        each_batch(batch, z, everything, [&](const std::size_t* blocks, int count) {
            solver.solve();
            const std::vector<L> rounded = start_at_sign(solver);
            search.offer(list); // it is the rival of any flip that is kept
            search.kick(list, batch.problem.partners);
            const Mask<float> clear = is_clear(rounded);
            write(blocks, count, list.word, solver.iterations, clear);
            for (int lane = 0; lane < count; ++lane)
                if (!clear[lane])
                    doubtful.push_back(blocks[lane]);
        });
        return doubtful;
    }

    /// The doubtful blocks are packed into full batches again, for the long solve and the random
    /// roundings.
    void sdp(SolverSettings settings)
    {
        const int terms = static_cast<int>(batch.problem.terms.size());
        if (batch.problem.observations() >= tuning::ample_observations * terms) {
            settings.max_iterations = std::min(settings.max_iterations, tuning::ample_steps);
            settings.roundings = std::min(settings.roundings, tuning::ample_roundings);
        }
        const std::vector<std::size_t> doubtful = quick(settings);
        LowRank<float> solver(batch, settings);
        const auto planes = fixed_normals(std::size_t(settings.roundings) * solver.factor.rank, 3);
        each_batch(batch, z, doubtful, [&](const std::size_t* blocks, int count) {
            solver.solve();
            start_at_sign(solver);
            search.descend(list);
            for (std::size_t k = 0; k < planes.size(); k += solver.factor.rank)
                round_by_plane(solver.factor, &planes[k]);
            recall(blocks, count);
            kick_best();
            write(blocks, count, list.word, solver.iterations, solver.converged);
        });
    }

private:
    /// Start the list and the search at the sign of U's first row, and return that word.
    template <class Solver>
    std::vector<L> start_at_sign(const Solver& solver)
    {
        for (int n = 1; n <= symbols; ++n)
            search.x[n] = sign(solver.entry(0, n));
        list.clear();
        search.evaluate();
        return search.x;
    }

    /// Split V's rows by a plane; row 0, which is (1, 0, ...), lies on its positive side.
    void round_by_plane(const Factor<float>& factor, const float* normal)
    {
        for (int n = 1; n <= symbols; ++n) {
            L side = std::abs(normal[0]) * factor[n][0];
            for (int k = 1; k < factor.rank; ++k)
                side += normal[k] * factor[n][k];
            search.x[n] = sign(side);
        }
        search.evaluate();
        search.descend(list);
    }

    void kick_best()
    {
        // In a short block, the roundings already find the rivals that differ far apart.
        const int reach = symbols > 16 ? 8 : 4;
        for (int n = static_cast<int>(around.size()); n <= symbols; ++n) {
            around.emplace_back();
            for (int offset = 1; offset <= reach; ++offset)
                for (const int k : {n + offset, n - offset})
                    if (k >= 1 && k <= symbols)
                        around[n].push_back(k);
        }
        search.x = list.word;
        search.evaluate();
        // A move leaves the rivals noted before it looking too far, so they are tried again.
        for (int round = 0; round < tuning::max_kicks && search.kick(list, around); ++round)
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

    /// Whether the outputs are many, and no two symbols can mask each other.
    bool is_unmasked() const
    {
        const auto& partners = batch.problem.partners;
        return batch.problem.factored && std::all_of(partners.begin(), partners.end(),
                                                     [](const auto& each) { return each.empty(); });
    }

    /// Where the relaxation's own word needed no flip and no flip comes close.
    Mask<float> is_clear(const std::vector<L>& rounded) const
    {
        const int dimensions = std::max(1, batch.problem.forward.rows());
        const float margin = is_unmasked() ? tuning::clear_margin_unmasked : tuning::clear_margin;
        const L needed = list.objective * (margin / dimensions);
        Mask<float> clear = all_lanes<float>();
        for (int n = 1; n <= symbols; ++n)
            clear = clear & (rounded[n] * list.margin(n) > needed);
        return clear;
    }

    void write(const std::size_t* blocks, int count, const std::vector<L>& word, L iterations,
               Mask<float> converged)
    {
        const L overflow = 0 * batch.at_identity; // NaN where z was too large for float32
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

    Batch<float> batch;
    std::vector<std::vector<int>> around;
    WordSearch search;
    Shortlist list;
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
    Detector detector(problem, z, out);
    switch (settings.method) {
    case Method::sdp:
        return detector.sdp(settings);
    case Method::quick:
        detector.quick(settings);
        return;
    case Method::low_rank:
        return detector.sign_rule<LowRank<float>>(settings);
    case Method::frank_wolfe:
        return detector.sign_rule<FrankWolfe<float>>(settings);
    case Method::exhaustive:
        return detector.exhaustive();
    }
}

} // namespace gr::uwb_sdp::UWB_SDP_PATH
