// SPDX-License-Identifier: GPL-3.0-or-later
// Tells the periods that a burst hit from those that are merely loud.
#include "median.h"
#include "tuning.h"

#include <gnuradio/uwb_sdp/dbpsk.h>

#include <algorithm>

namespace gr::uwb_sdp
{

float median(std::vector<float>& values)
{
    const auto middle = values.begin() + (values.size() - 1) / 2;
    std::nth_element(values.begin(), middle, values.end());
    return *middle;
}

float hit_level(const float* discounts, int periods)
{
    const auto is_low = [](float discount) { return discount < tuning::hit_discount; };
    if (std::none_of(discounts, discounts + periods, is_low))
        return tuning::hit_discount;
    std::vector<float> values(discounts, discounts + periods);
    return tuning::hit_discount * std::max(median(values), tuning::lowest_clean_discount);
}

} // namespace gr::uwb_sdp
