// SPDX-License-Identifier: GPL-3.0-or-later
// Weighted least squares for the taps of a factor, by Gauss-Newton steps.
//
// Polarities look random, so the curvature of f hardly joins two taps. For each it is the slot's
// own spread C, times a number. A step is therefore C^-1 times the gradient, with one correction:
// a move that changes C itself shows in both slots of a product, so half of it is enough.
#include "simd/entry_points.h"
#include "simd/sums.h"
#include "solvers/factor_block.h"
#include "tuning.h"

namespace gr::uwb_sdp::UWB_SDP_PATH
{
namespace
{

/// Solve (matrix + ridge) x = values in place, for `count` columns. It is definite and small.
void divide(const float* matrix, float ridge, int size, float* values, int count)
{
    std::vector<float> work(matrix, matrix + size * size);
    for (int k = 0; k < size; ++k)
        work[k * size + k] += ridge;
    for (int k = 0; k < size; ++k)
        for (int row = 0; row < size; ++row) {
            const float share = row == k ? 0 : work[row * size + k] / work[k * size + k];
            for (int j = 0; j < size; ++j)
                work[row * size + j] -= share * work[k * size + j];
            for (int j = 0; j < count; ++j)
                values[row * count + j] -= share * values[k * count + j];
        }
    for (int row = 0; row < size; ++row)
        for (int j = 0; j < count; ++j)
            values[row * count + j] /= work[row * size + row];
}

/// Sums over the training blocks, for one model.
template <int Parts>
class Step
{
public:
    Step(const FactorTraining& t, const FactorProblem& problem)
        : p(problem), shape(t.shape), block(p, 1), reversed(1, shape.pulses, 2 * step),
          outline(block.series(1)), stride(round_up(p.span, step)),
          own(shape.slots * p.rows * stride), heft(shape.slots * block.whole.to),
          likeness(p.span + stride + 1)
    {
        pull.resize(own.size());
        for (int b = 0; b < t.blocks; ++b)
            add(t.z + std::size_t(t.chosen[b]) * shape.observations(),
                t.words + std::size_t(t.chosen[b]) * p.symbols);
    }

    /// Work out the full step, and bring `fit` up to date. Returns its energy over the taps'.
    float aim(FactorFit& fit, float floor)
    {
        const float variance = residual / std::max(products, 1.0f) / (1 + floor);
        fit.signal = predicted / (variance / Parts + 1e-12) / (1 + floor) / blocks;
        fit.noise = variance * shape.floats / Parts / 2 / p.gain;
        fit.turn += std::clamp(turn_slope / (turn_curvature + 1e-20f), -0.5f / shape.lags,
                               0.5f / shape.lags);
        const float together = dot(pull.data(), pull.data(), static_cast<int>(pull.size()));
        direction = pull;
        for (int s = 0; s < shape.slots; ++s)
            solve(s, tuning::factor_ridge * (floor + 1.0f / shape.slots) * Parts / shape.floats);
        const float moved = dot(direction.data(), direction.data(), static_cast<int>(pull.size()));
        // What the blocks' gradients share is a change. What each has alone is noise.
        fit.change = moved / std::pow(std::max(1.0f, stiffness()), 2.0f) *
                     std::max(0.0f, 1 - apart / (together + 1e-30f));
        return moved;
    }

    /// The curvature along the step, over what random polarities would give. Raw data may be any.
    float stiffness() const
    {
        float actual = 0, assumed = 1e-30f;
        for (std::size_t row = 0; row < direction.size(); row += stride) {
            const float* move = &direction[row];
            assumed += dot(move, move, p.span) * likeness[p.span];
            for (int i = 0; i < p.span; i += step) {
                Floats image{};
                for (int j = 0; j < p.span; ++j)
                    image += move[j] * load(&likeness[p.span + i - j]);
                actual += sum(image * load(move + i));
            }
        }
        return actual / assumed;
    }

