// SPDX-License-Identifier: GPL-3.0-or-later
#include "tuning.h"

#include <gnuradio/uwb_sdp/factor.h>

#include <algorithm>
#include <cmath>
#include <numeric>

namespace gr::uwb_sdp
{

double factor_floor(double noise, double power)
{
    return tuning::floor_of_noise * noise + tuning::floor_of_signal * power;
}

FactorExtent factor_extent(const float* taps, int span, int floats, double error)
{
    std::vector<double> arrived(span + 1);
    for (int i = 0; i < span; ++i, taps += floats) {
        float own = 0;
#pragma omp simd reduction(+ : own)
        for (int k = 0; k < floats; ++k)
            own += taps[k] * taps[k];
        arrived[i + 1] = arrived[i] + own;
    }
    const double cost =
        std::max(tuning::tap_above_error * error, tuning::tap_negligible * arrived[span] / span);
    const auto gain = [&](int end) { return arrived[end] - cost * end; };
    FactorExtent best{0, span, arrived[span]};
    double most = 0;
    for (int end = 1, first = 0; end <= span; ++end) {
        if (gain(end) - gain(first) > most) {
            most = gain(end) - gain(first);
            best.first = first;
            best.end = end;
        }
        first = gain(end) < gain(first) ? end : first;
    }
    return best;
}

FactorProblem::FactorProblem(FactorShape shape, const float* given, int first_tap, int span,
                             double turn, double floor)
    : shape(shape), symbols(shape.pulses - 1), first_tap(first_tap), span(span),
      rows((shape.floats + 3) / 4 * 4), turn(turn), taps(shape.slots * rows * span + 4),
      power(shape.slots * shape.periods), root(power.size()), spread(shape.slots * rows * rows),
      pith(shape.slots * span)
{
    const float* end = given + span * shape.slots * shape.floats;
    const double energy =
        std::inner_product(given, end, given, 0.0, std::plus<>(), std::multiplies<double>());
    gain = energy > 0 ? 1 / energy : 1;
    const double size = std::sqrt(gain);
    for (int i = 0; i < span; ++i)
        for (int s = 0; s < shape.slots; ++s)
            for (int d = 0; d < shape.floats; ++d)
                taps[(s * rows + d) * span + i] = static_cast<float>(size * *given++);

    std::vector<float> arrived(span + 1);
    const float least = static_cast<float>(std::min(floor * gain, 1e6));
    for (int s = 0; s < shape.slots; ++s) {
        const auto row = [&](int d) { return &taps[(s * rows + d) * span]; };
        const auto dot = [&](int a, int b) {
            float total = 0;
            const float *x = row(a), *y = row(b);
#pragma omp simd reduction(+ : total)
            for (int i = 0; i < span; ++i)
                total += x[i] * y[i];
            return total;
        };
        float *c = &spread[s * rows * rows], *own = &pith[s * span];
        for (int a = 0; a < shape.floats; ++a)
            for (int b = 0; b <= a; ++b) {
                // A complex tap h counts as the two real ones h and j h.
                const float turned =
                    shape.parts == 1 ? 0 : ((a ^ b) & 1 ? -1 : 1) * dot(a ^ 1, b ^ 1);
                c[a * rows + b] = c[b * rows + a] = dot(a, b) + turned;
            }
        for (int i = 0; i < span; ++i) {
            arrived[i + 1] = arrived[i];
            for (int d = 0; d < shape.floats; ++d)
                arrived[i + 1] += row(d)[i] * row(d)[i];
        }
        for (int a = 0; a < shape.floats; ++a)
            for (int b = 0; b < shape.floats; ++b) {
                const float share = c[a * rows + b] / (arrived[span] + 1e-20f), *x = row(a),
                            *y = row(b);
                for (int i = 0; i < span; ++i)
                    own[i] += share * x[i] * y[i];
            }
        float *p = &power[s * shape.periods], *w = &root[s * shape.periods];
        for (int m = 0; m < shape.periods; ++m) {
            const int latest = m - first_tap + 1;
            p[m] = arrived[std::clamp(latest, 0, span)] -
                   arrived[std::clamp(latest - shape.pulses, 0, span)];
        }
#pragma omp simd
        for (int m = 0; m < shape.periods; ++m)
            w[m] = std::sqrt(std::sqrt((1 + least) / (p[m] + least + 1e-9f)));
    }
}

} // namespace gr::uwb_sdp
