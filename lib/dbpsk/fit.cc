// SPDX-License-Identifier: GPL-3.0-or-later
// Weighted least squares for the taps h and the carrier offset, by L-BFGS. It minimises
//     f(h) + prior_weight (h - start)' H (h - start),
// where H is the Hessian that random polarities would give. The weights are those of the start.
// A step is taken only if it lowers that cost, so words that cannot identify the taps do no harm.
#include "simd/entry_points.h"
#include "simd/sums.h"
#include "tap_hessian.h"
#include "tuning.h"

#include <deque>

namespace gr::uwb_sdp::UWB_SDP_PATH
{
namespace
{

using Values = std::vector<float>;

float dot(const Values& a, const Values& b)
{
    return UWB_SDP_PATH::dot(a.data(), b.data(), static_cast<int>(a.size()));
}

/// Returns a + scale b.
Values plus(Values a, float scale, const Values& b)
{
    for (std::size_t k = 0; k < a.size(); ++k)
        a[k] += scale * b[k];
    return a;
}

/// The cost at some taps and some carrier offset.
struct Point {
    Values taps;
    double carrier_offset = 0;
    double cost = 0;
    Values descent;          ///< Minus half the gradient in the taps.
    double carrier_step = 0; ///< Newton's, for the carrier offset alone.
};

/// f over the training blocks.
template <int Parts>
class TrainingCost
{
public:
    /// The block's model is `model`, whose taps and carrier offset this changes.
    TrainingCost(TapModel& model, Block<Parts>& block, const Blocks& blocks,
                 const float* polarities)
        : model(model), block(block), polarities(polarities),
          reversed(1, model.shape.pulses, tile_columns), filtered(4, model.span, 0)
    {
        weighted.reserve(blocks.count);
        for (std::size_t index = 0; index < blocks.count; ++index)
            weighted.emplace_back(model.shape).receive(model, blocks, index);
    }

    Point at(Values taps, double carrier_offset, bool with_descent)
    {
        model.taps = taps;
        model.carrier_offset = carrier_offset;
        Point point{std::move(taps), carrier_offset, 0, Values(model.taps.size()), 0};
        carrier_slope = 0;
        carrier_curvature = 1e-20;
        const BlockShape shape = model.shape;
        for (std::size_t index = 0; index < weighted.size(); ++index) {
            block.take(weighted[index]);
            std::copy_n(polarities + index * shape.pulses, shape.pulses, block.polarities[0]);
            point.cost += block.cost();
            if (with_descent) {
                add_tap_descent(point.descent);
                add_carrier_derivatives();
            }
        }
        // The cost is periodic in the offset, and Newton's step holds only near its minimum.
        const double longest = 0.5 / shape.lags;
        point.carrier_step = std::clamp(carrier_slope / carrier_curvature, -longest, longest);
        return point;
    }

private:
    /// descent[i] += sum over n of a[n] waveform_descent[n + i], which is a convolution with the
    /// polarities in reverse order.
    void add_tap_descent(Values& descent)
    {
        const int pulses = model.shape.pulses;
        std::reverse_copy(block.polarities[0], block.polarities[0] + pulses, reversed[0]);
        block.differentiate();
        for (int row = 0; row < model.shape.slots * model.rows; row += 4) {
            convolve(
                block.waveform_descent[row], block.waveform_descent.stride, model.shape.periods,
                reversed[0] + pulses - 1, {1 - pulses, 1}, round_up(model.span, step),
                [&](int i, FourRows& sums) { store_rows(filtered[0] + i, filtered.stride, sums); });
            for (int r = 0; r < 4; ++r)
                for (int i = 0; i < model.span; ++i)
                    descent[(row + r) * model.span + i] += filtered[r][i];
        }
    }

    /// The derivative of lag l's prediction p by the carrier offset is j l p.
    void add_carrier_derivatives()
    {
        if constexpr (Parts == 2) {
            const int stride = block.residuals.stride;
            Floats slope{};
            Floats curvature{};
            for (int s = 0; s < model.shape.slots; ++s)
                for (int l = 0; l < model.shape.lags; ++l) {
                    const float* z = block.observed(block.product_row(s, l));
                    const float* e = block.residuals[block.product_row(s, l)];
                    const float lag = l + 1.0f;
                    for (int m = 0; m < block.periods; m += step) {
                        const Floats real = load(z + m) - load(e + m);
                        const Floats imaginary = load(z + stride + m) - load(e + stride + m);
                        slope += lag * (real * load(e + stride + m) - imaginary * load(e + m));
                        curvature += lag * lag * (real * real + imaginary * imaginary);
                    }
                }
            carrier_slope += sum(slope);
            carrier_curvature += sum(curvature);
        }
    }

