// SPDX-License-Identifier: GPL-3.0-or-later
// Fits tones that may be switched, and takes them off a window of samples:
//     x(t) = dc + sum over k of a_k(t) exp(j w_k t) + the rest,
// where each a_k is a straight line between the places where it jumps. A notch would ring at each
// of those. The tones are fitted in turn, each to what the others leave.
#include "simd/entry_points.h"
#include "simd/sums.h"
#include "tuning.h"

#include <algorithm>
#include <cmath>
#include <complex>

namespace gr::uwb_sdp::UWB_SDP_PATH
{
namespace
{

using Complex = std::complex<double>;
constexpr int max_pieces = 64;

struct Planes {
    explicit Planes(int size) : re(size), im(size) {}
    std::vector<float> re, im;
};

class Canceller
{
public:
    Canceller(const float* samples, int dimensions, int size, int tones)
        : rest(size), size(size), dimensions(dimensions), carrier(size), mixed(size),
          sums(size + 1), gains(size + 1), fitted(tones, Planes(size))
    {
        for (int t = 0; t < size; ++t) {
            rest.re[t] = samples[t * dimensions];
            rest.im[t] = dimensions == 2 ? samples[2 * t + 1] : 0;
        }
    }

    /// Move the mean of the rest to `dc`.
    void centre()
    {
        const Complex mean =
            Complex(total(rest.re.data(), size), total(rest.im.data(), size)) / double(size);
        const float re = static_cast<float>(mean.real()), im = static_cast<float>(mean.imag());
        for (int t = 0; t < size; ++t) {
            rest.re[t] -= re;
            rest.im[t] -= im;
        }
        dc += mean;
    }

    /// Jumps that explain less energy than this are refused.
    void begin_sweep(double least_energy)
    {
        centre();
        least_jump = least_energy;
        refused = all_pieces = 0;
    }

    double power() const
    {
        return (energy(rest.re.data(), size) + energy(rest.im.data(), size)) / size;
    }

    /// Fit one tone again, and correct its frequency. Returns its power while it is on.
    double refit(int tone, double& radians, double usual_power)
    {
        least = tuning::tone_share_of_usual * usual_power;
        // A real sample holds half of the tone, and an image that the fit averages away.
        const float both = dimensions == 1 ? 2 : 1, is_complex = dimensions - 1;
        noise = both * both * power() + 1e-300;
        set_carrier(radians);
        Planes& own = fitted[tone];
        const float *c = carrier.re.data(), *s = carrier.im.data();
#pragma omp simd
        for (int t = 0; t < size; ++t) {
            const float re = own.re[t] + both * rest.re[t], im = own.im[t] + both * rest.im[t];
            mixed.re[t] = re * c[t] + im * s[t];
            mixed.im[t] = im * c[t] - re * s[t];
        }
        float re = 0, im = 0;
        for (int t = 0; t < size; ++t) {
            sums.re[t + 1] = re += mixed.re[t];
            sums.im[t + 1] = im += mixed.im[t];
        }
        turn = held = held_samples = 0;
        stiffness = noise * size * size / (2 * M_PI * M_PI); // the frequency is good to half a bin
        pieces = 1;
        fit(0, size);
        all_pieces += pieces;
#pragma omp simd
        for (int t = 0; t < size; ++t) {
            const float re = mixed.re[t] * c[t] - mixed.im[t] * s[t];
            const float im = mixed.re[t] * s[t] + mixed.im[t] * c[t];
            rest.re[t] += own.re[t] - re;
            rest.im[t] += is_complex * (own.im[t] - im);
            own.re[t] = re;
            own.im[t] = im;
        }
        radians += turn / stiffness;
        return held_samples ? held / held_samples : 0;
    }

    Planes rest;
    Complex dc = 0;
    double refused = 0; ///< the energy of the largest jump that this sweep refused
    int all_pieces = 0;

private:
    static float total(const float* values, int count)
    {
        float result = 0;
#pragma omp simd reduction(+ : result)
        for (int t = 0; t < count; ++t)
            result += values[t];
        return result;
    }

    void set_carrier(double radians)
    {
        carrier.re[0] = 1;
        carrier.im[0] = 0;
        for (int done = 1; done < size; done *= 2) {
            const float c = static_cast<float>(std::cos(radians * done));
            const float s = static_cast<float>(std::sin(radians * done));
            float *re = carrier.re.data(), *im = carrier.im.data();
            const int count = std::min(done, size - done);
#pragma omp simd
            for (int t = 0; t < count; ++t) {
                re[done + t] = re[t] * c - im[t] * s;
                im[done + t] = re[t] * s + im[t] * c;
            }
        }
    }

