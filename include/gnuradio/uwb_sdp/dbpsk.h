// SPDX-License-Identifier: GPL-3.0-or-later
// The tap model of scheme dbpsk, which sends one pulse a period with the polarity a[n].
// Without noise, slot s of period m holds the waveform
//     y_s[m] = sum over i of h_s[i] a[m - i],
// and the correlator gives
//     z[m, l, s] = exp(j carrier_offset l) y_s[m]' y_s[m + l].
// The paper's B[m] is the Gram matrix of the taps h. Fits and detectors minimise the cost
//     f = sum of w[m, s] w[m + l, s] |z - its prediction|^2
// over the products within a block. Noise grows with the power P of a product's two slots, so
//     w[m, s] = discount[m] / sqrt(P[m, s] + floor).
#pragma once

#include <cstddef>
#include <cstdint>
#include <vector>

namespace gr::uwb_sdp
{

/// A block of z is periods by lags by slots by parts.
struct BlockShape {
    int pulses;  ///< One more than the symbols.
    int periods; ///< The guard's are included.
    int lags;    ///< They are 1, 2, ... periods long.
    int slots;
    int parts; ///< 1 for real samples, and 2 for complex ones.

    int outputs() const { return lags * slots * parts; }
    int observations() const { return periods * outputs(); }
};

/// Taps as Python holds them: span by slots by floats, in the square root of z's units.
struct Taps {
    const float* values;
    int first; ///< The delay of the first, in periods from the start of a block's window.
    int span;
    int floats; ///< In one tap of one slot: its rank times its parts.
};

/// A model as the kernels take it. Its members are in units in which the taps have an energy of 1.
struct TapModel {
    /// `carrier_offset` is in radians a period. `floor` and `noise` are powers in one slot, in the
    /// units of z. An infinite floor makes all products count alike.
    TapModel(BlockShape, Taps, double carrier_offset, double floor, double noise);

    /// Write `taps` in the layout and the units in which they were given.
    void export_taps(float* values) const;

    BlockShape shape;
    int first_tap;
    int span;
    int floats;
    int rows; ///< For each slot: its floats, and zeros up to a multiple of 4.
    double carrier_offset;
    double gain; ///< It brings z to these units.
    float floor;
    float noise;
    int mean_delay; ///< Of the taps' energy, in periods from the start of a block's window.

    std::vector<float> taps;         ///< Slots by rows by span.
    std::vector<float> power;        ///< P for random polarities, slots by periods.
    std::vector<float> root_weights; ///< sqrt(w) without any discount, slots by periods.
    /// C, the mean of y y' in the middle of a block: slots by rows by rows.
    std::vector<float> covariance;
    /// h' C h / trace C, slots by span: the part of each tap's energy that the products show.
    std::vector<float> visible_energy;
};

/// Blocks as they were received.
struct Blocks {
    const float* z;         ///< Blocks by observations.
    const float* discounts; ///< Blocks by periods, from 0 (erased) to 1 (in full).
    std::size_t count;

    Blocks between(BlockShape shape, std::size_t first, std::size_t end) const
    {
        return {z + first * shape.observations(), discounts + first * shape.periods, end - first};
    }
};

/// For one block's discounts: the one under which a period counts as erased.
float erasure_level(const float* discounts, int periods);

/// How well a word explains its block.
struct WordFit {
    float misfit; ///< Its residual, over what the model's noise would leave.
    float noise;  ///< The power in a slot, in the units of z, that would leave this residual.
    float signal; ///< The energy of its predictions, over the residual of one real output.
    /// What its worst run of periods leaves above the noise, in costs of one flip.
    float above_noise;
};

enum class DbpskMethod {
    sdp,      ///< Soft cancellation, and the SDP for doubtful blocks.
    sdp_sign, ///< The SDP for every block, and the signs of U[n, n + 1].
};

struct DbpskSettings {
    DbpskMethod method;
    int max_solves; ///< Of the SDP, for one block.
    /// Whether fewer words count as doubtful. The tracker wants that: a few errors do a fit no
    /// harm.
    bool has_lenient_check;
    /// The pilots' `above_noise` of WordFit. They are right, so that much is the model's error.
    float pilots_residual;
    bool starts_at_means; ///< Whether the means hold an earlier result to start from.
};

/// The first three are blocks by pulses. The others have a value for each block.
struct DbpskDecisions {
    float* means;      ///< Of the polarities. Their signs are the word that was decided.
    float* estimates;  ///< Of each polarity, once the interference of the others is cancelled.
    float* precisions; ///< An estimate's noise variance is a common scale over this.
    /// Blocks by symbols: by how much f rose for the closest word that was tried with the other
    /// symbol. It is infinite if none was.
    float* counter_costs;
    float* misfits;     ///< As in WordFit.
    float* unexplained; ///< The residual beyond twice the noise's, over the energy of the signal.
    std::int32_t* iterations; ///< Of the SDP.
    bool* converged;

    /// The same arrays, from this block on.
    DbpskDecisions from(std::size_t block, int pulses) const
    {
        const std::size_t pulse = block * pulses;
        return {
            means + pulse,   estimates + pulse,   precisions + pulse, counter_costs + pulse - block,
            misfits + block, unexplained + block, iterations + block, converged + block};
    }
};

/// What LLRs are made from. The arrays are those of DbpskDecisions.
struct PolarityEstimates {
    const float* means;
    const float* estimates;
    const float* precisions;
    std::size_t blocks;
    int pulses;
    int outputs; ///< Of the correlator, in one period.
};

struct TapFitSettings {
    int max_steps;
    /// The starting taps count as this many times the blocks that are fitted. 0 ignores them.
    float prior_weight;
};

} // namespace gr::uwb_sdp
