// SPDX-License-Identifier: GPL-3.0-or-later
// What the parts of the private module gnuradio.uwb_sdp._kernels share. Every size is checked in
// them, so that a mistake in Python is an exception and never a stray read. Every kernel runs
// without the GIL.
#pragma once

#include <gnuradio/uwb_sdp/kernels.h>

#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

#include <algorithm>
#include <memory>
#include <tuple>

namespace gr::uwb_sdp::bindings
{

namespace py = pybind11;
using namespace pybind11::literals;

template <class T>
using Array = py::array_t<T, py::array::c_style | py::array::forcecast>;
using Size = py::ssize_t;

inline void require(bool condition, const char* message)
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

/// An array that the caller gives to be written.
inline float* writable(py::array& array, Size floats)
{
    require(py::isinstance<py::array_t<float, py::array::c_style>>(array) && array.size() == floats,
            "the output must be contiguous float32, of the right size");
    return static_cast<float*>(array.mutable_data());
}

inline void require_chosen(const Array<std::int32_t>& chosen, Size blocks)
{
    require(chosen.size() > 0 &&
                std::all_of(chosen.data(), chosen.data() + chosen.size(),
                            [&](int block) { return block >= 0 && block < blocks; }),
            "chosen block out of range");
}

/// The rows of a band's layout, and how many coefficients they have.
inline std::pair<std::vector<Group>, Size> groups_of(const Array<std::int32_t>& layout, int symbols)
{
    require(symbols > 0 && symbols <= 1024 && layout.ndim() == 2 && layout.shape(0) > 0 &&
                layout.shape(1) == 3,
            "bad model layout");
    std::vector<Group> groups;
    Size values = 0;
    for (const auto* at = layout.data(); at < layout.data() + layout.size(); at += 3) {
        const Group group{at[0], at[1], at[2]};
        require(group.first >= 0 && group.width >= 0 && group.rows > 0 &&
                    group.width <= symbols - group.first,
                "bad group");
        values += Size(group.terms()) * group.rows;
        groups.push_back(group);
    }
    return {groups, values};
}

} // namespace gr::uwb_sdp::bindings
