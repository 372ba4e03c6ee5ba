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

    /// Periods that are read at the same phase and the same whole number of slots go together.
    void block(std::ptrdiff_t first, float gain, float limit, float* out)
    {
        const std::ptrdiff_t end = first + r.block_periods;
        for (std::ptrdiff_t p = first, next = first; p < end; p = next) {
            const std::ptrdiff_t steps = shift(p);
            next = shift(end - 1) == steps ? end : p + 1;
            while (next < end && shift(next) == steps)
                ++next;
            place_taps(p, steps, gain);
            run_of_periods(static_cast<int>(next - p), limit, out + (p - first) * size);
        }
    }

    int size;

private:
    /// In steps of the table's phases.
    std::ptrdiff_t shift(std::ptrdiff_t p) const
    {
        return static_cast<std::ptrdiff_t>(
            std::floor((p - r.pivot) * r.drift * r.slots * r.phases + 0.5));
    }

    static std::ptrdiff_t modulo(std::ptrdiff_t value, int size)
    {
        return (value % size + size) % size;
    }

    void place_taps(std::ptrdiff_t p, std::ptrdiff_t steps, float gain)
    {
        const std::ptrdiff_t phase = modulo(steps, r.phases);
        const std::ptrdiff_t first =
            p * r.slots + (steps - phase) / r.phases - (retiming_taps / 2 - 1);
        const int slot = static_cast<int>(modulo(first, r.slots));
        Tap tap{(first - slot) / r.slots, slot, 0};
        for (int k = 0; k < retiming_taps; ++k) {
            taps[k] = {tap.period, tap.slot, gain * r.weights[phase * retiming_taps + k]};
            if (++tap.slot == r.slots)
                tap = {tap.period + 1, 0, 0};
        }
    }

    void run_of_periods(int count, float limit, float* out) const
    {
        // Vectors read up to a period beyond the slots that they keep, and some lanes more.
        const std::ptrdiff_t room = periods - taps[retiming_taps - 1].period - 3 - lanes / size;
        const int from = static_cast<int>(std::clamp<std::ptrdiff_t>(-taps[0].period, 0, count));
        const int to = static_cast<int>(std::clamp<std::ptrdiff_t>(room, from, count));
        int begin = 0;
        for (const SeriesRun& run : r.runs) {
            const int end = begin + run.lags * r.slots * run.parts;
            in_vectors(from, to, begin, end, run.parts, limit, out);
            for (int p = 0; p < count; ++p)
                if (p < from || p >= to)
                    at_the_edge(p, begin, end, run.parts, limit, out + p * size);
            begin = end;
        }
    }

    void in_vectors(int from, int to, int begin, int end, int parts, float limit, float* out) const
    {
        const std::ptrdiff_t stride = size, wrap = stride - r.slots * parts;
        std::ptrdiff_t offsets[retiming_taps];
        float last[retiming_taps], weights[retiming_taps];
        for (int k = 0; k < retiming_taps; ++k) {
            offsets[k] = taps[k].period * stride + taps[k].slot * parts;
            last[k] = static_cast<float>(r.slots - taps[k].slot);
            weights[k] = taps[k].weight;
        }
        const float *slots = slot_of.data(), *source = z;
        const auto at = [&](std::ptrdiff_t place, Floats slot) {
            Floats total{};
#pragma GCC unroll 6
            for (int k = 0; k < retiming_taps; ++k) {
                const Floats same = load(source + place + offsets[k]);
                const Floats next = load(source + place + offsets[k] + wrap);
                total += weights[k] * (slot < last[k] ? same : next);
            }
            return limited(total, limit);
        };
        for (std::ptrdiff_t row = from * stride; row < to * stride; row += stride) {
            int c = begin;
            for (; c + lanes <= end; c += lanes)
                store_some(out + row + c, at(row + c, load(slots + c)), lanes);
            if (c < end)
                store_some(out + row + c, at(row + c, load(slots + c)), end - c);
        }
    }

    void at_the_edge(int period, int begin, int end, int parts, float limit, float* out) const
    {
        const float* rows[retiming_taps][2];
        for (int k = 0; k < retiming_taps; ++k)
            for (int wraps = 0; wraps < 2; ++wraps) {
                std::ptrdiff_t p = taps[k].period + period + wraps;
                if (const std::ptrdiff_t base = p < 0 ? 0 : periods - r.block_periods;
                    p < 0 || p >= periods)
                    p = base + modulo(p - base, r.block_periods);
                rows[k][wraps] = z + p * size;
            }
        for (int c = begin; c < end; ++c) {
            float total = 0;
            for (int k = 0; k < retiming_taps; ++k) {
                const bool wraps = slot_of[c] + taps[k].slot >= r.slots;
                total +=
                    taps[k].weight * rows[k][wraps][c + (taps[k].slot - wraps * r.slots) * parts];
            }
            out[c] = limited(Floats{} + total, limit)[0];
        }
    }

    const Retiming& r;
    const float* z;
    const std::ptrdiff_t periods;
    std::vector<float> slot_of;
    Tap taps[retiming_taps] = {};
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
        int k = 0;
        for (; k + lanes <= size; k += lanes)
            store_some(out + k, limited(gain * load(values + k), limit), lanes);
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
        retimer.block(block * retiming.block_periods, gain, limit, out);
        energies[block] = energy(out, size);
    }
}

void group_moments(const float* z, std::size_t blocks, int periods, int components, int taken,
                   int group, float gain, float limit, float* sums, float* squares)
{
    const FlushDenormals flush;
    const std::size_t size = std::size_t(periods) * components;
    const std::size_t area = std::size_t(periods) * taken;
    for (std::size_t first = 0; first + group <= blocks;
         first += group, sums += area, squares += area) {
        std::fill_n(sums, area, 0.0f);
        std::fill_n(squares, area, 0.0f);
        for (int b = 0; b < group; ++b)
            for (int p = 0; p < periods; ++p) {
                const float* source = z + (first + b) * size + std::size_t(p) * components;
                float *total = sums + p * taken, *power = squares + p * taken;
#pragma omp simd
                for (int c = 0; c < taken; ++c) {
                    const float value = gain * source[c] < limit ? gain * source[c] : limit;
                    const float kept = value > -limit ? value : -limit;
                    total[c] += kept;
                    power[c] += kept * kept;
                }
            }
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
