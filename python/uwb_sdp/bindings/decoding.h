// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "bindings.h"

#include <array>

namespace gr::uwb_sdp::bindings
{

/// Returns the coded bits' extrinsic LLRs, and the LLR of each step's data bit.
inline py::tuple decode_convolutional(std::array<int, 2> polynomials, const Array<float>& llrs)
{
    require(llrs.ndim() == 1 && llrs.size() > 0 && llrs.size() % 2 == 0,
            "a step of the code has two LLRs");
    const Size steps = llrs.size() / 2;
    Array<float> extrinsics(llrs.size());
    Array<float> data_llrs(steps);
    unlocked(kernels().decode_convolutional, polynomials.data(), llrs.data(), steps,
             extrinsics.mutable_data(), data_llrs.mutable_data());
    return py::make_tuple(extrinsics, data_llrs);
}

/// Returns the symbols' extrinsic LLRs, and the polarities' means.
inline py::tuple decode_differential(const Array<float>& polarity_llrs, const Array<float>& priors)
{
    require(priors.ndim() == 2 && priors.shape(1) < 1 << 12, "priors must be blocks by symbols");
    const Size blocks = priors.shape(0);
    const Size pulses = priors.shape(1) + 1;
    require_rows(polarity_llrs, blocks, pulses, "the polarities' LLRs must be blocks by pulses");
    Array<float> extrinsics({blocks, pulses - 1});
    Array<float> means({blocks, pulses});
    unlocked(kernels().decode_differential, polarity_llrs.data(), priors.data(), blocks,
             static_cast<int>(pulses), extrinsics.mutable_data(), means.mutable_data());
    return py::make_tuple(extrinsics, means);
}

inline void bind_decoding(py::module_& module)
{
    module.def("decode_convolutional", &decode_convolutional);
    module.def("decode_differential", &decode_differential);
}

} // namespace gr::uwb_sdp::bindings
