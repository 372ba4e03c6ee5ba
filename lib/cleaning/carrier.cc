// SPDX-License-Identifier: GPL-3.0-or-later
// Takes one strong carrier, whose frequency may jump, off a window of complex samples:
//     x(t) = dc + a(t) exp(j w(t) t) + the rest.
// As several tones, such a carrier takes many sweeps, since each tone beats with the others. But if
// it is far stronger than the rest, then
//     y(t) = x(t) conj(x(t - 1)) / |x(t - 1)|
// is about |a| exp(j w), which is constant between the jumps. So one search finds them all.
#include "envelope.h"
#include "simd/entry_points.h"

namespace gr::uwb_sdp::UWB_SDP_PATH
{
namespace
{

/// This is y. Its first value repeats the second.
Planes phase_steps(const Planes& x)
{
    Planes y(x.size());
#pragma omp simd
    for (int t = 1; t < x.size(); ++t) {
        const float re = x.re[t - 1];
        const float im = x.im[t - 1];
        const float scale = 1 / (std::sqrt(re * re + im * im) + 1e-30f);
        y.re[t] = x.re[t] * (re * scale) + x.im[t] * (im * scale);
        y.im[t] = x.im[t] * (re * scale) - x.re[t] * (im * scale);
    }
    y.re[0] = y.re[1];
    y.im[0] = y.im[1];
    return y;
}

/// exp(j w t), where each piece has the mean frequency of its y.
Planes phasors_of(const Planes& y, const Edges& edges)
{
    Planes phasors(y.size());
    for (std::size_t k = 1; k < edges.size(); ++k) {
        const double radians = std::arg(mean_of(y, edges[k - 1], edges[k] - edges[k - 1]));
        set_phasors(phasors, edges[k - 1], edges[k], radians);
    }
    return phasors;
}

} // namespace

CarrierFit cancel_carrier(const float* samples, int size, const CarrierFit& before,
                          double usual_power, float* rest)
{
    const FlushDenormals flush;
    Planes x = planes_of(samples, 2, size);
    subtract(x, {before.dc_real, before.dc_imaginary});
    const double noise = before.rest_power + 1e-300;

    const Planes y = phase_steps(x);
    const Edges edges = JumpFinder(size).split(y, {0, size}, noise, 0);
    const Planes phasors = phasors_of(y, edges);

    EnvelopeFitter fitter(size);
    Planes& a = fitter.envelope;
#pragma omp simd
    for (int t = 0; t < size; ++t) {
        a.re[t] = x.re[t] * phasors.re[t] + x.im[t] * phasors.im[t];
        a.im[t] = x.im[t] * phasors.re[t] - x.re[t] * phasors.im[t];
    }
    fitter.fit({noise, tuning::tone_share_of_usual * usual_power, 0}, edges);
    const double carrier_power = power_of(a);
#pragma omp simd
    for (int t = 0; t < size; ++t) {
        x.re[t] -= a.re[t] * phasors.re[t] - a.im[t] * phasors.im[t];
        x.im[t] -= a.re[t] * phasors.im[t] + a.im[t] * phasors.re[t];
    }

    const Complex mean = mean_of(x, 0, size);
    subtract(x, mean);
    write_samples(x, 2, rest);
    return {before.dc_real + mean.real(), before.dc_imaginary + mean.imag(), power_of(x),
            carrier_power};
}

} // namespace gr::uwb_sdp::UWB_SDP_PATH
