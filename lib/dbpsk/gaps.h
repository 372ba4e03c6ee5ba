// SPDX-License-Identifier: GPL-3.0-or-later
// A strong echo can cancel the pulses for longer than the longest lag. A symbol in such a gap
// hardly shows in any product, although each polarity looks reliable beside its neighbours. So it
// is tried both ways, alone and with the next symbol, which also gives it an honest LLR.
#pragma once

#include "best_word.h"

namespace gr::uwb_sdp::UWB_SDP_PATH
{

/// The symbols in and beside the gaps of a measured word, in rising order.
template <int Parts>
std::vector<int> symbols_in_gaps(const TapModel& model, const Residual<Parts>& residual)
{
    const BlockShape shape = model.shape;
    std::vector<int> symbols;
    for (int n = -1; n + shape.lags <= shape.pulses; ++n) {
        if (!residual.is_gap(n + model.mean_delay))
            continue;
        const int first = std::max(n - 2, symbols.empty() ? 0 : symbols.back() + 1);
        const int end = std::min(n + shape.lags + 1, shape.pulses - 1);
        for (int k = first; k < end; ++k)
            symbols.push_back(k);
    }
    return symbols;
}

/// `scratch` has room for a word.
template <int Parts>
void try_gaps_both_ways(const TapModel& model, BestWord<Parts>& best, Means& scratch)
{
    const int pulses = model.shape.pulses;
    bool has_changed = false;
    for (const int first : symbols_in_gaps(model, best.residual))
        for (int end = first + 1; end <= std::min(first + 2, pulses - 1); ++end) {
            invert_symbols(best.word.means, pulses, scratch);
            has_changed |= best.try_symbols(scratch, {first, end});
        }
    if (has_changed)
        best.update();
}

} // namespace gr::uwb_sdp::UWB_SDP_PATH
