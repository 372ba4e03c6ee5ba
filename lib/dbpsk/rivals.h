// SPDX-License-Identifier: GPL-3.0-or-later
// Noise alone makes most weak runs of polarities, and there the SDP would give the same word back.
// Where cancellation is stuck instead, the word mostly has one of these faults at a symbol of the
// run:
//     a flip: the later polarity of the symbol is wrong;
//     a pair: the two polarities of the symbol are wrong, and hold each other in place;
//     a slip: all the polarities behind the symbol are inverted.
// The words that would mend these are the rivals. Their costs take about a tenth of a solve.
#pragma once

#include "best_word.h"
#include "verdict.h"

namespace gr::uwb_sdp::UWB_SDP_PATH
{

/// The symbols that have an unreliable polarity of a weak run, in rising order.
inline std::vector<int> weak_symbols(const SoftWord& word, int pulses)
{
    const int length = std::min(pulses, tuning::weak_run);
    std::vector<int> symbols;
    const auto add_once = [&](int symbol) {
        const int last = symbols.empty() ? -1 : symbols.back();
        if (symbol > last && symbol < pulses - 1)
            symbols.push_back(symbol);
    };
    for (int first = 0; first + length <= pulses; ++first) {
        if (run_reliability(word, first, length) >= tuning::weak_reliability)
            continue;
        for (int n = first; n < first + length; ++n)
            if (reliability(word, n) < tuning::reliability_cap) {
                // Polarity n is a factor of the symbols n - 1 and n.
                add_once(n - 1);
                add_once(n);
            }
    }
    return symbols;
}

/// Whether any rival of a measured word raises f so little that only the SDP can tell them apart.
template <int Parts>
bool has_close_rival(Block<Parts>& block, const BestWord<Parts>& best)
{
    const int pulses = block.shape.pulses;
    const std::vector<int> symbols = weak_symbols(best.word, pulses);
    if (symbols.size() > tuning::most_weak_symbols)
        return true;

    const auto rise_by_inverting = [&](int first, int end) {
        for (int n = 0; n < pulses; ++n)
            block.polarities[0][n] =
                hard_sign(best.word.means[n]) * (n >= first && n < end ? -1 : 1);
        return block.cost() - best.cost;
    };
    const auto rise_by_flip = [&](int k) { return rise_by_inverting(k + 1, k + 2); };
    const auto rise_by_pair = [&](int k) { return rise_by_inverting(k, k + 2); };
    const auto rise_by_slip = [&](int k) { return rise_by_inverting(k + 1, pulses); };
    const float unit = best.residual.flip_cost() / block.shape.outputs();
    return std::any_of(symbols.begin(), symbols.end(), [&](int k) {
        const bool may_flip = reliability(best.word, k + 1) < tuning::weak_reliability;
        return (may_flip && rise_by_flip(k) < 0) || rise_by_slip(k) < tuning::close_slip * unit ||
               rise_by_pair(k) < tuning::close_pair * unit;
    });
}

} // namespace gr::uwb_sdp::UWB_SDP_PATH
