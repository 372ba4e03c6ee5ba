// SPDX-License-Identifier: GPL-3.0-or-later
// The tap model's inner loops: from taps to waveforms, from waveforms to products, and back.
// Vectors run along the periods of one block.
#pragma once

#include "simd/vector.h"

#include <algorithm>
#include <vector>

namespace gr::uwb_sdp::UWB_SDP_PATH
{

/// The floats in a vector.
constexpr int step = width<float>;

inline void store(float* target, Floats value) { std::memcpy(target, &value, sizeof value); }

inline Floats broadcast(float value) { return value - Floats{}; }

/// A load for several uses. The compiler would repeat it for each, and a shifted one is slow.
[[gnu::always_inline]] inline Floats load_once(const float* source)
{
    Floats value = load(source);
#ifdef __x86_64__
    asm("" : "+v"(value));
#endif
    return value;
}

/// Rows of whole vectors. At least `margin` zeros lie around each, so that reads may be shifted.
class PaddedRows
{
public:
    PaddedRows(int rows, int length, int margin)
        : stride(round_up(length, step) + round_up(margin, step)), front(round_up(margin, step)),
          values((std::size_t(rows) * stride + front) / step)
    {
    }

    float* operator[](int row)
    {
        return reinterpret_cast<float*>(values.data()) + front + std::ptrdiff_t(row) * stride;
    }

    const float* operator[](int row) const { return const_cast<PaddedRows&>(*this)[row]; }

