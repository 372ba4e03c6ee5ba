// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "bindings.h"

#include <gnuradio/uwb_sdp/bursts.h>

#include <pybind11/complex.h>

namespace gr::uwb_sdp::bindings
{

inline BurstGate checked_gate(int run_floats, int dimensions, int window, int needed)
{
    require_dimensions(dimensions);
    require(run_floats > 0 && run_floats % 4 == 0 && needed > 0 && window >= needed,
            "bad burst sizes");
    return BurstGate(run_floats, dimensions, window, needed);
}

inline Array<std::uint8_t> judge_runs(BurstGate& gate, const Array<float>& floats)
{
    const auto verdicts = unlocked(&BurstGate::judge, gate, floats.data(), floats.size());
    return Array<std::uint8_t>(verdicts.size(), verdicts.data());
}

using Complex = std::complex<float>;

inline LimiterSettings checked_limiter(int bins, int smoothing_bins, int memory_windows,
                                       const std::vector<int>& band, float usual_quantile,
                                       float trigger, float knee, float line_spacing,
                                       int partner_rank, bool takes_steady_lines)
{
    const auto is_bin = [&](int bin) { return bin >= 0 && bin < bins; };
    require(smoothing_bins >= 0 && smoothing_bins < bins && bins < 1 << 20, "bad bins");
    require(memory_windows > 0 && memory_windows < 1 << 10, "bad memory");
    require(!band.empty() && std::all_of(band.begin(), band.end(), is_bin), "bad band");
    require(usual_quantile >= 0 && usual_quantile < 0.99f, "bad quantile");
    require(line_spacing >= 1 && line_spacing < 1 << 24, "bad spacing");
    return {bins,    smoothing_bins, memory_windows, band,         usual_quantile,
            trigger, knee,           line_spacing,   partner_rank, takes_steady_lines};
}

inline void require_spectra(const LimiterSettings& settings, const LimiterMemory& memory,
                            const py::array& spectra)
{
    require(int(memory.slow_gains.size()) == settings.bins &&
                int(memory.powers.size()) == settings.bins * settings.memory_windows,
            "the memory is of other settings");
    require(is_contiguous<Complex>(spectra) && spectra.ndim() == 2 &&
                spectra.shape(1) == settings.bins,
            "the spectra must be contiguous complex64, windows by bins");
}

/// Returns whether each spectrum has a line, and the DC level from it on.
inline py::tuple look_for_lines(const LimiterSettings& settings, LimiterMemory& memory,
                                const Array<Complex>& spectra, const Array<Complex>& dc_spectrum,
                                Complex level)
{
    require_spectra(settings, memory, spectra);
    require(dc_spectrum.size() == settings.bins, "bad spectrum of DC");
    Array<bool> has_line(spectra.shape(0));
    Array<Complex> levels(spectra.shape(0));
    unlocked(kernels().look_for_lines, settings, memory, spectra.data(), spectra.shape(0),
             DcLevel{dc_spectrum.data(), level}, levels.mutable_data(), has_line.mutable_data());
    return py::make_tuple(has_line, levels);
}

/// Changes the spectra, and returns whether each was changed, and whether it had a strong peak.
inline py::tuple limit_spectra(const LimiterSettings& settings, LimiterMemory& memory,
                               py::array spectra)
{
    require_spectra(settings, memory, spectra);
    Array<bool> is_limited(spectra.shape(0));
    Array<bool> is_strong(spectra.shape(0));
    unlocked(kernels().limit_spectra, settings, memory,
             static_cast<Complex*>(spectra.mutable_data()), spectra.shape(0),
             is_limited.mutable_data(), is_strong.mutable_data());
    return py::make_tuple(is_limited, is_strong);
}

/// Changes the windows, which are rows of floats, and returns a cell's usual peak power.
inline float limit_clicks(py::array windows, const Array<bool>& is_strong, int dimensions,
                          int cell_samples, float decay, float usual)
{
    require_dimensions(dimensions);
    require(windows.ndim() == 2 && windows.shape(1) < 1 << 24 &&
                windows.shape(1) % (4 * dimensions) == 0,
            "bad windows");
    require(is_strong.size() == windows.shape(0), "each window needs its flag");
    const int size = static_cast<int>(windows.shape(1)) / dimensions;
    require(cell_samples > 0 && cell_samples <= size / 2, "bad cells");
    const ClickSettings settings{dimensions, size, cell_samples, decay};
    return unlocked(kernels().limit_clicks, settings, usual, writable(windows, windows.size()),
                    is_strong.data(), windows.shape(0));
}

inline void bind_cleaning(py::module_& module)
{
    py::class_<BurstGate>(module, "BurstGate", py::module_local())
        .def(py::init(&checked_gate))
        .def("judge", &judge_runs);
    py::class_<LimiterSettings>(module, "LimiterSettings", py::module_local())
        .def(py::init(&checked_limiter), "bins"_a, "smoothing_bins"_a, "memory_windows"_a, "band"_a,
             "usual_quantile"_a, "trigger"_a, "knee"_a, "line_spacing"_a, "partner_rank"_a,
             "takes_steady_lines"_a);
    py::class_<LimiterMemory>(module, "LimiterMemory", py::module_local())
        .def(py::init<const LimiterSettings&, int>());
    module.def("look_for_lines", &look_for_lines);
    module.def("limit_spectra", &limit_spectra);
    module.def("limit_clicks", &limit_clicks, "windows"_a, "is_strong"_a, "dimensions"_a,
               "cell_samples"_a, "decay"_a, "usual"_a);
}

} // namespace gr::uwb_sdp::bindings
