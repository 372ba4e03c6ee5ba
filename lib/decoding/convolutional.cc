// SPDX-License-Identifier: GPL-3.0-or-later
// The BCJR decoder of a terminated convolutional code with K = 7 and rate 1/2.
//
// A branch of the trellis is the encoder's register: 7 bits, of which bit 0 is the newest. It
// leaves the state s = branch / 2 and enters the state t = branch % 64. With gamma the likelihood
// of its two coded bits,
//     alpha[k + 1][t]    += alpha[k][s] gamma[k][branch]
//     beta[k][s]         += gamma[k][branch] beta[k + 1][t]
//     P(branch at step k) ~ alpha[k][s] gamma[k][branch] beta[k + 1][t]
// These are plain probabilities in float64, which are exact and need no logarithm in the loops.
#include "simd/entry_points.h"
#include "simd/vector.h"

#include <algorithm>
#include <array>
#include <bitset>
#include <cmath>

namespace gr::uwb_sdp::UWB_SDP_PATH
{
namespace
{

constexpr int states = 64;
constexpr int branches = 2 * states;
/// Any state can be reached within 12 coded bits. So with this limit on an LLR, no alpha or beta is
/// under exp(-240) of the largest, and their product stays within float64.
constexpr float largest_llr = 20;

using States = std::array<double, states>;
using Branches = std::array<double, branches>;

/// 1 for each branch whose register has odd parity under this mask, and 0 for the others.
Branches parities(int mask)
{
    Branches bits;
    for (int branch = 0; branch < branches; ++branch)
        bits[branch] = static_cast<double>(std::bitset<7>(branch & mask).count() % 2);
    return bits;
}

float limited(float llr) { return std::clamp(llr, -largest_llr, largest_llr); }

/// gamma, from the LLRs of one step's two coded bits.
Branches likelihoods(const float* llrs, const Branches (&coded_bits)[2])
{
    const double first_odds = std::exp(limited(llrs[0]));
    const double second_odds = std::exp(limited(llrs[1]));
    Branches gamma;
    for (int branch = 0; branch < branches; ++branch) {
        const double first = coded_bits[0][branch] > 0 ? first_odds : 1;
        const double second = coded_bits[1][branch] > 0 ? second_odds : 1;
        gamma[branch] = first * second;
    }
    return gamma;
}

States normalised(States values)
{
    double total = 0;
#pragma omp simd reduction(+ : total)
    for (int state = 0; state < states; ++state)
        total += values[state];
    const double scale = 1 / total;
    for (double& value : values)
        value *= scale;
    return values;
}

/// alpha of the state that each branch leaves, times the branch's weight.
Branches times_state_left(const States& alpha, Branches weights)
{
    for (int state = 0; state < states; ++state) {
        weights[2 * state] *= alpha[state];
        weights[2 * state + 1] *= alpha[state];
    }
    return weights;
}

/// beta of the state that each branch enters, times the branch's weight.
Branches times_state_entered(const States& beta, Branches weights)
{
    for (int state = 0; state < states; ++state) {
        weights[state] *= beta[state];
        weights[state + states] *= beta[state];
    }
    return weights;
}

States sums_by_state_left(const Branches& weights)
{
    States sums;
    for (int state = 0; state < states; ++state)
        sums[state] = weights[2 * state] + weights[2 * state + 1];
    return normalised(sums);
}

States sums_by_state_entered(const Branches& weights)
{
    States sums;
    for (int state = 0; state < states; ++state)
        sums[state] = weights[state] + weights[state + states];
    return normalised(sums);
}

/// The probabilities of both values of one bit, summed over the branches.
struct BitSums {
    Vector<double> ones{};
    Vector<double> zeros{};

    void add(Vector<double> bits, Vector<double> probabilities)
    {
        ones += probabilities * bits;
        zeros += probabilities * (1 - bits);
    }

    /// It is finite also for a bit that the code leaves no choice.
    float llr() const
    {
        double one = 1e-250;
        double zero = 1e-250;
        for (int k = 0; k < width<double>; ++k) {
            one += ones[k];
            zero += zeros[k];
        }
        return static_cast<float>(std::log(one / zero));
    }
};

} // namespace

void decode_convolutional(const int* polynomials, const float* llrs, std::size_t steps,
                          float* extrinsics, float* data_llrs)
{
    const Branches coded_bits[2] = {parities(polynomials[0]), parities(polynomials[1])};
    const Branches data_bit = parities(1);
    const States zero_state{1};

    std::vector<States> alphas{zero_state};
    alphas.reserve(steps);
    for (std::size_t k = 0; k + 1 < steps; ++k) {
        const Branches gamma = likelihoods(llrs + 2 * k, coded_bits);
        alphas.push_back(sums_by_state_entered(times_state_left(alphas[k], gamma)));
    }

    States beta = zero_state;
    for (std::size_t k = steps; k-- > 0;) {
        const Branches ahead = times_state_entered(beta, likelihoods(llrs + 2 * k, coded_bits));
        const Branches probabilities = times_state_left(alphas[k], ahead);
        BitSums first;
        BitSums second;
        BitSums data;
        for (int branch = 0; branch < branches; branch += width<double>) {
            const Vector<double> some = load(&probabilities[branch]);
            first.add(load(&coded_bits[0][branch]), some);
            second.add(load(&coded_bits[1][branch]), some);
            data.add(load(&data_bit[branch]), some);
        }
        extrinsics[2 * k] = first.llr() - limited(llrs[2 * k]);
        extrinsics[2 * k + 1] = second.llr() - limited(llrs[2 * k + 1]);
        data_llrs[k] = data.llr();
        beta = sums_by_state_left(ahead);
    }
}

} // namespace gr::uwb_sdp::UWB_SDP_PATH
