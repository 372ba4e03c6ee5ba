// SPDX-License-Identifier: GPL-3.0-or-later
#include "median.h"

#include <algorithm>

namespace gr::uwb_sdp
{

float median(std::vector<float>& values)
{
    const auto middle = values.begin() + (values.size() - 1) / 2;
    std::nth_element(values.begin(), middle, values.end());
    return *middle;
}

} // namespace gr::uwb_sdp
