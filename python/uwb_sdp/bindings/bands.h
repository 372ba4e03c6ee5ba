// SPDX-License-Identifier: GPL-3.0-or-later
// The kernels that fit a band, and detect with one.
#pragma once

#include "bindings.h"

namespace gr::uwb_sdp::bindings
{

/// A band's groups, and how many observations and coefficients they have.
struct Layout {
    std::vector<Group> groups;
    Size observations = 0;
    Size coefficients = 0;
};

/// `rows` holds the members of each Group.
inline Layout checked_layout(const Array<std::int32_t>& rows, int symbols)
{
    require(symbols > 0 && symbols <= 1024, "bad model layout");
    require(rows.ndim() == 2 && rows.shape(0) > 0 && rows.shape(1) == 3, "bad model layout");
    Layout layout;
    for (Size row = 0; row < rows.shape(0); ++row) {
        const std::int32_t* members = rows.data() + 3 * row;
        const Group group{members[0], members[1], members[2]};
        require(group.first >= 0 && group.width >= 0 && group.rows > 0, "bad group");
        require(group.width <= symbols - group.first, "bad group");
        layout.groups.push_back(group);
        layout.observations += group.rows;
        layout.coefficients += Size(group.terms()) * group.rows;
    }
    return layout;
}

/// The layout of a model from which a fit to these blocks starts.
inline Layout checked_start(const Array<float>& z, int symbols, const Array<std::int32_t>& rows,
                            const Array<float>& coefficients, const Array<float>& variance)
{
    require_blocks(z);
    const Layout layout = checked_layout(rows, symbols);
    require(Size(layout.groups.size()) == z.shape(1), "the layout does not match z");
    for (const Group& group : layout.groups)
        require(group.rows == z.shape(2), "the layout does not match z");
    require(coefficients.size() == layout.coefficients && variance.size() == layout.observations,
            "the starting model does not match its layout");
    return layout;
}

/// Returns the coefficients, the variance, and the members of BandFitInfo.
inline py::tuple fit_band(const Array<float>& z, const Array<std::int8_t>& words,
                          const Array<std::int32_t>& chosen, const Array<std::int32_t>& layout_rows,
                          const Array<float>& start_coefficients,
                          const Array<float>& start_variance, const BandFitSettings& settings)
{
    require_blocks(z);
    require(words.ndim() == 2, "words must be blocks by symbols");
    const Size blocks = std::min(z.shape(0), words.shape(0));
    require(chosen.size() > 0 &&
                all_of(chosen, [&](int block) { return block >= 0 && block < blocks; }),
            "chosen block out of range");
    const int symbols = static_cast<int>(words.shape(1));
    const Layout layout =
        checked_start(z, symbols, layout_rows, start_coefficients, start_variance);

    const int count = static_cast<int>(chosen.size());
    const Examples examples{z.data(), words.data(), chosen.data(), count, symbols, layout.groups};
    Array<float> coefficients = copy_of(start_coefficients);
    Array<float> variance = copy_of(start_variance);
    const BandFitInfo info = unlocked(kernels().fit_band, examples, settings,
                                      coefficients.mutable_data(), variance.mutable_data());
    const Array<float> delay_profile(info.delay_profile.size(), info.delay_profile.data());
    return py::make_tuple(coefficients, variance, info.signal, info.change, info.overfit,
                          delay_profile);
}

/// A problem in double precision is an exact one.
template <class T>
std::unique_ptr<Problem<T>> checked_problem(int symbols, const Array<std::int32_t>& layout_rows,
                                            const Array<double>& coefficients,
                                            const Array<double>& weights)
{
    const Layout layout = checked_layout(layout_rows, symbols);
    require(layout.coefficients == coefficients.size() && layout.observations == weights.size(),
            "coefficients do not match their layout");
    const double* values = coefficients.data();
    const double* each_weight = weights.data();
    constexpr bool is_exact = std::is_same_v<T, double>;
    return unlocked([&] {
        return std::make_unique<Problem<T>>(symbols, layout.groups, values, each_weight, is_exact);
    });
}

inline SolverSettings checked_settings(Method method, int rank, int max_iterations,
                                       double tolerance, int roundings, int max_sweeps,
                                       bool line_search, double settling_horizon,
                                       double settling_margin)
{
    require(rank > 0 && max_iterations >= 0 && tolerance >= 0 && roundings >= 0,
            "bad solver settings");
    // A band's loops take four columns of V at a time, so the further ones cost nothing.
    const int columns = (rank + 3) / 4 * 4;
    return {method,     columns,     max_iterations,   tolerance,      roundings,
            max_sweeps, line_search, settling_horizon, settling_margin};
}

template <class T>
Observations checked_observations(const Problem<T>& problem, const py::array& z)
{
    const bool is_double = is_contiguous<double>(z);
    require((is_double || is_contiguous<float>(z)) && z.ndim() == 2 &&
                z.shape(1) == problem.observations(),
            "z must be contiguous floats, blocks by observations");
    return {z.data(), is_double, static_cast<std::size_t>(z.shape(0))};
}

inline void detect_band(const Problem<float>& problem, Observations blocks,
                        const SolverSettings& settings, const Decisions& out)
{
    switch (settings.method) {
    case Method::sdp:
    case Method::quick:
        return kernels().detect_by_sdp(problem, blocks, settings, out);
    case Method::low_rank:
    case Method::frank_wolfe:
        return kernels().detect_by_signs(problem, blocks, settings, out);
    case Method::exhaustive:
        require(problem.symbols <= max_exhaustive_symbols,
                "too many symbols for exhaustive search");
        return kernels().detect_exhaustively(problem, blocks, out);
    }
}

/// Each section is a problem and its z. Returns the members of Decisions, for all their blocks.
inline py::tuple
detect_bands(const std::vector<std::tuple<const Problem<float>*, py::array>>& given,
             const SolverSettings& settings)
{
    require(!given.empty(), "there must be a section");
    std::vector<std::pair<const Problem<float>*, Observations>> sections;
    Size count = 0;
    for (const auto& [problem, z] : given) {
        require(problem != nullptr, "each section needs a problem");
        sections.emplace_back(problem, checked_observations(*problem, z));
        require(problem->symbols == sections[0].first->symbols, "the blocks must be equally long");
        count += z.shape(0);
    }
    const Size length = sections[0].first->symbols;
    Array<std::int8_t> symbols({count, length});
    Array<float> margins({count, length});
    Array<std::int32_t> iterations(count);
    Array<bool> converged(count);
    Decisions out{symbols.mutable_data(), margins.mutable_data(), iterations.mutable_data(),
                  converged.mutable_data()};
    unlocked([&] {
        for (const auto& [problem, z] : sections) {
            detect_band(*problem, z, settings, out);
            out = {out.symbols + z.blocks * length, out.margins + z.blocks * length,
                   out.iterations + z.blocks, out.converged + z.blocks};
        }
    });
    return py::make_tuple(symbols, margins, iterations, converged);
}

inline double decision_noise(const Problem<float>& problem, const py::array& z,
                             const Array<float>& margins, float overfit)
{
    const Observations blocks = checked_observations(problem, z);
    require(margins.size() == z.shape(0) * problem.symbols, "margins do not match z");
    return unlocked(kernels().decision_noise, problem, blocks, margins.data(), overfit);
}

/// Returns the members of Solutions.
inline py::tuple solve(const Problem<double>& problem, const py::array& z,
                       const SolverSettings& settings)
{
    const Observations blocks = checked_observations(problem, z);
    const std::vector<Size> shape{z.shape(0), problem.size(), problem.size()};
    Array<double> matrix(shape);
    Array<double> certificate(shape);
    Array<double> objective(z.shape(0));
    Array<std::int32_t> iterations(z.shape(0));
    const Solutions out{matrix.mutable_data(), certificate.mutable_data(), objective.mutable_data(),
                        iterations.mutable_data()};
    unlocked(kernels().solve, problem, blocks, settings, out);
    return py::make_tuple(matrix, certificate, objective, iterations);
}

inline void bind_bands(py::module_& module)
{
    py::class_<BandFitSettings>(module, "BandFitSettings", py::module_local())
        .def(py::init<int, bool, bool>(), "max_iterations"_a, "shrinks_to_start"_a,
             "keeps_noise"_a);
    module.def("fit_band", &fit_band);

    py::enum_<Method>(module, "Method", py::module_local())
        .value("sdp", Method::sdp)
        .value("quick", Method::quick)
        .value("low_rank", Method::low_rank)
        .value("frank_wolfe", Method::frank_wolfe)
        .value("exhaustive", Method::exhaustive);
    py::class_<SolverSettings>(module, "SolverSettings", py::module_local())
        .def(py::init(&checked_settings), "method"_a, "rank"_a = 4, "max_iterations"_a = 0,
             "tolerance"_a = 0.0, "roundings"_a = 0, "max_sweeps"_a = 100, "line_search"_a = true,
             "settling_horizon"_a = 0.0, "settling_margin"_a = 0.0);
    py::class_<Problem<float>>(module, "Problem", py::module_local())
        .def(py::init(&checked_problem<float>))
        .def_readonly("scale", &Problem<float>::scale)
        .def("decision_noise", &decision_noise);
    module.def("detect_bands", &detect_bands);
    py::class_<Problem<double>>(module, "ExactProblem", py::module_local())
        .def(py::init(&checked_problem<double>))
        .def_readonly("scale", &Problem<double>::scale)
        .def("solve", &solve);
    module.attr("MAX_EXHAUSTIVE_SYMBOLS") = max_exhaustive_symbols;
}

} // namespace gr::uwb_sdp::bindings
