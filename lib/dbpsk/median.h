// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <vector>

namespace gr::uwb_sdp
{

/// The lower median of some values, which it reorders. It is not a SIMD kernel, so it exists once.
float median(std::vector<float>& values);

} // namespace gr::uwb_sdp
