// SPDX-License-Identifier: GPL-3.0-or-later
// One period's least-squares problem, z ~ X' c, with one correlator output in each lane. X holds
// the products of symbols, terms by blocks. A fit needs only X z, z'z and products with X X'.
#pragma once

#include "simd/vector.h"

#include <gnuradio/uwb_sdp/band_fit.h>

#include <algorithm>
#include <cstdint>
#include <limits>
#include <vector>

namespace gr::uwb_sdp::UWB_SDP_PATH
{

/// out[i][v] += sum over k of left(i, k) right[k][v], where rows of `out` and `right` are vectors.
template <int Rows, int Vectors, class Left>
[[gnu::always_inline]] inline void multiply_tile(Left left, int row, int depth, const Floats* right,
                                                 int right_stride, Floats* out, int out_stride)
{
    Floats sums[Rows][Vectors] = {};
    for (int k = 0; k < depth; ++k, right += right_stride)
#pragma GCC unroll 4
        for (int i = 0; i < Rows; ++i) {
            const float weight = left(row + i, k);
#pragma GCC unroll 2
            for (int v = 0; v < Vectors; ++v)
                sums[i][v] += weight * right[v];
        }
#pragma GCC unroll 4
    for (int i = 0; i < Rows; ++i)
#pragma GCC unroll 2
        for (int v = 0; v < Vectors; ++v)
            out[std::size_t(row + i) * out_stride + v] += sums[i][v];
}

/// This does the same for all the rows and vectors, a tile at a time.
template <class Left>
void multiply(Left left, int rows, int depth, int vectors, const Floats* right, int right_stride,
              Floats* out, int out_stride)
{
    for (int v = 0; v < vectors; v += 2) {
        int row = 0;
        if (v + 1 < vectors) {
            for (; row + 4 <= rows; row += 4)
                multiply_tile<4, 2>(left, row, depth, right + v, right_stride, out + v, out_stride);
            for (; row < rows; ++row)
                multiply_tile<1, 2>(left, row, depth, right + v, right_stride, out + v, out_stride);
        } else {
            for (; row + 4 <= rows; row += 4)
                multiply_tile<4, 1>(left, row, depth, right + v, right_stride, out + v, out_stride);
            for (; row < rows; ++row)
                multiply_tile<1, 1>(left, row, depth, right + v, right_stride, out + v, out_stride);
        }
    }
}

/// Every product of symbols that the band holds, over the chosen blocks, as floats and as bits.
class Features
{
public:
    explicit Features(const Examples& examples) : blocks(examples.blocks), masks((blocks + 63) / 64)
    {
        for (const Group& group : examples.periods)
            reach = std::max(reach, group.width);
        constant = examples.symbols * reach;
        values.resize(std::size_t(constant + 1) * blocks, 1);
        minus.resize(std::size_t(constant + 1) * masks, 0);
        for (int n = 0; n < examples.symbols; ++n) {
            set_symbol(examples, n);
            for (int k = 1; k < reach && k <= n; ++k)
                set_product(row(n, k), row(n, 0), row(n - k, 0));
        }
    }

    /// The row of d[n] d[n - k], or of d[n] for k = 0.
    int row(int n, int k) const { return n * reach + k; }
    const float* operator[](int row) const { return &values[std::size_t(row) * blocks]; }

    float inner_product(int a, int b) const
    {
        int differing = 0;
        for (int m = 0; m < masks; ++m)
            differing += __builtin_popcountll(minus[a * masks + m] ^ minus[b * masks + m]);
        return static_cast<float>(blocks - 2 * differing);
    }

    const int blocks;
    int reach = 1; ///< The most symbols that one period depends on.
    int constant;  ///< The row of ones.

private:
    void set_symbol(const Examples& examples, int n)
    {
        const std::size_t own = row(n, 0);
        for (int b = 0; b < blocks; ++b) {
            const std::size_t block = examples.chosen[b];
            const bool is_minus = examples.words[block * examples.symbols + n] < 0;
            values[own * blocks + b] = 1 - 2 * is_minus;
            minus[own * masks + b / 64] |= std::uint64_t(is_minus) << b % 64;
        }
    }

    void set_product(std::size_t product, std::size_t first, std::size_t second)
    {
        for (int b = 0; b < blocks; ++b)
            values[product * blocks + b] = values[first * blocks + b] * values[second * blocks + b];
        for (int m = 0; m < masks; ++m)
            minus[product * masks + m] = minus[first * masks + m] ^ minus[second * masks + m];
    }

    const int masks; // The masks of 64 bits that a row of bits takes.
    std::vector<float> values;
    std::vector<std::uint64_t> minus; // A bit is set where the value is -1.
};

class Regression
{
public:
    /// `rows` are the features of the period's terms. Each term has `vectors` of coefficients.
    Regression(const Features& features, const std::vector<int>& rows, int vectors)
        : terms(static_cast<int>(rows.size())), blocks(features.blocks), vectors(vectors)
    {
        x.reserve(rows.size());
        for (const int row : rows)
            x.push_back(features[row]);
        if (terms > std::min(2 * blocks, max_gram_terms))
            return;
        gram.resize(std::size_t(terms) * terms);
        for (int a = 0; a < terms; ++a)
            for (int b = 0; b <= a; ++b) {
                const float product = features.inner_product(rows[a], rows[b]);
                gram[a * terms + b] = product;
                gram[b * terms + a] = product;
            }
    }

    /// Add X z to `out`. z has `count` blocks from `first` on, each of `some` vectors.
    void correlate(int first, int count, const Floats* z, int some, Floats* out) const
    {
        const float* const* signs = x.data();
        multiply([=](int term, int b) { return signs[term][first + b]; }, terms, count, some, z,
                 some, out, vectors);
    }

    struct Scratch {
        std::vector<int> active;
        std::vector<Floats> packed;
        std::vector<Floats> predicted;
    };

    /// out = X X' c. Most terms of c are zero, and are passed over.
    void apply(const Floats* c, Floats* out, Scratch& scratch) const
    {
        scratch.active.clear();
        scratch.packed.clear();
        for (int term = 0; term < terms; ++term, c += vectors) {
            Floats power{};
            for (int v = 0; v < vectors; ++v)
                power += c[v] * c[v];
            if (sum(power) > 0) {
                scratch.active.push_back(term);
                scratch.packed.insert(scratch.packed.end(), c, c + vectors);
            }
        }
        std::fill_n(out, std::size_t(terms) * vectors, Floats{});
        const int depth = static_cast<int>(scratch.active.size());
        const int* active = scratch.active.data();
        if (!gram.empty()) {
            const float* matrix = gram.data();
            multiply([=, size = terms](int term, int k) { return matrix[active[k] * size + term]; },
                     terms, depth, vectors, scratch.packed.data(), vectors, out, vectors);
            return;
        }
        const float* const* signs = x.data();
        scratch.predicted.assign(std::size_t(blocks) * vectors, Floats{});
        multiply([=](int b, int k) { return signs[active[k]][b]; }, blocks, depth, vectors,
                 scratch.packed.data(), vectors, scratch.predicted.data(), vectors);
        correlate(0, blocks, scratch.predicted.data(), vectors, out);
    }

private:
    // With more terms, X X' would take too much memory, and two products with X serve instead.
    static constexpr int max_gram_terms = 160;

    int terms;
    int blocks;
    int vectors;
    std::vector<const float*> x;
    std::vector<float> gram;
};

} // namespace gr::uwb_sdp::UWB_SDP_PATH
