// SPDX-License-Identifier: GPL-3.0-or-later
// Tells the periods that count as erased, as under a burst, from those that are merely loud.
#include "order_statistics.h"
#include "tuning.h"

#include <gnuradio/uwb_sdp/dbpsk.h>

#include <algorithm>

namespace gr::uwb_sdp
{

float erasure_level(const float* discounts, int periods)
{
    const auto is_low = [](float discount) { return discount < tuning::erasure_discount; };
    if (std::none_of(discounts, discounts + periods, is_low))
        return tuning::erasure_discount;
    std::vector<float> values(discounts, discounts + periods);
    return tuning::erasure_discount * std::max(median(values), tuning::lowest_clean_discount);
}

} // namespace gr::uwb_sdp
