// SPDX-License-Identifier: GPL-3.0-or-later
#include "entry_points.h"
#include "sums.h"

#include <algorithm>
#include <cmath>
#include <numeric>

namespace gr::uwb_sdp::UWB_SDP_PATH
{
namespace
{

constexpr double rounding = 1e-5; // of a float32 sum of squares

/// A sparse filter along the periods.
struct Comb {
    std::vector<std::size_t> periods;
    std::vector<float> weights;
};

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

/// Add entries `from` to `to` of the comb to some vectors of sums.
template <int Vectors, class T>
void accumulate(const Comb& comb, std::size_t from, std::size_t to, const T* values,
                std::size_t stride, Vector<T>* out)
{
    Vector<T> sums[Vectors];
#pragma GCC unroll 8
    for (int j = 0; j < Vectors; ++j)
        sums[j] = out[j];
    for (std::size_t k = from; k < to; ++k) {
        const T* source = values + comb.periods[k] * stride;
        const T weight = comb.weights[k];
#pragma GCC unroll 8
        for (int j = 0; j < Vectors; ++j)
            sums[j] += weight * load(source + j * width<T>);
    }
#pragma GCC unroll 8
    for (int j = 0; j < Vectors; ++j)
        out[j] = sums[j];
}

/// out[i] = sum of weights[k] values[i + periods[k] * stride], for i below `count`, and in the
/// same order for every i. A few entries cross a tile at a time, which keeps both in the cache.
template <class T>
void apply(const Comb& comb, const T* values, std::size_t stride, std::size_t count, T* out)
{
    constexpr std::size_t one = width<T>, tile = 8192 / sizeof(T), entries = 40;
    std::vector<T> padded;
    if (count < one) {
        padded.assign(values, values + comb.periods.back() * stride + count);
        padded.resize(padded.size() + one);
        values = padded.data();
    }
    Vector<T> sums[tile / one];
    for (std::size_t done = 0; done < count;) {
        // A last, partial vector overlaps the one before.
        const std::size_t first = count < one ? 0 : std::min(done, count - one);
        const std::size_t vectors = std::max<std::size_t>(1, std::min(tile, count - first) / one);
        std::fill_n(sums, vectors, Vector<T>{});
        for (std::size_t from = 0; from < comb.periods.size(); from += entries) {
            const std::size_t to = std::min(from + entries, comb.periods.size());
            std::size_t v = 0;
            for (; v + 8 <= vectors; v += 8)
                accumulate<8>(comb, from, to, values + first + v * one, stride, sums + v);
            for (; v + 2 <= vectors; v += 2)
                accumulate<2>(comb, from, to, values + first + v * one, stride, sums + v);
            if (v < vectors)
                accumulate<1>(comb, from, to, values + first + v * one, stride, sums + v);
        }
        done = std::min(count, first + vectors * one);
        std::memcpy(out + first, sums, (done - first) * sizeof(T));
    }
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

    // Pieces are short enough that each period is fetched from memory once.
    const std::size_t piece = std::min(count, std::max<std::size_t>(512, extent));
    const std::size_t longer = piece + pilots.symbols - 1;
    std::vector<double> energies(count + extent), spread(longer), expected(piece);
    std::vector<float> scratch(longer * components);
    std::size_t known = 0;
    for (std::size_t done = 0; done < count; done += piece) {
        const std::size_t starts = std::min(piece, count - done);
        const std::size_t periods = starts + pilots.symbols - 1;
        const float* values = stream.values + done * components;
        for (; known < done + starts + extent; ++known)
            energies[known] = energy(stream.values + known * components, stream.components);

        // What chance would give: the energy that is left when each period's mean is taken off.
        apply(across, &energies[done], 1, periods, spread.data());
        apply(across, values, components, periods * components, scratch.data());
        for (std::size_t t = 0; t < periods; ++t) {
            const double repeated = energy(&scratch[t * components], stream.components);
            spread[t] = std::max(spread[t] - repeated / pilots.blocks, rounding * spread[t]);
        }
        apply(along, spread.data(), 1, starts, expected.data());

        float* sums = correlation ? correlation + done * components : scratch.data();
        apply(comb, values, components, starts * components, sums);
        for (std::size_t t = 0; t < starts; ++t) {
            const double score = energy(sums + t * components, stream.components) / expected[t];
            scores[done + t] = std::isfinite(score) ? static_cast<float>(score) : 0;
        }
    }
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
