// SPDX-License-Identifier: GPL-3.0-or-later
// The residual r = z - X' c of a band, over some blocks. It is never formed. One pass over the
// blocks gives, for each period and output, its descent g = X r and its energy r'r. A change s of c
// then gives
//     g <- g - X X' s,    r'r <- r'r - 2 s'g + s' X X' s.
#pragma once

#include "band_terms.h"
#include "output_rows.h"

namespace gr::uwb_sdp::UWB_SDP_PATH
{

class BandResidual
{
public:
    /// It begins as that of a model which has only constants: the first block's own values. So a
    /// large constant costs the sums no digits.
    BandResidual(const Examples& examples, const Features& features, const BandTerms& terms)
        : first_block(z_row(examples, 0, 0), examples.periods.size(), examples.periods[0].rows),
          descent(terms.all.size(), first_block.components),
          energy(first_block.rows(), first_block.components), examples(examples), terms(terms),
          vectors(first_block.vectors)
    {
        const int periods = static_cast<int>(examples.periods.size());
        regressions.reserve(periods);
        for (int period = 0; period < periods; ++period)
            regressions.emplace_back(features, terms.features_of(period), vectors);
        for (int first = 0; first < examples.blocks; first += packed_blocks)
            for (int period = 0; period < periods; ++period)
                for (int first_vector = 0; first_vector < vectors; first_vector += packed_vectors)
                    add_blocks(first, period, first_vector);
    }

    /// Take a change of one period's coefficients off the residual.
    ///
    /// A step is planned as if X X' were blocks x I, and is too long for words that are far from
    /// random. If it `may_shorten`, each output's change is first multiplied by the share
    ///     min(1, blocks s's / s' X X' s).
    /// done(v, share, s' X X' s after that) is called for each vector of outputs.
    template <class Done>
    void subtract(int period, const Floats* change, bool may_shorten, Done done)
    {
        const std::size_t size = (terms.end(period) - terms.first(period)) * vectors;
        response.resize(size);
        regressions[period].apply(change, response.data(), scratch);
        Floats* g = descent[terms.first(period)];
        for (int v = 0; v < vectors; ++v) {
            Floats planned{};
            Floats curvature{};
            Floats slope{};
            for (std::size_t k = v; k < size; k += vectors) {
                planned += change[k] * change[k];
                curvature += change[k] * response[k];
                slope += change[k] * g[k];
            }
            planned *= float(examples.blocks);
            Floats share = Floats{} + 1;
            if (may_shorten)
                share = curvature > planned ? planned / curvature : share;
            for (std::size_t k = v; k < size; k += vectors)
                g[k] -= share * response[k];
            energy[period][v] -= share * (2 * slope - share * curvature);
            done(v, share, share * share * curvature);
        }
    }

    const OutputRows first_block; ///< It has a row for each period.
    OutputRows descent;           ///< It has a row for each term.
    OutputRows energy;            ///< It has a row for each period.

private:
    static constexpr int lanes = width<float>;
    // These blocks and vectors of z stay in the first-level cache while every term crosses them.
    static constexpr int packed_blocks = 32;
    static constexpr int packed_vectors = 16;

    static const float* z_row(const Examples& examples, int block, int period)
    {
        const std::size_t row = examples.chosen[block] * examples.periods.size() + period;
        return examples.z + row * examples.periods[0].rows;
    }

    static Floats column_energy(const Floats* values, int count, int stride)
    {
        Floats sums[4] = {};
        int row = 0;
        for (; row + 4 <= count; row += 4)
#pragma GCC unroll 4
            for (int j = 0; j < 4; ++j)
                sums[j] += values[(row + j) * stride] * values[(row + j) * stride];
        for (; row < count; ++row)
            sums[0] += values[row * stride] * values[row * stride];
        return (sums[0] + sums[1]) + (sums[2] + sums[3]);
    }

    /// Write `count` vectors of one block's residual.
    void pack(int block, int period, int first_vector, int count, Floats* out) const
    {
        const float* z = z_row(examples, block, period) + first_vector * lanes;
        const Floats* constant = first_block[period] + first_vector;
        const int floats = first_block.components - first_vector * lanes;
        const int whole = std::min(count, floats / lanes);
        // What follows is wanted next, which the processor cannot foresee for so large a batch.
        for (int k = 0; k < count * lanes; k += line_floats)
            __builtin_prefetch(z + count * lanes + k, 0, 2);
        for (int v = 0; v < whole; ++v)
            out[v] = load(z + v * lanes) - constant[v];
        if (whole < count)
            out[whole] = load_some(z + whole * lanes, floats - whole * lanes) - constant[whole];
    }

    /// Add some blocks to the descent and the energy of some of one period's outputs.
    void add_blocks(int first, int period, int first_vector)
    {
        const int blocks = std::min(packed_blocks, examples.blocks - first);
        const int count = std::min(packed_vectors, vectors - first_vector);
        Floats packed[packed_blocks * packed_vectors];
        for (int block = 0; block < blocks; ++block)
            pack(first + block, period, first_vector, count, packed + block * count);
        for (int v = 0; v < count; ++v)
            energy[period][first_vector + v] += column_energy(packed + v, blocks, count);
        regressions[period].correlate(first, blocks, packed, count,
                                      descent[terms.first(period)] + first_vector);
    }

    const Examples& examples;
    const BandTerms& terms;
    const int vectors;
    std::vector<Regression> regressions;
    std::vector<Floats> response; // This is X X' s.
    Regression::Scratch scratch;
};

} // namespace gr::uwb_sdp::UWB_SDP_PATH