    /// A jump after m of n samples explains |sum of the m, less their share of all|^2 n / (m (n -
    /// m)). Returns the best place, or 0 if none stands out of the noise.
    int find_jump(int from, int to)
    {
        const int n = to - from;
        const float *re = &sums.re[from], *im = &sums.im[from];
        const float scale = static_cast<float>(1 / std::sqrt(noise));
        const float mean_re = (re[n] - re[0]) / n, mean_im = (im[n] - im[0]) / n;
        float* gain = gains.data();
        float best = 0;
#pragma omp simd reduction(max : best)
        for (int m = 1; m < n; ++m) {
            const float a = scale * (re[m] - re[0] - m * mean_re);
            const float b = scale * (im[m] - im[0] - m * mean_im);
            gain[m] = (a * a + b * b) * n / (float(m) * (n - m));
            best = best > gain[m] ? best : gain[m];
        }
        if (!(best > tuning::tone_step))
            return 0;
        if (best * noise < least_jump) {
            refused = std::max(refused, best * noise);
            return 0;
        }
        return from + static_cast<int>(std::find(gain + 1, gain + n - 1, best) - gain);
    }

    /// Replace these samples of `mixed` by their fit.
    void fit(int from, int to)
    {
        if (const int jump = pieces < max_pieces ? find_jump(from, to) : 0) {
            ++pieces;
            fit(from, jump);
            fit(jump, to);
            return;
        }
        const int n = to - from;
        const float middle = (n - 1) / 2.0f;
        float *re = &mixed.re[from], *im = &mixed.im[from];
        float moment_re = 0, moment_im = 0;
#pragma omp simd reduction(+ : moment_re, moment_im)
        for (int t = 0; t < n; ++t) {
            moment_re += (t - middle) * re[t];
            moment_im += (t - middle) * im[t];
        }
        const double spread = n * (double(n) * n - 1) / 12;
        Complex level = Complex(total(re, n), total(im, n)) / double(n);
        Complex slope = n > 1 ? Complex(moment_re, moment_im) / spread : 0;
        if (std::norm(level) * n < tuning::tone_present * noise || std::norm(level) < least)
            level = slope = 0;
        else if (n >= tuning::tone_shortest_proof) {
            held_samples += n;
            held += n * std::norm(level);
        }
        // A slope across the level is an error in the frequency.
        turn += spread * (slope.imag() * level.real() - slope.real() * level.imag());
        stiffness += spread * std::norm(level);
        if (std::norm(slope) * spread < tuning::tone_slope * noise)
            slope = 0;
        const std::complex<float> a(level), b(slope);
#pragma omp simd
        for (int t = 0; t < n; ++t) {
            re[t] = a.real() + (t - middle) * b.real();
            im[t] = a.imag() + (t - middle) * b.imag();
        }
    }

