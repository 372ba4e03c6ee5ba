// SPDX-License-Identifier: GPL-3.0-or-later
// A frame's correlator outputs as time series: their level, their drift, and the cure for both.
#include "simd/entry_points.h"
#include "simd/sums.h"

#include <algorithm>
#include <cmath>

namespace gr::uwb_sdp::UWB_SDP_PATH
{
namespace
{

constexpr int lanes = width<float>;
constexpr int max_taps = 8;

inline Floats limited(Floats value, float limit)
{
    value = value < limit ? value : Floats{} + limit;
    return value > -limit ? value : Floats{} - limit;
}

/// A tap reads `slot` slots later in `period`, or for the last slots, in the period after.
struct Tap {
    std::ptrdiff_t period;
    int slot;
    float weight;
};

class Retimer
{
public:
    Retimer(const Retiming& r, const float* z, std::ptrdiff_t periods)
        : r(r), z(z), periods(periods)
    {
        for (const SeriesRun& run : r.runs) {
            for (int k = 0; k < run.lags * r.slots * run.parts; ++k)
                slot_of.push_back(static_cast<float>(k / run.parts % r.slots));
        }
        size = static_cast<int>(slot_of.size());
        slot_of.resize(size + lanes);
    }

    void period(std::ptrdiff_t p, float gain, float limit, float* out)
    {
        const double place = (p + (p - r.pivot) * r.stretch) * r.slots;
        const double whole = std::floor(place);
        const float* weights = r.weights + int((place - whole) * r.phases + 0.5) * r.taps;
        if (const auto first = static_cast<std::ptrdiff_t>(whole) - (r.taps / 2 - 1);
            first == last_first + r.slots) {
            last_first = first;
            for (int k = 0; k < r.taps; ++k)
                ++taps[k].period;
        } else {
            place_taps(last_first = first);
        }
        for (int k = 0; k < r.taps; ++k)
            taps[k].weight = gain * weights[k];
        // Vectors read up to a period beyond the slots that they keep, and some lanes more.
        const std::ptrdiff_t spare = 1 + lanes / size + 1;
        const bool inside = taps[0].period >= 1 && taps[r.taps - 1].period + 1 + spare < periods;
        int begin = 0;
        for (const SeriesRun& run : r.runs) {
            const int end = begin + run.lags * r.slots * run.parts;
            if (!inside)
                at_the_edge(begin, end, run.parts, limit, out);
            else if (r.taps == 6)
                in_vectors<6>(begin, end, run.parts, limit, out);
            else
                in_vectors<0>(begin, end, run.parts, limit, out);
            begin = end;
        }
    }

    int size;

private:
    void place_taps(std::ptrdiff_t first)
    {
        for (int k = 0; k < r.taps; ++k) {
            const int slot = static_cast<int>(((first + k) % r.slots + r.slots) % r.slots);
            taps[k] = {(first + k - slot) / r.slots, slot, 0};
        }
    }

    template <int Taps>
    void in_vectors(int begin, int end, int parts, float limit, float* out) const
    {
        const int count = Taps ? Taps : r.taps;
        const std::ptrdiff_t wrap = size - r.slots * parts;
        const float* sources[max_taps];
        float last[max_taps], weights[max_taps];
        for (int k = 0; k < count; ++k) {
            sources[k] = z + taps[k].period * size + taps[k].slot * parts;
            last[k] = static_cast<float>(r.slots - taps[k].slot);
            weights[k] = taps[k].weight;
        }
        const float* slots = slot_of.data();
        for (int c = begin; c < end; c += lanes) {
            const Floats slot = load(slots + c);
            Floats total{};
#pragma GCC unroll 6
            for (int k = 0; k < count; ++k) {
                const Floats same = load(sources[k] + c), next = load(sources[k] + c + wrap);
                total += weights[k] * (slot < last[k] ? same : next);
            }
            store_some(out + c, limited(total, limit), end - c);
        }
    }

