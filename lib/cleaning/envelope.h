// SPDX-License-Identifier: GPL-3.0-or-later
// Fits the complex envelope a(t) of one tone, as straight lines between the places where it jumps.
// The jumps are found by binary segmentation: split where that explains the most, and repeat.
#pragma once

#include "tuning.h"

#include <algorithm>
#include <cmath>
#include <complex>
#include <vector>

namespace gr::uwb_sdp::UWB_SDP_PATH
{

using Complex = std::complex<double>;

/// Complex samples, with each part in an array of its own.
struct Planes {
    explicit Planes(int size) : re(size), im(size) {}
    std::vector<float> re;
    std::vector<float> im;
};

inline float total(const float* values, int count)
{
    float result = 0;
#pragma omp simd reduction(+ : result)
    for (int t = 0; t < count; ++t)
        result += values[t];
    return result;
}

inline Complex mean_of(const Planes& x, int from, int count)
{
    return Complex(total(&x.re[from], count), total(&x.im[from], count)) / double(count);
}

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
    explicit EnvelopeFitter(int size) : envelope(size), size(size), sums(size + 1), gains(size + 1)
    {
    }

    /// Replace the noisy `envelope` by its fit.
    EnvelopeInfo fit(const EnvelopeLimits& given)
    {
        limits = given;
        info = {};
        // This is a prior: the frequency is already good to half a bin.
        info.frequency_curvature = limits.noise * size * size / (2 * M_PI * M_PI);
        set_running_sums();
        split_and_fit(0, size);
        return info;
    }

    Planes envelope;

private:
    static constexpr int max_pieces = 64;

    void set_running_sums()
    {
        float re = 0;
        float im = 0;
        for (int t = 0; t < size; ++t) {
            re += envelope.re[t];
            im += envelope.im[t];
            sums.re[t + 1] = re;
            sums.im[t + 1] = im;
        }
    }

    void split_and_fit(int from, int to)
    {
        const int jump = info.pieces < max_pieces ? find_jump(from, to) : 0;
        if (jump == 0)
            return fit_line(from, to);
        ++info.pieces;
        split_and_fit(from, jump);
        split_and_fit(jump, to);
    }

    /// Returns the best place for a jump, or 0 if none stands out of the noise. With s the sum of
    /// the first m of n samples, a jump after them explains the energy
    ///     |s - m mean|^2 n / (m (n - m)).
    int find_jump(int from, int to)
    {
        const int n = to - from;
        const float* re = &sums.re[from];
        const float* im = &sums.im[from];
        const float scale = static_cast<float>(1 / std::sqrt(limits.noise));
        const float mean_re = (re[n] - re[0]) / n;
        const float mean_im = (im[n] - im[0]) / n;
        float* gain = gains.data();
        float best = 0;
#pragma omp simd reduction(max : best)
        for (int m = 1; m < n; ++m) {
            const float excess_re = scale * (re[m] - re[0] - m * mean_re);
            const float excess_im = scale * (im[m] - im[0] - m * mean_im);
            gain[m] = (excess_re * excess_re + excess_im * excess_im) * n / (float(m) * (n - m));
            best = best > gain[m] ? best : gain[m];
        }
        if (!(best > tuning::tone_step))
            return 0;
        const double explained = best * limits.noise;
        if (explained < limits.least_jump) {
            info.refused_jump = std::max(info.refused_jump, explained);
            return 0;
        }
        return from + static_cast<int>(std::find(gain + 1, gain + n - 1, best) - gain);
    }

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
    Planes sums;
    std::vector<float> gains;
    EnvelopeLimits limits{};
    EnvelopeInfo info;
};

} // namespace gr::uwb_sdp::UWB_SDP_PATH
