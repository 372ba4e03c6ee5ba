// SPDX-License-Identifier: GPL-3.0-or-later
// The SDP of one block: minimise f(U), where U = V V' has unit rows and stands for a a'.
// The solver is LowRank, which the band uses too. Symbol n is U[n - 1, n].
#pragma once

#include "cancellation.h"
#include "simd/single.h"
#include "solvers/low_rank.h"

namespace gr::uwb_sdp::UWB_SDP_PATH
{

/// What LowRank asks of a model: see solvers/objective.h.
template <int Parts>
class TapObjective
{
public:
    using L = Single;
    static constexpr bool has_certificate = false;

    explicit TapObjective(Block<Parts>& block)
        : curvature(block.pulses), block(block), descent(block.pulses)
    {
    }

    /// For the block that was received last, start the next solve near the signs of these means.
    void start_near(const float* means)
    {
        start = means;
        block.polarity_curvature(false, curvature.data());
    }

    int size() const { return block.shape.pulses; }
    int columns(const UnitRows<L>&) const { return tuning::dbpsk_rank; }
    int anchor(int n) const { return n - 1; }

    /// Row 0 is fixed at +1, so the word is turned over if need be.
    void lean(UnitRows<L>& v) const
    {
        for (int n = 0; n < size(); ++n)
            v[n][0] = hard_sign(start[0]) * start[n];
    }

    L measure(const UnitRows<L>& v, UnitRows<L>& descents)
    {
        const int rank = columns(v);
        for (int c = 0; c < rank; ++c)
            for (int n = 0; n < size(); ++n)
                block.polarities[c][n] = v[n][c].value;
        const float f = block.cost(rank);
        block.differentiate(rank);
        for (int c = 0; c < rank; ++c) {
            block.polarity_descent(c, descent.data());
            for (int n = 0; n < size(); ++n)
                descents[n][c] = descent[n];
        }
        return f;
    }

    std::vector<float> curvature;

private:
    Block<Parts>& block;
    std::vector<float> descent;
    const float* start = nullptr;
};

/// Round V to polarities. Its rows turn slowly along the block, so no one plane parts them rightly.
/// Each row is compared with a fading sum of those before it, each times its own polarity.
inline void round_rows(const UnitRows<Single>& v, int pulses, float memory, float* polarities)
{
    constexpr int columns = UnitRows<Single>::chunk;
    Single reference[columns];
    std::copy_n(v[0], columns, reference);
    polarities[0] = 1;
    for (int n = 1; n < pulses; ++n) {
        polarities[n] = hard_sign(v.dot(reference, v[n]).value);
        for (int c = 0; c < columns; ++c)
            reference[c] = memory * reference[c] + polarities[n] * v[n][c];
    }
}

} // namespace gr::uwb_sdp::UWB_SDP_PATH
