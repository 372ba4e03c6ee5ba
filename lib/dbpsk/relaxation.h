// SPDX-License-Identifier: GPL-3.0-or-later
// The SDP of one block: minimise f(U), where U = V V' has a diagonal of ones and stands for a a'.
// The solver is LowRank, which the band uses too. Symbol n - 1 is U[n - 1, n].
#pragma once

#include "best_word.h"
#include "simd/single.h"
#include "solvers/low_rank.h"

namespace gr::uwb_sdp::UWB_SDP_PATH
{

template <int Parts>
class TapObjective final : public Objective<Single>
{
public:
    explicit TapObjective(Block<Parts>& block)
        : block(block), curvature(block.pulses), column_descent(block.pulses)
    {
    }

    /// For the block that was taken last, start the next solve near the signs of these means.
    void start_near(const float* means)
    {
        start = means;
        block.polarity_curvature(false, curvature.data());
    }

    int size() const override { return block.shape.pulses; }

    /// Row 0 is fixed at +1, so all the means are inverted if the first is negative.
    void guess(UnitRows<Single>& v) const override
    {
        for (int n = 0; n < size(); ++n)
            v[n][0] = hard_sign(start[0]) * start[n];
    }

    Single cost_and_descent(const UnitRows<Single>& v, UnitRows<Single>& descent) override
    {
        constexpr int rank = tuning::dbpsk_rank;
        const int pulses = size();
        for (int c = 0; c < rank; ++c)
            for (int n = 0; n < pulses; ++n)
                block.polarities[c][n] = v[n][c].value;
        const float f = block.cost(rank);
        block.differentiate(rank);
        for (int c = 0; c < rank; ++c) {
            block.polarity_descent(c, column_descent.data());
            for (int n = 0; n < pulses; ++n)
                descent[n][c] = column_descent[n];
        }
        return f;
    }

    const std::vector<float>& curvatures() const override { return curvature; }

    int reference_row(int row) const override { return row - 1; }

    /// A proof would need the whole gradient in U, which a tap model never writes out.
    Flag is_optimal(const UnitRows<Single>&, double) override { return {false}; }

private:
    Block<Parts>& block;
    std::vector<float> curvature;
    std::vector<float> column_descent;
    const float* start = nullptr;
};

/// Round V to polarities. Its rows rotate slowly along the block, so no one plane parts them
/// rightly. Each row is compared with a fading sum of those before it:
///     a[n] = sign(reference . v[n]),    reference <- memory reference + a[n] v[n]
inline void round_rows(const UnitRows<Single>& v, int pulses, float memory, float* polarities)
{
    constexpr int columns = UnitRows<Single>::chunk;
    Single reference[columns];
    std::copy_n(v[0], columns, reference);
    polarities[0] = 1;
    for (int n = 1; n < pulses; ++n) {
        polarities[n] = hard_sign(v.dot(reference, v[n]).value);
        for (int c = 0; c < columns; ++c)
            reference[c] = memory * reference[c] + polarities[n] * v[n][c];
    }
}

/// Solves the SDP of the block that was taken last, and makes words of the solution.
template <int Parts>
class Relaxation
{
public:
    explicit Relaxation(Block<Parts>& block)
        : block(block), pulses(block.shape.pulses), objective(block),
          solver(objective, tuning::dbpsk_rank), trial(block.pulses)
    {
    }

    /// Begin a block's count of the steps.
    void begin()
    {
        iterations = 0;
        converged = true;
    }

    /// Solve from near these means. The seed chooses the rest of the start.
    void solve_near(const Means& means, const SolverSettings& settings, int seed)
    {
        objective.start_near(means.data());
        solver.solve(settings, seed);
        iterations += static_cast<int>(solver.iterations.value);
        converged = solver.converged.any();
    }

    /// Write the rounding of the solution that has the lowest f.
    void round(Means& polarities)
    {
        float lowest = HUGE_VALF;
        for (const float memory : tuning::rounding_memories) {
            round_rows(solver.v, pulses, memory, trial.data());
            const bool is_repeat = lowest < HUGE_VALF && trial == polarities;
            if (is_repeat)
                continue;
            const float cost = cost_of_signs(block, trial);
            if (!(cost >= lowest)) {
                lowest = cost;
                polarities = trial;
            }
        }
    }

    /// Write the polarities whose symbols are the signs of U[n - 1, n].
    void take_signs(Means& polarities) const
    {
        polarities[0] = 1;
        for (int n = 1; n < pulses; ++n)
            polarities[n] = polarities[n - 1] * hard_sign(solver.decision(n).value);
    }

    int iterations = 0;
    bool converged = true; ///< This is of the latest solve.

private:
    Block<Parts>& block;
    const int pulses;
    TapObjective<Parts> objective;
    LowRank<Single> solver;
    Means trial;
};

} // namespace gr::uwb_sdp::UWB_SDP_PATH
