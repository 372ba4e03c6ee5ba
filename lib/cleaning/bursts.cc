// SPDX-License-Identifier: GPL-3.0-or-later
#include "tuning.h"

#include <gnuradio/uwb_sdp/bursts.h>

#include <algorithm>
#include <cmath>

namespace gr::uwb_sdp
{
namespace
{

/// How many reach `least`. It may stop counting at `enough`.
int count_loud(const float* powers, int count, float least, int enough)
{
    int found = 0;
    for (int end = count; end > 0 && found < enough; end -= 64)
        for (int k = std::max(0, end - 64); k < end; ++k)
            found += powers[k] >= least;
    return found;
}

} // namespace

BurstGate::BurstGate(int run_floats, int dimensions, int window, int needed)
    : run_floats(run_floats), dimensions(dimensions), window(window), needed(needed), powers(window)
{
}

/// The power is taken around DC. That is followed slowly, and hardly at all through what is loud.
void BurstGate::measure(const float* run)
{
    if (!(level > 0))
        for (int part = 0; part < 2; ++part)
            dc[part] = std::isfinite(run[part % dimensions]) ? run[part % dimensions] : 0;
    typedef float Four __attribute__((vector_size(16)));
    const float even = static_cast<float>(dc[0]), odd = static_cast<float>(dc[1]);
    Four sums{}, squares{};
    for (int k = 0; k < run_floats; k += 4) {
        const Four value =
            Four{run[k], run[k + 1], run[k + 2], run[k + 3]} - Four{even, odd, even, odd};
        sums += value;
        squares += value * value;
    }
    const float power = (squares[0] + squares[1]) + (squares[2] + squares[3]);
    powers.push_back(std::isnan(power) ? 0 : power);
    if (!std::isfinite(power) || power == 0)
        return;
    level = level > 0 ? level : power;
    const double share = std::min(1.0, level / power) * tuning::burst_dc_step * 2 / run_floats;
    dc[0] += share * (sums[0] + sums[2]);
    dc[1] += share * (sums[1] + sums[3]);
    level += (std::min<double>(power, 4 * level) - level) * tuning::burst_level_step;
}

std::vector<std::uint8_t> BurstGate::judge(const float* floats, std::size_t count)
{
    const float* end = floats + count;
    while (floats < end) {
        const std::size_t taken = std::min<std::size_t>(end - floats, run_floats - partial.size());
        if (taken == std::size_t(run_floats))
            measure(floats);
        else
            partial.insert(partial.end(), floats, floats + taken);
        if (partial.size() == std::size_t(run_floats)) {
            measure(partial.data());
            partial.clear();
        }
        floats += taken;
    }

    std::vector<std::uint8_t> verdicts;
    // The window loses one run at each step, so a count with some to spare holds for a while.
    float counted_at = 0;
    int spare = -1;
    for (const float *own = powers.data() + window, *last = powers.data() + powers.size();
         own < last; ++own) {
        const float least = *own / tuning::burst_excess;
        if (--spare < 0 || least > counted_at) {
            counted_at = 2 * least;
            spare = count_loud(own - window, window, counted_at, window) - needed;
        }
        if (spare >= 0) {
            verdicts.push_back(false);
            continue;
        }
        const int seen = static_cast<int>(std::min<std::ptrdiff_t>(window, last - own));
        int loud = count_loud(own - window, window, least, needed);
        if (loud < needed)
            loud = count_loud(own, seen, least, needed);
        if (loud < needed && loud + window - seen >= needed)
            break; // what is yet to come decides
        verdicts.push_back(loud < needed);
    }
    powers.erase(powers.begin(), powers.begin() + verdicts.size());
    return verdicts;
}

} // namespace gr::uwb_sdp
