// SPDX-License-Identifier: GPL-3.0-or-later
// Gives less weight to periods that are louder than the signal makes them, as a burst does.
// A period has products with the periods behind it and with those ahead. One round is
//     loudness[m]  = mean over some of its products of discount[m] discount[k] |z[m, k]|^2
//     discount[m] *= min(1, limit / loudness[m]) ^ 1.5
// A burst also makes its neighbours loud, but on one side only. So the first round takes the
// quieter side. The second takes both, for the bursts that have silence beside them.
// Residuals are not used, since such weights would hide wrong words.
#include "simd/entry_points.h"
#include "tuning.h"
#include "waveforms.h"

#include <cmath>

namespace gr::uwb_sdp::UWB_SDP_PATH
{
namespace
{

/// For each lag and period, |z|^2 summed over the slots.
void set_lag_energies(BlockShape shape, const float* z, PaddedRows& energies)
{
    std::vector<float*> row_of_output;
    for (int l = 0; l < shape.lags; ++l) {
        std::fill_n(energies[l], shape.periods, 0.0f);
        row_of_output.insert(row_of_output.end(), shape.slots * shape.parts, energies[l]);
    }
    float* const* rows = row_of_output.data();
    for_output_vectors(z, shape.periods, shape.outputs(), [=](int k, int m, Floats values) {
        store(rows[k] + m, load(rows[k] + m) + values * values);
    });
}

/// A period's products with one side: their weighted energy, and their number.
struct Side {
    Floats energy{};
    Floats count{};

    /// The energy that a period with one product for each lag would have.
    Floats loudness(int lags) const { return energy * static_cast<float>(lags) / (count + 1e-10f); }
};

/// `inside` is 1 within the block, and 0 beyond it.
void set_loudness(BlockShape shape, PaddedRows& energies, const float* discounts,
                  const float* inside, bool takes_quieter_side, float* out)
{
    for (int m = 0; m < shape.periods; m += step) {
        Side ahead{{}, sum_ahead(inside, m, shape.lags)};
        Side behind{{}, sum_behind(inside, m, shape.lags)};
        for (int l = 1; l <= shape.lags; ++l) {
            ahead.energy += load(energies[l - 1] + m) * load(discounts + m + l);
            behind.energy += load(energies[l - 1] + m - l) * load(discounts + m - l);
        }
        const Side both{ahead.energy + behind.energy, ahead.count + behind.count};
        Floats loudness = both.loudness(shape.lags);
        if (takes_quieter_side)
            for (const Side& side : {ahead, behind}) {
                const Floats own = side.count > 0 ? side.loudness(shape.lags) : loudness;
                loudness = own < loudness ? own : loudness;
            }
        store(out + m, loudness * load(discounts + m));
    }
}

/// The loudness is first smoothed over three periods.
void lower_discounts(int periods, const float* loudness, float limit, float* discounts)
{
#pragma omp simd
    for (int m = 0; m < periods; ++m) {
        const float smooth = (loudness[m - 1] + loudness[m] + loudness[m + 1]) / 3;
        const float ratio = limit / std::max(smooth, limit);
        discounts[m] *= ratio * std::sqrt(ratio);
    }
}

} // namespace

void discount_bursts(BlockShape shape, const float* z, std::size_t blocks, float usual_energy,
                     float* out)
{
    const FlushDenormals flush;
    PaddedRows energies(shape.lags, shape.periods, shape.lags);
    PaddedRows rows(3, shape.periods, shape.lags);
    float* inside = rows[0];
    float* discounts = rows[1];
    float* loudness = rows[2];
    std::fill_n(inside, shape.periods, 1.0f);
    const float limit = tuning::loudness_limit * usual_energy;
    for (std::size_t index = 0; index < blocks; ++index) {
        set_lag_energies(shape, z + index * shape.observations(), energies);
        std::copy_n(inside, shape.periods, discounts);
        for (const bool takes_quieter_side : {true, false}) {
            set_loudness(shape, energies, discounts, inside, takes_quieter_side, loudness);
            lower_discounts(shape.periods, loudness, limit, discounts);
        }
        // A period without any energy is silent or was erased, and gets no weight.
        for (int m = 0; m < shape.periods; ++m) {
            const bool is_erased = energies[0][m - 1] == 0 && energies[0][m] == 0;
            *out++ = is_erased ? 0 : discounts[m];
        }
    }
}

} // namespace gr::uwb_sdp::UWB_SDP_PATH
