// SPDX-License-Identifier: GPL-3.0-or-later
// Interpolates a frame's correlator outputs to the sender's clock. With x one lag's slots, period
// after period, period p is shifted by (p - pivot) drift slots = whole + phase / phases, and
//     out[t] = gain sum over k of weights[phase, k] x[t + whole + k - 2].
#include "limiter.h"
#include "simd/entry_points.h"
#include "simd/sums.h"

#include <algorithm>
#include <cmath>

namespace gr::uwb_sdp::UWB_SDP_PATH
{
namespace
{

constexpr int lanes = width<float>;
using Index = std::ptrdiff_t;

Index modulo(Index value, int size) { return (value % size + size) % size; }

/// For slot 0 of an output period, a tap reads this slot of this period. For later slots it reads
/// as much later, which may be in the next period.
struct Tap {
    Index period;
    int slot;
    float weight;
};

/// The outputs from `begin` to before `end`, whose slots have `parts` parts.
struct Columns {
    int begin;
    int end;
    int parts;
};

class Retimer
{
public:
    Retimer(const Retiming& retiming, const float* z, Index periods, Scaling scaling)
        : retiming(retiming), slots(retiming.slots), z(z), periods(periods), scaling(scaling)
    {
        for (const SeriesRun& run : retiming.runs) {
            const int floats = run.lags * slots * run.parts;
            runs.push_back({outputs, outputs + floats, run.parts});
            outputs += floats;
            for (int k = 0; k < floats; ++k)
                slot_of.push_back(static_cast<float>(k / run.parts % slots));
        }
        slot_of.resize(outputs + lanes);
    }

    /// Write the block that begins at period `first`. Periods with the same shift share their taps.
    void write_block(Index first, float* out)
    {
        const Index end = first + retiming.block_periods;
        for (Index period = first; period < end;) {
            const Index shift = shift_of(period);
            Index next = shift_of(end - 1) == shift ? end : period + 1;
            while (next < end && shift_of(next) == shift)
                ++next;
            place_taps(period, shift);
            write_periods(static_cast<int>(next - period), out + (period - first) * outputs);
            period = next;
        }
    }

    int outputs = 0;

private:
    /// A period's shift, in steps of the table's phases.
    Index shift_of(Index period) const
    {
        const double steps = (period - retiming.pivot) * retiming.drift * slots * retiming.phases;
        return static_cast<Index>(std::floor(steps + 0.5));
    }

    void place_taps(Index period, Index shift)
    {
        const Index phase = modulo(shift, retiming.phases);
        const Index whole = (shift - phase) / retiming.phases;
        const Index first = period * slots + whole - (retiming_taps / 2 - 1);
        int slot = static_cast<int>(modulo(first, slots));
        Index source = (first - slot) / slots;
        for (int k = 0; k < retiming_taps; ++k) {
            taps[k] = {source, slot, scaling.gain * retiming.weights[phase * retiming_taps + k]};
            if (++slot == slots) {
                slot = 0;
                ++source;
            }
        }
    }

    /// Write `count` periods, from the one that the taps were placed for.
    void write_periods(int count, float* out) const
    {
        // Vectors read up to a period beyond the slots that they keep, and some lanes more.
        const Index room = periods - taps[retiming_taps - 1].period - 3 - lanes / outputs;
        const int from = static_cast<int>(std::clamp<Index>(-taps[0].period, 0, count));
        const int to = static_cast<int>(std::clamp<Index>(room, from, count));
        for (const Columns& columns : runs) {
            write_in_vectors(from, to, columns, out);
            for (int period = 0; period < count; ++period)
                if (period < from || period >= to)
                    write_at_the_edge(period, columns, out + period * outputs);
        }
    }

    void write_in_vectors(int from, int to, Columns columns, float* out) const
    {
        // These copies tell the compiler that no store changes them.
        const Index stride = outputs;
        const float* slot_numbers = slot_of.data();
        const float* source = z;
        const float limit = scaling.limit;
        Index offsets[retiming_taps];
        float slots_left[retiming_taps];
        float weights[retiming_taps];
        for (int k = 0; k < retiming_taps; ++k) {
            offsets[k] = taps[k].period * stride + taps[k].slot * columns.parts;
            slots_left[k] = static_cast<float>(slots - taps[k].slot);
            weights[k] = taps[k].weight;
        }

        const Index to_next_period = stride - slots * columns.parts;
        const auto filtered = [&](Index row, int column) {
            const Floats slot = load(slot_numbers + column);
            Floats total{};
#pragma GCC unroll 6
            for (int k = 0; k < retiming_taps; ++k) {
                const Floats same = load(source + row + column + offsets[k]);
                const Floats next = load(source + row + column + offsets[k] + to_next_period);
                total += weights[k] * (slot < slots_left[k] ? same : next);
            }
            return limited(total, limit);
        };
        for (Index row = from * stride; row < to * stride; row += stride) {
            int column = columns.begin;
            for (; column + lanes <= columns.end; column += lanes)
                store_some(out + row + column, filtered(row, column), lanes);
            if (column < columns.end)
                store_some(out + row + column, filtered(row, column), columns.end - column);
        }
    }

    /// A period of the input, or the one that stands in for it.
    const float* input_row(Index period) const
    {
        if (period < 0 || period >= periods) {
            const Index block_start = period < 0 ? 0 : periods - retiming.block_periods;
            period = block_start + modulo(period - block_start, retiming.block_periods);
        }
        return z + period * outputs;
    }

    void write_at_the_edge(int period, Columns columns, float* out) const
    {
        const float* rows[retiming_taps][2];
        for (int k = 0; k < retiming_taps; ++k) {
            rows[k][0] = input_row(taps[k].period + period);
            rows[k][1] = input_row(taps[k].period + period + 1);
        }
        for (int column = columns.begin; column < columns.end; ++column) {
            float total = 0;
            for (int k = 0; k < retiming_taps; ++k) {
                const bool is_in_next = slot_of[column] + taps[k].slot >= slots;
                const int slots_later = taps[k].slot - is_in_next * slots;
                total += taps[k].weight * rows[k][is_in_next][column + slots_later * columns.parts];
            }
            out[column] = limited(total, scaling.limit);
        }
    }

    const Retiming& retiming;
    const int slots;
    const float* z;
    const Index periods;
    const Scaling scaling;
    std::vector<Columns> runs;
    std::vector<float> slot_of; // This is the slot of each output.
    Tap taps[retiming_taps] = {};
};

} // namespace

void retime_blocks(const Retiming& retiming, const float* z, std::size_t periods,
                   std::size_t blocks, Scaling scaling, float* out, double* energies)
{
    const FlushDenormals flush;
    Retimer retimer(retiming, z, periods, scaling);
    const int size = retimer.outputs * retiming.block_periods;
    for (std::size_t block = 0; block < blocks; ++block, out += size) {
        retimer.write_block(block * retiming.block_periods, out);
        energies[block] = energy(out, size);
    }
}

} // namespace gr::uwb_sdp::UWB_SDP_PATH
