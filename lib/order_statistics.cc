// SPDX-License-Identifier: GPL-3.0-or-later
#include "order_statistics.h"

#include <algorithm>

namespace gr::uwb_sdp
{

template <class T>
T order_statistic(std::vector<T>& values, std::size_t rank)
{
    std::nth_element(values.begin(), values.begin() + rank, values.end());
    return values[rank];
}

template float order_statistic(std::vector<float>&, std::size_t);
template double order_statistic(std::vector<double>&, std::size_t);

} // namespace gr::uwb_sdp
