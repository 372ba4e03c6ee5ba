// SPDX-License-Identifier: GPL-3.0-or-later
// Complex samples with each part in an array of its own, so that loops over them fill vectors.
#pragma once

#include "simd/sums.h"

#include <algorithm>
#include <complex>
#include <vector>

namespace gr::uwb_sdp::UWB_SDP_PATH
{

using Complex = std::complex<double>;

struct Planes {
    explicit Planes(int size) : re(size), im(size) {}

    int size() const { return static_cast<int>(re.size()); }

    std::vector<float> re;
    std::vector<float> im;
};

/// From samples of so many floats each.
inline Planes planes_of(const float* samples, int dimensions, int size)
{
    Planes x(size);
    for (int t = 0; t < size; ++t) {
        x.re[t] = samples[t * dimensions];
        x.im[t] = dimensions == 2 ? samples[2 * t + 1] : 0;
    }
    return x;
}

inline void write_samples(const Planes& x, int dimensions, float* samples)
{
    if (dimensions == 1) {
        std::copy(x.re.begin(), x.re.end(), samples);
        return;
    }
    for (int t = 0; t < x.size(); ++t) {
        samples[2 * t] = x.re[t];
        samples[2 * t + 1] = x.im[t];
    }
}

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

inline double power_of(const Planes& x)
{
    return (energy(x.re.data(), x.size()) + energy(x.im.data(), x.size())) / x.size();
}

inline void subtract(Planes& x, Complex constant)
{
    const std::complex<float> rounded(constant);
    for (int t = 0; t < x.size(); ++t) {
        x.re[t] -= rounded.real();
        x.im[t] -= rounded.imag();
    }
}

/// x[from + t] = exp(j radians t), up to before `to`. Each round rotates what is done, and so
/// doubles it.
inline void set_phasors(Planes& x, int from, int to, double radians)
{
    float* re = &x.re[from];
    float* im = &x.im[from];
    re[0] = 1;
    im[0] = 0;
    Complex rotation = std::polar(1.0, radians);
    for (int done = 1; done < to - from; done *= 2) {
        const float cosine = static_cast<float>(rotation.real());
        const float sine = static_cast<float>(rotation.imag());
        const int count = std::min(done, to - from - done);
#pragma omp simd
        for (int t = 0; t < count; ++t) {
            re[done + t] = re[t] * cosine - im[t] * sine;
            im[done + t] = re[t] * sine + im[t] * cosine;
        }
        rotation *= rotation;
    }
}

} // namespace gr::uwb_sdp::UWB_SDP_PATH
