// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "simd/vector.h"

namespace gr::uwb_sdp::UWB_SDP_PATH
{

/// The value, held within +-limit. A NaN becomes +limit.
inline Floats limited(Floats value, float limit)
{
    value = value < limit ? value : Floats{} + limit;
    return value > -limit ? value : Floats{} - limit;
}

inline float limited(float value, float limit)
{
    value = value < limit ? value : limit;
    return value > -limit ? value : -limit;
}

} // namespace gr::uwb_sdp::UWB_SDP_PATH
