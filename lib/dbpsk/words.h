// SPDX-License-Identifier: GPL-3.0-or-later
// Compares and joins words. A word is given by its polarities' means, and symbol n is the product
// of the signs n and n + 1. So two words with the same symbols may have opposite polarities.
#pragma once

#include "tuning.h"
#include "waveforms.h"

namespace gr::uwb_sdp::UWB_SDP_PATH
{

using Means = std::vector<float>;

inline float hard_sign(float x) { return x < 0 ? -1.0f : 1.0f; }

/// Lambert's continued fraction for tanh, which is within 1e-4 of it.
inline float soft_sign(float x)
{
    x = std::min(std::max(x, -4.97f), 4.97f);
    const float square = x * x;
    const float numerator = 135135 + square * (17325 + square * (378 + square));
    const float denominator = 135135 + square * (62370 + square * (3150 + square * 28));
    return x * numerator / denominator;
}

inline float symbol(const Means& word, int n)
{
    return hard_sign(word[n]) * hard_sign(word[n + 1]);
}

inline void scale_means(Means& word, int pulses, float scale)
{
    for (int n = 0; n < pulses; ++n)
        word[n] *= scale;
}

/// The runs of symbols in which two words differ. Differences that lie close share a run.
inline std::vector<Range> differing_runs(const Means& first, const Means& second, int pulses)
{
    std::vector<Range> runs;
    for (int n = 0; n + 1 < pulses; ++n) {
        if (symbol(first, n) == symbol(second, n))
            continue;
        if (runs.empty() || n - runs.back().end >= tuning::separate_differences)
            runs.push_back({n, n});
        runs.back().end = n + 1;
    }
    return runs;
}

/// Write the word that has the opposite of every symbol.
inline void invert_symbols(const Means& word, int pulses, Means& out)
{
    for (int n = 0; n < pulses; ++n)
        out[n] = n % 2 ? -word[n] : word[n];
}

/// Write the word that has these symbols from the donor, and all others from the base.
inline void splice(const Means& base, const Means& donor, Range symbols, int pulses, Means& out)
{
    out[0] = base[0];
    for (int n = 0; n + 1 < pulses; ++n) {
        const Means& source = n >= symbols.first && n < symbols.end ? donor : base;
        out[n + 1] = hard_sign(out[n]) * symbol(source, n) * std::abs(source[n + 1]);
    }
}

} // namespace gr::uwb_sdp::UWB_SDP_PATH
