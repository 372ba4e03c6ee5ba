// SPDX-License-Identifier: GPL-3.0-or-later
// The scale of the soft output. A correlator's noise is neither white nor the same on every
// output, so it is measured where it matters: along the line from a word to each of its flips.
// With a = the change that a flip makes to the prediction and e = the residual,
//     distance = |a|^2,    rise of f = |a|^2 - 2 a . e,
// so (distance - rise)^2 has the mean 4 distance variance. Only its low side is taken:
//     variance = sum of max(0, distance - rise)^2 / (2 sum of distance).
#include "band_objective.h"
#include "simd/entry_points.h"
#include "word_search.h"

namespace gr::uwb_sdp::UWB_SDP_PATH
{
namespace
{

constexpr std::size_t sampled_symbols = 2560; // enough for a variance within 4%
constexpr double prior_symbols = 10;          // weight of the plain residual, for a lone block
// A word whose LLR is above this is taken as right.
constexpr double certain_llr = 16;
constexpr int em_rounds = 4; // the first already comes close

struct Flip {
    float rise, distance, margin;

    /// max(0, distance - rise), without a branch that would be a coin toss.
    float shortfall() const { return (distance - rise + std::abs(distance - rise)) / 2; }
};

/// Given the right word, a flip's rise is about N(distance, 4 distance variance); given the wrong
/// one, its mean is -distance. Expectation-maximisation weighs the two. The noise is skewed and
/// only its low side causes errors, so only that side is measured.
double refine(std::vector<Flip>& flips, double plain)
{
    double total_distance = 0, total_rise = 0, decided = 0;
    for (const Flip& flip : flips) {
        total_distance += flip.distance;
        total_rise += flip.rise;
    }
    if (!(total_distance > 0))
        return plain;
    // A model with errors of its own promises more distance than there is. That is no noise.
    const float kept = static_cast<float>(std::clamp(total_rise / total_distance, 0.5, 1.0));
    for (Flip& flip : flips) {
        flip.distance *= kept;
        decided += double(flip.shortfall()) * flip.shortfall() / 2;
    }
    total_distance *= kept;
    const double prior = prior_symbols * total_distance / flips.size();
    decided += prior * plain;
    double variance = decided / (total_distance + prior);
    const float certain = static_cast<float>(2 * certain_llr * variance);
    flips.erase(std::remove_if(flips.begin(), flips.end(),
                               [&](const Flip& flip) { return flip.margin > certain; }),
                flips.end());
    for (int round = 0; round < em_rounds; ++round) {
        double hidden = 0;
        const float scale = static_cast<float>(0.5 / variance);
        for (const Flip& flip : flips) {
            if (!(flip.margin * scale < certain_llr / 2))
                continue;
            const double if_wrong = flip.distance + flip.margin;
            const double if_right = flip.shortfall();
            hidden += (if_wrong * if_wrong - if_right * if_right) / 2 /
                      (1 + std::exp(flip.margin * scale));
        }
        variance = (decided + hidden) / (total_distance + prior);
    }
    return variance;
}

double noise_of(BandObjective<float>&& model, Observations z, const float* margins, float overfit)
{
    WordSearch search(model);
    const int symbols = model.size() - 1;
    const auto sample =
        spread_blocks(z, std::min(z.blocks, std::max<std::size_t>(32, sampled_symbols / symbols)));
    std::vector<Flip> flips;
    flips.reserve(sample.size() * model.size());
    double residual = 0;
    each_batch(model, z, sample, [&](const std::size_t* blocks, int count) {
        for (int lane = 0; lane < count; ++lane)
            for (int n = 0; n < symbols; ++n)
                search.x[n + 1][lane] = std::copysign(1.0f, margins[blocks[lane] * symbols + n]);
        search.evaluate();
        for (int k = 0; k < symbols; ++k) {
            const auto cost = search.probe(k);
            for (int lane = 0; lane < count; ++lane) {
                const float margin = std::abs(margins[blocks[lane] * symbols + k]);
                flips.push_back({cost.rise[lane] - overfit, cost.distance[lane], margin});
            }
        }
        for (int lane = 0; lane < count; ++lane)
            residual += search.objective[lane] + model.unexplained[lane];
    });
    const double plain =
        residual / std::max<double>(1, sample.size() * model.problem.observations());
    const double variance = refine(flips, plain);
    return variance > 1e-12 ? variance : 1e-12;
}

} // namespace

double decision_noise(const Problem<float>& problem, Observations z, const float* margins,
                      float overfit)
{
    const FlushDenormals flush;
    return noise_of(BandObjective<float>(problem), z, margins, overfit);
}

} // namespace gr::uwb_sdp::UWB_SDP_PATH