    TapModel& model;
    Block<Parts>& block;
    std::vector<WeightedBlock> weighted;
    const float* polarities;
    PaddedRows reversed;
    PaddedRows filtered;
    double carrier_slope = 0;
    double carrier_curvature = 0;
};

/// The latest steps, from which L-BFGS corrects a rough Hessian (Nocedal and Wright, section 7.2).
class SecantMemory
{
public:
    void add(const Point& before, const Point& after)
    {
        Secant secant{plus(after.taps, -1, before.taps), plus(before.descent, -1, after.descent),
                      0};
        secant.curvature = dot(secant.step, secant.gradient_change);
        if (!(secant.curvature > 0))
            return;
        secants.push_front(std::move(secant));
        if (secants.size() > tuning::remembered_steps)
            secants.pop_back();
    }

    /// The quasi-Newton step. rough_step(descent) is the step by the rough Hessian alone.
    template <class RoughStep>
    Values step_for(Values descent, RoughStep rough_step) const
    {
        Values shares;
        for (const Secant& secant : secants) {
            shares.push_back(dot(secant.step, descent) / secant.curvature);
            descent = plus(std::move(descent), -shares.back(), secant.gradient_change);
        }
        Values result = rough_step(std::move(descent));
        for (std::size_t k = secants.size(); k-- > 0;) {
            const Secant& secant = secants[k];
            const float share = shares[k] - dot(secant.gradient_change, result) / secant.curvature;
            result = plus(std::move(result), share, secant.step);
        }
        return result;
    }

private:
    struct Secant {
        Values step;
        Values gradient_change;
        float curvature;
    };
    std::deque<Secant> secants;
};

template <int Parts>
void fit(TapModel& model, Block<Parts>& block, const Blocks& blocks, const float* polarities,
         const TapFitSettings& settings)
{
    TrainingCost<Parts> training(model, block, blocks, polarities);
    const TapHessian hessian(model, blocks, polarities);
    const Values start = model.taps;
    const auto evaluate = [&](Values taps, double carrier_offset, bool with_descent) {
        Point point = training.at(std::move(taps), carrier_offset, with_descent);
        if (settings.prior_weight > 0) {
            const Values moved = plus(point.taps, -1, start);
            const Values restoring = hessian.times(moved);
            point.cost += settings.prior_weight * dot(moved, restoring);
            point.descent = plus(std::move(point.descent), -settings.prior_weight, restoring);
        }
        return point;
    };
    const float share = 1 / (1 + settings.prior_weight);
    const auto rough_step = [&](const Values& descent) {
        return plus(Values(descent.size()), share, hessian.solve(descent));
    };

    SecantMemory memory;
    Point current = evaluate(start, model.carrier_offset, true);
    for (int count = 1; count <= settings.max_steps; ++count) {
        const Values direction = memory.step_for(current.descent, rough_step);
        const float promised = dot(direction, current.descent);
        const double worthwhile = count > 1 ? tuning::tap_fit_settled * current.cost : 0;
        if (!(promised > worthwhile))
            break;
        float length =
            std::min(1.0f, std::sqrt(tuning::longest_tap_step / dot(direction, direction)));
        Point next;
        bool has_fallen = false;
        for (int trial = 0; trial < tuning::step_trials && !has_fallen; ++trial) {
            next = evaluate(plus(current.taps, length, direction),
                            current.carrier_offset + length * share * current.carrier_step,
                            count < settings.max_steps);
            // Along the step the cost is about cost - 2 promised length + curvature length^2.
            const double fall = current.cost - next.cost;
            has_fallen = fall > tuning::sufficient_fall * promised * length;
            const double best = promised * length / (2 * promised * length - fall);
            length *= static_cast<float>(std::clamp(best, 0.02, 0.7));
        }
        if (!has_fallen)
            break;
        memory.add(current, next);
        current = std::move(next);
    }
    model.taps = current.taps;
    model.carrier_offset = current.carrier_offset;
}

} // namespace

void fit_taps(TapModel& model, const Blocks& blocks, const float* polarities,
              const TapFitSettings& settings)
{
    const FlushDenormals flush;
    with_block(model, 1, [&](auto& block) { fit(model, block, blocks, polarities, settings); });
}

} // namespace gr::uwb_sdp::UWB_SDP_PATH
