// SPDX-License-Identifier: GPL-3.0-or-later
// The kernels that measure and correct a frame's level and clock.
#pragma once

#include "bindings.h"

namespace gr::uwb_sdp::bindings
{

inline int block_floats(const Array<float>& z)
{
    require_blocks(z);
    return static_cast<int>(z.size() / z.shape(0));
}

inline Array<double> block_energies(const Array<float>& z)
{
    const int size = block_floats(z);
    Array<double> energies(z.shape(0));
    unlocked_if_long(z.size(), kernels().block_energies, z.data(), z.shape(0), size,
                     energies.mutable_data());
    return energies;
}

inline Array<double> scale_blocks(const Array<float>& z, float gain, float limit, py::array scaled)
{
    const int size = block_floats(z);
    Array<double> energies(z.shape(0));
    unlocked_if_long(z.size(), kernels().scale_blocks, z.data(), z.shape(0), size,
                     Scaling{gain, limit}, writable(scaled, z.size()), energies.mutable_data());
    return energies;
}

inline Array<double> retime_blocks(const Array<float>& z,
                                   const std::vector<std::pair<int, int>>& runs, int slots,
                                   double pivot, double drift, const Array<float>& weights,
                                   float gain, float limit, py::array blocks)
{
    require(z.ndim() == 2 && blocks.ndim() == 3 && blocks.size() > 0, "bad retiming");
    require(z.shape(0) >= blocks.shape(1), "bad retiming: the input is shorter than a block");
    require(slots > 0 && std::abs(drift) < 0.5 && std::abs(pivot) < 1e9, "bad retiming");
    require(weights.ndim() == 2 && weights.shape(0) > 0 && weights.shape(1) == retiming_taps,
            "bad retiming filters");
    const int block_periods = static_cast<int>(blocks.shape(1));
    const int phases = static_cast<int>(weights.shape(0));
    Retiming retiming{{}, slots, block_periods, pivot, drift, weights.data(), phases};
    Size components = 0;
    for (const auto& [lags, parts] : runs) {
        require(lags > 0 && parts > 0, "bad run of lags");
        retiming.runs.push_back({lags, parts});
        components += Size(lags) * slots * parts;
    }
    require(components == z.shape(1), "the runs do not match z");

    const Size count = blocks.shape(0);
    Array<double> energies(count);
    unlocked(kernels().retime_blocks, retiming, z.data(), z.shape(0), count, Scaling{gain, limit},
             writable(blocks, count * block_periods * components), energies.mutable_data());
    return energies;
}

/// Returns the sums and the sums of squares.
inline py::tuple group_moments(const Array<float>& z, int taken, int group, float gain, float limit)
{
    require_blocks(z);
    require(taken > 0 && taken <= z.shape(2) && group > 0, "bad groups");
    const int periods = static_cast<int>(z.shape(1));
    const int components = static_cast<int>(z.shape(2));
    const std::vector<Size> shape{z.shape(0) / group, periods, taken};
    Array<float> sums(shape);
    Array<float> squares(shape);
    unlocked(kernels().group_moments, z.data(), z.shape(0), periods, components, taken, group,
             Scaling{gain, limit}, sums.mutable_data(), squares.mutable_data());
    return py::make_tuple(sums, squares);
}

inline Array<float> align_groups(const Array<float>& spectra, const Array<float>& radians,
                                 double first, double step, int count)
{
    require(spectra.ndim() == 2 && spectra.shape(0) == radians.size() && count > 0,
            "spectra must be lines by the parts of each group");
    require(spectra.shape(1) % 2 == 0, "spectra must be complex");
    const int lines = static_cast<int>(radians.size());
    const int groups = static_cast<int>(spectra.shape(1) / 2);
    Array<float> scores(count);
    unlocked_if_long(spectra.size() * count, kernels().align_groups, spectra.data(), radians.data(),
                     lines, groups, first, step, count, scores.mutable_data());
    return scores;
}

inline void bind_levels(py::module_& module)
{
    module.def("block_energies", &block_energies);
    module.def("scale_blocks", &scale_blocks);
    module.def("retime_blocks", &retime_blocks);
    module.def("group_moments", &group_moments);
    module.def("align_groups", &align_groups);
}

} // namespace gr::uwb_sdp::bindings