    void at_the_edge(int begin, int end, int parts, float limit, float* out) const
    {
        for (int c = begin; c < end; ++c) {
            float total = 0;
            for (int k = 0; k < r.taps; ++k) {
                const bool wraps = slot_of[c] + taps[k].slot >= r.slots;
                std::ptrdiff_t p = taps[k].period + wraps;
                if (p < 0 || p >= periods) {
                    const std::ptrdiff_t base = p < 0 ? 0 : periods - r.block_periods;
                    p = base + ((p - base) % r.block_periods + r.block_periods) % r.block_periods;
                }
                total +=
                    taps[k].weight * z[p * size + c + (taps[k].slot - wraps * r.slots) * parts];
            }
            out[c] = limited(Floats{} + total, limit)[0];
        }
    }

    const Retiming& r;
    const float* z;
    const std::ptrdiff_t periods;
    std::vector<float> slot_of;
    Tap taps[max_taps] = {};
    std::ptrdiff_t last_first = -(std::ptrdiff_t(1) << 62);
};

} // namespace

void block_energies(const float* values, std::size_t blocks, int size, double* energies)
{
    const FlushDenormals flush;
    for (std::size_t block = 0; block < blocks; ++block)
        energies[block] = energy(values + block * size, size);
}

void scale_blocks(const float* values, std::size_t blocks, int size, float gain, float limit,
                  float* out, double* energies)
{
    const FlushDenormals flush;
    for (std::size_t block = 0; block < blocks; ++block, values += size, out += size) {
        for (int k = 0; k < size; k += lanes)
            store_some(out + k, limited(gain * load_some(values + k, size - k), limit), size - k);
        energies[block] = energy(out, size);
    }
}

void retime_blocks(const Retiming& retiming, const float* z, std::size_t periods,
                   std::size_t blocks, float gain, float limit, float* out, double* energies)
{
    const FlushDenormals flush;
    Retimer retimer(retiming, z, periods);
    const int size = retimer.size * retiming.block_periods;
    for (std::size_t block = 0; block < blocks; ++block, out += size) {
        for (int p = 0; p < retiming.block_periods; ++p)
            retimer.period(block * retiming.block_periods + p, gain, limit, out + p * retimer.size);
        energies[block] = energy(out, size);
    }
}

void group_moments(const float* z, std::size_t blocks, int periods, int components, int taken,
                   int group, float gain, float limit, float* sums, float* squares)
{
    const FlushDenormals flush;
    const std::size_t size = std::size_t(periods) * components;
    for (std::size_t first = 0; first + group <= blocks; first += group)
        for (int p = 0; p < periods; ++p, sums += taken, squares += taken)
            for (int c = 0; c < taken; c += lanes) {
                const float* source = z + first * size + std::size_t(p) * components + c;
                Floats total{}, power{};
                for (int b = 0; b < group; ++b, source += size) {
                    const Floats value = limited(gain * load_some(source, taken - c), limit);
                    total += value;
                    power += value * value;
                }
                store_some(sums + c, total, taken - c);
                store_some(squares + c, power, taken - c);
            }
}

void align_groups(const float* spectra, const float* radians, int lines, int groups, double first,
                  double step, int count, float* scores)
{
    const FlushDenormals flush;
    const int vectors = round_up(count, lanes) / lanes;
    std::vector<Floats> total(vectors), cosine(vectors), sine(vectors);
    for (int line = 0; line < lines; ++line, spectra += 2 * groups) {
        if (line == 0 || radians[line] != radians[line - 1]) {
            double c = std::cos(radians[line] * first), s = std::sin(radians[line] * first);
            const double dc = std::cos(radians[line] * step), ds = std::sin(radians[line] * step);
            for (int k = 0; k < vectors * lanes; ++k) {
                cosine[k / lanes][k % lanes] = static_cast<float>(c);
                sine[k / lanes][k % lanes] = static_cast<float>(s);
                s = std::exchange(c, c * dc - s * ds) * ds + s * dc;
            }
        }
        for (int v = 0; v < vectors; ++v) {
            // Horner's rule, from the last group.
            Floats real{}, imaginary{};
            for (int g = groups - 1; g >= 0; --g) {
                const Floats before = real;
                real = (spectra[2 * g] + real * cosine[v]) - imaginary * sine[v];
                imaginary = (spectra[2 * g + 1] + before * sine[v]) + imaginary * cosine[v];
            }
            total[v] += real * real + imaginary * imaginary;
        }
    }
    std::memcpy(scores, total.data(), count * sizeof(float));
}

} // namespace gr::uwb_sdp::UWB_SDP_PATH
