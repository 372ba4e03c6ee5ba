// SPDX-License-Identifier: GPL-3.0-or-later
// The search that runs at every start. It works on the change from each period to the same period
// of the next block, c[t] = z[t] - z[t + block_periods]. That cancels whatever repeats: the model's
// constants, DC and steady tones. Where two pilots have opposite signs, one product gathers both.
// With k running over such pairs, at the periods p[k] and with the first pilots d[k],
//     score[t] = |sum of d[k] c[t + p[k]]|^2 / sum of |c[t + p[k]]|^2.
#include "comb.h"
#include "simd/entry_points.h"

namespace gr::uwb_sdp::UWB_SDP_PATH
{
namespace
{

/// The pilots that change sign in the next block. No pilot is in two pairs.
Comb opposite_pairs(const Pilots& pilots)
{
    Comb comb;
    std::vector<int> free_from(pilots.symbols, 0);
    for (int block = 0; block + 1 < pilots.blocks; ++block) {
        const std::int8_t* word = pilots.words + std::size_t(block) * pilots.symbols;
        for (int n = 0; n < pilots.symbols; ++n)
            if (block >= free_from[n] && word[n] * word[n + pilots.symbols] < 0) {
                comb.periods.push_back(std::size_t(block) * pilots.block_periods + n);
                comb.weights.push_back(word[n]);
                free_from[n] = block + 2;
            }
    }
    return comb;
}

} // namespace

void pool_outputs(Stream stream, std::size_t periods, const std::int32_t* members, int pools,
                  int depth, float* out)
{
    constexpr std::size_t periods_ahead = 4;
    const int used = 1 + *std::max_element(members, members + pools * depth);
    for (std::size_t period = 0; period < periods; ++period) {
        const float* values = stream.values + period * stream.components;
        // Only the start of each period is read, which the processor does not foresee.
        if (period + periods_ahead < periods)
            for (int k = 0; k < used; k += line_floats)
                __builtin_prefetch(values + periods_ahead * stream.components + k);
        for (int pool = 0; pool < pools; ++pool) {
            const std::int32_t* own = members + pool * depth;
            float total = 0;
            for (int k = 0; k < depth; ++k)
                total += own[k] < 0 ? 0 : values[own[k]];
            out[period * pools + pool] = total;
        }
    }
}

void screen_starts(Stream stream, const Pilots& pilots, std::size_t count, float* scores)
{
    const Comb pairs = opposite_pairs(pilots);
    if (pairs.periods.empty()) {
        std::fill_n(scores, count, 0.0f);
        return;
    }
    const FlushDenormals flush;
    const Comb places{pairs.periods, std::vector<float>(pairs.periods.size(), 1)};
    const std::size_t components = stream.components;
    const std::size_t extent = pairs.periods.back();
    const std::size_t lag = pilots.block_periods * components;

    // Pieces are short enough that each period is fetched from memory once.
    const std::size_t piece = std::min(count, std::max<std::size_t>(1024, extent));
    const auto floats = [&](std::size_t periods) {
        return std::vector<Floats>(periods * components / width<float> + 1);
    };
    std::vector<Floats> aligned_changes = floats(piece + extent);
    std::vector<Floats> aligned_sums = floats(piece);
    float* changes = reinterpret_cast<float*>(aligned_changes.data());
    float* sums = reinterpret_cast<float*>(aligned_sums.data());
    std::vector<double> energies(count + extent);
    std::vector<double> expected(piece);
    for (std::size_t done = 0; done < count; done += piece) {
        const std::size_t starts = std::min(piece, count - done);
        // The last piece has left the changes that this one begins with.
        const std::size_t kept = done ? extent : 0;
        const float* values = stream.values + done * components;
        if (kept)
            std::copy_n(changes + piece * components, kept * components, changes);
        for (std::size_t k = kept * components; k < (starts + extent) * components; ++k)
            changes[k] = values[k] - values[k + lag];
        for (std::size_t t = kept; t < starts + extent; ++t)
            energies[done + t] = energy(changes + t * components, stream.components);

        apply(places, &energies[done], 1, starts, expected.data());
        apply(pairs, changes, components, starts * components, sums);
        for (std::size_t t = 0; t < starts; ++t)
            scores[done + t] = score(sums + t * components, stream.components, expected[t]);
    }
}

} // namespace gr::uwb_sdp::UWB_SDP_PATH
