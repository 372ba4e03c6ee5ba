// SPDX-License-Identifier: GPL-3.0-or-later
// Fits the complex envelope a(t) of one tone, as straight lines between the places where it jumps.
#pragma once

#include "jumps.h"

namespace gr::uwb_sdp::UWB_SDP_PATH
{

/// What a piece of the envelope must explain.
struct EnvelopeLimits {
    double noise;       ///< The variance of the noise on the envelope.
    double least_power; ///< Below this, the tone is off.
    double least_jump;  ///< A jump that explains less energy is refused.
};

struct EnvelopeInfo {
    int pieces = 1;
    double refused_jump = 0; ///< The energy of the largest jump that was refused.
    double on_energy = 0;    ///< That of the long pieces in which the tone is on.
    double on_samples = 0;   ///< Their length.
    /// Newton's step for the tone's frequency is this descent over this curvature.
    double frequency_descent = 0;
    double frequency_curvature = 0;
};

class EnvelopeFitter
{
public:
    explicit EnvelopeFitter(int size) : envelope(size), size(size), jumps(size) {}

    /// Replace the noisy `envelope` by its fit. It jumps at the `known` edges in any case.
    EnvelopeInfo fit(const EnvelopeLimits& given, const Edges& known)
    {
        limits = given;
        info = {};
        // This is a prior: the frequency is already good to half a bin.
        info.frequency_curvature = limits.noise * size * size / (2 * M_PI * M_PI);
        const Edges& edges = jumps.split(envelope, known, limits.noise, limits.least_jump);
        for (std::size_t k = 1; k < edges.size(); ++k)
            fit_line(edges[k - 1], edges[k]);
        info.pieces = static_cast<int>(edges.size()) - 1;
        info.refused_jump = jumps.refused_jump;
        return info;
    }

    Planes envelope;

private:
    /// Replace a piece by the least-squares line, level + slope (t - middle). Either is dropped if
    /// it does not stand out of the noise.
    void fit_line(int from, int to)
    {
        const int n = to - from;
        const float middle = (n - 1) / 2.0f;
        float* re = &envelope.re[from];
        float* im = &envelope.im[from];
        float moment_re = 0;
        float moment_im = 0;
#pragma omp simd reduction(+ : moment_re, moment_im)
        for (int t = 0; t < n; ++t) {
            moment_re += (t - middle) * re[t];
            moment_im += (t - middle) * im[t];
        }
        const double spread = n * (double(n) * n - 1) / 12; // This is the sum of (t - middle)^2.
        Complex level = mean_of(envelope, from, n);
        Complex slope = n > 1 ? Complex(moment_re, moment_im) / spread : 0;

        const double power = std::norm(level);
        if (power * n < tuning::tone_present * limits.noise || power < limits.least_power) {
            level = 0;
            slope = 0;
        } else if (n >= tuning::tone_shortest_proof) {
            info.on_samples += n;
            info.on_energy += n * power;
        }
        // A slope at right angles to the level is an error in the frequency.
        info.frequency_descent +=
            spread * (slope.imag() * level.real() - slope.real() * level.imag());
        info.frequency_curvature += spread * std::norm(level);
        if (std::norm(slope) * spread < tuning::tone_slope * limits.noise)
            slope = 0;

        const std::complex<float> kept_level(level);
        const std::complex<float> kept_slope(slope);
#pragma omp simd
        for (int t = 0; t < n; ++t) {
            re[t] = kept_level.real() + (t - middle) * kept_slope.real();
            im[t] = kept_level.imag() + (t - middle) * kept_slope.imag();
        }
    }

    const int size;
    JumpFinder jumps;
    EnvelopeLimits limits{};
    EnvelopeInfo info;
};

} // namespace gr::uwb_sdp::UWB_SDP_PATH
