// SPDX-License-Identifier: GPL-3.0-or-later
// From soft cancellation's estimates of the polarities to the LLRs of the symbols.
//
// The estimate of a polarity a is x = A a + noise, and the noise has the variance V / precision. So
//     LLR of a = 2 A x precision / V,
// and a symbol is the product of two polarities. A and V are measured on all the blocks together.
#include "simd/entry_points.h"
#include "words.h"

#include <cmath>

namespace gr::uwb_sdp::UWB_SDP_PATH
{
namespace
{

/// The mean of value(k), for k from 0 to before `count`.
template <class Value>
double mean_of(std::size_t count, Value value)
{
    double total = 0;
#pragma omp simd reduction(+ : total)
    for (std::size_t k = 0; k < count; ++k)
        total += value(k);
    return total / count;
}

class Calibration
{
public:
    explicit Calibration(const PolarityEstimates& given)
        : given(given), pulses(given.pulses), count(given.blocks * pulses),
          usual_precision(mean_of(count, [&](std::size_t k) { return given.precisions[k]; })),
          shortfalls(pulses + tuning::local_run - 1), local(pulses)
    {
        set_amplitude_and_variance();
    }

    /// Write the LLRs of one block's polarities.
    void write_llrs(std::size_t block, float* llrs)
    {
        const std::size_t first = block * pulses;
        const float few = std::min(1.0f, float(tuning::few_outputs) / given.outputs);
        const float share = few * few / 2;
        const float over_least =
            variance / (tuning::least_variance * amplitude * amplitude + 1e-12f);
        const float clustering = std::pow(over_least, tuning::clustering * share);
        measure_local_variances(first);

        for (int n = 0; n < pulses; ++n) {
            const float own = ((1 - share) * variance + share * local[n]) * clustering;
            llrs[n] = 2 * amplitude * given.estimates[first + n] * precision(first + n) / own;
        }
    }

    /// It turns a rise of f into an LLR. Flipping one polarity raises f by 4 x precision.
    float cost_scale() const
    {
        return std::max(2 * amplitude / (4 * usual_precision * variance), 1e-30f);
    }

private:
    /// An estimate's precision, scaled so that the mean of all is 1.
    float precision(std::size_t k) const { return given.precisions[k] * (1 / usual_precision); }

    /// Estimate A and V by expectation-maximisation.
    void set_amplitude_and_variance()
    {
        const float* x = given.estimates;
        const auto size = [&](std::size_t k) { return std::abs(x[k]) * precision(k); };
        const double power =
            mean_of(count, [&](std::size_t k) { return size(k) * std::abs(x[k]); });
        double a = mean_of(count, size);
        for (int round = 0; round < 3; ++round) {
            const float scale = static_cast<float>(a / std::max(power - a * a, 1e-12));
            a = mean_of(count, [&](std::size_t k) { return size(k) * soft_sign(size(k) * scale); });
        }
        const double measured = power - a * a;
        amplitude = static_cast<float>(a);
        variance = static_cast<float>(std::max({measured, tuning::least_variance * a * a, 1e-12}));
    }

    /// V around each pulse of a block. Half of the noise lies below the amplitude, so V is twice
    /// the energy there. The block is mirrored at its ends.
    void measure_local_variances(std::size_t first)
    {
        constexpr int reach = tuning::local_run / 2;
        float* own = &shortfalls[reach];
        for (int n = 0; n < pulses; ++n) {
            const std::size_t k = first + n;
            const float below =
                std::min(hard_sign(given.means[k]) * given.estimates[k] - amplitude, 0.0f);
            own[n] = 2 * below * below * precision(k);
        }
        for (int n = 0; n < reach; ++n) {
            own[-1 - n] = own[n];
            own[pulses + n] = own[pulses - 1 - n];
        }
        for (int n = 0; n < pulses; ++n) {
            float total = 0;
            for (int k = -reach; k <= reach; ++k)
                total += own[n + k];
            local[n] = total / tuning::local_run;
        }
    }

    const PolarityEstimates& given;
    const int pulses;
    const std::size_t count;
    const float usual_precision;
    float amplitude = 0;
    float variance = 0;
    std::vector<float> shortfalls;
    std::vector<float> local;
};

/// |LLR| of the product of two independent signs, from the sizes of their LLRs.
float product_size(float first, float second)
{
    const float near = std::exp(-std::min(std::abs(first - second), 30.0f));
    const float far = std::exp(-std::min(first + second, 30.0f));
    return std::min(first, second) + std::log((1 + far) / (1 + near));
}

} // namespace

void polarity_llrs(const PolarityEstimates& given, float* llrs)
{
    const FlushDenormals flush;
    Calibration calibration(given);
    for (std::size_t block = 0; block < given.blocks; ++block)
        calibration.write_llrs(block, llrs + block * given.pulses);
}

void symbol_llrs(const PolarityEstimates& given, const float* counter_costs, const float* limits,
                 std::int8_t* symbols, float* llrs)
{
    const FlushDenormals flush;
    Calibration calibration(given);
    const float cost_scale = calibration.cost_scale();
    std::vector<float> sizes(given.pulses);
    for (std::size_t block = 0; block < given.blocks; ++block) {
        const float* means = given.means + block * given.pulses;
        calibration.write_llrs(block, sizes.data());
        // A polarity that was decided against its estimate is not sure at all.
        for (int n = 0; n < given.pulses; ++n)
            sizes[n] = std::max(hard_sign(means[n]) * sizes[n], 0.0f);
        for (int n = 0; n + 1 < given.pulses; ++n) {
            const float by_estimates = product_size(sizes[n], sizes[n + 1]);
            const float by_cost = cost_scale * *counter_costs++;
            const float size = std::min({limits[block], by_cost, by_estimates});
            const float symbol = hard_sign(means[n]) * hard_sign(means[n + 1]);
            *symbols++ = static_cast<std::int8_t>(symbol);
            *llrs++ = symbol * std::max(size, 1e-6f);
        }
    }
}

} // namespace gr::uwb_sdp::UWB_SDP_PATH
