// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "simd/sums.h"

#include <algorithm>
#include <cmath>
#include <vector>

namespace gr::uwb_sdp::UWB_SDP_PATH
{

/// A sparse filter along the periods.
struct Comb {
    std::vector<std::size_t> periods;
    std::vector<float> weights;
};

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

/// out[i] = sum of weights[k] values[i + periods[k] stride], for i below `count`.
/// Every i is summed in the same order. A few entries of the comb are applied to one tile of the
/// output at a time, so that what they read stays in the cache.
template <class T>
void apply(const Comb& comb, const T* values, std::size_t stride, std::size_t count, T* out)
{
    constexpr std::size_t lanes = width<T>;
    constexpr std::size_t tile = 8192 / sizeof(T);
    constexpr std::size_t entries = 40;
    std::vector<T> padded;
    if (count < lanes) {
        padded.assign(values, values + comb.periods.back() * stride + count);
        padded.resize(padded.size() + lanes);
        values = padded.data();
    }
    Vector<T> sums[tile / lanes];
    for (std::size_t done = 0; done < count;) {
        // A last, partial vector overlaps the one before.
        const std::size_t first = count < lanes ? 0 : std::min(done, count - lanes);
        const std::size_t vectors = std::max<std::size_t>(1, std::min(tile, count - first) / lanes);
        std::fill_n(sums, vectors, Vector<T>{});
        for (std::size_t from = 0; from < comb.periods.size(); from += entries) {
            const std::size_t to = std::min(from + entries, comb.periods.size());
            std::size_t v = 0;
            for (; v + 8 <= vectors; v += 8)
                accumulate<8>(comb, from, to, values + first + v * lanes, stride, sums + v);
            for (; v + 2 <= vectors; v += 2)
                accumulate<2>(comb, from, to, values + first + v * lanes, stride, sums + v);
            if (v < vectors)
                accumulate<1>(comb, from, to, values + first + v * lanes, stride, sums + v);
        }
        done = std::min(count, first + vectors * lanes);
        std::memcpy(out + first, sums, (done - first) * sizeof(T));
    }
}

/// The energy of a comb's output over what chance would give, or 0 where that has no value.
inline float score(const float* sums, int components, double expected)
{
    const double ratio = energy(sums, components) / expected;
    return std::isfinite(ratio) ? static_cast<float>(ratio) : 0;
}

} // namespace gr::uwb_sdp::UWB_SDP_PATH
