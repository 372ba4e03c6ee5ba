// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "bindings.h"

#include <gnuradio/uwb_sdp/bursts.h>

namespace gr::uwb_sdp::bindings
{

inline void bind_correlator(py::module_& module)
{
    using WindowTuple = std::tuple<int, int, int, int, float, bool>;
    py::class_<Correlator>(module, "Correlator", py::module_local())
        .def(py::init([](std::vector<float> taps, const std::vector<WindowTuple>& windows,
                         int period, int outputs, int side, int dimensions) {
            require(!taps.empty() && period > 0 && outputs > 0 && side >= 0 &&
                        (dimensions == 1 || dimensions == 2),
                    "bad correlator sizes");
            Correlator c{std::move(taps), {}, period, outputs, side, dimensions};
            for (const auto& [output, start, length, lag, weight, imaginary] : windows) {
                require(output >= 0 && output < outputs + side && start >= 0 && length > 0 &&
                            lag >= 0 && (!imaginary || dimensions == 2),
                        "bad correlator window");
                c.windows.push_back({output, start, length, lag, weight, imaginary});
            }
            return c;
        }))
        .def_property_readonly("reach", &Correlator::reach)
        .def("correlate", [](const Correlator& c, const Array<float>& samples, DcMemory* dc,
                             py::array outputs, py::array side) {
            require(py::isinstance<py::array_t<float, py::array::c_style>>(outputs) &&
                        outputs.ndim() == 2 && outputs.shape(1) == c.outputs,
                    "the output must be contiguous float32, periods by outputs");
            const Size periods = outputs.shape(0);
            require(periods > 0 &&
                        ((periods - 1) * c.period + c.reach()) * c.dimensions <= samples.size(),
                    "too few samples");
            auto* out = static_cast<float*>(outputs.mutable_data());
            unlocked([&, in = samples.data(), more = writable(side, periods * c.side)](
                         const Kernels& k) { k.correlate(c, in, dc, periods, out, more); });
        });
    py::class_<DcMemory>(module, "DcMemory", py::module_local()).def(py::init<std::uint16_t>());

    py::class_<BurstGate>(module, "BurstGate", py::module_local())
        .def(py::init([](int run_floats, int dimensions, int window, int needed) {
            require(run_floats > 0 && run_floats % 4 == 0 && (dimensions == 1 || dimensions == 2) &&
                        needed > 0 && window >= needed,
                    "bad burst sizes");
            return BurstGate(run_floats, dimensions, window, needed);
        }))
        .def("judge", [](BurstGate& gate, const Array<float>& floats) {
            const auto verdicts = unlocked([&, in = floats.data(), count = floats.size()](
                                               const Kernels&) { return gate.judge(in, count); });
            return Array<std::uint8_t>(verdicts.size(), verdicts.data());
        });

    module.def("segment_powers", [](const Array<float>& samples, int dimensions, int size) {
        require((dimensions == 1 || dimensions == 2) && size > 0 && size % 32 == 0, "bad segments");
        const Size count = samples.size() / (dimensions * size);
        Array<double> powers(count);
        unlocked([&, in = samples.data(), out = powers.mutable_data()](const Kernels& k) {
            k.segment_powers(in, dimensions, size, count, out);
        });
        return powers;
    });

    module.def("strongest_lines", [](const Array<float>& spectra, float least_share,
                                     const std::vector<int>& comb, int comb_rank,
                                     int crowded_bins) {
        require(spectra.ndim() == 2 && spectra.shape(1) >= 8 && spectra.shape(1) % 2 == 0 &&
                    !comb.empty() && *std::min_element(comb.begin(), comb.end()) >= 0 &&
                    comb_rank > 0 && crowded_bins > 0,
                "bad spectra");
        const Size count = spectra.shape(0), floats = spectra.shape(1);
        const LineTests tests{static_cast<int>(floats / 2), least_share, comb, comb_rank,
                              crowded_bins};
        Array<double> found({count, Size(4)});
        unlocked([&, in = spectra.data(), out = found.mutable_data()](const Kernels& k) {
            for (Size row = 0; row < count; ++row)
                k.strongest_line(in + row * floats, tests, out + 4 * row);
        });
        return found;
    });

    module.def("cancel_tones", [](const Array<float>& samples, int dimensions,
                                  const Array<double>& radians, const Array<double>& usual,
                                  bool may_jump) {
        require((dimensions == 1 || dimensions == 2) && samples.size() >= 2 * dimensions &&
                    samples.size() % dimensions == 0 && samples.size() < 1 << 24,
                "bad window");
        require(usual.size() == radians.size(), "each tone needs its usual power");
        const int size = static_cast<int>(samples.size() / dimensions);
        const int tones = static_cast<int>(radians.size());
        Array<double> corrected(tones), powers(tones);
        std::copy_n(radians.data(), tones, corrected.mutable_data());
        std::copy_n(usual.data(), tones, powers.mutable_data());
        Array<float> rest(samples.size()), dc(dimensions);
        double cost = 0;
        int jumps = 0;
        unlocked([&, in = samples.data(), a = corrected.mutable_data(), b = powers.mutable_data(),
                  c = rest.mutable_data(), d = dc.mutable_data()](const Kernels& k) {
            cost = k.cancel_tones(in, dimensions, size, tones, may_jump, a, b, c, d, &jumps);
        });
        return py::make_tuple(rest, dc, corrected, powers, cost, jumps);
    });

    module.def("interpolate", [](const Array<float>& samples, int dimensions,
                                 const Array<double>& positions, const Array<float>& table) {
        require(table.ndim() == 2 && table.shape(0) > 1 && (dimensions == 1 || dimensions == 2),
                "bad interpolator sizes");
        const int phases = static_cast<int>(table.shape(0)) - 1;
        const int length = static_cast<int>(table.shape(1));
        const Size count = positions.size();
        const double end = static_cast<double>(samples.size() / dimensions - length + 1);
        const double* at = positions.data();
        require(std::all_of(at, at + count, [&](double p) { return p >= 0 && p < end; }),
                "position outside the samples");
        Array<float> result(count * dimensions);
        unlocked([&, in = samples.data(), taps = table.data(),
                  out = result.mutable_data()](const Kernels& k) {
            k.interpolate(in, dimensions, at, count, taps, phases, length, out);
        });
        return result;
    });
}

} // namespace gr::uwb_sdp::bindings
