// SPDX-License-Identifier: GPL-3.0-or-later
// What the parts of the private module gnuradio.uwb_sdp._kernels share. Every size is checked in
// them, so that a mistake in Python is an exception and never a stray read. Every kernel that
// takes long runs without the GIL.
#pragma once

#include <gnuradio/uwb_sdp/kernels.h>

#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

#include <algorithm>
#include <functional>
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

inline void require_dimensions(int dimensions)
{
    require(dimensions == 1 || dimensions == 2,
            "a value has 1 part if it is real, and 2 if complex");
}

inline void require_blocks(const Array<float>& z)
{
    require(z.ndim() == 3 && z.size() > 0, "z must be blocks by periods by components");
}

inline void require_rows(const Array<float>& values, Size rows, Size columns, const char* message)
{
    require(values.ndim() == 2 && values.shape(0) == rows && values.shape(1) == columns, message);
}

template <class T, class Test>
bool all_of(const Array<T>& array, Test test)
{
    return std::all_of(array.data(), array.data() + array.size(), test);
}

/// Call a function without the GIL, so it must not touch Python. Its arguments are worked out
/// first, and those may.
template <class Function, class... Arguments>
auto unlocked(Function function, Arguments&&... arguments)
{
    const py::gil_scoped_release release;
    return std::invoke(function, std::forward<Arguments>(arguments)...);
}

/// The same for one pass over this many floats, unless they are few. To get the GIL back from
/// another thread takes longer than a pass over those.
template <class Function, class... Arguments>
auto unlocked_if_long(Size floats, Function function, Arguments&&... arguments)
{
    if (floats < 1 << 17)
        return std::invoke(function, std::forward<Arguments>(arguments)...);
    return unlocked(function, std::forward<Arguments>(arguments)...);
}

template <class T>
bool is_contiguous(const py::array& array)
{
    return py::isinstance<py::array_t<T, py::array::c_style>>(array);
}

/// An array that the caller gives to be written.
inline float* writable(py::array& array, Size floats)
{
    require(is_contiguous<float>(array) && array.size() == floats,
            "the output must be contiguous float32, of the right size");
    return static_cast<float*>(array.mutable_data());
}

/// A flat copy, which a kernel may change.
template <class T>
Array<T> copy_of(const Array<T>& array)
{
    return Array<T>(array.size(), array.data());
}

/// An array that takes over these values, without a copy.
template <class T>
Array<T> array_of(std::vector<T>&& values)
{
    auto* owned = new std::vector<T>(std::move(values));
    const py::capsule owner(owned, [](void* each) { delete static_cast<std::vector<T>*>(each); });
    return Array<T>(owned->size(), owned->data(), owner);
}

/// An array with a row for each struct, all of whose members are of type T.
template <class T, class Struct>
Array<T> rows_of_members(const std::vector<Struct>& structs)
{
    const Size members = sizeof(Struct) / sizeof(T);
    return Array<T>({Size(structs.size()), members}, reinterpret_cast<const T*>(structs.data()));
}

} // namespace gr::uwb_sdp::bindings
