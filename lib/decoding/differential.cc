// SPDX-License-Identifier: GPL-3.0-or-later
// The BCJR decoder of differential encoding, d[n] = a[n] a[n + 1]. Its state is the polarity a[n].
//
// It works on odds, P(+1) / P(-1). Independent evidence about one sign multiplies them, and the
// product of two signs with the odds x and y has the odds (1 + x y) / (x + y), written x # y:
//     forward[n]   = seen[n] (forward[n - 1] # prior[n - 1])
//     backward[n]  = seen[n] (backward[n + 1] # prior[n])
//     extrinsic[n] = forward[n] # backward[n + 1]
//     posterior[n] = forward[n] (backward[n + 1] # prior[n])
#include "simd/entry_points.h"

#include <algorithm>
#include <cmath>

namespace gr::uwb_sdp::UWB_SDP_PATH
{
namespace
{

/// A product of four such odds stays within float64, and one within float32.
constexpr float largest_llr = 80;

double odds_of(float llr) { return std::exp(std::clamp(llr, -largest_llr, largest_llr)); }

double odds_of_product(double x, double y) { return (1 + x * y) / (x + y); }

} // namespace

void decode_differential(const float* polarity_llrs, const float* priors, std::size_t blocks,
                         int pulses, float* extrinsics, float* means)
{
    const int symbols = pulses - 1;
    std::vector<double> seen(pulses);
    std::vector<double> prior(symbols);
    std::vector<double> forward(pulses);
    const auto mean_of = [](double odds) { return static_cast<float>((odds - 1) / (odds + 1)); };

    for (std::size_t block = 0; block < blocks; ++block) {
        std::transform(polarity_llrs, polarity_llrs + pulses, seen.begin(), odds_of);
        std::transform(priors, priors + symbols, prior.begin(), odds_of);

        forward[0] = seen[0];
        for (int n = 1; n < pulses; ++n)
            forward[n] = seen[n] * odds_of_product(forward[n - 1], prior[n - 1]);

        double backward = seen[symbols];
        means[symbols] = mean_of(forward[symbols]);
        for (int n = symbols - 1; n >= 0; --n) {
            extrinsics[n] = static_cast<float>(std::log(odds_of_product(forward[n], backward)));
            const double from_later = odds_of_product(backward, prior[n]);
            means[n] = mean_of(forward[n] * from_later);
            backward = seen[n] * from_later;
        }

        polarity_llrs += pulses;
        priors += symbols;
        extrinsics += symbols;
        means += pulses;
    }
}

} // namespace gr::uwb_sdp::UWB_SDP_PATH
