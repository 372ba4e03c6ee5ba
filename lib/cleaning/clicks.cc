// SPDX-License-Identifier: GPL-3.0-or-later
// Limits the samples y of a window whose spectrum had a strong peak. Where a sender is keyed hard,
// what the spectrum's limit leaves of the edge is a click, since an edge is as wide as the band.
//     usual = the median, over the cells in the window's middle half, of a cell's highest |y|^2
//     gain  = min(1, click_limit usual / |y|^2)
// `usual` falls only slowly, so that the pulses behind a guard are not taken for clicks.
#include "order_statistics.h"
#include "simd/entry_points.h"
#include "simd/vector.h"
#include "tuning.h"

#include <algorithm>
#include <cfloat>

namespace gr::uwb_sdp::UWB_SDP_PATH
{
namespace
{

template <int Dimensions>
float limit_window(const ClickSettings& settings, float earlier_usual, float* window,
                   std::vector<float>& powers, std::vector<float>& peaks)
{
    float* power = powers.data();
    for (int t = 0; t < settings.size; ++t) {
        power[t] = 0;
        for (int part = 0; part < Dimensions; ++part)
            power[t] += window[t * Dimensions + part] * window[t * Dimensions + part];
    }
    const float* cell = power + settings.size / 4;
    for (float& peak : peaks) {
        peak = 0;
        for (int t = 0; t < settings.cell_samples; ++t, ++cell)
            peak = std::max(peak, *cell);
    }

    const float usual = std::max(median(peaks), settings.decay * earlier_usual);
    const float limit = std::clamp(tuning::click_limit * usual, FLT_MIN, FLT_MAX);
    for (int t = 0; t < settings.size; ++t) {
        const float gain = limit / (power[t] > limit ? power[t] : limit);
        for (int part = 0; part < Dimensions; ++part)
            window[t * Dimensions + part] *= gain;
    }
    return usual;
}

} // namespace

float limit_clicks(const ClickSettings& settings, float usual, float* windows,
                   const bool* is_strong, std::size_t count)
{
    const FlushDenormals flush;
    std::vector<float> powers(settings.size);
    std::vector<float> peaks(settings.size / 2 / settings.cell_samples);
    const auto limit = settings.dimensions == 2 ? limit_window<2> : limit_window<1>;
    for (std::size_t k = 0; k < count; ++k, windows += settings.size * settings.dimensions)
        if (is_strong[k])
            usual = limit(settings, usual, windows, powers, peaks);
    return usual;
}

} // namespace gr::uwb_sdp::UWB_SDP_PATH
