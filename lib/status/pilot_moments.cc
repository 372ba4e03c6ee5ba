// SPDX-License-Identifier: GPL-3.0-or-later
// The sums over the pilots from which dbpsk/ebn0.py makes Eb/N0.
#include "order_statistics.h"
#include "tuning.h"

#include <gnuradio/uwb_sdp/status.h>

#include <algorithm>
#include <numeric>

namespace gr::uwb_sdp
{
namespace
{

/// A received pulse's energy behind the filter. It is linear in z, so noise gives it no bias:
///     sum of discount[m] weight[m, l] Re(exp(-j l carrier_offset) z[m, l, s]),
/// over the share of the weights' energy that the discounts leave.
double filtered_energy(const TapModel& model, const Blocks& blocks, const float* weights)
{
    const BlockShape shape = model.shape;
    const int floats = shape.slots * shape.parts;
    std::vector<float> sums(shape.outputs());
    double kept = 0;
    double whole = 0;
    const float* z = blocks.z;
    for (std::size_t m = 0; m < blocks.count * shape.periods; ++m) {
        float energy = 0;
        for (int l = 0; l < shape.lags; ++l, z += floats, ++weights) {
            const float weight = blocks.discounts[m] * *weights;
            energy += *weights * *weights;
#pragma omp simd
            for (int k = 0; k < floats; ++k)
                sums[l * floats + k] += weight * z[k];
        }
        kept += blocks.discounts[m] * energy;
        whole += energy;
    }

    double total = 0;
    for (int l = 0; l < shape.lags; ++l) {
        const auto rotation = std::polar(1.0, model.carrier_offset * (l + 1));
        for (int k = 0; k < floats; ++k)
            total += sums[l * floats + k] * (k % shape.parts ? rotation.imag() : rotation.real());
    }
    return total / (kept / whole + 1e-20);
}

/// The periods that have no more signal than the quietest, within a share of the noise.
std::vector<int> quiet_periods(const TapModel& model, double noise)
{
    const BlockShape shape = model.shape;
    std::vector<double> totals(shape.periods);
    for (int s = 0; s < shape.slots; ++s)
        for (int m = 0; m < shape.periods; ++m)
            totals[m] += model.power[s * shape.periods + m];
    const double least = *std::min_element(totals.begin(), totals.end());
    std::vector<int> quiet;
    for (int m = 0; m < shape.periods; ++m)
        if (totals[m] <= least + tuning::quiet_share * shape.slots * noise)
            quiet.push_back(m);
    return quiet;
}

/// Of two blocks, one may be far too loud, and their mean would be too.
double typical(std::vector<double>& values)
{
    const double lower = order_statistic(values, (values.size() - 1) / 2);
    return values.size() > 2 ? (lower + quantile(values, 0.5f)) / 2 : lower;
}

} // namespace

// A product counts for less if its later slot has more signal. Each block gives its own mean
// square, so that the median passes over bursts.
PilotMoments pilot_moments(const TapModel& model, const Blocks& blocks, const float* weights)
{
    const BlockShape shape = model.shape;
    const double noise = model.noise + 1e-20;
    std::vector<double> squares(blocks.count);
    double total_weight = 0;
    double later_power = 0;
    for (const int m : quiet_periods(model, noise))
        for (int l = 0; l < shape.lags; ++l)
            for (int s = 0; s < shape.slots; ++s) {
                const double later = model.power[s * shape.periods + (m + l + 1) % shape.periods];
                const double weight = 1 / (later + noise);
                total_weight += weight;
                later_power += weight * later;
                const float* z = blocks.z + ((m * shape.lags + l) * shape.slots + s) * shape.parts;
                for (double& square : squares) {
                    for (int part = 0; part < shape.parts; ++part)
                        square += weight * z[part] * z[part];
                    z += shape.observations();
                }
            }
    return {filtered_energy(model, blocks, weights), typical(squares) / total_weight,
            later_power / total_weight / model.gain};
}

} // namespace gr::uwb_sdp