    const int size, dimensions;
    Planes carrier, mixed, sums;
    std::vector<float> gains;
    std::vector<Planes> fitted;
    double noise = 0, turn = 0, stiffness = 0, held = 0, held_samples = 0, least = 0;
    double least_jump = 0;
    int pieces = 0;
};

/// Whether any two of the tones and DC are.
bool are_close(const double* radians, int tones)
{
    for (int a = 0; a < tones; ++a)
        for (int b = 0; b <= a; ++b)
            if (std::abs(std::remainder(radians[a] - (b < a ? radians[b] : 0), 2 * M_PI)) <
                tuning::tone_close)
                return true;
    return false;
}

} // namespace

double cancel_tones(const float* samples, int dimensions, int size, int tones, bool may_jump,
                    double* radians, double* powers, float* rest, float* dc, int* jumps)
{
    const FlushDenormals flush;
    Canceller canceller(samples, dimensions, size, tones);
    const std::vector<double> usual(powers, powers + tones);
    const auto sweep = [&](double least_jump) {
        canceller.begin_sweep(least_jump);
        for (int tone = 0; tone < tones; ++tone)
            powers[tone] = canceller.refit(tone, radians[tone], usual[tone]);
    };
    // A tone would take a close neighbour's beat, or its switching, for jumps of its own. So such
    // tones start steady, and the largest jumps of any of them come first.
    if (!may_jump || are_close(radians, tones)) {
        for (int k = 0; k < tuning::tone_sweeps; ++k)
            sweep(HUGE_VAL);
        for (int k = 0; may_jump && k < tuning::tone_stages && canceller.refused > 0; ++k)
            sweep(tuning::tone_stage_share * canceller.refused);
    }
    for (int k = 0; may_jump && k < tuning::tone_sweeps; ++k)
        sweep(0);
    canceller.centre();
    for (int t = 0; t < size; ++t) {
        rest[t * dimensions] = canceller.rest.re[t];
        if (dimensions == 2)
            rest[2 * t + 1] = canceller.rest.im[t];
    }
    dc[0] = static_cast<float>(canceller.dc.real());
    dc[dimensions - 1] = static_cast<float>(dimensions == 2 ? canceller.dc.imag() : dc[0]);
    *jumps = canceller.all_pieces - tones;
    return size * dimensions / 2.0 * std::log(canceller.power() + 1e-300) +
           tuning::tone_step * canceller.all_pieces;
}

void strongest_line(const float* spectrum, const LineTests& tests, double* found)
{
    const int size = tests.size;
    // Squares could leave float's range, so the spectrum is scaled first.
    const float scale = static_cast<float>(1 / std::sqrt(energy(spectrum + 2, 2 * size - 2)));
    std::vector<float> powers(size, 0);
    float* power = powers.data();
    float highest = 0;
#pragma omp simd reduction(max : highest)
    for (int k = 1; k < size; ++k) {
        const float re = scale * spectrum[2 * k], im = scale * spectrum[2 * k + 1];
        power[k] = re * re + im * im;
        highest = highest > power[k] ? highest : power[k];
    }
    std::fill_n(found, 4, 0);
    if (!(highest > tests.least_share && highest < 2))
        return;
    const int peak = static_cast<int>(std::find(power, power + size, highest) - power);
    const auto at = [&](int offset) { return power[(peak + offset + size) % size]; };

    // Under a rectangular window, a neighbour's size tells where between the bins a tone lies.
    const double neighbour = std::sqrt(std::max(at(-1), at(1)) / highest);
    found[0] = 2 * M_PI * (peak + (at(1) > at(-1) ? 1 : -1) * neighbour / (1 + neighbour)) / size;
    found[1] = highest;

    std::vector<float> chosen;
    for (const int tooth : tests.comb)
        chosen.push_back(std::max({at(tooth - 1), at(tooth), at(tooth + 1)}));
    const auto ranked = [&](std::size_t count) {
        const auto end = chosen.begin() + std::min(count, chosen.size());
        std::nth_element(chosen.begin(), end - 1, chosen.end(), std::greater<>());
        return end;
    };
    found[2] = *(ranked(tests.comb_rank) - 1);

    // Bins this weak could add no more than an eighth to the share.
    const float least = std::min(highest, 1.0f / (8 * tests.crowded_bins));
    chosen.clear();
    std::copy_if(power, power + size, std::back_inserter(chosen),
                 [&](float p) { return p >= least; });
    found[3] = std::accumulate(chosen.begin(), ranked(tests.crowded_bins), 0.0);
}

void segment_powers(const float* samples, int dimensions, int size, std::size_t count,
                    double* powers)
{
    const FlushDenormals flush;
    constexpr int lanes = width<float>;
    const int floats = size * dimensions;
    for (std::size_t k = 0; k < count; ++k, samples += floats) {
        // Less the first sample, so that a large DC costs no digits.
        Floats first, totals[2] = {}, squares[2] = {};
        for (int lane = 0; lane < lanes; ++lane)
            first[lane] = samples[lane % dimensions];
        for (int t = 0; t < floats; t += 2 * lanes)
            for (int j = 0; j < 2; ++j) {
                const Floats value = load(samples + t + j * lanes) - first;
                totals[j] += value;
                squares[j] += value * value;
            }
        const Floats total = fold<2>(totals[0] + totals[1]);
        const Complex mean =
            (dimensions == 2 ? Complex(total[0], total[1]) : Complex(total[0] + total[1])) /
            double(size);
        powers[k] = double(sum(squares[0] + squares[1])) / size - std::norm(mean);
    }
}

} // namespace gr::uwb_sdp::UWB_SDP_PATH
