// SPDX-License-Identifier: GPL-3.0-or-later
// Forecasts and smooths a series of noisy states that change at an unknown rate.
//
// Both try several memories, and keep the one that best predicts states that it has not seen. So a
// steady series gets its plain mean, and a series with little noise is followed closely. Each
// number of a state is followed alike.
#pragma once

#include "simd/vector.h"
#include "tuning.h"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <vector>

namespace gr::uwb_sdp::UWB_SDP_PATH
{

using State = std::vector<float>;

struct Estimate {
    State state;
    double effective_count; ///< The mean of this many states would be as noisy as it is.
};

inline float squared_distance(const State& a, const State& b)
{
    Floats total{};
    for (std::size_t k = 0; k < a.size(); k += width<float>) {
        const Floats difference = load_some(&a[k], a.size() - k) - load_some(&b[k], a.size() - k);
        total += difference * difference;
    }
    return sum(total);
}

/// A bank of alpha-beta filters. With e = state - forecast, each one takes the steps
///     slope    <- slope + beta e
///     forecast <- forecast + alpha e + slope
class Forecaster
{
public:
    explicit Forecaster(const State& first)
    {
        for (const tuning::FilterGains gains : tuning::forecast_gains)
            filters.push_back({gains, first, State(first.size()), 0});
    }

    void add(const State& state)
    {
        ++count;
        for (Filter& filter : filters) {
            filter.error *= tuning::forecast_error_memory;
            filter.error += squared_distance(state, filter.forecast);
            // No filter remembers more states than there have been.
            const float alpha = std::max(filter.gains.level, 1.0f / count);
            const float beta = filter.gains.slope;
            for (std::size_t k = 0; k < state.size(); ++k) {
                const float error = state[k] - filter.forecast[k];
                filter.slope[k] += beta * error;
                filter.forecast[k] += alpha * error + filter.slope[k];
            }
        }
    }

    /// The next state, by the filter that has lately done best.
    Estimate forecast() const
    {
        const auto is_better = [](const Filter& a, const Filter& b) { return a.error < b.error; };
        const Filter& best = *std::min_element(filters.begin(), filters.end(), is_better);
        const double gain = best.gains.level + best.gains.slope;
        const double memory = std::max(2 / (gain + 1e-9) - 1, 0.5);
        return {best.forecast, std::min<double>(count, memory)};
    }

private:
    struct Filter {
        tuning::FilterGains gains;
        State forecast;
        State slope;
        double error;
    };

    std::vector<Filter> filters;
    int count = 1;
};

/// What each of the neighbours `before` and `after` adds to the value between them, of a parabola
/// that is fitted to them. With x the offsets in widths, g the window, and M[k] = sum of g x^k,
///     weight = g (1, x, x^2) . c,    where (M[i + j] + ridges) c = (1, 0, 0).
inline std::vector<double> parabola_weights(double width, int before, int after)
{
    std::vector<double> weights(before + 1 + after);
    const auto offset = [=](std::size_t k) { return (double(k) - before) / width; };
    for (std::size_t k = 0; k < weights.size(); ++k)
        weights[k] = std::exp(-offset(k) * offset(k) / 2);
    weights[before] = 0;
    const double total = std::accumulate(weights.begin(), weights.end(), 0.0);

    double m[5] = {};
    for (std::size_t k = 0; k < weights.size(); ++k) {
        weights[k] /= total;
        double term = weights[k];
        for (double& moment : m) {
            moment += term;
            term *= offset(k);
        }
    }

    // This is Cramer's rule.
    const double slope = m[2] + tuning::slope_ridge;
    const double curvature = m[4] + tuning::curvature_ridge;
    const double c[3] = {slope * curvature - m[3] * m[3], m[2] * m[3] - m[1] * curvature,
                         m[1] * m[3] - m[2] * slope};
    const double determinant = m[0] * c[0] + m[1] * c[1] + m[2] * c[2];
    for (std::size_t k = 0; k < weights.size(); ++k)
        weights[k] *= (c[0] + offset(k) * (c[1] + offset(k) * c[2])) / determinant;
    return weights;
}

/// The sum of the states from `first` on, each times its weight.
inline Estimate weighted_sum(const std::vector<State>& states, int first,
                             const std::vector<double>& weights)
{
    State sum(states[0].size());
    for (std::size_t n = 0; n < weights.size(); ++n) {
        const float weight = static_cast<float>(weights[n]);
        const State& state = states[first + n];
        for (std::size_t k = 0; k < sum.size(); ++k)
            sum[k] += weight * state[k];
    }
    const double noise = std::inner_product(weights.begin(), weights.end(), weights.begin(), 0.0);
    return {std::move(sum), 1 / noise};
}

/// Each state's estimate from a parabola through its neighbours, without the state itself.
inline std::vector<Estimate> by_parabolas(const std::vector<State>& states, double width)
{
    const int count = static_cast<int>(states.size());
    const int reach = static_cast<int>(std::ceil(2.5 * width));
    std::vector<Estimate> estimates;
    for (int n = 0; n < count; ++n) {
        const int before = std::min(reach, n);
        const int after = std::min(reach, count - 1 - n);
        estimates.push_back(
            weighted_sum(states, n - before, parabola_weights(width, before, after)));
    }
    return estimates;
}

inline double total_error(const std::vector<State>& states, const std::vector<Estimate>& estimates)
{
    double total = 0;
    for (std::size_t n = 0; n < states.size(); ++n)
        total += squared_distance(states[n], estimates[n].state);
    return total;
}

struct Smoothed {
    std::vector<Estimate> estimates;
    bool is_steady;
};

/// An estimate of each of two or more states. If the mean of the others predicts the states as well
/// as any parabolas do, the series is steady, and each estimate is its mean.
inline Smoothed smooth(const std::vector<State>& states)
{
    const std::size_t count = states.size();
    const Estimate mean = weighted_sum(states, 0, std::vector<double>(count, 1.0 / count));
    Smoothed best{std::vector<Estimate>(count, mean), true};
    // A state is further from the mean of the others than from the mean of all, by this ratio.
    const double further = count / (count - 1.0);
    double least =
        total_error(states, best.estimates) * further * further * tuning::worth_following;
    for (const double width : tuning::smoothing_widths) {
        std::vector<Estimate> estimates = by_parabolas(states, width);
        if (const double error = total_error(states, estimates); error < least) {
            least = error;
            best = {std::move(estimates), false};
        }
    }
    return best;
}

} // namespace gr::uwb_sdp::UWB_SDP_PATH
