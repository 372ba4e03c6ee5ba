// SPDX-License-Identifier: GPL-3.0-or-later
// The best word so far of one block. It takes symbols from other words only where that lowers f,
// and notes by how much each symbol's counter-hypothesis lost: the closest word with the other
// symbol.
#pragma once

#include "cancellation.h"
#include "residual.h"
#include "words.h"

namespace gr::uwb_sdp::UWB_SDP_PATH
{

/// f at the signs of these means.
template <int Parts>
float cost_of_signs(Block<Parts>& block, const Means& means)
{
    const auto end = means.begin() + block.shape.pulses;
    std::transform(means.begin(), end, block.polarities[0], hard_sign);
    return block.cost();
}

template <int Parts>
class BestWord
{
public:
    explicit BestWord(Block<Parts>& block)
        : word(block.pulses), residual(block), counter_costs(block.shape.pulses - 1), block(block),
          pulses(block.shape.pulses), trial(block.pulses)
    {
    }

    /// Begin on the block that was taken last.
    void begin() { std::fill(counter_costs.begin(), counter_costs.end(), HUGE_VALF); }

    /// Set the cost and the residual of the word's signs. Its estimates must just have been made.
    void measure()
    {
        cost = block_holds_signs() ? word.cost : cost_of_signs(block, word.means);
        // On periodic data the means can oscillate, and end far softer than noise would make them.
        if (cost < tuning::hardening_cost * word.cost) {
            const auto means = word.means.begin();
            std::transform(means, means + pulses, means, hard_sign);
            estimate_after_cost(block, cost, word);
        }
        residual.measure();
    }

    /// Make the estimates again after a change of symbols, and measure the word.
    void update()
    {
        estimate_polarities(block, word);
        measure();
    }

    /// Take these symbols from the donor, if that lowers f. Returns whether it did.
    bool try_symbols(const Means& donor, Range symbols)
    {
        splice(word.means, donor, symbols, pulses, trial);
        const float rise = cost_of_signs(block, trial) - cost;
        bool differs = false;
        for (int n = symbols.first; n < symbols.end; ++n)
            if (symbol(trial, n) != symbol(word.means, n)) {
                counter_costs[n] = rise < 0 ? -rise : std::min(counter_costs[n], rise);
                differs = true;
            }
        if (!(differs && rise < 0))
            return false;
        word.means = trial;
        cost += rise;
        return true;
    }

    /// The donor may be better in one place and worse in another. So each run of symbols in which
    /// it differs is tried alone, and then the whole. Returns whether the word changed.
    bool take_better_parts(const Means& donor)
    {
        const std::vector<Range> runs = differing_runs(word.means, donor, pulses);
        bool has_changed = false;
        for (const Range run : runs)
            has_changed |= try_symbols(donor, run);
        if (runs.size() > 1)
            has_changed |= try_symbols(donor, {0, pulses - 1});
        if (has_changed)
            update();
        return has_changed;
    }

    SoftWord word;
    float cost = 0; ///< f at the word's signs.
    Residual<Parts> residual;
    std::vector<float> counter_costs; ///< As in DbpskDecisions.

private:
    /// Whether the block's latest polarities were the word's signs already.
    bool block_holds_signs()
    {
        const auto is_sign = [](float mean, float used) { return hard_sign(mean) * used > 0.999f; };
        const auto means = word.means.begin();
        return std::equal(means, means + pulses, block.polarities[0], is_sign);
    }

    Block<Parts>& block;
    const int pulses;
    Means trial;
};

} // namespace gr::uwb_sdp::UWB_SDP_PATH
