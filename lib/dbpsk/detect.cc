// SPDX-License-Identifier: GPL-3.0-or-later
// The detector of scheme dbpsk, block by block:
//   1. Cancel the interference softly, from a first word.
//   2. Check the word against the noise.
//   3. If it is doubtful, solve the SDP near it, round, and cancel again. Keep what lowers f.
//   4. Where an echo has cancelled a long run of pulses, try each symbol there both ways.
#include "relaxation.h"
#include "residual.h"
#include "simd/entry_points.h"
#include "verdict.h"
#include "words.h"

namespace gr::uwb_sdp::UWB_SDP_PATH
{
namespace
{

/// A solve ends early once its signs have settled, unless an earlier one has failed in that way.
SolverSettings solver_settings(DbpskMethod method, int attempt)
{
    SolverSettings settings{};
    settings.rank = UnitRows<Single>::chunk;
    settings.horizon = attempt == 0 ? 6 : 0;
    if (method == DbpskMethod::sdp)
        settings.max_iterations = tuning::dbpsk_steps * (attempt + 1);
    else {
        settings.max_iterations = 200;
        settings.clearance = 4;
    }
    return settings;
}

template <int Parts>
class Detector
{
public:
    Detector(Block<Parts>& block, const DbpskSettings& settings)
        : block(block), settings(settings), pulses(block.shape.pulses), residual(block),
          objective(block), solver(objective, solver_settings(settings.method, 0)),
          best(block.pulses), rival(block.pulses), trial(block.pulses), rival_costs(pulses - 1)
    {
    }

    void detect(const Blocks& blocks, std::size_t index, const DbpskDecisions& out)
    {
        discounts = blocks.discounts + index * block.shape.periods;
        block.receive(blocks.z + index * block.shape.observations(), discounts);
        iterations = 0;
        converged = true;
        std::fill(rival_costs.begin(), rival_costs.end(), HUGE_VALF);
        if (settings.starts_at_means)
            std::copy_n(out.means + index * pulses, pulses, best.means.data());
        else {
            decide_by_feedback(block, best.means.data());
            soften(best, tuning::first_confidence);
        }
        if (settings.method == DbpskMethod::sdp) {
            cancel_and_solve();
            if (!settings.is_tracking)
                weigh_gaps();
        } else
            take_signs_of_sdp();
        write(index, out);
    }

private:
    void cancel_and_solve()
    {
        cancel(block, best);
        Verdict verdict = check();
        if (verdict != Verdict::sound && follow_estimates())
            verdict = check();
        for (int attempt = 0; attempt < settings.max_solves && verdict != Verdict::sound;
             ++attempt) {
            solve_near_best(attempt);
            round_to_rival();
            // A faulty word stands only once it has come back from both ways of starting afresh.
            const bool is_confirmed = differing_runs(best.means, rival.means, pulses).empty();
            if (is_confirmed && (attempt > 1 || verdict == Verdict::doubtful))
                return;
            if (!is_confirmed)
                cancel(block, rival);
            if (take_better_parts())
                verdict = check();
            else if (verdict == Verdict::doubtful)
                return;
        }
    }

    /// A polarity's product with its own echo can hold its mean at the wrong sign, against its
    /// estimate. So the estimates' signs are tried too. Returns whether the best word changed.
    bool follow_estimates()
    {
        for (int n = 0; n < pulses; ++n)
            rival.means[n] = std::copysign(best.means[n], best.estimates[n]);
        return take_better_parts();
    }

    /// A strong echo can cancel the pulses for longer than the longest lag. A symbol there then
    /// hardly shows, although each polarity stands firmly beside its neighbours. So it is tried
    /// both ways, alone and with the next, which also gives it an honest LLR.
    void weigh_gaps()
    {
        const int symbols = pulses - 1;
        const int lags = block.shape.lags;
        std::vector<int> unsure;
        for (int n = -1; n + lags <= pulses; ++n)
            if (residual.is_gap(n + block.model.mean_delay)) {
                const int first = std::max(n - 2, unsure.empty() ? 0 : unsure.back() + 1);
                for (int k = first; k < std::min(n + lags + 1, symbols); ++k)
                    unsure.push_back(k);
            }
        bool has_changed = false;
        for (const int first : unsure)
            for (int end = first + 1; end <= std::min(first + 2, symbols); ++end) {
                invert_symbols(best.means, pulses, rival.means);
                has_changed |= try_symbols({first, end});
            }
        if (has_changed) {
            estimate_polarities(block, best);
            check();
        }
    }

    void take_signs_of_sdp()
    {
        solve_near_best(0);
        best.means[0] = 1;
        for (int n = 1; n < pulses; ++n)
            best.means[n] = best.means[n - 1] * hard_sign(solver.decision(n).value);
        estimate_polarities(block, best);
        check();
    }

    /// Whether the block's latest polarities were the best word's signs already.
    bool were_signs()
    {
        const auto is_sign = [](float mean, float used) { return hard_sign(mean) * used > 0.999f; };
        return std::equal(best.means.begin(), best.means.begin() + pulses, block.polarities[0],
                          is_sign);
    }

    /// Judge the best word, right after its estimates were made. This sets its cost and residual.
    Verdict check()
    {
        best_cost = were_signs() ? best.cost : cost_of_signs(best.means);
        // On periodic data the means can swing, and end far softer than the noise would make them.
        if (best_cost < tuning::hardening_cost * best.cost) {
            std::transform(best.means.begin(), best.means.begin() + pulses, best.means.begin(),
                           hard_sign);
            estimate_polarities(block, best);
        }
        residual.measure(discounts);
        return judge(best, residual, block.model, settings);
    }

