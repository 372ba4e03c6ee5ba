// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "bindings.h"

namespace gr::uwb_sdp::bindings
{

/// The members of a Window.
using WindowTuple = std::tuple<int, int, int, int, float, bool>;

inline Correlator checked_correlator(std::vector<float> taps,
                                     const std::vector<WindowTuple>& windows, int period,
                                     int outputs, int side, int dimensions)
{
    require_dimensions(dimensions);
    require(!taps.empty() && period > 0 && outputs > 0 && side >= 0, "bad correlator sizes");
    Correlator correlator{std::move(taps), {}, period, outputs, side, dimensions};
    for (const auto& [output, start, length, lag, weight, imaginary] : windows) {
        require(output >= 0 && output < outputs + side, "bad correlator window");
        require(start >= 0 && length > 0 && lag >= 0, "bad correlator window");
        require(!imaginary || dimensions == 2, "bad correlator window");
        correlator.windows.push_back({output, start, length, lag, weight, imaginary});
    }
    return correlator;
}

/// Returns whether each period has a value that is NaN or Inf.
inline Array<bool> correlate(const Correlator& correlator, const Array<float>& samples,
                             DcMemory* dc, py::array outputs, py::array side)
{
    require(outputs.ndim() == 2 && outputs.shape(1) == correlator.outputs,
            "the output must be periods by outputs");
    const Size periods = outputs.shape(0);
    const Size samples_read = (periods - 1) * correlator.period + correlator.reach();
    require(periods > 0 && samples_read * correlator.dimensions <= samples.size(),
            "too few samples");
    Array<bool> is_bad(periods);
    const CorrelatorOutput out{writable(outputs, periods * correlator.outputs),
                               writable(side, periods * correlator.side), is_bad.mutable_data()};
    unlocked(kernels().correlate, correlator, samples.data(), dc, periods, out);
    return is_bad;
}

/// From (runs, floats), it returns a row of the members of InputLevel for each run.
inline Array<float> input_levels(const Array<float>& runs, int dimensions)
{
    require_dimensions(dimensions);
    require(runs.ndim() == 2 && runs.shape(1) > 0 && runs.shape(1) % 16 == 0,
            "a run must be a multiple of 16 floats");
    Array<float> levels(std::vector<Size>{runs.shape(0), sizeof(InputLevel) / sizeof(float)});
    unlocked(kernels().input_levels, runs.data(), dimensions, runs.shape(0),
             static_cast<int>(runs.shape(1)), reinterpret_cast<InputLevel*>(levels.mutable_data()));
    return levels;
}

inline Array<float> interpolate(const Array<float>& samples, int dimensions,
                                const Array<double>& positions, const Array<float>& table)
{
    require_dimensions(dimensions);
    require(table.ndim() == 2 && table.shape(0) > 1, "bad interpolator sizes");
    const int phases = static_cast<int>(table.shape(0)) - 1;
    const int length = static_cast<int>(table.shape(1));
    const double end = static_cast<double>(samples.size() / dimensions - length + 1);
    require(all_of(positions, [&](double position) { return position >= 0 && position < end; }),
            "position outside the samples");
    Array<float> result(positions.size() * dimensions);
    unlocked(kernels().interpolate, samples.data(), dimensions, positions.data(), positions.size(),
             table.data(), phases, length, result.mutable_data());
    return result;
}

inline void bind_correlator(py::module_& module)
{
    py::class_<Correlator>(module, "Correlator", py::module_local())
        .def(py::init(&checked_correlator))
        .def_property_readonly("reach", &Correlator::reach)
        .def("correlate", &correlate);
    py::class_<DcMemory>(module, "DcMemory", py::module_local()).def(py::init<std::uint16_t>());
    module.def("input_levels", &input_levels);
    module.def("interpolate", &interpolate);
}

} // namespace gr::uwb_sdp::bindings
