// SPDX-License-Identifier: GPL-3.0-or-later
// Soft interference cancellation. Each polarity has a mean m between -1 and 1. One pass is
//     estimate[n] = m[n] - (df / dm[n]) / (d2f / dm[n]^2)
//     LLR[n]      = 2 amplitude estimate[n] / variance[n]
//     m[n]       <- m[n] + damping (tanh(LLR[n] / 2) - m[n])
// The estimate is the polarity as it would be seen alone, were the other means right.
#pragma once

#include "block.h"
#include "tuning.h"
#include "words.h"

namespace gr::uwb_sdp::UWB_SDP_PATH
{

/// Each vector has a value for each pulse, and is filled up to whole vectors.
struct SoftWord {
    explicit SoftWord(int size) : means(size), estimates(size), precisions(size), changes(size) {}

    std::vector<float> means;
    std::vector<float> estimates;
    std::vector<float> precisions;
    std::vector<float> changes; ///< From each mean to its target, in the latest pass.
    float cost = 0;             ///< f at the means that the estimates were made from.
};

/// A first word: each pulse is decided from the lags before it, as if there were no interference.
/// The decisions are soft, so that a doubtful one has little say in the next:
///     m[n] = tanh(gain x (sum of pair[n - lag, n] m[n - lag]) / (sum of |m[n - lag]|))
/// Only their signs are returned. Strong echoes make them small, and cancellation that starts there
/// ends too soft for the tracker to follow a fast drift.
template <int Parts>
void decide_by_feedback(Block<Parts>& block, float* means)
{
    const int pulses = block.shape.pulses;
    const int lags = std::min(block.shape.lags, pulses - 1);
    PaddedRows pairs(lags, block.pulses, 0);
    for (int lag = 1; lag <= lags; ++lag)
        block.pair_statistics(lag, pairs[lag - 1]);

    // Echoes disturb the longest lag least, so it shows a pair's usual size.
    float sizes = 1e-30f;
#pragma omp simd reduction(+ : sizes)
    for (int n = 0; n < pulses - lags; ++n)
        sizes += std::abs(pairs[lags - 1][n]);
    const float gain = tuning::feedback_gain * (pulses - lags) / sizes;

    means[0] = 1;
    for (int n = 1; n < pulses; ++n) {
        float votes = 0;
        float voters = 0;
        for (int lag = std::min(n, lags); lag >= 1; --lag) {
            votes += pairs[lag - 1][n - lag] * means[n - lag];
            voters += std::abs(means[n - lag]);
        }
        const float size = soft_sign(gain * std::abs(votes) / voters);
        means[n] = hard_sign(votes) * std::max(tuning::least_feedback, size);
    }
    std::transform(means, means + pulses, means, hard_sign);
}

/// Set the estimates and their precisions. The block's latest `cost` must be that of the means.
template <int Parts>
void estimate_after_cost(Block<Parts>& block, float cost, SoftWord& word)
{
    const int pulses = block.shape.pulses;
    word.cost = cost;
    block.differentiate();
    block.polarity_descent(0, word.estimates.data());
    block.polarity_curvature(true, word.precisions.data());
    for (int n = 0; n < pulses; ++n)
        word.estimates[n] = word.means[n] + word.estimates[n] / word.precisions[n];
}

/// Set the estimates and their precisions, from the means.
template <int Parts>
void estimate_polarities(Block<Parts>& block, SoftWord& word)
{
    std::copy_n(word.means.data(), block.shape.pulses, block.polarities[0]);
    estimate_after_cost(block, block.cost(), word);
}

/// amplitude / variance of the estimates at a precision of 1, by their second and fourth moments.
inline float half_llr_scale(const SoftWord& word, int pulses)
{
    float precision = 0;
    float second = 0;
    float fourth = 0;
#pragma omp simd reduction(+ : precision, second, fourth)
    for (int n = 0; n < pulses; ++n) {
        const float square = word.estimates[n] * word.estimates[n] * word.precisions[n];
        precision += word.precisions[n];
        second += square;
        fourth += square * square;
    }
    const float usual_precision = precision / pulses;
    second /= precision;
    fourth /= precision * usual_precision;

    // For a sign of power A^2 in Gaussian noise, A^4 = (3 second^2 - fourth) / 2.
    const float least = tuning::least_moment_share * second;
    const float power = std::sqrt(std::max((3 * second * second - fourth) / 2, least * second));
    const float variance = std::max(second - power, least) + 1e-20f;
    return std::sqrt(power) / (variance * usual_precision);
}

/// One pass. Returns whether the means have settled, and then they go the whole way.
template <int Parts>
bool cancel_once(Block<Parts>& block, SoftWord& word)
{
    const int pulses = block.shape.pulses;
    estimate_polarities(block, word);
    const float scale = half_llr_scale(word, pulses);
    float* changes = word.changes.data();
#pragma omp simd
    for (int n = 0; n < pulses; ++n)
        changes[n] = soft_sign(scale * word.estimates[n] * word.precisions[n]) - word.means[n];
    float largest = 0;
#pragma omp simd reduction(max : largest)
    for (int n = 0; n < pulses; ++n)
        largest = std::max(largest, std::abs(changes[n]));
    const bool has_settled = !(largest > tuning::settled_change);
    const float share = has_settled ? 1 : tuning::cancellation_damping;
#pragma omp simd
    for (int n = 0; n < pulses; ++n)
        word.means[n] += share * changes[n];
    return has_settled;
}

/// Passes, until the means have settled.
template <int Parts>
void cancel(Block<Parts>& block, SoftWord& word)
{
    for (int pass = 0; pass < tuning::cancellation_passes; ++pass)
        if (cancel_once(block, word))
            return;
}

} // namespace gr::uwb_sdp::UWB_SDP_PATH
