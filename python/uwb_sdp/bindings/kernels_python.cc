// SPDX-License-Identifier: GPL-3.0-or-later
// The private module gnuradio.uwb_sdp._kernels. Every size is checked here, so that a mistake in
// Python is an exception and never a stray read. Every kernel runs without the GIL.
#include <gnuradio/uwb_sdp/kernels.h>

#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

#include <algorithm>
#include <memory>
#include <optional>
#include <tuple>

namespace py = pybind11;
using namespace gr::uwb_sdp;
using namespace pybind11::literals;

namespace
{

template <class T>
using Array = py::array_t<T, py::array::c_style | py::array::forcecast>;
using Size = py::ssize_t;

void require(bool condition, const char* message)
{
    if (!condition)
        throw std::invalid_argument(message);
}

/// Take pointers from arrays before this call: `work` must not touch Python.
template <class Work>
auto unlocked(Work work)
{
    const py::gil_scoped_release release;
    return work(kernels());
}

void bind_correlator(py::module_& module)
{
    using WindowTuple = std::tuple<int, int, int, int, float, bool>;
    py::class_<Correlator>(module, "Correlator", py::module_local())
        .def(py::init([](std::vector<float> taps, const std::vector<WindowTuple>& windows,
                         int period, int outputs, int dimensions) {
            require(!taps.empty() && period > 0 && outputs > 0 &&
                        (dimensions == 1 || dimensions == 2),
                    "bad correlator sizes");
            Correlator c{std::move(taps), {}, period, outputs, dimensions};
            for (const auto& [output, start, length, lag, weight, imaginary] : windows) {
                require(output >= 0 && output < outputs && start >= 0 && length > 0 && lag >= 0 &&
                            (!imaginary || dimensions == 2),
                        "bad correlator window");
                c.windows.push_back({output, start, length, lag, weight, imaginary});
            }
            return c;
        }))
        .def_property_readonly("reach", &Correlator::reach)
        .def("correlate",
             [](const Correlator& c, const Array<float>& samples, DcMemory* dc, py::array outputs) {
                 require(py::isinstance<py::array_t<float, py::array::c_style>>(outputs) &&
                             outputs.ndim() == 2 && outputs.shape(1) == c.outputs,
                         "the output must be contiguous float32, periods by outputs");
                 const Size periods = outputs.shape(0);
                 require(periods > 0 && ((periods - 1) * c.period + c.reach()) * c.dimensions <=
                                            samples.size(),
                         "too few samples");
                 auto* out = static_cast<float*>(outputs.mutable_data());
                 unlocked([&, in = samples.data()](const Kernels& k) {
                     k.correlate(c, in, dc, periods, out);
                 });
             });
    py::class_<DcMemory>(module, "DcMemory", py::module_local()).def(py::init<>());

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

Pilots pilots_of(const Array<std::int8_t>& words, int block_periods)
{
    require(words.ndim() == 2 && words.size() > 0 && block_periods >= words.shape(1),
            "bad pilot sizes");
    return {words.data(), static_cast<int>(words.shape(0)), static_cast<int>(words.shape(1)),
            block_periods};
}

Stream stream_at(const Array<float>& z, const Pilots& pilots, Size first, Size count)
{
    require(z.ndim() == 2 && z.shape(1) > 0 && first >= 0 && count > 0 &&
                first + count - 1 + Size(pilots.blocks - 1) * pilots.block_periods +
                        pilots.symbols <=
                    z.shape(0),
            "pilots reach outside the stream");
    return {z.data() + first * z.shape(1), static_cast<int>(z.shape(1))};
}

void bind_sync(py::module_& module)
{
    module.def("score_starts", [](const Array<float>& z, const Array<std::int8_t>& words,
                                  int block_periods, Size first, Size count) {
        const Pilots pilots = pilots_of(words, block_periods);
        const Stream stream = stream_at(z, pilots, first, count);
        Array<float> scores(count), sums({count, z.shape(1)});
        unlocked([&, out = scores.mutable_data(), kept = sums.mutable_data()](const Kernels& k) {
            k.score_starts(stream, pilots, count, out, kept);
        });
        return py::make_tuple(scores, sums);
    });

    module.def("screen_starts", [](const Array<float>& z, const Array<std::int8_t>& words,
                                   int block_periods, Size first, Size count, int reach, int margin,
                                   float deviation) {
        const Pilots pilots = pilots_of(words, block_periods);
        const Stream stream = stream_at(z, pilots, first, count);
        require(reach > 0 && margin >= reach + (reach + 1) / 2, "the margin is too small");
        Array<float> scores(count);
        const auto peaks = unlocked([&, out = scores.mutable_data()](const Kernels& k) {
            k.screen_starts(stream, pilots, count, out);
            return find_peaks(out, static_cast<int>(count), reach, margin, deviation);
        });
        return py::make_tuple(scores, peaks);
    });

    module.def("confirm_pilots", [](const Array<float>& z, const Array<std::int8_t>& words,
                                    int block_periods, const std::vector<Size>& firsts, int taps) {
        const Pilots pilots = pilots_of(words, block_periods);
        std::vector<Stream> streams;
        for (const Size first : firsts)
            streams.push_back(stream_at(z, pilots, first, taps));
        Array<double> results(static_cast<Size>(firsts.size()));
        unlocked([&, out = results.mutable_data()](const Kernels& k) {
            for (std::size_t i = 0; i < streams.size(); ++i)
                out[i] = k.confirm_pilots(streams[i], pilots, taps);
        });
        return results;
    });
}

Array<double> scale_blocks(py::array blocks, float gain, float limit)
{
    require(py::isinstance<py::array_t<float, py::array::c_style>>(blocks) && blocks.size() > 0 &&
                blocks.ndim() > 1,
            "blocks must be contiguous float32");
    const Size count = blocks.shape(0), size = blocks.size() / count;
    Array<double> energies(count);
    auto* values = static_cast<float*>(blocks.mutable_data());
    unlocked([&, out = energies.mutable_data()](const Kernels& k) {
        k.scale_blocks(values, count, static_cast<int>(size), gain, limit, out);
    });
    return energies;
}

py::tuple fit(const Array<float>& z, const Array<std::int8_t>& words,
              const Array<std::int32_t>& chosen, int span, const Array<float>& coefficients,
              const Array<float>& variance, int max_iterations, bool anchored)
{
    require(z.ndim() == 3 && z.size() > 0 && words.ndim() == 2 && words.shape(1) > 0 && span > 0 &&
                chosen.size() > 0,
            "bad training sizes");
    const Size blocks = std::min(z.shape(0), words.shape(0));
    require(std::all_of(chosen.data(), chosen.data() + chosen.size(),
                        [&](int block) { return block >= 0 && block < blocks; }),
            "chosen block out of range");
    const Training training{z.data(),
                            words.data(),
                            chosen.data(),
                            static_cast<int>(chosen.size()),
                            static_cast<int>(words.shape(1)),
                            static_cast<int>(z.shape(1)),
                            static_cast<int>(z.shape(2)),
                            span};
    Size entries = 0;
    for (int m = 0; m < training.periods; ++m) {
        const int symbols = std::min(m + 1, training.symbols) - std::max(0, m - span + 1);
        entries += Group{0, std::max(0, symbols), 0}.terms();
    }
    require(coefficients.size() == entries * z.shape(2) &&
                variance.size() == z.shape(1) * z.shape(2),
            "the starting model does not match the training");
    Array<float> model(coefficients.size(), coefficients.data());
    Array<float> noise(variance.size(), variance.data());
    const FitInfo info =
        unlocked([&, a = model.mutable_data(), b = noise.mutable_data()](const Kernels& k) {
            return k.fit(training, {max_iterations, anchored}, a, b);
        });
    return py::make_tuple(model, noise, info.signal, info.change, info.optimism);
}

template <class T>
py::class_<Problem<T>> bind_problem(py::module_& module, const char* name, bool exact)
{
    return py::class_<Problem<T>>(module, name, py::module_local())
        .def(py::init([exact](int symbols, const Array<std::int32_t>& layout,
                              const Array<double>& coefficients, const Array<double>& weights) {
            require(symbols > 0 && symbols <= 1024 && layout.ndim() == 2 && layout.shape(1) == 3,
                    "bad model layout");
            std::vector<Group> groups;
            Size values = 0, rows = 0;
            for (const auto* at = layout.data(); at < layout.data() + layout.size(); at += 3) {
                const Group group{at[0], at[1], at[2]};
                require(group.first >= 0 && group.width >= 0 && group.rows > 0 &&
                            group.width <= symbols - group.first,
                        "bad group");
                values += Size(group.terms()) * group.rows;
                rows += group.rows;
                groups.push_back(group);
            }
            require(rows > 0 && values == coefficients.size() && rows == weights.size(),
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

py::tuple detect(const Problem<float>& problem, const py::array& z, const SolverSettings& settings)
{
    const Observations blocks = observations_of(problem, z);
    require(settings.method != Method::exhaustive || problem.symbols <= max_exhaustive_symbols,
            "too many symbols for exhaustive search");
    Array<std::int8_t> symbols({z.shape(0), Size(problem.symbols)});
    Array<float> margins({z.shape(0), Size(problem.symbols)});
    Array<std::int32_t> iterations(z.shape(0));
    const Decisions out{symbols.mutable_data(), margins.mutable_data(), iterations.mutable_data()};
    unlocked([&](const Kernels& k) { k.detect(problem, blocks, settings, out); });
    return py::make_tuple(symbols, margins, iterations);
}

double decision_noise(const Problem<float>& problem, const py::array& z,
                      const Array<float>& margins, float optimism)
{
    const Observations blocks = observations_of(problem, z);
    require(margins.size() == z.shape(0) * problem.symbols, "margins do not match z");
    return unlocked([&, soft = margins.data()](const Kernels& k) {
        return k.decision_noise(problem, blocks, soft, optimism);
    });
}

py::tuple solve(const Problem<double>& problem, const py::array& z, const SolverSettings& settings)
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

void bind_solvers(py::module_& module)
{
    py::enum_<Method>(module, "Method", py::module_local())
        .value("sdp", Method::sdp)
        .value("low_rank", Method::low_rank)
        .value("frank_wolfe", Method::frank_wolfe)
        .value("exhaustive", Method::exhaustive);
    py::class_<SolverSettings>(module, "SolverSettings", py::module_local())
        .def(py::init([](Method method, int rank, int max_iterations, double tolerance,
                         int roundings, int max_sweeps, bool line_search) {
                 require(rank > 0 && max_iterations >= 0 && tolerance >= 0 && roundings >= 0,
                         "bad solver settings");
                 return SolverSettings{method,    rank,       max_iterations, tolerance,
                                       roundings, max_sweeps, line_search};
             }),
             "method"_a, "rank"_a = 4, "max_iterations"_a = 0, "tolerance"_a = 0.0,
             "roundings"_a = 0, "max_sweeps"_a = 100, "line_search"_a = true);
    bind_problem<float>(module, "Problem", false)
        .def("detect", &detect)
        .def("decision_noise", &decision_noise);
    bind_problem<double>(module, "ExactProblem", true).def("solve", &solve);
    module.attr("MAX_EXHAUSTIVE_SYMBOLS") = max_exhaustive_symbols;
}

} // namespace

PYBIND11_MODULE(_kernels, module)
{
    module.def("available_paths", [] {
        std::vector<std::string> names;
        for (const Kernels* path : available_kernels())
            names.emplace_back(path->name);
        return names;
    });
    module.def("current_path", [] { return std::string(kernels().name); });
    module.def("select_path", &select_kernels);
    module.def("scale_blocks", &scale_blocks);
    module.def("fit", &fit);
    bind_correlator(module);
    bind_sync(module);
    bind_solvers(module);
}
