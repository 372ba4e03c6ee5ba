// SPDX-License-Identifier: GPL-3.0-or-later
// Finds where a noisy series jumps, by binary segmentation: split where that explains the most, and
// repeat on each side.
#pragma once

#include "planes.h"
#include "tuning.h"

namespace gr::uwb_sdp::UWB_SDP_PATH
{

/// The places where pieces begin, in rising order, and then the end of the last.
using Edges = std::vector<int>;

class JumpFinder
{
public:
    explicit JumpFinder(int size) : sums(size + 1), gains(size + 1) {}

    /// Split these pieces of a series, whose noise has this variance. A jump that explains less
    /// energy than `least_jump` is refused.
    const Edges& split(const Planes& series, const Edges& given, double noise, double least_jump)
    {
        this->noise = noise;
        this->least_jump = least_jump;
        refused_jump = 0;
        jumps = 0;
        set_running_sums(series);
        edges.assign(1, given[0]);
        for (std::size_t k = 1; k < given.size(); ++k)
            split_piece(given[k - 1], given[k]);
        return edges;
    }

    double refused_jump = 0; ///< The energy of the largest jump that was refused.

private:
    static constexpr int max_jumps = 63;

    void set_running_sums(const Planes& series)
    {
        float re = 0;
        float im = 0;
        for (int t = 0; t < series.size(); ++t) {
            re += series.re[t];
            im += series.im[t];
            sums.re[t + 1] = re;
            sums.im[t + 1] = im;
        }
    }

    void split_piece(int from, int to)
    {
        const int jump = jumps < max_jumps ? find_jump(from, to) : 0;
        if (jump == 0)
            return edges.push_back(to);
        ++jumps;
        split_piece(from, jump);
        split_piece(jump, to);
    }

    /// Returns the best place for a jump, or 0 if none stands out of the noise. With s the sum of
    /// the first m of n samples, a jump after them explains the energy
    ///     |s - m mean|^2 n / (m (n - m)).
    int find_jump(int from, int to)
    {
        const int n = to - from;
        const float* re = &sums.re[from];
        const float* im = &sums.im[from];
        const float scale = static_cast<float>(1 / std::sqrt(noise));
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
        const double explained = best * noise;
        if (explained < least_jump) {
            refused_jump = std::max(refused_jump, explained);
            return 0;
        }
        int place = n - 1;
#pragma omp simd reduction(min : place)
        for (int m = 1; m < n; ++m)
            place = std::min(place, gain[m] == best ? m : n);
        return from + place;
    }

    Planes sums;
    std::vector<float> gains;
    Edges edges;
    double noise = 0;
    double least_jump = 0;
    int jumps = 0;
};

} // namespace gr::uwb_sdp::UWB_SDP_PATH
