// SPDX-License-Identifier: GPL-3.0-or-later
// One value for each of a batch of blocks. It is two vectors wide, so that a chain of dependent
// operations and the loop around it cost half as much.
#pragma once

#include "vector.h"

#include <cmath>

namespace gr::uwb_sdp::UWB_SDP_PATH
{

template <class T>
struct Mask {
    using Half = decltype(Vector<T>{} < Vector<T>{});
    Half a;
    Half b;

    friend Mask operator&(Mask x, Mask y) { return {x.a & y.a, x.b & y.b}; }
    friend Mask operator|(Mask x, Mask y) { return {x.a | y.a, x.b | y.b}; }
    friend Mask operator~(Mask x) { return {~x.a, ~x.b}; }
    bool operator[](int lane) const { return lane < width<T> ? a[lane] : b[lane - width<T>]; }

    bool any() const
    {
        const auto both = a | b;
        unsigned long long words[sizeof both / 8];
        std::memcpy(words, &both, sizeof both);
        unsigned long long found = 0;
        for (const auto word : words)
            found |= word;
        return found;
    }
};

template <class T>
struct Lanes {
    using Scalar = T;
    static constexpr int count = 2 * width<T>;
    Vector<T> a; ///< The first half of the lanes.
    Vector<T> b; ///< The second half.

    Lanes() = default;
    Lanes(Vector<T> a, Vector<T> b) : a(a), b(b) {}
    Lanes(T value) : a(value - Vector<T>{}), b(a) {}

    Vector<T>& half(int which) { return which == 0 ? a : b; }
    T* data() { return reinterpret_cast<T*>(this); }
    T& operator[](int lane) { return data()[lane]; }
    T operator[](int lane) const { return reinterpret_cast<const T*>(this)[lane]; }

    friend Lanes operator+(Lanes x, Lanes y) { return {x.a + y.a, x.b + y.b}; }
    friend Lanes operator-(Lanes x, Lanes y) { return {x.a - y.a, x.b - y.b}; }
    friend Lanes operator*(Lanes x, Lanes y) { return {x.a * y.a, x.b * y.b}; }
    friend Lanes operator/(Lanes x, Lanes y) { return {x.a / y.a, x.b / y.b}; }
    friend Lanes operator-(Lanes x) { return {-x.a, -x.b}; }
    Lanes& operator+=(Lanes x) { return *this = *this + x; }
    Lanes& operator-=(Lanes x) { return *this = *this - x; }
    Lanes& operator*=(Lanes x) { return *this = *this * x; }

    friend Mask<T> operator<(Lanes x, Lanes y) { return {x.a < y.a, x.b < y.b}; }
    friend Mask<T> operator>(Lanes x, Lanes y) { return y < x; }
    friend Lanes min(Lanes x, Lanes y) { return {x.a < y.a ? x.a : y.a, x.b < y.b ? x.b : y.b}; }
    friend Lanes max(Lanes x, Lanes y) { return {x.a > y.a ? x.a : y.a, x.b > y.b ? x.b : y.b}; }
    friend Lanes abs(Lanes x) { return max(x, -x); }

    /// The paper's sign: +1 at zero.
    friend Lanes sign(Lanes x) { return select(x < 0, Lanes(-1), Lanes(1)); }

    friend Lanes sqrt(Lanes x)
    {
        T values[count];
        std::memcpy(values, &x, sizeof x);
#pragma omp simd
        for (int lane = 0; lane < count; ++lane)
            values[lane] = std::sqrt(values[lane]);
        return {load(values), load(values + width<T>)};
    }
};

template <class T>
inline Lanes<T> select(Mask<T> mask, Lanes<T> yes, Lanes<T> no)
{
    return {mask.a ? yes.a : no.a, mask.b ? yes.b : no.b};
}

/// The result of comparing two L.
template <class L>
using MaskOf = decltype(L(0) < L(1));

template <class L>
inline MaskOf<L> all_lanes()
{
    return L(0) < L(1);
}

} // namespace gr::uwb_sdp::UWB_SDP_PATH
