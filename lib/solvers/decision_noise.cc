// SPDX-License-Identifier: GPL-3.0-or-later
// The scale of the soft output. A correlator's noise is neither white nor the same on every
// output, so it is measured where it matters: along the line from a word to each of its flips.
// With a = the change that a flip makes to the prediction and e = the residual,
//     distance = |a|^2,    rise of f = |a|^2 - 2 a . e,
// so (distance - rise)^2 has the mean 4 distance variance. The noise is skewed, and only its low
// side causes errors, so only that side is taken:
//     variance = sum of max(0, distance - rise)^2 / (2 sum of distance).
// A wrong decision hides noise from that sum. Expectation-maximisation puts it back.
#include "flipped_word.h"
#include "simd/entry_points.h"

namespace gr::uwb_sdp::UWB_SDP_PATH
{
namespace
{

/// This many symbols give the variance within 4%.
constexpr std::size_t sampled_symbols = 2560;
constexpr std::size_t min_sampled_blocks = 32;
/// The plain residual counts as this many symbols, which matters only for a few blocks.
constexpr double prior_symbols = 10;
/// A symbol whose LLR is above this is taken as right.
constexpr double certain_llr = 16;
/// The first round already comes close.
constexpr int em_rounds = 4;

struct Flip {
    float rise;
    float distance;
    float margin; ///< The size of the symbol's margin.

    /// max(0, distance - rise), without a branch that would be a coin toss.
    float shortfall() const { return (distance - rise + std::abs(distance - rise)) / 2; }
};

struct Sample {
    std::vector<Flip> flips;
    double residual_power; ///< The mean square of the decided words' residual.
};

Sample sample_flips(const Problem<float>& problem, Observations z, const float* margins,
                    float overfit)
{
    const int symbols = problem.symbols;
    const std::size_t wanted = std::max(min_sampled_blocks, sampled_symbols / symbols);
    const std::vector<std::size_t> blocks = spread_blocks(z, std::min(z.blocks, wanted));
    Batch<float> batch(problem, z);
    FlippedWord word(batch);
    Word decided(problem.size(), PerBlock(1));
    std::vector<Flip> flips;
    flips.reserve(blocks.size() * symbols);
    double residual = 0;
    batch.for_each(blocks, [&] {
        const auto margin = [&](int lane, int k) {
            return margins[batch.blocks[lane] * symbols + k];
        };
        for (int lane = 0; lane < batch.count; ++lane)
            for (int k = 0; k < symbols; ++k)
                decided[k + 1][lane] = std::copysign(1.0f, margin(lane, k));
        word.set(decided);
        for (int k = 0; k < symbols; ++k) {
            const FlipCost flip = word.probe(k);
            for (int lane = 0; lane < batch.count; ++lane)
                flips.push_back(
                    {flip.rise[lane] - overfit, flip.distance[lane], std::abs(margin(lane, k))});
        }
        for (int lane = 0; lane < batch.count; ++lane)
            residual += word.cost[lane] + batch.unexplained[lane];
    });
    const double observations = std::max<double>(1, blocks.size() * problem.observations());
    return {std::move(flips), residual / observations};
}

/// What wrong decisions are expected to hide of the sum. If a symbol is wrong, the flip back to it
/// had the rise -margin, and so the shortfall distance + margin.
double hidden_energy(const std::vector<Flip>& flips, double variance)
{
    const float llr_scale = static_cast<float>(0.5 / variance);
    double hidden = 0;
    for (const Flip& flip : flips) {
        const float llr = flip.margin * llr_scale;
        if (!(llr < certain_llr / 2))
            continue;
        const double if_wrong = flip.distance + flip.margin;
        const double if_right = flip.shortfall();
        hidden += (if_wrong * if_wrong - if_right * if_right) / 2 / (1 + std::exp(llr));
    }
    return hidden;
}

double variance_of(Sample sample)
{
    std::vector<Flip>& flips = sample.flips;
    double total_distance = 0;
    double total_rise = 0;
    for (const Flip& flip : flips) {
        total_distance += flip.distance;
        total_rise += flip.rise;
    }
    if (!(total_distance > 0))
        return sample.residual_power;

    // A model with errors of its own promises more distance than there is. That is no noise.
    const float true_share = static_cast<float>(std::clamp(total_rise / total_distance, 0.5, 1.0));
    double seen = 0;
    for (Flip& flip : flips) {
        flip.distance *= true_share;
        seen += double(flip.shortfall()) * flip.shortfall() / 2;
    }
    total_distance *= true_share;
    const double prior = prior_symbols * total_distance / flips.size();
    seen += prior * sample.residual_power;
    double variance = seen / (total_distance + prior);

    const float certain_margin = static_cast<float>(2 * certain_llr * variance);
    const auto is_certain = [&](const Flip& flip) { return flip.margin > certain_margin; };
    flips.erase(std::remove_if(flips.begin(), flips.end(), is_certain), flips.end());
    for (int round = 0; round < em_rounds; ++round)
        variance = (seen + hidden_energy(flips, variance)) / (total_distance + prior);
    return variance;
}

} // namespace

double decision_noise(const Problem<float>& problem, Observations z, const float* margins,
                      float overfit)
{
    const FlushDenormals flush;
    const double variance = variance_of(sample_flips(problem, z, margins, overfit));
    return variance > 1e-12 ? variance : 1e-12;
}

} // namespace gr::uwb_sdp::UWB_SDP_PATH
