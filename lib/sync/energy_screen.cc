// SPDX-License-Identifier: GPL-3.0-or-later
// The heavy steps of dbpsk/search.py, which finds pilots by their taps' energy.
#include "simd/entry_points.h"
#include "simd/vector.h"

#include <algorithm>
#include <cmath>

namespace gr::uwb_sdp::UWB_SDP_PATH
{
namespace
{

constexpr int lanes = width<float>;

/// Scale each lane's `count` values to a length of 1. Zeros stay as they are.
void normalise(Floats* values, int count)
{
    // Squares would leave float's range at gains that recordings do have, so they are scaled first.
    Floats largest{};
    for (int k = 0; k < count; ++k) {
        const Floats size = values[k] < 0 ? -values[k] : values[k];
        largest = size > largest ? size : largest;
    }
    Floats scale = 1 / largest;
    Floats energy{};
    for (int k = 0; k < count; ++k)
        energy += (values[k] * scale) * (values[k] * scale);
    for (int lane = 0; lane < lanes; ++lane)
        scale[lane] /= std::sqrt(energy[lane]);
    for (int k = 0; k < count; ++k)
        values[k] = scale > 0 ? values[k] * scale : Floats{};
}

} // namespace

void lag_directions(const float* z, std::size_t periods, int lags, int slots, int parts, float* out)
{
    const FlushDenormals flush;
    const int floats = lags * parts;
    const int outputs = floats * slots;
    // Each lane takes one period.
    std::vector<Floats> given(round_up(outputs, lanes));
    std::vector<Floats> sums(round_up(floats, lanes));
    for (std::size_t first = 0; first < periods; first += lanes) {
        const int count = static_cast<int>(std::min<std::size_t>(lanes, periods - first));
        // The columns are read across the rows, which the processor does not foresee.
        if (first + 3 * lanes <= periods)
            for (int k = 0; k < lanes * outputs; k += line_floats)
                __builtin_prefetch(z + (first + 2 * lanes) * outputs + k);
        for (int k = 0; k < outputs; k += lanes)
            transpose_some(z + first * outputs + k, outputs, count, outputs - k,
                           reinterpret_cast<float*>(&given[k]), lanes, lanes, lanes);
        for (int lag = 0; lag < lags; ++lag)
            for (int part = 0; part < parts; ++part) {
                Floats total{};
                for (int slot = 0; slot < slots; ++slot)
                    total += given[(lag * slots + slot) * parts + part];
                sums[lag * parts + part] = total;
            }
        normalise(sums.data(), floats);
        for (int k = 0; k < floats; k += lanes)
            transpose_some(reinterpret_cast<float*>(&sums[k]), lanes, lanes, lanes,
                           out + first * floats + k, floats, count, floats - k);
    }
}

void window_energies(const float* rows, int count, int length, int parts, int widest, float* out)
{
    const int floats = length * parts;
    std::vector<float> sums(rows, rows + std::size_t(count) * floats);
    std::vector<float> wider(sums.size());
    std::vector<float> energies(floats);
    std::fill_n(out, length, 0.0f);
    for (int taps = 1; taps <= widest; taps *= 3) {
        // Three sums over this width give one over the next.
        const int shift = taps * parts;
        std::fill(energies.begin(), energies.end(), 0.0f);
        for (std::size_t first = 0; first < sums.size(); first += floats) {
            const float* own = &sums[first];
            for (int k = 0; k < floats; ++k)
                energies[k] += own[k] * own[k];
            for (int k = shift; k < floats - shift; ++k)
                wider[first + k] = own[k - shift] + own[k] + own[k + shift];
        }
        sums.swap(wider);

        // The first part and the last are added, so a real value counts twice, and is halved.
        const float scale = 1.0f / taps / (parts == 1 ? 2 : 1);
        for (int t = 0; t < length; ++t)
            out[t] =
                std::max(out[t], (energies[t * parts] + energies[t * parts + parts - 1]) * scale);
    }
}

void correlate_taps(const TapSearch& search, int taps, float* out)
{
    const FlushDenormals flush;
    // A load from any period serves this many vectors of taps, each with another of the pilots.
    constexpr int vectors = 6;
    constexpr int reach = vectors * lanes;
    const int floats = search.lags * search.parts;
    std::vector<Floats> sums(round_up(taps, reach) / lanes);
    std::vector<float> stream(search.length + round_up(taps, reach) + reach);
    std::vector<float> sequence(search.length + 2 * reach);
    for (int lag = 0; lag < search.lags; ++lag) {
        const std::complex<float> derotation = search.derotations[lag];
        const float* z = search.directions + lag * search.parts;
        for (int m = 0; m < search.length + taps - 1; ++m, z += floats) {
            const float imaginary = search.parts == 2 ? z[1] : 0;
            stream[m] =
                search.sizes[m] * (derotation.real() * z[0] - derotation.imag() * imaginary);
        }
        float* pilots = &sequence[reach];
        std::copy_n(search.sequences + std::size_t(lag) * search.length, search.length, pilots);
        for (int first = 0; first < taps; first += reach) {
            Floats own[vectors] = {};
            for (int m = 0; m < search.length + reach - lanes; ++m) {
                const Floats periods = load(&stream[first + m]);
#pragma GCC unroll 6
                for (int v = 0; v < vectors; ++v)
                    own[v] += pilots[m - v * lanes] * periods;
            }
            for (int v = 0; v < vectors; ++v)
                sums[first / lanes + v] += own[v];
        }
    }
    std::memcpy(out, sums.data(), taps * sizeof(float));
}

void window_sums(const float* z, const float* signs, int periods, int floats, int taps, float* out)
{
    // A vector may reach beyond the end of a period. What it holds there is not stored.
    for (int k = 0; k < floats; k += width<float>) {
        const std::size_t count = std::min(width<float>, floats - k);
        const auto at = [&](const float* values, int m, int rows) {
            return load_some(values + std::size_t(m) * floats + k,
                             std::size_t(rows - m) * floats - k);
        };
        Floats window{};
        Floats sums{};
        Floats squares{};
        Floats crossed{};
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
