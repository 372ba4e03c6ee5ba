// SPDX-License-Identifier: GPL-3.0-or-later
// The model of one pulse a period, with polarities a. Without noise, slot s of period m holds
//     y_s[m] = sum over i of h_s[i] a[m - i],    z[m, l, s] = exp(j turn l) y_s[m]' y_s[m + l].
// The paper's B[m] is the Gram matrix of the taps h, which are its factor.
#pragma once

#include <cstdint>
#include <vector>

namespace gr::uwb_sdp
{

constexpr int max_factor_symbols = 128;

/// A block of z is periods by lags by slots by parts.
struct FactorShape {
    int pulses; ///< one more than the symbols
    int periods;
    int lags; ///< of 1, 2, ... periods
    int slots;
    int parts;  ///< 1, or 2 when complex
    int floats; ///< in one tap of one slot

    int outputs() const { return lags * slots * parts; }
    int observations() const { return periods * outputs(); }
};

/// f = sum of w[m, s] w[m + l, s] |z - its prediction|^2, over the products within a block. Noise
/// grows with the power P of a product's two slots, so w = 1 / sqrt(P + floor).
struct FactorProblem {
    /// `taps` is span by slots by floats. An infinite `floor` makes all products count alike.
    FactorProblem(FactorShape, const float* taps, int first_tap, int span, double turn,
                  double floor);

    int observations() const { return shape.observations(); }

    FactorShape shape;
    int symbols, first_tap, span;
    int rows; ///< for each slot: its floats, and zeros up to a multiple of 4
    double turn;
    double gain;               ///< of z; it brings the taps to unit power
    double scale = 1;          ///< f is in those units
    std::vector<float> taps;   ///< slots by rows by span, and some zeros
    std::vector<float> power;  ///< P, slots by periods
    std::vector<float> root;   ///< sqrt(w), the same
    std::vector<float> spread; ///< slots by rows by rows: C, the mean of y y' within a block
    std::vector<float> pith;   ///< slots by span: h' C h / trace C
};

/// The floor that suits this power of the noise and this mean power of the signal, in a slot.
double factor_floor(double noise, double power);

struct FactorExtent {
    int first, end;
    double energy; ///< of all the taps
};

/// The run of taps that is worth keeping, if the noise in each has this energy.
FactorExtent factor_extent(const float* taps, int span, int floats, double error);

struct FactorTraining {
    FactorShape shape;
    int span;
    const float* z;             ///< any number of blocks
    const std::int8_t* words;   ///< the same blocks by symbols
    const std::int32_t* chosen; ///< which of them to use
    int blocks;                 ///< how many are chosen
};

/// Read and written by a fit. All is in the units of z.
struct FactorFit {
    double turn;
    double noise;      ///< its power in a slot
    double signal = 0; ///< the energy of one block's predictions, over the noise of one
    double change = 0; ///< the share of the taps' energy that the last step moved, beyond noise
};

} // namespace gr::uwb_sdp
