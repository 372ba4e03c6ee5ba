// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "simd/vector.h"

#include <vector>

namespace gr::uwb_sdp::UWB_SDP_PATH
{

/// A matrix with a column for each correlator output. A row is whole vectors, filled up with zeros.
class OutputRows
{
public:
    OutputRows(std::size_t rows, int components)
        : components(components), vectors(round_up(components, lanes) / lanes),
          values(rows * vectors)
    {
    }

    /// A copy of rows by components.
    OutputRows(const float* source, std::size_t rows, int components) : OutputRows(0, components)
    {
        values.reserve(rows * vectors);
        for (std::size_t row = 0; row < rows; ++row, source += components)
            for (int k = 0; k < components; k += lanes)
                values.push_back(load_some(source + k, components - k));
    }

    void copy_to(float* target) const
    {
        for (std::size_t row = 0; row < rows(); ++row, target += components)
            for (int k = 0; k < components; k += lanes)
                store_some(target + k, (*this)[row][k / lanes], components - k);
    }

    std::size_t rows() const { return values.size() / vectors; }
    Floats* operator[](std::size_t row) { return values.data() + row * vectors; }
    const Floats* operator[](std::size_t row) const { return values.data() + row * vectors; }

    int components;
    int vectors; ///< Those of one row.
    std::vector<Floats> values;

private:
    static constexpr int lanes = width<float>;
};

} // namespace gr::uwb_sdp::UWB_SDP_PATH
