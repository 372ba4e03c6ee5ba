// SPDX-License-Identifier: GPL-3.0-or-later
// Medians and other quantiles. They are no SIMD kernels, so they are compiled once.
#pragma once

#include <vector>

namespace gr::uwb_sdp
{

/// The value at place `rank`, from 0, if these were sorted upwards. It reorders them.
/// T is float or double.
template <class T>
T order_statistic(std::vector<T>& values, std::size_t rank);

/// The value that has this share of the values below it, rounded down. It reorders them.
template <class T>
T quantile(std::vector<T>& values, float share)
{
    return order_statistic(values, static_cast<std::size_t>(share * values.size()));
}

/// The middle value, or the lower of the two in the middle. It reorders them.
inline float median(std::vector<float>& values)
{
    return order_statistic(values, (values.size() - 1) / 2);
}

} // namespace gr::uwb_sdp
