// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "vector.h"

#include <functional>
#include <numeric>

namespace gr::uwb_sdp::UWB_SDP_PATH
{

/// Sum of a[k] b[k].
inline float dot(const float* a, const float* b, int count)
{
    constexpr int lanes = width<float>;
    Floats even{};
    Floats odd{};
    int k = 0;
    for (; k + 2 * lanes <= count; k += 2 * lanes) {
        even += load(a + k) * load(b + k);
        odd += load(a + k + lanes) * load(b + k + lanes);
    }
    if (k + lanes <= count) {
        even += load(a + k) * load(b + k);
        k += lanes;
    }
    float total = sum(even + odd);
    for (; k < count; ++k)
        total += a[k] * b[k];
    return total;
}

/// Sum of values[k]^2. Correlator outputs are squares of samples, so at the gains that recordings
/// do have, this sum can leave float's range. It is then taken again in double.
inline double energy(const float* values, int count)
{
    const float fast = dot(values, values, count);
    if (fast > 1e-25f && fast < 1e35f)
        return fast;
    return std::inner_product(values, values + count, values, 0.0, std::plus<>(),
                              std::multiplies<double>());
}

} // namespace gr::uwb_sdp::UWB_SDP_PATH
