// SPDX-License-Identifier: GPL-3.0-or-later
// The sums over windows of conj(y(t)) y(t + lag), with a period of its own in each lane.
// A vector's width of outputs is worked out together. The common layouts have faster loops.
#pragma once

#include "simd/vector.h"

#include <gnuradio/uwb_sdp/correlator.h>

#include <algorithm>

namespace gr::uwb_sdp::UWB_SDP_PATH
{

/// The real or the imaginary part of one window's sum.
inline Floats integrate(const Floats* y, const Window& window, int dimensions)
{
    const Floats* early = y + window.start * dimensions;
    const Floats* late = early + window.lag * dimensions;
    const int count = window.length * dimensions;
    if (window.imaginary) {
        Floats total{};
        for (int t = 0; t < count; t += 2)
            total += early[t] * late[t + 1] - early[t + 1] * late[t];
        return total;
    }
    Floats even{};
    Floats odd{};
    for (int t = 0; t + 1 < count; t += 2) {
        even += early[t] * late[t];
        odd += early[t + 1] * late[t + 1];
    }
    if (count % 2)
        even += early[count - 1] * late[count - 1];
    return even + odd;
}

/// Up to a vector's width of outputs that follow each other.
class OutputGroup
{
public:
    static constexpr int size = width<float>;

    /// These are the outputs from `first` on of the main array, or else of the side array.
    OutputGroup(const Correlator& correlator, int first, bool is_side)
        : first(first),
          count(std::min(size, (is_side ? correlator.side : correlator.outputs) - first)),
          is_side(is_side), dimensions(correlator.dimensions)
    {
        const int first_number = first + (is_side ? correlator.outputs : 0);
        for (const Window& window : correlator.windows)
            if (const int k = window.output - first_number; k >= 0 && k < count)
                windows[k].push_back(&window);
        layout = find_layout();
        if (layout == Layout::any)
            return;
        length = windows[0][0]->length;
        for (int k = 0; k < size; ++k) {
            early_starts[k] = windows[k][0]->start;
            late_starts[k] = windows[k][0]->start + windows[k][0]->lag;
        }
    }

    /// Write a vector for each output.
    [[gnu::always_inline]] inline void integrate_all(const Floats* y, Floats* sums) const
    {
#pragma GCC unroll 16
        for (int k = 0; k < size; ++k)
            sums[k] = Floats{};
        if (layout == Layout::complex_pairs)
            return integrate_complex<true>(y, sums);
        if (layout == Layout::complex)
            return integrate_complex<false>(y, sums);
        if (layout == Layout::real)
            return dimensions == 1 ? integrate_real<1>(y, sums) : integrate_real<2>(y, sums);
#pragma GCC unroll 16
        for (int k = 0; k < size; ++k)
            sums[k] = integrate_output(y, k);
    }

    const int first;
    const int count;
    const bool is_side;

private:
    /// In all but `any`, each output is one window of weight 1, and all are as long.
    enum class Layout {
        real,          ///< Each output is a real part.
        complex,       ///< Each real part is followed by its imaginary part.
        complex_pairs, ///< Also, the windows have one lag, and are adjacent pairs of samples.
        any,
    };

    Layout find_layout() const
    {
        for (const auto& own : windows)
            if (own.size() != 1 || own[0]->weight != 1)
                return Layout::any;
        const Window& head = *windows[0][0];
        const int parts = windows[1][0]->imaginary ? 2 : 1;
        bool are_adjacent_pairs = head.length == 2;
        for (int k = 0; k < size; ++k) {
            const Window& window = *windows[k][0];
            const Window& real_part = *windows[k - k % parts][0];
            if (window.length != head.length || window.imaginary != k % parts)
                return Layout::any;
            if (window.start != real_part.start || window.lag != real_part.lag)
                return Layout::any;
            are_adjacent_pairs &= window.lag == head.lag && window.start == head.start + k / 2 * 2;
        }
        if (parts == 1)
            return Layout::real;
        return are_adjacent_pairs ? Layout::complex_pairs : Layout::complex;
    }

    /// One pass over the samples gives both parts.
    template <bool ArePairs>
    [[gnu::always_inline]] inline void integrate_complex(const Floats* y, Floats* sums) const
    {
        const int samples = ArePairs ? 2 : length;
        for (int t = 0; t < 2 * samples; t += 2)
#pragma GCC unroll 8
            for (int k = 0; k < size; k += 2) {
                const Floats* early =
                    y + 2 * (ArePairs ? early_starts[0] + k : early_starts[k]) + t;
                const Floats* late = y + 2 * (ArePairs ? late_starts[0] + k : late_starts[k]) + t;
                sums[k] = sums[k] + early[0] * late[0] + early[1] * late[1];
                sums[k + 1] = sums[k + 1] + early[0] * late[1] - early[1] * late[0];
            }
    }

    template <int Dimensions>
    [[gnu::always_inline]] inline void integrate_real(const Floats* y, Floats* sums) const
    {
        for (int t = 0; t < length * Dimensions; t += Dimensions)
#pragma GCC unroll 16
            for (int k = 0; k < size; ++k) {
                const Floats* early = y + early_starts[k] * Dimensions + t;
                const Floats* late = y + late_starts[k] * Dimensions + t;
                sums[k] += early[0] * late[0];
                if (Dimensions == 2)
                    sums[k] += early[1] * late[1];
            }
    }

    [[gnu::noinline]] Floats integrate_output(const Floats* y, int k) const
    {
        Floats total{};
        for (const Window* window : windows[k])
            total += window->weight * integrate(y, *window, dimensions);
        return total;
    }

    const int dimensions;
    std::vector<const Window*> windows[size];
    Layout layout;
    int length = 0;
    int early_starts[size] = {}; // This is where y(t) begins, for each output.
    int late_starts[size] = {};  // This is where y(t + lag) begins.
};

} // namespace gr::uwb_sdp::UWB_SDP_PATH
