// SPDX-License-Identifier: GPL-3.0-or-later
// Tests whether pilots begin at a start. The even pilot blocks give a matched filter, and the odd
// ones test it. With x its output for each symbol, less that symbol's mean over the blocks,
//     result = sum of pilot x / sqrt(sum of x^2).
// The filter has not seen the odd blocks, so without pilots the terms have random signs.
#include "order_statistics.h"
#include "pilot_comb.h"
#include "simd/entry_points.h"

namespace gr::uwb_sdp::UWB_SDP_PATH
{
namespace
{

/// A block with more than this many times the usual energy holds a glitch or a louder neighbour.
constexpr double most_over_usual = 8;

/// The pilot blocks that are not unusually loud.
struct UsableBlocks {
    std::vector<int> even;
    std::vector<int> odd;
    double period_energy; ///< The usual energy of one period.
};

UsableBlocks usable_blocks(Stream stream, const Pilots& pilots, int periods)
{
    std::vector<double> energies;
    const std::size_t stride = std::size_t(pilots.block_periods) * stream.components;
    for (int block = 0; block < pilots.blocks; ++block)
        energies.push_back(energy(stream.values + block * stride, periods * stream.components));
    std::vector<double> reordered = energies;
    const double usual = quantile(reordered, 0.75f);
    UsableBlocks usable{{}, {}, usual / periods};
    for (int block = 0; block < pilots.blocks; ++block)
        if (energies[block] <= most_over_usual * usual)
            (block % 2 ? usable.odd : usable.even).push_back(block);
    return usable;
}

/// Only the taps from `first` to before `end` are not zero.
struct MatchedFilter {
    std::vector<float> weights; ///< Taps by components.
    int first;
    int end;
};

/// The correlation with the pilots. Each tap has the Wiener gain max(0, 1 - noise / power).
MatchedFilter learn_filter(Stream stream, const Comb& pilots, int taps, double period_energy)
{
    const int components = stream.components;
    MatchedFilter filter{std::vector<float>(std::size_t(taps) * components), taps, 0};
    apply(pilots, stream.values, components, filter.weights.size(), filter.weights.data());
    std::vector<double> powers;
    for (int tap = 0; tap < taps; ++tap)
        powers.push_back(energy(&filter.weights[tap * components], components));

    // The taps span twice the guard, so the median one holds noise alone.
    const double least_noise = rounding * period_energy * pilots.periods.size();
    std::vector<double> reordered = powers;
    const double noise = std::max(quantile(reordered, 0.5f), least_noise);
    for (int tap = 0; tap < taps; ++tap) {
        float* weights = &filter.weights[tap * components];
        const double gain = std::max(0.0, 1 - noise / powers[tap]);
        for (int k = 0; k < components; ++k)
            weights[k] = static_cast<float>(weights[k] * gain / noise);
        if (gain > 0) {
            filter.first = std::min(filter.first, tap);
            filter.end = tap + 1;
        }
    }
    return filter;
}

/// The filter's output at each of a comb's periods.
std::vector<double> filter_outputs(Stream stream, const Comb& pilots, const MatchedFilter& filter)
{
    const int components = stream.components;
    const float* weights = &filter.weights[filter.first * components];
    const int length = (filter.end - filter.first) * components;
    std::vector<double> outputs;
    outputs.reserve(pilots.periods.size());
    for (const std::size_t period : pilots.periods)
        outputs.push_back(
            dot(weights, stream.values + (period + filter.first) * components, length));
    return outputs;
}

/// `outputs` is blocks by symbols, as the comb is.
double agreement(const Comb& pilots, const std::vector<double>& outputs, int symbols)
{
    const std::size_t blocks = outputs.size() / symbols;
    std::vector<double> means(symbols, 0);
    for (std::size_t block = 0; block < blocks; ++block)
        for (int n = 0; n < symbols; ++n)
            means[n] += outputs[block * symbols + n];
    for (double& mean : means)
        mean /= blocks;

    double correlation = 0;
    double spread = 0;
    for (std::size_t block = 0; block < blocks; ++block)
        for (int n = 0; n < symbols; ++n) {
            const double centred = outputs[block * symbols + n] - means[n];
            correlation += pilots.weights[block * symbols + n] * centred;
            spread += centred * centred;
        }
    // Taking the means off has cost the spread one block's worth.
    return correlation / std::sqrt(spread * blocks / (blocks - 1));
}

} // namespace

double confirm_pilots(Stream stream, const Pilots& pilots, int taps)
{
    const FlushDenormals flush;
    const UsableBlocks usable = usable_blocks(stream, pilots, pilots.symbols + taps - 1);
    if (usable.even.size() < 2 || usable.odd.size() < 2 || usable.period_energy == 0)
        return 0;

    const Comb learnt_from = pilot_comb(pilots, usable.even);
    const MatchedFilter filter = learn_filter(stream, learnt_from, taps, usable.period_energy);
    if (filter.first >= filter.end)
        return 0;

    const Comb tested = pilot_comb(pilots, usable.odd);
    const double result = agreement(tested, filter_outputs(stream, tested, filter), pilots.symbols);
    return std::isfinite(result) ? result : 0;
}

} // namespace gr::uwb_sdp::UWB_SDP_PATH
