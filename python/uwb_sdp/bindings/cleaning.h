// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "bindings.h"

#include <gnuradio/uwb_sdp/bursts.h>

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

inline Array<double> segment_powers(const Array<float>& samples, int dimensions, int size)
{
    require_dimensions(dimensions);
    require(size > 0 && size % 32 == 0, "bad segments");
    const Size count = samples.size() / (dimensions * size);
    Array<double> powers(count);
    unlocked(kernels().segment_powers, samples.data(), dimensions, size, count,
             powers.mutable_data());
    return powers;
}

/// Returns spectra by the members of SpectralLine.
inline Array<double> strongest_lines(const Array<float>& spectra, float least_share,
                                     const std::vector<int>& comb, int comb_rank, int crowded_bins)
{
    require(spectra.ndim() == 2 && spectra.shape(1) >= 8 && spectra.shape(1) % 2 == 0,
            "bad spectra");
    require(!comb.empty() && *std::min_element(comb.begin(), comb.end()) >= 0, "bad comb");
    require(comb_rank > 0 && crowded_bins > 0, "bad tests of a line");
    const Size floats = spectra.shape(1);
    const LineTests tests{static_cast<int>(floats / 2), least_share, comb, comb_rank, crowded_bins};
    std::vector<SpectralLine> lines(spectra.shape(0));
    const float* values = spectra.data();
    unlocked([&] {
        for (std::size_t row = 0; row < lines.size(); ++row)
            lines[row] = kernels().strongest_line(values + row * floats, tests);
    });
    return rows_of_members<double>(lines);
}

/// Returns the rest, DC, the tones' frequencies and powers, the cost, and the number of jumps.
inline py::tuple cancel_tones(const Array<float>& samples, int dimensions,
                              const Array<double>& radians, const Array<double>& usual_powers,
                              bool may_jump)
{
    require_dimensions(dimensions);
    const Size size = samples.size() / dimensions;
    require(size >= 2 && size * dimensions == samples.size() && samples.size() < 1 << 24,
            "bad window");
    require(usual_powers.size() == radians.size(), "each tone needs its usual power");
    Array<double> corrected = copy_of(radians);
    Array<double> powers = copy_of(usual_powers);
    Array<float> rest(samples.size());
    Array<float> dc(dimensions);
    const ToneWindow window{samples.data(), dimensions, static_cast<int>(size)};
    const Tones tones{static_cast<int>(radians.size()), corrected.mutable_data(),
                      powers.mutable_data()};
    const ToneFitInfo info = unlocked(kernels().cancel_tones, window, tones, may_jump,
                                      rest.mutable_data(), dc.mutable_data());
    return py::make_tuple(rest, dc, corrected, powers, info.cost, info.jumps);
}

/// The windows of complex samples begin `hop` apart. Returns each one's rest, and a row for each
/// with the members of its CarrierFit.
inline py::tuple cancel_carrier(const Array<float>& samples, int size, int hop,
                                const std::array<double, 4>& start, double usual_power)
{
    require(size >= 2 && size < 1 << 24 && hop > 0 && samples.size() >= 2 * size, "bad windows");
    const Size count = (samples.size() / 2 - size) / hop + 1;
    Array<float> rests({count, Size(2 * size)});
    std::vector<CarrierFit> fits;
    const auto cancel = [&](const float* first, float* rest) {
        CarrierFit fit{start[0], start[1], start[2], start[3]};
        for (Size k = 0; k < count; ++k) {
            fit = kernels().cancel_carrier(first + 2 * k * hop, size, fit, usual_power,
                                           rest + 2 * k * size);
            fits.push_back(fit);
        }
    };
    unlocked(cancel, samples.data(), rests.mutable_data());
    return py::make_tuple(rests, rows_of_members<double>(fits));
}

inline void bind_cleaning(py::module_& module)
{
    py::class_<BurstGate>(module, "BurstGate", py::module_local())
        .def(py::init(&checked_gate))
        .def("judge", &judge_runs);
    module.def("segment_powers", &segment_powers);
    module.def("strongest_lines", &strongest_lines, "spectra"_a, "least_share"_a, "comb"_a,
               "comb_rank"_a, "crowded_bins"_a);
    module.def("cancel_tones", &cancel_tones);
    module.def("cancel_carrier", &cancel_carrier);
}

} // namespace gr::uwb_sdp::bindings
