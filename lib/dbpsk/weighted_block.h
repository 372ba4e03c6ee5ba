// SPDX-License-Identifier: GPL-3.0-or-later
// A received block as the cost reads it: a row of periods for each output, times the roots of the
// weights. It does not depend on the taps' values or the carrier offset, so a fit makes it once.
#pragma once

#include "waveforms.h"

#include <gnuradio/uwb_sdp/dbpsk.h>

#include <cmath>

namespace gr::uwb_sdp::UWB_SDP_PATH
{

/// Rows of a block's periods, which may be read a lag to either side.
inline PaddedRows period_rows(BlockShape shape, int count)
{
    return {count, shape.periods, round_up(shape.lags, 4)};
}

/// The row of a block's products that has the real part of lag l + 1.
inline int product_row(BlockShape shape, int slot, int l)
{
    return (slot * shape.lags + l) * shape.parts;
}

class WeightedBlock
{
public:
    explicit WeightedBlock(BlockShape shape)
        : products(period_rows(shape, shape.outputs())),
          root_weights(period_rows(shape, shape.slots))
    {
        const int stride = products.stride;
        places.reserve(shape.outputs());
        for (int l = 0; l < shape.lags; ++l)
            for (int s = 0; s < shape.slots; ++s)
                for (int part = 0; part < shape.parts; ++part)
                    places.push_back({(product_row(shape, s, l) + part) * stride, s * stride,
                                      s * stride + l + 1});
    }

    /// Take one of these blocks, with the weights and in the units of this model.
    void receive(const TapModel& model, const Blocks& blocks, std::size_t index)
    {
        const BlockShape shape = model.shape;
        discounts = blocks.discounts + index * shape.periods;
        set_root_weights(model);

        const Place* place_of = places.data();
        const float* roots = root_weights[0];
        const float gain = static_cast<float>(model.gain);
        float* out = products[0];
        for_output_vectors(blocks.z + index * shape.observations(), shape.periods, shape.outputs(),
                           [=](int k, int m, Floats values) {
                               const auto [row, own, later] = place_of[k];
                               const Floats weight =
                                   load(roots + own + m) * load(roots + later + m);
                               store(out + row + m, values * weight * gain);
                           });
    }

    PaddedRows products;              ///< Slots by lags by parts.
    PaddedRows root_weights;          ///< Slots.
    const float* discounts = nullptr; ///< Periods.

private:
    /// Where an output's row begins, and the root weights of its two periods.
    struct Place {
        int row;
        int own;
        int later;
    };

    void set_root_weights(const TapModel& model)
    {
        const int periods = model.shape.periods;
        // The first row holds the discounts' roots, so it is the last to get its own values.
        float* root_discounts = root_weights[0];
#pragma omp simd
        for (int m = 0; m < periods; ++m)
            root_discounts[m] = std::sqrt(discounts[m]);
        for (int s = model.shape.slots - 1; s >= 0; --s) {
            const float* given = &model.root_weights[s * periods];
            float* out = root_weights[s];
#pragma omp simd
            for (int m = 0; m < periods; ++m)
                out[m] = given[m] * root_discounts[m];
        }
    }

    std::vector<Place> places;
};

} // namespace gr::uwb_sdp::UWB_SDP_PATH