    /// Each attempt, and each pass over a frame, scatters V's rows in another way.
    void solve_near_best(int attempt)
    {
        const int seed = 1 + attempt + 16 * settings.starts_at_means;
        trial = best.means;
        if (attempt > 0)
            forget_worst_run(attempt % 2 ? -1 : 1, trial);
        objective.start_near(trial.data());
        solver.solve(seed, solver_settings(settings.method, attempt));
        iterations += static_cast<int>(solver.iterations.value);
        converged = solver.converged.any();
    }

    /// A solve that starts at a wrong word may stay there. So the polarities that make the worst
    /// residual start afresh, and those behind them are multiplied by a sign.
    void forget_worst_run(float sign, Means& means) const
    {
        const int middle = residual.worst_period() - block.model.mean_delay;
        for (int n = std::max(1, middle - tuning::forgotten_reach); n < pulses; ++n)
            means[n] *= n <= middle + tuning::forgotten_reach ? 0 : sign;
    }

    /// The rival becomes the rounding of the solution that has the lowest f.
    void round_to_rival()
    {
        float lowest = HUGE_VALF;
        for (const float memory : tuning::rounding_memories) {
            round_rows(solver.rows, pulses, memory, trial.data());
            if (lowest < HUGE_VALF && trial == rival.means)
                continue;
            const float cost = cost_of_signs(trial);
            if (!(cost >= lowest)) {
                lowest = cost;
                rival.means = trial;
            }
        }
        soften(rival, tuning::rounded_confidence);
    }

    /// The rival may be better in one place and worse in another. So each run of symbols in which
    /// it differs is tried alone, and then the whole. Returns whether the best word changed.
    bool take_better_parts()
    {
        const std::vector<Range> runs = differing_runs(best.means, rival.means, pulses);
        bool has_changed = false;
        for (const Range run : runs)
            has_changed |= try_symbols(run);
        if (runs.size() > 1)
            has_changed |= try_symbols({0, pulses - 1});
        if (has_changed)
            estimate_polarities(block, best);
        return has_changed;
    }

    /// Take these symbols from the rival, if that lowers f. Either way, note by how much one lost.
    bool try_symbols(Range symbols)
    {
        splice(best.means, rival.means, symbols, pulses, trial);
        const float rise = cost_of_signs(trial) - best_cost;
        bool differs = false;
        for (int n = symbols.first; n < symbols.end; ++n)
            if (symbol(trial, n) != symbol(best.means, n)) {
                rival_costs[n] = rise < 0 ? -rise : std::min(rival_costs[n], rise);
                differs = true;
            }
        if (!(differs && rise < 0))
            return false;
        best.means = trial;
        best_cost += rise;
        return true;
    }

    float cost_of_signs(const Means& means)
    {
        std::transform(means.begin(), means.begin() + pulses, block.polarities[0], hard_sign);
        return block.cost();
    }

    void soften(SoftWord& word, float confidence) const
    {
        for (int n = 0; n < pulses; ++n)
            word.means[n] *= confidence;
    }

    void write(std::size_t index, const DbpskDecisions& out) const
    {
        std::copy_n(best.means.data(), pulses, out.means + index * pulses);
        std::copy_n(best.estimates.data(), pulses, out.estimates + index * pulses);
        std::copy_n(best.precisions.data(), pulses, out.precisions + index * pulses);
        std::copy(rival_costs.begin(), rival_costs.end(), out.rival_costs + index * (pulses - 1));
        out.misfits[index] = residual.whole.misfit(block.model.noise);
        out.unexplained[index] = residual.whole.unexplained(block.model.noise);
        out.iterations[index] = iterations;
        out.converged[index] = converged;
    }

    Block<Parts>& block;
    const DbpskSettings settings;
    const int pulses;
    Residual<Parts> residual;
    TapObjective<Parts> objective;
    LowRank<TapObjective<Parts>> solver;
    SoftWord best;
    SoftWord rival; // It comes from the latest solve.
    Means trial;
    float best_cost = 0;
    std::vector<float> rival_costs;
    const float* discounts = nullptr;
    int iterations = 0;
    bool converged = true;
};

} // namespace

void detect_dbpsk(const TapModel& model, const Blocks& blocks, const DbpskSettings& settings,
                  const DbpskDecisions& out)
{
    const FlushDenormals flush;
    with_block(model, tuning::dbpsk_rank, [&](auto& block) {
        Detector detector(block, settings);
        for (std::size_t index = 0; index < blocks.count; ++index)
            detector.detect(blocks, index, out);
    });
}

void measure_words(const TapModel& model, const Blocks& blocks, const float* polarities,
                   WordFit* fits)
{
    const FlushDenormals flush;
    const BlockShape shape = model.shape;
    with_block(model, 1, [&](auto& block) {
        Residual residual(block);
        for (std::size_t index = 0; index < blocks.count; ++index) {
            const float* discounts = blocks.discounts + index * shape.periods;
            block.receive(blocks.z + index * shape.observations(), discounts);
            std::copy_n(polarities + index * shape.pulses, shape.pulses, block.polarities[0]);
            block.cost();
            residual.measure(discounts);
            const ResidualSums& sums = residual.whole;
            fits[index].misfit = sums.misfit(model.noise);
            fits[index].noise = static_cast<float>(sums.noise() / model.gain);
            const float residual_energy = sums.residual + 1e-10f * sums.signal + 1e-20f;
            fits[index].signal = block.predicted_energy() * shape.observations() / residual_energy;
            const float excess = residual.largest_excess(model.noise, tuning::doubtful_deviations);
            fits[index].excess = excess / (residual.flip_cost() + 1e-20f);
        }
    });
}

} // namespace gr::uwb_sdp::UWB_SDP_PATH
