// SPDX-License-Identifier: GPL-3.0-or-later
// The detector of scheme dbpsk, block by block:
//   1. Cancel the interference softly, from a first word (cancellation.h).
//   2. Check the word against the noise (verdict.h).
//   3. Unless it is sound, try the signs of the estimates, and check again.
//   4. Unless it is sound now, solve the SDP near it, round, and cancel again (relaxation.h). Keep
//      the parts that lower f (best_word.h). Repeat while the word improves, or is faulty.
//   5. Where an echo has cancelled a long run of pulses, try each symbol both ways (gaps.h).
// The paper's sign rule, `sdp_sign`, solves the SDP once for every block instead.
#include "gaps.h"
#include "relaxation.h"
#include "simd/entry_points.h"
#include "verdict.h"

namespace gr::uwb_sdp::UWB_SDP_PATH
{
namespace
{

SolverSettings settings_of_sign_rule()
{
    SolverSettings settings{};
    settings.max_iterations = tuning::dbpsk_sign_rule_steps;
    settings.settling_horizon = tuning::dbpsk_settling_horizon;
    settings.settling_margin = tuning::dbpsk_sign_rule_margin;
    return settings;
}

/// What a solve of the SDP did for the best word.
enum class Outcome {
    improved,
    same_word,  ///< Its solution rounds to the best word.
    other_word, ///< Its solution led to another word, of which no part is better.
};

template <int Parts>
class Detector
{
public:
    Detector(Block<Parts>& block, const DbpskSettings& settings)
        : block(block), settings(settings), pulses(block.shape.pulses), best(block), sdp(block),
          candidate(block.pulses), start(block.pulses)
    {
    }

    /// Decide the block that was taken last.
    void detect(std::size_t index, const DbpskDecisions& out)
    {
        best.begin();
        sdp.begin();
        set_first_word(out.means + index * pulses);
        if (settings.method == DbpskMethod::sdp)
            cancel_and_solve();
        else
            take_signs_of_sdp();
        write(index, out);
    }

private:
    void set_first_word(const float* earlier_means)
    {
        Means& means = best.word.means;
        if (settings.starts_at_means) {
            std::copy_n(earlier_means, pulses, means.data());
            return;
        }
        decide_by_feedback(block, means.data());
        scale_means(means, pulses, tuning::starting_confidence);
    }

    void cancel_and_solve()
    {
        cancel(block, best.word);
        best.measure();
        solve_while_in_doubt();
        try_gaps_both_ways(block.model, best, candidate.means);
    }

    /// Steps 2 to 4.
    void solve_while_in_doubt()
    {
        Verdict verdict = check();
        if (verdict != Verdict::sound && try_signs_of_estimates())
            verdict = check();
        for (int attempt = 0; attempt < settings.max_solves; ++attempt) {
            if (verdict == Verdict::sound || (attempt > 0 && fits_no_word()))
                return;
            const Outcome outcome = solve(attempt, verdict);
            // A faulty word stands only once it has come back after both ways of starting afresh.
            const bool has_come_back = outcome == Outcome::same_word && attempt > 1;
            if (outcome == Outcome::improved)
                verdict = check();
            else if (verdict == Verdict::doubtful || has_come_back)
                return;
        }
    }

    Verdict check() { return judge(best.word, best.residual, block.model, settings); }

    /// A polarity's product with its own echo can hold its mean at the wrong sign, against its
    /// estimate. So the estimates' signs are tried too. Returns whether the best word changed.
    bool try_signs_of_estimates()
    {
        for (int n = 0; n < pulses; ++n)
            candidate.means[n] = std::copysign(best.word.means[n], best.word.estimates[n]);
        return best.take_better_parts(candidate.means);
    }

    bool has_many_outputs() const { return block.shape.outputs() >= tuning::many_outputs; }

    /// After a solve. With many outputs, one solve mends a word that is wrong throughout. So what
    /// still raises the residual of most of the block is interference.
    bool fits_no_word()
    {
        return has_many_outputs() && is_interference_limited(best.residual, block.model);
    }

    /// Each attempt is longer than the one before. Only the first ends when its signs have settled.
    SolverSettings settings_of_attempt(int attempt, Verdict verdict) const
    {
        SolverSettings solve{};
        solve.max_iterations = tuning::dbpsk_steps * (attempt + 1);
        if (attempt > 0)
            return solve;
        solve.settling_horizon = tuning::dbpsk_settling_horizon;
        // The lenient check passes over the doubts that noise alone raises.
        const bool is_mere_doubt = verdict == Verdict::doubtful && !settings.has_lenient_check;
        if (is_mere_doubt && has_many_outputs() && is_weak_by_chance(best.word, pulses))
            solve.max_iterations = tuning::dbpsk_steps_in_doubt;
        return solve;
    }

    Outcome solve(int attempt, Verdict verdict)
    {
        sdp.solve_near(start_of_attempt(attempt), settings_of_attempt(attempt, verdict),
                       seed_of(attempt));
        sdp.round(candidate.means);
        if (differing_runs(best.word.means, candidate.means, pulses).empty())
            return Outcome::same_word;
        scale_means(candidate.means, pulses, tuning::starting_confidence);
        cancel(block, candidate);
        return best.take_better_parts(candidate.means) ? Outcome::improved : Outcome::other_word;
    }

    /// A solve that starts at a wrong word may stay there. So after the first attempt, the
    /// polarities around the worst residual start afresh. Every other attempt also inverts those
    /// behind them.
    const Means& start_of_attempt(int attempt)
    {
        start = best.word.means;
        if (attempt == 0)
            return start;
        const int middle = best.residual.worst_period() - block.model.mean_delay;
        const float sign_behind = attempt % 2 ? -1 : 1;
        for (int n = std::max(1, middle - tuning::forgotten_reach); n < pulses; ++n)
            start[n] *= n <= middle + tuning::forgotten_reach ? 0 : sign_behind;
        return start;
    }

    /// Each attempt, and each pass over a frame, has other random numbers in V's start.
    int seed_of(int attempt) const { return 1 + attempt + 16 * settings.starts_at_means; }

    void take_signs_of_sdp()
    {
        sdp.solve_near(best.word.means, settings_of_sign_rule(), seed_of(0));
        sdp.take_signs(best.word.means);
        best.update();
    }

    void write(std::size_t index, const DbpskDecisions& out) const
    {
        const int symbols = pulses - 1;
        std::copy_n(best.word.means.data(), pulses, out.means + index * pulses);
        std::copy_n(best.word.estimates.data(), pulses, out.estimates + index * pulses);
        std::copy_n(best.word.precisions.data(), pulses, out.precisions + index * pulses);
        std::copy_n(best.counter_costs.data(), symbols, out.counter_costs + index * symbols);
        out.misfits[index] = best.residual.whole.misfit(block.model.noise);
        out.unexplained[index] = best.residual.whole.unexplained(block.model.noise);
        out.iterations[index] = sdp.iterations;
        out.converged[index] = sdp.converged;
    }

    Block<Parts>& block;
    const DbpskSettings settings;
    const int pulses;
    BestWord<Parts> best;
    Relaxation<Parts> sdp;
    SoftWord candidate;
    Means start;
};

} // namespace

void detect_dbpsk(const TapModel& model, const Blocks& blocks, const DbpskSettings& settings,
                  const DbpskDecisions& out)
{
    const FlushDenormals flush;
    with_block(model, tuning::dbpsk_rank, [&](auto& block) {
        Detector detector(block, settings);
        for_each_block(block, blocks, [&](std::size_t index) { detector.detect(index, out); });
    });
}

} // namespace gr::uwb_sdp::UWB_SDP_PATH
