// SPDX-License-Identifier: GPL-3.0-or-later
// Lanes of which there is one, for a model that fills its vectors from a single block.
#pragma once

#include <cmath>

namespace gr::uwb_sdp::UWB_SDP_PATH
{

struct Flag {
    bool is_set;

    friend Flag operator&(Flag x, Flag y) { return {x.is_set && y.is_set}; }
    friend Flag operator|(Flag x, Flag y) { return {x.is_set || y.is_set}; }
    friend Flag operator~(Flag x) { return {!x.is_set}; }
    bool operator[](int) const { return is_set; }
    bool any() const { return is_set; }
};

struct Single {
    using Scalar = float;
    static constexpr int count = 1;
    float value;

    Single() = default;
    Single(float value) : value(value) {}

    float& operator[](int) { return value; }
    float operator[](int) const { return value; }

    friend Single operator+(Single x, Single y) { return x.value + y.value; }
    friend Single operator-(Single x, Single y) { return x.value - y.value; }
    friend Single operator*(Single x, Single y) { return x.value * y.value; }
    friend Single operator/(Single x, Single y) { return x.value / y.value; }
    friend Single operator-(Single x) { return -x.value; }
    Single& operator+=(Single x) { return *this = *this + x; }
    Single& operator-=(Single x) { return *this = *this - x; }
    Single& operator*=(Single x) { return *this = *this * x; }

    friend Flag operator<(Single x, Single y) { return {x.value < y.value}; }
    friend Flag operator>(Single x, Single y) { return y < x; }
    friend Single min(Single x, Single y) { return x.value < y.value ? x : y; }
    friend Single max(Single x, Single y) { return x.value > y.value ? x : y; }
    friend Single abs(Single x) { return std::abs(x.value); }
    friend Single sign(Single x) { return x.value < 0 ? -1.0f : 1.0f; }
    friend Single sqrt(Single x) { return std::sqrt(x.value); }
};

inline Single select(Flag flag, Single yes, Single no) { return flag.is_set ? yes : no; }

} // namespace gr::uwb_sdp::UWB_SDP_PATH
