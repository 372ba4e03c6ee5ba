// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dbpsk.h"

#include <gnuradio/uwb_sdp/status.h>

namespace gr::uwb_sdp::bindings
{

/// Returns the members of Lines.
inline py::tuple telling_lines(const Array<float>& series,
                               const Array<std::complex<float>>& spectra)
{
    require(series.ndim() == 3 && series.size() > 0 && series.size() < 1 << 30,
            "the series must be series by groups by slots");
    const int count = static_cast<int>(series.shape(0));
    const int groups = static_cast<int>(series.shape(1));
    const int slots = static_cast<int>(series.shape(2));
    require(spectra.size() == Size(count) * groups * (slots / 2 + 1),
            "each group needs a spectrum");
    const SlidingSeries given{series.data(), spectra.data(), count, groups, slots};
    const Lines lines = unlocked_if_long(series.size(), uwb_sdp::telling_lines, given);
    const Size kept = lines.radians.size();
    return py::make_tuple(Array<std::complex<float>>({kept, Size(groups)}, lines.values.data()),
                          Array<float>(kept, lines.radians.data()));
}

/// Returns the members of FirstHump.
inline py::tuple first_hump(const Array<double>& powers, const Array<double>& noises,
                            const std::vector<std::pair<int, int>>& spans, bool is_squared,
                            int period_samples, int pulse_samples)
{
    require(powers.ndim() == 2 && powers.size() > 0 && powers.shape(1) == Size(spans.size()) &&
                powers.shape(0) < 1 << 12 && noises.size() == powers.size(),
            "the powers and their noises must be delays by columns");
    const auto is_size = [](int samples) { return samples > 0 && samples < 1 << 20; };
    require(is_size(period_samples) && is_size(pulse_samples), "bad period or pulse");
    for (const auto& [start, length] : spans)
        require(start < 1 << 20 && is_size(start + 1) && is_size(length), "bad span");
    const int delays = static_cast<int>(powers.shape(0));
    const DelayProfile profile{powers.data(), noises.data(), delays, spans, is_squared};
    const FirstHump hump = uwb_sdp::first_hump(profile, period_samples, pulse_samples);
    return py::make_tuple(hump.centre, hump.latest_centre);
}

/// Returns the members of PilotMoments.
inline py::tuple pilot_moments(const TapModel& model, const Array<float>& z,
                               const Array<float>& discounts, const Array<float>& weights)
{
    const Blocks blocks = checked_blocks(model.shape, z, discounts);
    require(blocks.count > 0 && weights.size() == discounts.size() * model.shape.lags,
            "the weights must be some blocks by periods by lags");
    const PilotMoments found =
        unlocked_if_long(z.size(), uwb_sdp::pilot_moments, model, blocks, weights.data());
    return py::make_tuple(found.filtered_energy, found.quiet_square, found.later_power);
}

inline void bind_status(py::module_& module)
{
    module.def("telling_lines", &telling_lines);
    module.def("first_hump", &first_hump);
    module.def("pilot_moments", &pilot_moments);
}

} // namespace gr::uwb_sdp::bindings