    void take(float* taps, float length) const
    {
        const double size = length / std::sqrt(p.gain);
        for (int i = 0; i < p.span; ++i)
            for (int s = 0; s < shape.slots; ++s)
                for (int d = 0; d < shape.floats; ++d)
                    *taps++ += static_cast<float>(size * direction[(s * p.rows + d) * stride + i]);
    }

    std::vector<float> pull, direction; ///< minus half the gradient, and the full step

private:
    /// The mean of a lag joins every tap to those a lag away, which the steps do not allow for. It
    /// says little, and DC or a tone would falsify it. So it is taken off the residual.
    void drop_means(int s)
    {
        const float* w = block.weight[s];
        float* power = outline[0];
        std::copy_n(&p.power[s * shape.periods], shape.periods, power);
        for (int l = 1; l <= shape.lags; ++l) {
            const auto shown = [&](int m) {
                const Floats early = load(power + m), late = load(power + m + l);
                return (early < late ? early : late) * load(w + m) * load(w + m + l);
            };
            for (int part = 0; part < Parts; ++part) {
                float* e = block.state.e[block.row(s, l - 1) + part];
                Floats along{}, size{};
                for (int m = 0; m < block.whole.to; m += step) {
                    along += shown(m) * load(e + m);
                    size += shown(m) * shown(m);
                }
                const float mean = sum(along) / (sum(size) + 1e-20f);
                for (int m = 0; m < block.whole.to; m += step)
                    store(e + m, load(e + m) - mean * shown(m));
            }
        }
    }

    void add(const float* z, const std::int8_t* word)
    {
        block.load_block(z);
        float *a = block.a[0], *back = reversed[0] + p.symbols;
        a[0] = back[0] = 1;
        for (int n = 1; n < shape.pulses; ++n)
            a[n] = back[-n] = a[n - 1] * word[n - 1];
        for (int lag = 0; lag < std::min(p.span, shape.pulses); ++lag)
            likeness[p.span + lag] = likeness[p.span - lag] += dot(a, a + lag, shape.pulses - lag);
        residual += block.evaluate(1);
        for (int s = 0; s < shape.slots; ++s) {
            add_slot(s);
            drop_means(s);
        }
        block.differentiate(1);
        for (int d = 0; d < shape.slots * p.rows; d += 4)
            convolve({0, stride}, block.pulls[d], block.z.stride, shape.periods, back, -p.symbols,
                     0,
                     [&](int r, int i, Floats sums) { store(&own[(d + r) * stride + i], sums); });
        for (std::size_t row = 0; row < own.size(); row += stride)
            for (int i = 0; i < p.span; ++i)
                pull[row + i] += own[row + i];
        for (std::size_t row = 0; row < own.size(); row += stride)
            apart += dot(&own[row], &own[row], p.span);
        ++blocks;
    }

    void add_slot(int s)
    {
        const float* w = block.weight[s];
        block.weigh_partners(s);
        for (int m = 0; m < block.whole.to; ++m)
            heft[s * block.whole.to + m] += block.heft[s][m];
        for (int l = 1; l <= shape.lags; ++l) {
            const float *z = block.z[block.row(s, l - 1)], *e = block.state.e[block.row(s, l - 1)];
            Floats counted{}, energy{}, turning{};
            for (int m = 0; m < block.whole.to; m += step) {
                counted += load(w + m) * load(w + m + l) > 0 ? Floats{} + 1 : Floats{};
                const Floats real = load(z + m) - load(e + m);
                energy += real * real;
                if constexpr (Parts == 2) {
                    const Floats error = load(e + block.z.stride + m);
                    const Floats imaginary = load(z + block.z.stride + m) - error;
                    energy += imaginary * imaginary;
                    turning += real * error - imaginary * load(e + m);
                }
            }
            products += sum(counted);
            predicted += sum(energy);
            turn_slope += l * sum(turning);
            turn_curvature += l * l * sum(energy);
        }
    }

