// SPDX-License-Identifier: GPL-3.0-or-later
// Fits tones that may be switched, and takes them off a window of samples:
//     x(t) = dc + sum over k of a_k(t) exp(j w_k t) + the rest,
// where each envelope a_k is a straight line between the places where it jumps. A notch would ring
// at each of those. A sweep fits the tones in turn, each to what the others leave.
#include "envelope.h"
#include "simd/entry_points.h"

namespace gr::uwb_sdp::UWB_SDP_PATH
{
namespace
{

struct SweepInfo {
    int pieces = 0;          ///< Those of all the envelopes together.
    double refused_jump = 0; ///< The energy of the largest jump that was refused.
};

class Canceller
{
public:
    Canceller(ToneWindow window, Tones tones)
        : size(window.size), is_complex(window.dimensions == 2), tones(tones),
          usual_powers(tones.powers, tones.powers + tones.count),
          rest(planes_of(window.samples, window.dimensions, size)), carrier(size),
          fitted(tones.count, Planes(size)), fitter(size)
    {
    }

    /// Fit DC and each tone again. Jumps that explain less energy than `least_jump` are refused.
    SweepInfo sweep(double least_jump)
    {
        move_mean_to_dc();
        SweepInfo sweep;
        for (int tone = 0; tone < tones.count; ++tone) {
            const EnvelopeInfo envelope = refit(tone, least_jump);
            sweep.pieces += envelope.pieces;
            sweep.refused_jump = std::max(sweep.refused_jump, envelope.refused_jump);
        }
        return sweep;
    }

    void move_mean_to_dc()
    {
        const Complex mean = mean_of(rest, 0, size);
        subtract(rest, mean);
        dc += mean;
    }

    double rest_power() const { return power_of(rest); }

    void write(float* rest_out, float* dc_out) const
    {
        write_samples(rest, is_complex ? 2 : 1, rest_out);
        dc_out[0] = static_cast<float>(dc.real());
        if (is_complex)
            dc_out[1] = static_cast<float>(dc.imag());
    }

private:
    /// Fit one tone again, and correct its frequency and its power.
    EnvelopeInfo refit(int tone, double least_jump)
    {
        // A real sample holds half of the tone, and an image that the fit averages away.
        const float rest_gain = is_complex ? 1 : 2;
        const double noise = rest_gain * rest_gain * rest_power() + 1e-300;
        const double least_power = tuning::tone_share_of_usual * usual_powers[tone];

        set_phasors(carrier, 0, size, tones.radians[tone]);
        mix_down(fitted[tone], rest_gain);
        const EnvelopeInfo info = fitter.fit({noise, least_power, least_jump}, {0, size});
        mix_up(fitted[tone]);

        tones.radians[tone] += info.frequency_descent / info.frequency_curvature;
        tones.powers[tone] = info.on_samples ? info.on_energy / info.on_samples : 0;
        return info;
    }

    /// envelope = (tone + rest_gain rest) conj(carrier)
    void mix_down(const Planes& tone, float rest_gain)
    {
        const float* cosine = carrier.re.data();
        const float* sine = carrier.im.data();
        Planes& envelope = fitter.envelope;
#pragma omp simd
        for (int t = 0; t < size; ++t) {
            const float re = tone.re[t] + rest_gain * rest.re[t];
            const float im = tone.im[t] + rest_gain * rest.im[t];
            envelope.re[t] = re * cosine[t] + im * sine[t];
            envelope.im[t] = im * cosine[t] - re * sine[t];
        }
    }

    /// The tone becomes envelope x carrier, and the rest takes up the difference.
    void mix_up(Planes& tone)
    {
        const float* cosine = carrier.re.data();
        const float* sine = carrier.im.data();
        const Planes& envelope = fitter.envelope;
        const float imaginary_gain = is_complex ? 1 : 0;
#pragma omp simd
        for (int t = 0; t < size; ++t) {
            const float re = envelope.re[t] * cosine[t] - envelope.im[t] * sine[t];
            const float im = envelope.re[t] * sine[t] + envelope.im[t] * cosine[t];
            rest.re[t] += tone.re[t] - re;
            rest.im[t] += imaginary_gain * (tone.im[t] - im);
            tone.re[t] = re;
            tone.im[t] = im;
        }
    }

    const int size;
    const bool is_complex;
    const Tones tones;
    const std::vector<double> usual_powers;
    Planes rest;
    Complex dc = 0;
    Planes carrier;
    std::vector<Planes> fitted;
    EnvelopeFitter fitter;
};

/// Whether any tone is close to another, or to DC.
bool any_are_close(Tones tones)
{
    const auto is_near_zero = [](double radians) {
        return std::abs(std::remainder(radians, 2 * M_PI)) < tuning::tone_close;
    };
    for (int tone = 0; tone < tones.count; ++tone) {
        if (is_near_zero(tones.radians[tone]))
            return true;
        for (int other = 0; other < tone; ++other)
            if (is_near_zero(tones.radians[tone] - tones.radians[other]))
                return true;
    }
    return false;
}

SweepInfo sweep_until_settled(Canceller& canceller, double least_jump)
{
    SweepInfo last;
    for (int k = 0; k < tuning::tone_sweeps; ++k)
        last = canceller.sweep(least_jump);
    return last;
}

constexpr double no_jumps = HUGE_VAL;

/// A tone would take a close neighbour's beat, or its switching, for jumps of its own. So such
/// tones start steady, and the largest jumps of any of them are admitted first.
void admit_jumps_in_stages(Canceller& canceller)
{
    SweepInfo last = sweep_until_settled(canceller, no_jumps);
    for (int stage = 0; stage < tuning::tone_stages && last.refused_jump > 0; ++stage)
        last = canceller.sweep(tuning::tone_stage_share * last.refused_jump);
}

} // namespace

ToneFitInfo cancel_tones(ToneWindow window, Tones tones, bool may_jump, float* rest, float* dc)
{
    const FlushDenormals flush;
    Canceller canceller(window, tones);
    if (may_jump && any_are_close(tones))
        admit_jumps_in_stages(canceller);
    const int pieces = sweep_until_settled(canceller, may_jump ? 0 : no_jumps).pieces;
    canceller.move_mean_to_dc();
    canceller.write(rest, dc);

    const double log_power = std::log(canceller.rest_power() + 1e-300);
    const double cost =
        window.size * window.dimensions / 2.0 * log_power + tuning::tone_step * pieces;
    return {cost, pieces - tones.count};
}

} // namespace gr::uwb_sdp::UWB_SDP_PATH