    const int stride;

private:
    const int front;
    std::vector<Floats> values;
};

/// Call take(output, m, its values in the periods from m on) for a block of periods by outputs.
template <class Take>
[[gnu::always_inline]] inline void for_output_vectors(const float* z, int periods, int outputs,
                                                      Take take)
{
    for (int m = 0; m < periods; m += step)
        for (int k = 0; k < outputs; k += step) {
            const float* corner = z + m * outputs + k;
            // The squares are read down their columns, which the processor does not foresee.
            const float* later = z + (m + 2 * step) * outputs + k * step;
#pragma GCC unroll 16
            for (int j = 0; j < step * step; j += line_floats)
                __builtin_prefetch(later + j);
            Floats square[step];
            float* target = reinterpret_cast<float*>(square);
            if (m + step <= periods && k + step <= outputs) {
                transpose(corner, outputs, target, step);
#pragma GCC unroll 16
                for (int j = 0; j < step; ++j)
                    take(k + j, m, square[j]);
                continue;
            }
            const int count = std::min(step, outputs - k);
            transpose_some(corner, outputs, periods - m, count, target, step, step, step);
            for (int j = 0; j < count; ++j)
                take(k + j, m, square[j]);
        }
}

/// The integers from `first` to before `end`.
struct Range {
    int first;
    int end;
};

/// One vector of each of four rows. Complex values take two rows each.
using FourRows = Floats[4];

[[gnu::always_inline]] inline void store_rows(float* target, int stride, const FourRows& rows)
{
#pragma GCC unroll 4
    for (int r = 0; r < 4; ++r)
        store(target + r * stride, rows[r]);
}

/// Multiply by `weight`, and if the values are complex also by cosine + j sine.
template <int Parts>
[[gnu::always_inline]] inline void weigh_rows(FourRows& rows, Floats weight, Floats cosine,
                                              Floats sine)
{
#pragma GCC unroll 4
    for (int r = 0; r < 4; r += Parts)
        if constexpr (Parts == 1)
            rows[r] *= weight;
        else {
            const Floats real = rows[r];
            rows[r] = real * (weight * cosine) - rows[r + 1] * (weight * sine);
            rows[r + 1] = real * (weight * sine) + rows[r + 1] * (weight * cosine);
        }
}

/// A tile of a matrix product is up to this many vectors wide. Only AVX-512 has registers for
/// three.
constexpr int tile_vectors = step < 16 ? 2 : 3;
constexpr int tile_columns = tile_vectors * step;

/// Four rows of a matrix product, for the columns m in a range of whole vectors:
///     put(m, for each row r the sum over k of left(r, k) right(k, m))
/// terms(some columns) gives the range of k outside which their terms are zero.
template <class Left, class Right, class Terms, class Put>
[[gnu::always_inline]] inline void multiply_four_rows(Range columns, Left left, Right right,
                                                      Terms terms, Put put)
{
    // Versions of the formatter disagree on the next line.
    // clang-format off
    const auto tile = [&](int m, auto count) __attribute__((always_inline)) {
        // clang-format on
        constexpr int vectors = decltype(count)::value;
        Floats sums[vectors][4] = {};
        const Range needed = terms(Range{m, m + vectors * step});
        for (int k = needed.first; k < needed.end; ++k)
#pragma GCC unroll 4
            for (int v = 0; v < vectors; ++v) {
                const Floats x = right(k, m + v * step);
#pragma GCC unroll 4
                for (int r = 0; r < 4; ++r)
                    sums[v][r] += left(r, k) * x;
            }
#pragma GCC unroll 4
        for (int v = 0; v < vectors; ++v)
            put(m + v * step, sums[v]);
    };
    int m = columns.first;
    for (; m + tile_columns <= columns.end; m += tile_columns)
        tile(m, std::integral_constant<int, tile_vectors>{});
    if (m + step < columns.end)
        tile(m, std::integral_constant<int, 2>{});
    else if (m < columns.end)
        tile(m, std::integral_constant<int, 1>{});
}

/// Four filters of `length` taps, which lie `stride` apart, on one input:
///     put(m, for each r the sum over k of filters[r][k] x[m - k]), for m below `outputs`.
/// x is zero outside its `support`, and is read up to `tile_columns` beyond that.
template <class Put>
[[gnu::always_inline]] inline void convolve(const float* filters, int stride, int length,
                                            const float* x, Range support, int outputs, Put put)
{
    multiply_four_rows(
        {0, outputs}, [=](int r, int k) { return filters[r * stride + k]; },
        [=](int k, int m) { return load_once(x + m - k); },
        [=](Range m) {
            return Range{std::max(0, m.first - support.end + 1),
                         std::min(length, m.end - support.first)};
        },
        put);
}

/// The correlator's products of a waveform y, whose rows lie `stride` apart:
///     put(lag - 1, part, m, sum over the rows of conj(y[m]) y[m + lag])
template <int Parts, class Put>
[[gnu::always_inline]] inline void lag_products(const float* y, int stride, int rows, int periods,
                                                int lags, Put put)
{
    for (int m = 0; m < periods; m += step)
        for (int first = 0; first < lags; first += 4) {
            Floats sums[4][Parts] = {};
            const float* row = y + m;
            for (int d = 0; d < rows; d += Parts, row += Parts * stride)
#pragma GCC unroll 4
                for (int l = 0; l < 4; ++l) {
                    const Floats later = load_once(row + first + l + 1);
                    sums[l][0] += load(row) * later;
                    if constexpr (Parts == 2) {
                        const Floats imaginary = load_once(row + first + l + 1 + stride);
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

/// The adjoint of `lag_products` at y, applied to the residuals e, for four of y's rows:
///     put(m, sum over l of (conj(e_l[m]) y[m + l] + e_l[m - l] y[m - l]))
template <int Parts, class Put>
[[gnu::always_inline]] inline void lag_products_adjoint(const float* y, const float* e, int stride,
                                                        int periods, int lags, Put put)
{
    for (int m = 0; m < periods; m += step) {
        Floats ahead[4] = {};
        Floats behind[4] = {};
        for (int l = 1; l <= lags; ++l) {
            const float* residual = e + (l - 1) * Parts * stride + m;
#pragma GCC unroll 4
            for (int d = 0; d < 4; ++d) {
                const Floats later = load_once(y + d * stride + m + l);
                const Floats earlier = load_once(y + d * stride + m - l);
                ahead[d] += load(residual) * later;
                behind[d] += load(residual - l) * earlier;
                if constexpr (Parts == 2) {
                    ahead[d ^ 1] += (d & 1 ? later : -later) * load(residual + stride);
                    behind[d ^ 1] += (d & 1 ? -earlier : earlier) * load(residual + stride - l);
                }
            }
        }
#pragma GCC unroll 4
        for (int d = 0; d < 4; ++d)
            ahead[d] += behind[d];
        put(m, ahead);
    }
}

/// The sum of x[m + l] over the lags l = 1, 2, ... Rows of zeros end the sum at a block's edge.
inline Floats sum_ahead(const float* x, int m, int lags)
{
    Floats total{};
    for (int l = 1; l <= lags; ++l)
        total += load(x + m + l);
    return total;
}

/// The same for x[m - l].
inline Floats sum_behind(const float* x, int m, int lags)
{
    return sum_ahead(x, m - lags - 1, lags);
}

} // namespace gr::uwb_sdp::UWB_SDP_PATH