    /// Turn slot s's gradient into its step.
    void solve(int s, float ridge)
    {
        const int rows = p.rows, span = p.span;
        float* move = &direction[s * rows * stride];
        const float *c = &p.spread[s * rows * rows], *h = &p.taps[s * rows * span];
        const float* weights = &heft[s * block.whole.to];
        const float power = dot(h, h, rows * span);
        double seen = std::accumulate(weights, weights + shape.pulses, 0.0);
        for (int i = 0; i < span; ++i) {
            const float share = static_cast<float>(power / (std::max(seen, 0.0) + 1e-20));
            for (int d = 0; d < rows; ++d)
                move[d * stride + i] *= share;
            seen += (i + shape.pulses < shape.periods ? weights[i + shape.pulses] : 0) - weights[i];
        }
        divide(c, ridge, rows, move, stride);

        std::vector<float> overlap(rows * rows); // h move', and then C^-1 times that
        for (int a = 0; a < rows; ++a)
            for (int b = 0; b < rows; ++b) {
                const float both = dot(h + a * span, move + b * stride, span);
                overlap[a * rows + b] += both;
                if constexpr (Parts == 2)
                    overlap[(a ^ 1) * rows + (b ^ 1)] += (a ^ b) & 1 ? -both : both;
            }
        divide(c, ridge, rows, overlap.data(), rows);
        for (int a = 0; a < rows; ++a)
            for (int b = 0; b < rows; ++b)
                for (int i = 0; i < span; ++i)
                    move[b * stride + i] -= overlap[a * rows + b] / 2 * h[a * span + i];
    }

    const FactorProblem& p;
    const FactorShape shape;
    FactorBlock<Parts> block;
    Series reversed, outline;
    const int stride;
    std::vector<float> own, heft;
    std::vector<float> likeness; // the polarities' autocorrelation, around entry `span`
    int blocks = 0;
    float residual = 0, products = 0, predicted = 0, apart = 0, turn_slope = 0, turn_curvature = 0;
};

/// The curvature is only roughly known, so each step's length comes from how the last one turned
/// the gradient (Barzilai and Borwein).
template <int Parts>
void iterate(const FactorTraining& t, int max_iterations, float* taps, FactorFit& fit)
{
    std::vector<float> pull, direction;
    float length = 1;
    for (int iteration = 0; iteration < max_iterations; ++iteration) {
        const int floats = t.span * t.shape.slots * t.shape.floats;
        const double floor = factor_floor(fit.noise, energy(taps, floats) / t.shape.slots);
        const FactorProblem problem(t.shape, taps, 0, t.span, fit.turn, floor);
        Step<Parts> next(t, problem);
        const float moved = next.aim(fit, static_cast<float>(std::min(floor * problem.gain, 1e6)));
        float along = 0, turned = 0;
        for (std::size_t k = 0; k < pull.size(); ++k) {
            along += length * direction[k] * (pull[k] - next.pull[k]);
            turned += (direction[k] - next.direction[k]) * (pull[k] - next.pull[k]);
        }
        length = along > 0 && turned > 0 ? std::clamp(along / turned, 0.1f, 3.0f) : 1;
        if (const float stiffness = next.stiffness(); stiffness > tuning::factor_stiffness)
            length = std::min(length, 1 / stiffness);
        length = std::min(length, std::sqrt(tuning::factor_longest_step / (moved + 1e-30f)));
        next.take(taps, length);
        if (!(moved > tuning::factor_settled))
            return;
        pull.swap(next.pull);
        direction.swap(next.direction);
    }
}

} // namespace

void fit_factor(const FactorTraining& t, int max_iterations, float* taps, FactorFit& fit)
{
    const FlushDenormals flush;
    (t.shape.parts == 1 ? iterate<1> : iterate<2>)(t, max_iterations, taps, fit);
}

} // namespace gr::uwb_sdp::UWB_SDP_PATH
