// SPDX-License-Identifier: GPL-3.0-or-later
#include "comb.h"
#include "simd/entry_points.h"
#include "simd/sums.h"

#include <algorithm>
#include <cmath>
#include <numeric>

namespace gr::uwb_sdp::UWB_SDP_PATH
{
namespace
{

constexpr double rounding = 1e-5; // of a float32 sum of squares

/// The pilot symbols of some blocks, less each symbol's mean, which cancels whatever repeats from
/// block to block: the forms' constants, DC and steady tones.
Comb pilot_comb(const Pilots& pilots, const std::vector<int>& blocks)
{
    std::vector<float> means(pilots.symbols, 0);
    for (const int block : blocks)
        for (int n = 0; n < pilots.symbols; ++n)
            means[n] += pilots.words[block * pilots.symbols + n];
    for (float& mean : means)
        mean /= blocks.size();
    Comb comb;
    comb.periods.resize(blocks.size() * pilots.symbols);
    comb.weights.resize(comb.periods.size());
    std::size_t k = 0;
    for (const int block : blocks)
        for (int n = 0; n < pilots.symbols; ++n, ++k) {
            comb.periods[k] = std::size_t(block) * pilots.block_periods + n;
            comb.weights[k] = pilots.words[block * pilots.symbols + n] - means[n];
        }
    return comb;
}

/// The blocks that no glitch or louder neighbour dominates, and their typical energy a period.
std::pair<std::vector<int>, double> steady_blocks(Stream stream, const Pilots& pilots, int periods)
{
    std::vector<double> energies;
    const std::size_t stride = std::size_t(pilots.block_periods) * stream.components;
    for (int block = 0; block < pilots.blocks; ++block)
        energies.push_back(energy(stream.values + block * stride, periods * stream.components));
    std::vector<double> sorted(energies);
    const auto upper = sorted.begin() + sorted.size() * 3 / 4;
    std::nth_element(sorted.begin(), upper, sorted.end());
    std::vector<int> blocks;
    for (int block = 0; block < pilots.blocks; ++block)
        if (energies[block] <= 8 * *upper)
            blocks.push_back(block);
    return {blocks, *upper / periods};
}

} // namespace

void score_starts(Stream stream, const Pilots& pilots, std::size_t count, float* scores,
                  float* correlation)
{
    if (count == 0)
        return;
    const FlushDenormals flush;
    std::vector<int> blocks(pilots.blocks);
    std::iota(blocks.begin(), blocks.end(), 0);
    const Comb comb = pilot_comb(pilots, blocks);
    const std::size_t components = stream.components, extent = comb.periods.back();
    Comb across, along;
    for (const int block : blocks)
        across.periods.push_back(std::size_t(block) * pilots.block_periods);
    across.weights.assign(blocks.size(), 1);
    for (int n = 0; n < pilots.symbols; ++n)
        along.periods.push_back(n);
    along.weights.assign(pilots.symbols, 1);

    // What chance would give: the energy that is left when each period's mean is taken off.
    const std::size_t periods = count + pilots.symbols - 1;
    std::vector<double> energies(count + extent), spread(periods), expected(count);
    for (std::size_t t = 0; t < energies.size(); ++t)
        energies[t] = energy(stream.values + t * components, stream.components);
    std::vector<float> totals(periods * components);
    apply(across, energies.data(), 1, periods, spread.data());
    apply(across, stream.values, components, totals.size(), totals.data());
    for (std::size_t t = 0; t < periods; ++t) {
        const double repeated = energy(&totals[t * components], stream.components);
        spread[t] = std::max(spread[t] - repeated / pilots.blocks, rounding * spread[t]);
    }
    apply(along, spread.data(), 1, count, expected.data());

    apply(comb, stream.values, components, count * components, correlation);
    for (std::size_t t = 0; t < count; ++t)
        scores[t] = score(correlation + t * components, stream.components, expected[t]);
}

double confirm_pilots(Stream stream, const Pilots& pilots, int taps)
{
    const FlushDenormals flush;
    const int components = stream.components;
    const auto [steady, level] = steady_blocks(stream, pilots, pilots.symbols + taps - 1);
    std::vector<int> halves[2];
    for (const int block : steady)
        halves[block % 2].push_back(block);
    if (halves[0].size() < 2 || halves[1].size() < 2 || level == 0)
        return 0;

    const Comb learn = pilot_comb(pilots, halves[0]), test = pilot_comb(pilots, halves[1]);
    std::vector<float> shape(std::size_t(taps) * components);
    apply(learn, stream.values, components, shape.size(), shape.data());
    // The taps span twice the guard, so the median one holds noise alone.
    std::vector<double> powers;
    for (int tap = 0; tap < taps; ++tap)
        powers.push_back(energy(&shape[tap * components], components));
    std::vector<double> sorted(powers);
    std::nth_element(sorted.begin(), sorted.begin() + taps / 2, sorted.end());
    const double chance = std::max(sorted[taps / 2], rounding * level * learn.periods.size());
    int first = taps, last = 0;
    for (int tap = 0; tap < taps; ++tap) {
        float* values = &shape[tap * components];
        const double gain = std::max(0.0, 1 - chance / powers[tap]);
        for (int c = 0; c < components; ++c)
            values[c] = static_cast<float>(values[c] * gain / chance);
        if (gain > 0) {
            first = std::min(first, tap);
            last = tap;
        }
    }
    if (first > last)
        return 0;

    std::vector<double> outputs(test.periods.size()), means(pilots.symbols, 0);
    for (std::size_t k = 0; k < outputs.size();)
        for (int n = 0; n < pilots.symbols; ++n, ++k) {
            outputs[k] = dot(&shape[first * components],
                             stream.values + (test.periods[k] + first) * components,
                             (last - first + 1) * components);
            means[n] += outputs[k];
        }
    double agreement = 0, spread = 0;
    for (double& mean : means)
        mean /= halves[1].size();
    for (std::size_t k = 0; k < outputs.size();)
        for (int n = 0; n < pilots.symbols; ++n, ++k) {
            agreement += test.weights[k] * (outputs[k] - means[n]);
            spread += (outputs[k] - means[n]) * (outputs[k] - means[n]);
        }
    // Taking the means off leaves one block's worth less of spread.
    const double result = agreement / std::sqrt(spread * halves[1].size() / (halves[1].size() - 1));
    return std::isfinite(result) ? result : 0;
}

} // namespace gr::uwb_sdp::UWB_SDP_PATH
