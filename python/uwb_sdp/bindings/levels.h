// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "bindings.h"

namespace gr::uwb_sdp::bindings
{

inline void require_blocks(const Array<float>& z)
{
    require(z.ndim() == 3 && z.size() > 0, "z must be blocks by periods by components");
}

inline Array<double> block_energies(const Array<float>& z)
{
    require_blocks(z);
    const Size count = z.shape(0), size = z.size() / count;
    Array<double> energies(count);
    unlocked([&, in = z.data(), out = energies.mutable_data()](const Kernels& k) {
        k.block_energies(in, count, static_cast<int>(size), out);
    });
    return energies;
}

inline Array<double> scale_blocks(const Array<float>& z, float gain, float limit, py::array scaled)
{
    require_blocks(z);
    const Size count = z.shape(0), size = z.size() / count;
    Array<double> energies(count);
    unlocked([&, in = z.data(), out = writable(scaled, z.size()),
              each = energies.mutable_data()](const Kernels& k) {
        k.scale_blocks(in, count, static_cast<int>(size), gain, limit, out, each);
    });
    return energies;
}

inline Array<double> retime_blocks(const Array<float>& z,
                                   const std::vector<std::pair<int, int>>& runs, int slots,
                                   double pivot, double drift, const Array<float>& weights,
                                   float gain, float limit, py::array blocks)
{
    require(z.ndim() == 2 && blocks.ndim() == 3 && blocks.size() > 0 &&
                z.shape(0) >= blocks.shape(1) && slots > 0 && std::abs(drift) < 0.5 &&
                std::abs(pivot) < 1e9 && weights.ndim() == 2 && weights.shape(0) > 0 &&
                weights.shape(1) == retiming_taps,
            "bad retiming");
    Retiming retiming{{},    slots,          static_cast<int>(blocks.shape(1)), pivot,
                      drift, weights.data(), static_cast<int>(weights.shape(0))};
    Size components = 0;
    for (const auto& [lags, parts] : runs) {
        require(lags > 0 && parts > 0, "bad run of lags");
        retiming.runs.push_back({lags, parts});
        components += Size(lags) * slots * parts;
    }
    require(components == z.shape(1), "the runs do not match z");
    const Size count = blocks.shape(0);
    Array<double> energies(count);
    unlocked([&, in = z.data(), periods = z.shape(0), each = energies.mutable_data(),
              out = writable(blocks, count * blocks.shape(1) * components)](const Kernels& k) {
        k.retime_blocks(retiming, in, periods, count, gain, limit, out, each);
    });
    return energies;
}

inline py::tuple group_moments(const Array<float>& z, int taken, int group, float gain, float limit)
{
    require_blocks(z);
    require(taken > 0 && taken <= z.shape(2) && group > 0, "bad groups");
    const Size blocks = z.shape(0);
    const int periods = static_cast<int>(z.shape(1)), components = static_cast<int>(z.shape(2));
    const std::vector<Size> shape{blocks / group, periods, taken};
    Array<float> sums(shape), squares(shape);
    unlocked(
        [&, in = z.data(), a = sums.mutable_data(), b = squares.mutable_data()](const Kernels& k) {
            k.group_moments(in, blocks, periods, components, taken, group, gain, limit, a, b);
        });
    return py::make_tuple(sums, squares);
}

inline Array<float> align_groups(const Array<float>& spectra, const Array<float>& radians,
                                 double first, double step, int count)
{
    require(spectra.ndim() == 2 && spectra.shape(0) == radians.size() && count > 0,
            "spectra must be lines by the parts of each group");
    const int lines = static_cast<int>(radians.size()),
              groups = static_cast<int>(spectra.shape(1) / 2);
    require(spectra.shape(1) == 2 * groups, "spectra must be complex");
    Array<float> scores(count);
    unlocked([&, in = spectra.data(), at = radians.data(),
              out = scores.mutable_data()](const Kernels& k) {
        k.align_groups(in, at, lines, groups, first, step, count, out);
    });
    return scores;
}

inline py::tuple fit(const Array<float>& z, const Array<std::int8_t>& words,
                     const Array<std::int32_t>& chosen, const Array<std::int32_t>& layout,
                     const Array<float>& coefficients, const Array<float>& variance,
                     int max_iterations, bool anchored)
{
    require_blocks(z);
    require(words.ndim() == 2, "bad training sizes");
    require_chosen(chosen, std::min(z.shape(0), words.shape(0)));
    const int symbols = static_cast<int>(words.shape(1));
    const auto [groups, values] = groups_of(layout, symbols);
    require(Size(groups.size()) == z.shape(1) &&
                std::all_of(groups.begin(), groups.end(),
                            [&](const Group& group) { return group.rows == z.shape(2); }),
            "the layout does not match z");
    require(coefficients.size() == values && variance.size() == z.shape(1) * z.shape(2),
            "the starting model does not match its layout");
    const Training training{z.data(), words.data(), chosen.data(), static_cast<int>(chosen.size()),
                            symbols,  groups};
    Array<float> model(coefficients.size(), coefficients.data());
    Array<float> noise(variance.size(), variance.data());
    const FitInfo info =
        unlocked([&, a = model.mutable_data(), b = noise.mutable_data()](const Kernels& k) {
            return k.fit(training, {max_iterations, anchored}, a, b);
        });
    const Array<float> evidence(info.evidence.size(), info.evidence.data());
    return py::make_tuple(model, noise, info.signal, info.change, info.overfit, evidence);
}

inline void bind_estimator(py::module_& module)
{
    module.def("block_energies", &block_energies);
    module.def("scale_blocks", &scale_blocks);
    module.def("retime_blocks", &retime_blocks);
    module.def("group_moments", &group_moments);
    module.def("align_groups", &align_groups);
    module.def("fit", &fit);
}

} // namespace gr::uwb_sdp::bindings
