// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "solvers.h"

namespace gr::uwb_sdp::bindings
{

/// Pulses, periods, lags and parts.
using FactorSizes = std::array<int, 4>;

inline FactorShape shape_of(const FactorSizes& sizes, const Array<float>& taps)
{
    const auto [pulses, periods, lags, parts] = sizes;
    require(taps.ndim() == 3 && taps.size() > 0 && taps.size() < 1 << 24 && pulses > 1 &&
                pulses <= max_factor_symbols + 1 && periods >= pulses && periods < 1 << 12 &&
                lags > 0 && lags <= 64 && (parts == 1 || parts == 2) && taps.shape(1) <= 64 &&
                taps.shape(2) % parts == 0,
            "bad factor sizes");
    return {pulses, periods,
            lags,   static_cast<int>(taps.shape(1)),
            parts,  static_cast<int>(taps.shape(2))};
}

inline py::tuple fit_factor(const FactorSizes& sizes, const Array<float>& z,
                            const Array<std::int8_t>& words, const Array<std::int32_t>& chosen,
                            const Array<float>& start, double turn, double noise,
                            int max_iterations)
{
    const FactorShape shape = shape_of(sizes, start);
    require(z.ndim() == 3 && z.shape(1) == shape.periods && z.shape(2) == shape.outputs() &&
                words.ndim() == 2 && words.shape(1) == shape.pulses - 1 &&
                start.shape(0) <= shape.periods,
            "the factor does not match z");
    require_chosen(chosen, std::min(z.shape(0), words.shape(0)));
    const FactorTraining training{shape,         static_cast<int>(start.shape(0)),
                                  z.data(),      words.data(),
                                  chosen.data(), static_cast<int>(chosen.size())};
    // The turn follows the taps, as in a fit's coefficients.
    Array<float> fitted(start.size() + 1);
    float* taps = fitted.mutable_data();
    std::copy_n(start.data(), start.size(), taps);
    FactorFit fit{turn, noise};
    unlocked([&](const Kernels& k) { k.fit_factor(training, max_iterations, taps, fit); });
    taps[start.size()] = static_cast<float>(fit.turn);
    return py::make_tuple(fitted, fit.noise, fit.signal, fit.change);
}

inline void bind_factor(py::module_& module)
{
    py::class_<FactorProblem>(module, "FactorProblem", py::module_local())
        .def(py::init([](const FactorSizes& sizes, const Array<float>& taps, int first_tap,
                         double turn, double floor) {
            const FactorShape shape = shape_of(sizes, taps);
            require(std::abs(first_tap) < 1 << 12 && floor >= 0, "bad factor");
            return FactorProblem(shape, taps.data(), first_tap, static_cast<int>(taps.shape(0)),
                                 turn, floor);
        }))
        .def_readonly("scale", &FactorProblem::scale)
        .def("detect", &detect<FactorProblem, &Kernels::detect_factor>)
        .def("decision_noise", &decision_noise<FactorProblem, &Kernels::factor_decision_noise>);
    module.def("fit_factor", &fit_factor);
    module.def("factor_floor", &factor_floor);
    module.def("factor_extent", [](const Array<float>& taps, double error) {
        require(taps.ndim() == 3 && taps.size() > 0 && taps.size() < 1 << 24, "bad factor sizes");
        const int span = static_cast<int>(taps.shape(0));
        const FactorExtent found =
            factor_extent(taps.data(), span, static_cast<int>(taps.size()) / span, error);
        return py::make_tuple(found.first, found.end, found.energy);
    });
}

} // namespace gr::uwb_sdp::bindings
