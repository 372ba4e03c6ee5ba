// SPDX-License-Identifier: GPL-3.0-or-later
// The factor model's arithmetic: taps to waveforms, waveforms to products, and their adjoints.
// Vectors run along the periods of one block.
#pragma once

#include "simd/vector.h"

#include <algorithm>
#include <vector>

namespace gr::uwb_sdp::UWB_SDP_PATH
{

constexpr int step = width<float>;

inline void store(float* target, Floats value) { std::memcpy(target, &value, sizeof value); }

/// A load for several uses. The compiler would repeat it for each, and a shifted one is slow.
[[gnu::always_inline]] inline Floats held(const float* source)
{
    Floats value = load(source);
#ifdef __x86_64__
    asm("" : "+v"(value));
#endif
    return value;
}

/// Rows of periods, with zeros at both ends for shifted reads.
class Series
{
public:
    Series(int rows, int periods, int margin)
        : stride(round_up(periods, step) + round_up(margin, step)), front(round_up(margin, step)),
          values((std::size_t(rows) * stride + front) / step)
    {
    }

    float* operator[](int row)
    {
        return reinterpret_cast<float*>(values.data()) + front + std::ptrdiff_t(row) * stride;
    }

    int stride;

private:
    int front;
    std::vector<Floats> values;
};

/// Periods, from and to multiples of `step`.
struct Range {
    int from, to;
};

/// Four rows of a product: put(r, m, sum over k of left(r, k) right(k, m)), for m in the range.
/// depth(first m, last m) gives the k that can matter.
template <class Left, class Right, class Depth, class Put>
[[gnu::always_inline]] inline void four_rows(Range range, Left left, Right right, Depth depth,
                                             Put put)
{
    // Versions of the formatter disagree on the next line.
    // clang-format off
    const auto tile = [&](int m, auto count) __attribute__((always_inline)) {
        // clang-format on
        constexpr int vectors = decltype(count)::value;
        Floats sums[4][vectors] = {};
        const auto [first, end] = depth(m, m + vectors * step - 1);
        for (int k = first; k < end; ++k)
#pragma GCC unroll 2
            for (int v = 0; v < vectors; ++v) {
                const Floats x = right(k, m + v * step);
#pragma GCC unroll 4
                for (int r = 0; r < 4; ++r)
                    sums[r][v] += left(r, k) * x;
            }
#pragma GCC unroll 4
        for (int r = 0; r < 4; ++r)
#pragma GCC unroll 2
            for (int v = 0; v < vectors; ++v)
                put(r, m + v * step, sums[r][v]);
    };
    int m = range.from;
    for (; m + 2 * step <= range.to; m += 2 * step)
        tile(m, std::integral_constant<int, 2>{});
    if (m < range.to)
        tile(m, std::integral_constant<int, 1>{});
}

/// put(r, m, sum over k of taps[r * stride + k] x[m - k]), for four rows. x is zero outside `low`
/// to `high`, and is read up to two vectors beyond them.
template <class Put>
[[gnu::always_inline]] inline void convolve(Range range, const float* taps, int stride, int span,
                                            const float* x, int low, int high, Put put)
{
    four_rows(
        range, [=](int r, int k) { return taps[r * stride + k]; },
        [=](int k, int m) { return held(x + m - k); },
        [=](int first, int last) {
            return std::pair{std::max(0, first - high), std::min(span, last - low + 1)};
        },
        put);
}

/// put(lag - 1, part, m, sum over the rows of conj(y[m]) y[m + lag]).
template <int Parts, class Put>
[[gnu::always_inline]] inline void multiply(Range range, const float* y, int stride, int rows,
                                            int lags, Put put)
{
    for (int m = range.from; m < range.to; m += step)
        for (int first = 0; first < lags; first += 4) {
            Floats sums[4][Parts] = {};
            const float* row = y + m;
            for (int d = 0; d < rows; d += Parts, row += Parts * stride)
#pragma GCC unroll 4
                for (int l = 0; l < 4; ++l) {
                    const Floats later = held(row + first + l + 1);
                    sums[l][0] += load(row) * later;
                    if constexpr (Parts == 2) {
                        const Floats imaginary = held(row + first + l + 1 + stride);
                        sums[l][0] += load(row + stride) * imaginary;
                        sums[l][1] += load(row) * imaginary;
                        sums[l][1] -= load(row + stride) * later;
                    }
                }
#pragma GCC unroll 4
            for (int l = 0; l < 4; ++l)
                if (first + l < lags)
#pragma GCC unroll 2
                    for (int part = 0; part < Parts; ++part)
                        put(first + l, part, m, sums[l][part]);
        }
}

/// The adjoint of `multiply` at y, for four of its rows:
///     out[m] = weight[m] sum over l of conj(e_l[m]) y[m + l] + e_l[m - l] y[m - l]
template <int Parts>
void pull_back(Range range, const float* y, const float* e, int stride, int lags,
               const float* weight, float* out)
{
    for (int m = range.from; m < range.to; m += step) {
        Floats ahead[4] = {}, behind[4] = {};
        for (int l = 1; l <= lags; ++l) {
            const float* own = e + (l - 1) * Parts * stride + m;
#pragma GCC unroll 4
            for (int d = 0; d < 4; ++d) {
                const Floats later = held(y + d * stride + m + l),
                             earlier = held(y + d * stride + m - l);
                ahead[d] += load(own) * later;
                behind[d] += load(own - l) * earlier;
                if constexpr (Parts == 2) {
                    ahead[d ^ 1] += (d & 1 ? later : -later) * load(own + stride);
                    behind[d ^ 1] += (d & 1 ? -earlier : earlier) * load(own + stride - l);
                }
            }
        }
#pragma GCC unroll 4
        for (int d = 0; d < 4; ++d)
            store(out + d * stride + m, (ahead[d] + behind[d]) * load(weight + m));
    }
}

} // namespace gr::uwb_sdp::UWB_SDP_PATH
