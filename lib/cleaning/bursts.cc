// SPDX-License-Identifier: GPL-3.0-or-later
#include "tuning.h"

#include <gnuradio/uwb_sdp/bursts.h>

#include <algorithm>
#include <cmath>

namespace gr::uwb_sdp
{
namespace
{

typedef float FourFloats __attribute__((vector_size(16)));

/// How many of the energies reach `least`. It may stop counting once it has found `enough`.
int count_loud(const float* energies, int count, float least, int enough)
{
    constexpr int chunk = 64;
    int found = 0;
    for (int end = count; end > 0 && found < enough; end -= chunk)
        for (int k = std::max(0, end - chunk); k < end; ++k)
            found += energies[k] >= least;
    return found;
}

} // namespace

BurstGate::BurstGate(int run_floats, int dimensions, int window, int needed)
    : run_floats(run_floats), dimensions(dimensions), window(window), needed(needed),
      energies(window)
{
}

/// A run's energy is taken around DC. That is followed slowly, and hardly at all through loud runs:
///     dc    += burst_dc_step min(1, usual / energy) (the run's mean - dc)
///     usual += burst_level_step (min(energy, 4 usual) - usual)
void BurstGate::measure_run(const float* run)
{
    const bool has_begun = usual_energy > 0;
    if (!has_begun)
        for (int part = 0; part < 2; ++part)
            dc[part] = std::isfinite(run[part % dimensions]) ? run[part % dimensions] : 0;

    // The even floats are I, and the odd ones Q. Real samples are treated in the same way.
    const float even = static_cast<float>(dc[0]);
    const float odd = static_cast<float>(dc[1]);
    const FourFloats centre{even, odd, even, odd};
    FourFloats sums{};
    FourFloats squares{};
    for (int k = 0; k < run_floats; k += 4) {
        const FourFloats value = FourFloats{run[k], run[k + 1], run[k + 2], run[k + 3]} - centre;
        sums += value;
        squares += value * value;
    }
    const float energy = (squares[0] + squares[1]) + (squares[2] + squares[3]);
    energies.push_back(std::isnan(energy) ? 0 : energy);
    if (!std::isfinite(energy) || energy == 0)
        return;

    if (!has_begun)
        usual_energy = energy;
    const double step =
        std::min(1.0, usual_energy / energy) * tuning::burst_dc_step * 2 / run_floats;
    dc[0] += step * (sums[0] + sums[2]);
    dc[1] += step * (sums[1] + sums[3]);
    const double limited = std::min<double>(energy, tuning::burst_level_limit * usual_energy);
    usual_energy += (limited - usual_energy) * tuning::burst_level_step;
}

void BurstGate::measure_runs(const float* floats, std::size_t count)
{
    const std::size_t whole = run_floats;
    const float* end = floats + count;
    while (floats < end) {
        const std::size_t taken = std::min<std::size_t>(end - floats, whole - partial_run.size());
        if (taken == whole)
            measure_run(floats);
        else
            partial_run.insert(partial_run.end(), floats, floats + taken);
        if (partial_run.size() == whole) {
            measure_run(partial_run.data());
            partial_run.clear();
        }
        floats += taken;
    }
}

std::vector<std::uint8_t> BurstGate::verdicts_so_far() const
{
    std::vector<std::uint8_t> verdicts;
    // To save time, the earlier runs are counted at twice the energy that is needed. The window
    // loses one run at each step, so a count with some to spare holds for as many steps.
    float counted_energy = 0;
    int spare = -1;
    const float* end = energies.data() + energies.size();
    for (const float* own = energies.data() + window; own < end; ++own) {
        const float least = *own / tuning::burst_power_ratio;
        --spare;
        if (spare < 0 || least > counted_energy) {
            counted_energy = 2 * least;
            spare = count_loud(own - window, window, counted_energy, window) - needed;
        }
        if (spare >= 0 || count_loud(own - window, window, least, needed) >= needed) {
            verdicts.push_back(false);
            continue;
        }
        const int seen = static_cast<int>(std::min<std::ptrdiff_t>(window, end - own));
        const int loud = count_loud(own, seen, least, needed);
        const bool later_runs_decide = loud < needed && loud + window - seen >= needed;
        if (later_runs_decide)
            break;
        verdicts.push_back(loud < needed);
    }
    return verdicts;
}

std::vector<std::uint8_t> BurstGate::judge(const float* floats, std::size_t count)
{
    measure_runs(floats, count);
    const std::vector<std::uint8_t> verdicts = verdicts_so_far();
    energies.erase(energies.begin(), energies.begin() + verdicts.size());
    return verdicts;
}

} // namespace gr::uwb_sdp
