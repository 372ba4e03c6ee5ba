// SPDX-License-Identifier: GPL-3.0-or-later
// The steps around the correlation that looks for pilots by the energy of their taps.
#include "simd/entry_points.h"
#include "simd/vector.h"

#include <algorithm>
#include <cmath>

namespace gr::uwb_sdp::UWB_SDP_PATH
{

void lag_directions(const float* z, std::size_t periods, int lags, int slots, int parts, float* out)
{
    const FlushDenormals flush;
    constexpr int lanes = width<float>;
    const int floats = lags * parts, outputs = floats * slots;
    // One period in each lane.
    std::vector<Floats> given(round_up(outputs, lanes)), sums(round_up(floats, lanes));
    for (std::size_t first = 0; first < periods; first += lanes) {
        const int count = static_cast<int>(std::min<std::size_t>(lanes, periods - first));
        // The columns are read across the rows, which the processor does not foresee.
        for (int k = 0; first + 3 * lanes <= periods && k < lanes * outputs; k += line_floats)
            __builtin_prefetch(z + (first + 2 * lanes) * outputs + k);
        for (int k = 0; k < outputs; k += lanes)
            transpose_some(z + first * outputs + k, outputs, count, outputs - k,
                           reinterpret_cast<float*>(&given[k]), lanes, lanes, lanes);
        Floats largest{}, energy{};
        for (int lag = 0; lag < lags; ++lag)
            for (int part = 0; part < parts; ++part) {
                Floats total{};
                for (int s = 0; s < slots; ++s)
                    total += given[(lag * slots + s) * parts + part];
                sums[lag * parts + part] = total;
                total = total < 0 ? -total : total;
                largest = total > largest ? total : largest;
            }
        // Squares would leave float's range at gains that recordings do have.
        Floats scale = 1 / largest;
        for (int k = 0; k < floats; ++k)
            energy += (sums[k] * scale) * (sums[k] * scale);
        for (int lane = 0; lane < lanes; ++lane)
            scale[lane] /= std::sqrt(energy[lane]);
        for (int k = 0; k < floats; ++k)
            sums[k] = scale > 0 ? sums[k] * scale : Floats{};
        for (int k = 0; k < floats; k += lanes)
            transpose_some(reinterpret_cast<float*>(&sums[k]), lanes, lanes, lanes,
                           out + first * floats + k, floats, count, floats - k);
    }
}

void window_energies(const float* rows, int count, int length, int parts, int widest, float* out)
{
    const int floats = length * parts;
    std::vector<float> sums(rows, rows + std::size_t(count) * floats), wider(sums.size()),
        total(floats);
    std::fill_n(out, length, 0.0f);
    for (int taps = 1; taps <= widest; taps *= 3, sums.swap(wider)) {
        std::fill(total.begin(), total.end(), 0.0f);
        for (std::size_t first = 0; first < sums.size(); first += floats) {
            const float* own = &sums[first];
            for (int k = 0; k < floats; ++k)
                total[k] += own[k] * own[k];
            for (int shift = taps * parts, k = shift; k < floats - shift; ++k)
                wider[first + k] = own[k - shift] + own[k] + own[k + shift];
        }
        const float scale = 1.0f / taps / (3 - parts);
        for (int t = 0; t < length; ++t)
            out[t] = std::max(out[t], (total[t * parts] + total[t * parts + parts - 1]) * scale);
    }
}

void window_sums(const float* z, const float* signs, int periods, int floats, int taps, float* out)
{
    // The vectors reach beyond a period where it is shorter, and what they hold there is dropped.
    for (int k = 0; k < floats; k += width<float>) {
        const std::size_t count = std::min(width<float>, floats - k);
        const auto at = [&](const float* values, int m, int rows) {
            return load_some(values + std::size_t(m) * floats + k,
                             std::size_t(rows - m) * floats - k);
        };
        Floats window{}, sums{}, squares{}, crossed{};
        for (int m = 0; m + 1 < taps; ++m)
            window += at(z, m, periods + taps - 1);
        for (int m = 0; m < periods; ++m) {
            window += at(z, m + taps - 1, periods + taps - 1);
            const Floats term = window * at(signs, m, periods);
            sums += term;
            squares += term * term;
            crossed += term * rotate<1>(term, std::make_index_sequence<width<float>>{});
            window -= at(z, m, periods + taps - 1);
        }
        store_some(out + k, sums, count);
        store_some(out + floats + k, squares, count);
        store_some(out + 2 * floats + k, crossed, count);
    }
}

} // namespace gr::uwb_sdp::UWB_SDP_PATH
