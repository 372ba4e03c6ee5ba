// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "bindings.h"

namespace gr::uwb_sdp::bindings
{

template <class T>
py::class_<Problem<T>> bind_problem(py::module_& module, const char* name, bool exact)
{
    return py::class_<Problem<T>>(module, name, py::module_local())
        .def(py::init([exact](int symbols, const Array<std::int32_t>& layout,
                              const Array<double>& coefficients, const Array<double>& weights) {
            const auto listed = groups_of(layout, symbols);
            const std::vector<Group>& groups = listed.first;
            Size rows = 0;
            for (const Group& group : groups)
                rows += group.rows;
            require(listed.second == coefficients.size() && rows == weights.size(),
                    "coefficients do not match their layout");
            return unlocked([&, a = coefficients.data(), w = weights.data()](const Kernels&) {
                return std::make_unique<Problem<T>>(symbols, groups, a, w, exact);
            });
        }))
        .def_readonly("scale", &Problem<T>::scale);
}

template <class T>
Observations observations_of(const Problem<T>& problem, const py::array& z)
{
    const bool is_double = py::isinstance<py::array_t<double, py::array::c_style>>(z);
    require((is_double || py::isinstance<py::array_t<float, py::array::c_style>>(z)) &&
                z.ndim() == 2 && z.shape(1) == problem.observations(),
            "z must be contiguous floats, blocks by observations");
    return {z.data(), is_double, static_cast<std::size_t>(z.shape(0))};
}

inline py::tuple detect(const Problem<float>& problem, const py::array& z,
                        const SolverSettings& settings)
{
    const Observations blocks = observations_of(problem, z);
    require(settings.method != Method::exhaustive || problem.symbols <= max_exhaustive_symbols,
            "too many symbols for exhaustive search");
    Array<std::int8_t> symbols({z.shape(0), Size(problem.symbols)});
    Array<float> margins({z.shape(0), Size(problem.symbols)});
    Array<std::int32_t> iterations(z.shape(0));
    Array<bool> converged(z.shape(0));
    const Decisions out{symbols.mutable_data(), margins.mutable_data(), iterations.mutable_data(),
                        converged.mutable_data()};
    unlocked([&](const Kernels& k) { k.detect(problem, blocks, settings, out); });
    return py::make_tuple(symbols, margins, iterations, converged);
}

inline double decision_noise(const Problem<float>& problem, const py::array& z,
                             const Array<float>& margins, float overfit)
{
    const Observations blocks = observations_of(problem, z);
    require(margins.size() == z.shape(0) * problem.symbols, "margins do not match z");
    return unlocked([&, soft = margins.data()](const Kernels& k) {
        return k.decision_noise(problem, blocks, soft, overfit);
    });
}

inline py::tuple solve(const Problem<double>& problem, const py::array& z,
                       const SolverSettings& settings)
{
    const Observations blocks = observations_of(problem, z);
    const std::vector<Size> shape{z.shape(0), problem.size(), problem.size()};
    Array<double> matrix(shape), certificate(shape), objective(z.shape(0));
    Array<std::int32_t> iterations(z.shape(0));
    const Solutions out{matrix.mutable_data(), certificate.mutable_data(), objective.mutable_data(),
                        iterations.mutable_data()};
    unlocked([&](const Kernels& k) { k.solve(problem, blocks, settings, out); });
    return py::make_tuple(matrix, certificate, objective, iterations);
}

inline void bind_solvers(py::module_& module)
{
    py::enum_<Method>(module, "Method", py::module_local())
        .value("sdp", Method::sdp)
        .value("quick", Method::quick)
        .value("low_rank", Method::low_rank)
        .value("frank_wolfe", Method::frank_wolfe)
        .value("exhaustive", Method::exhaustive);
    py::class_<SolverSettings>(module, "SolverSettings", py::module_local())
        .def(py::init([](Method method, int rank, int max_iterations, double tolerance,
                         int roundings, int max_sweeps, bool line_search, double horizon,
                         double clearance) {
                 require(rank > 0 && max_iterations >= 0 && tolerance >= 0 && roundings >= 0,
                         "bad solver settings");
                 return SolverSettings{method,      rank,      max_iterations,
                                       tolerance,   roundings, max_sweeps,
                                       line_search, horizon,   clearance};
             }),
             "method"_a, "rank"_a = 4, "max_iterations"_a = 0, "tolerance"_a = 0.0,
             "roundings"_a = 0, "max_sweeps"_a = 100, "line_search"_a = true, "horizon"_a = 0.0,
             "clearance"_a = 0.0);
    bind_problem<float>(module, "Problem", false)
        .def("detect", &detect)
        .def("decision_noise", &decision_noise);
    bind_problem<double>(module, "ExactProblem", true).def("solve", &solve);
    module.attr("MAX_EXHAUSTIVE_SYMBOLS") = max_exhaustive_symbols;
}

} // namespace gr::uwb_sdp::bindings
