// SPDX-License-Identifier: GPL-3.0-or-later
// From the taps of a fit, which span the whole guard, to those that a detector uses.
// The delays at both ends that hold only noise are left off, and each other one gets Wiener's gain
//     1 - error / energy.
#include "tuning.h"

#include <gnuradio/uwb_sdp/dbpsk.h>

#include <algorithm>
#include <numeric>

namespace gr::uwb_sdp
{
namespace
{

/// The run of delays, not empty, over which the energies exceed the price by most.
KeptDelays best_run(const std::vector<float>& energies, float price)
{
    KeptDelays best{0, 1};
    float best_total = energies[0] - price;
    int first = 0;
    float total = 0;
    for (int i = 0; i < static_cast<int>(energies.size()); ++i) {
        if (total < 0) {
            first = i;
            total = 0;
        }
        total += energies[i] - price;
        if (total > best_total) {
            best = {first, i + 1};
            best_total = total;
        }
    }
    return best;
}

} // namespace

KeptDelays denoise_taps(const float* taps, int span, int floats, float error, float* out)
{
    std::vector<float> energies(span);
    for (int i = 0; i < span; ++i) {
        const float* tap = taps + i * floats;
        energies[i] = std::inner_product(tap, tap + floats, tap, 0.0f);
    }
    const float mean = std::accumulate(energies.begin(), energies.end(), 0.0f) / span;
    const float price = std::max(tuning::delay_over_error * error, tuning::delay_of_mean * mean);
    for (int i = 0; i < span; ++i) {
        const float gain = std::max(1 - error / (energies[i] + 1e-30f), tuning::least_delay_gain);
        for (int k = i * floats; k < (i + 1) * floats; ++k)
            out[k] = gain * taps[k];
    }
    return best_run(energies, price);
}

} // namespace gr::uwb_sdp
