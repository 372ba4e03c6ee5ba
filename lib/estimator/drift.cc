// SPDX-License-Identifier: GPL-3.0-or-later
// The two heavy steps of the search for a frame's clock offset. common/clock.py has the method.
#include "limiter.h"
#include "simd/entry_points.h"

#include <algorithm>
#include <cmath>

namespace gr::uwb_sdp::UWB_SDP_PATH
{
namespace
{

constexpr int lanes = width<float>;

void add_moments(const float* values, int count, Scaling scaling, float* sums, float* squares)
{
#pragma omp simd
    for (int k = 0; k < count; ++k) {
        const float value = limited(scaling.gain * values[k], scaling.limit);
        sums[k] += value;
        squares[k] += value * value;
    }
}

/// exp(j radians (first + k step)), for as many k as the vectors hold.
struct Phasors {
    explicit Phasors(int vectors) : cosine(vectors), sine(vectors) {}

    void set(double radians, double first, double step)
    {
        const double step_re = std::cos(radians * step);
        const double step_im = std::sin(radians * step);
        double re = std::cos(radians * first);
        double im = std::sin(radians * first);
        for (std::size_t k = 0; k < cosine.size() * lanes; ++k) {
            cosine[k / lanes][k % lanes] = static_cast<float>(re);
            sine[k / lanes][k % lanes] = static_cast<float>(im);
            const double next_re = re * step_re - im * step_im;
            im = re * step_im + im * step_re;
            re = next_re;
        }
    }

    std::vector<Floats> cosine;
    std::vector<Floats> sine;
};

/// |sum over g of coefficients[g] (cosine + j sine)^g|^2, by Horner's rule.
Floats polynomial_power(const float* coefficients, int count, Floats cosine, Floats sine)
{
    Floats re{};
    Floats im{};
    for (int g = count - 1; g >= 0; --g) {
        const Floats next_re = (coefficients[2 * g] + re * cosine) - im * sine;
        im = (coefficients[2 * g + 1] + re * sine) + im * cosine;
        re = next_re;
    }
    return re * re + im * im;
}

} // namespace

void group_moments(const float* z, std::size_t blocks, int periods, int components, int taken,
                   int group, Scaling scaling, float* sums, float* squares)
{
    const FlushDenormals flush;
    const std::size_t group_floats = std::size_t(periods) * taken;
    for (std::size_t first = 0; first + group <= blocks; first += group) {
        std::fill_n(sums, group_floats, 0.0f);
        std::fill_n(squares, group_floats, 0.0f);
        for (std::size_t block = first; block < first + group; ++block)
            for (int p = 0; p < periods; ++p) {
                const float* values = z + (block * periods + p) * components;
                add_moments(values, taken, scaling, sums + p * taken, squares + p * taken);
            }
        sums += group_floats;
        squares += group_floats;
    }
}

void align_groups(const float* spectra, const float* radians, int lines, int groups, double first,
                  double step, int count, float* scores)
{
    const FlushDenormals flush;
    const int vectors = round_up(count, lanes) / lanes;
    std::vector<Floats> total(vectors);
    Phasors phasors(vectors);
    for (int line = 0; line < lines; ++line, spectra += 2 * groups) {
        if (line == 0 || radians[line] != radians[line - 1])
            phasors.set(radians[line], first, step);
        for (int v = 0; v < vectors; ++v)
            total[v] += polynomial_power(spectra, groups, phasors.cosine[v], phasors.sine[v]);
    }
    std::memcpy(scores, total.data(), count * sizeof(float));
}

} // namespace gr::uwb_sdp::UWB_SDP_PATH
