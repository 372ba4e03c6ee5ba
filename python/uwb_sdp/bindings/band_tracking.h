// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "bands.h"

namespace gr::uwb_sdp::bindings
{

/// Returns the members of a TrackedBand, for each section of the data.
inline py::list track_band(const Array<float>& z, const Array<bool>& is_usable,
                           const Array<std::int8_t>& pilots, const std::vector<int>& edges,
                           const Array<std::int32_t>& layout_rows, const Array<float>& coefficients,
                           const Array<float>& variance, std::size_t least_blocks,
                           const SolverSettings& solver)
{
    require(pilots.ndim() == 2, "the pilots must be blocks by symbols");
    const int symbols = static_cast<int>(pilots.shape(1));
    const Layout layout = checked_start(z, symbols, layout_rows, coefficients, variance);
    require(is_usable.size() == z.shape(0) && least_blocks > 0, "bad usable blocks");
    require(edges.size() > 2 && edges[0] == 0 && edges[1] == pilots.shape(0) &&
                edges.back() == z.shape(0) &&
                std::adjacent_find(edges.begin(), edges.end(), std::greater_equal<>()) ==
                    edges.end(),
            "the sections must hold the pilots, and then all other blocks");
    const BandTraining training{z.data(),
                                is_usable.data(),
                                pilots.data(),
                                edges,
                                symbols,
                                layout.groups,
                                {coefficients.data(), coefficients.data() + coefficients.size()},
                                {variance.data(), variance.data() + variance.size()},
                                least_blocks,
                                solver};
    py::list models;
    for (TrackedBand& model : unlocked(kernels().track_band, training))
        models.append(py::make_tuple(array_of(std::move(model.coefficients)),
                                     array_of(std::move(model.variance)),
                                     std::move(model.problem)));
    return models;
}

inline void bind_band_tracking(py::module_& module) { module.def("track_band", &track_band); }

} // namespace gr::uwb_sdp::bindings
