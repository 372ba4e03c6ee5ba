// SPDX-License-Identifier: GPL-3.0-or-later
// A polyphase interpolator. With p the whole part of a position, the filter is blended between the
// table's two rows around its fraction, and
//     out = sum over k of filter[k] samples[p + k].
#include "simd/entry_points.h"
#include "simd/vector.h"

#include <algorithm>

namespace gr::uwb_sdp::UWB_SDP_PATH
{

void interpolate(const float* samples, int dimensions, const double* positions, std::size_t count,
                 const float* table, int phases, int length, float* out)
{
    // Each tap stands once for every part of a sample, so that one loop serves both types.
    const int floats = length * dimensions;
    std::vector<float> taps;
    for (int k = 0; k < (phases + 1) * length; ++k)
        taps.insert(taps.end(), dimensions, table[k]);

    for (std::size_t k = 0; k < count; ++k) {
        const auto whole = static_cast<std::size_t>(positions[k]);
        const double phase = (positions[k] - whole) * phases;
        const int row = std::min(static_cast<int>(phase), phases - 1);
        const float blend = static_cast<float>(phase - row);
        Floats total{};
        for (int t = 0; t < floats; t += width<float>) {
            const Floats before = load_some(&taps[row * floats + t], floats - t);
            const Floats after = load_some(&taps[(row + 1) * floats + t], floats - t);
            total += (before + blend * (after - before)) *
                     load_some(samples + whole * dimensions + t, floats - t);
        }
        total = fold<2>(total);
        if (dimensions == 1) {
            *out++ = total[0] + total[1];
        } else {
            *out++ = total[0];
            *out++ = total[1];
        }
    }
}

} // namespace gr::uwb_sdp::UWB_SDP_PATH
