// SPDX-License-Identifier: GPL-3.0-or-later
// Scores starts by all the pilots. With w the weights of the pilots' comb,
//     correlation[t] = sum of w[b, n] z[t + b block_periods + n],
//     score[t] = |correlation[t]|^2 / (those periods' energy about their mean over the blocks).
#include "pilot_comb.h"
#include "simd/entry_points.h"

#include <numeric>

namespace gr::uwb_sdp::UWB_SDP_PATH
{
namespace
{

/// A plain sum of `count` periods, which lie `spacing` apart.
Comb even_comb(int count, std::size_t spacing)
{
    Comb comb;
    for (int k = 0; k < count; ++k)
        comb.periods.push_back(k * spacing);
    comb.weights.assign(count, 1);
    return comb;
}

/// The score's denominator, which is what chance would give the numerator.
std::vector<double> chance_energies(Stream stream, const Pilots& pilots, std::size_t count)
{
    const Comb over_blocks = even_comb(pilots.blocks, pilots.block_periods);
    const std::size_t components = stream.components;
    const std::size_t periods = count + pilots.symbols - 1;

    std::vector<double> energies(periods + over_blocks.periods.back());
    for (std::size_t t = 0; t < energies.size(); ++t)
        energies[t] = energy(stream.values + t * components, stream.components);
    std::vector<double> varying(periods);
    apply(over_blocks, energies.data(), 1, periods, varying.data());

    std::vector<float> totals(periods * components);
    apply(over_blocks, stream.values, components, totals.size(), totals.data());
    for (std::size_t t = 0; t < periods; ++t) {
        const double repeated = energy(&totals[t * components], stream.components) / pilots.blocks;
        varying[t] = std::max(varying[t] - repeated, rounding * varying[t]);
    }

    std::vector<double> chance(count);
    apply(even_comb(pilots.symbols, 1), varying.data(), 1, count, chance.data());
    return chance;
}

} // namespace

void score_starts(Stream stream, const Pilots& pilots, std::size_t count, float* scores,
                  float* correlation)
{
    if (count == 0)
        return;
    const FlushDenormals flush;
    const std::size_t components = stream.components;
    std::vector<int> blocks(pilots.blocks);
    std::iota(blocks.begin(), blocks.end(), 0);
    apply(pilot_comb(pilots, blocks), stream.values, components, count * components, correlation);
    const std::vector<double> chance = chance_energies(stream, pilots, count);
    for (std::size_t t = 0; t < count; ++t)
        scores[t] = score(correlation + t * components, stream.components, chance[t]);
}

} // namespace gr::uwb_sdp::UWB_SDP_PATH
