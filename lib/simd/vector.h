// SPDX-License-Identifier: GPL-3.0-or-later
// The machine's widest vector. Everything in this folder is compiled once for each instruction
// set, into the namespace UWB_SDP_PATH.
#pragma once

#include <cstddef>
#include <cstring>
#include <utility>

#ifdef __SSE2__
#include <xmmintrin.h>
#endif

namespace gr::uwb_sdp::UWB_SDP_PATH
{

template <class T>
struct VectorOf {
    typedef T type __attribute__((vector_size(UWB_SDP_VECTOR_BYTES)));
};

template <class T>
using Vector = typename VectorOf<T>::type;
using Floats = Vector<float>;

template <class T>
constexpr int width = UWB_SDP_VECTOR_BYTES / sizeof(T);

constexpr int round_up(int value, int step) { return (value + step - 1) / step * step; }

template <class T>
inline Vector<T> load(const T* source)
{
    Vector<T> value;
    std::memcpy(&value, source, sizeof value);
    return value;
}

/// The first `count` elements, and zeros after them.
inline Floats load_some(const float* source, std::size_t count)
{
    if (count >= width<float>)
        return load(source);
    Floats value{};
    std::memcpy(&value, source, count * sizeof(float));
    return value;
}

inline void store_some(float* target, Floats value, std::size_t count)
{
    if (count >= width<float>)
        std::memcpy(target, &value, sizeof value);
    else
        std::memcpy(target, &value, count * sizeof(float));
}

/// Pick elements by their place in a followed by b.
template <std::size_t... Places, class V>
inline V shuffle(V a, V b)
{
#ifdef __clang__
    return __builtin_shufflevector(a, b, Places...);
#else
    return __builtin_shuffle(a, b, decltype(a < b){Places...});
#endif
}

template <std::size_t From, class V, std::size_t... I>
inline V interleave(V a, V b, std::index_sequence<I...>)
{
    return shuffle<(From + I / 2 + I % 2 * sizeof...(I))...>(a, b);
}

template <std::size_t Step, std::size_t... I>
inline Floats rotate(Floats value, std::index_sequence<I...>)
{
    return shuffle<((I + Step) % sizeof...(I))...>(value, value);
}

/// Transpose a square of `width` rows, `source_stride` and `target_stride` elements apart.
template <class T>
inline void transpose(const T* source, std::size_t source_stride, T* target,
                      std::size_t target_stride)
{
    constexpr int n = width<T>;
    constexpr auto places = std::make_index_sequence<n>{};
    Vector<T> rows[n], mixed[n];
#pragma GCC unroll 16
    for (int row = 0; row < n; ++row)
        rows[row] = load(source + row * source_stride);
#pragma GCC unroll 4
    for (int stage = 1; stage < n; stage *= 2) {
#pragma GCC unroll 8
        for (int row = 0; row < n / 2; ++row) {
            mixed[2 * row] = interleave<0>(rows[row], rows[row + n / 2], places);
            mixed[2 * row + 1] = interleave<n / 2>(rows[row], rows[row + n / 2], places);
        }
#pragma GCC unroll 16
        for (int row = 0; row < n; ++row)
            rows[row] = mixed[row];
    }
#pragma GCC unroll 16
    for (int row = 0; row < n; ++row)
        std::memcpy(target + row * target_stride, &rows[row], sizeof rows[row]);
}

/// Sum the elements that lie `Keep` apart, into the first `Keep`.
template <int Keep = 1, int Step = width<float> / 2>
inline Floats fold(Floats value)
{
    if constexpr (Step < Keep)
        return value;
    else
        return fold<Keep, Step / 2>(value +
                                    rotate<Step>(value, std::make_index_sequence<width<float>>{}));
}

inline float sum(Floats value) { return fold(value)[0]; }

/// Denormal numbers, which decaying iterates reach, cost x86 a hundred cycles each.
class FlushDenormals
{
#ifdef __SSE2__
    const unsigned saved = _mm_getcsr();

public:
    FlushDenormals() { _mm_setcsr(saved | 0x8040); }
    ~FlushDenormals() { _mm_setcsr(saved); }
#else
public:
    FlushDenormals() {}
#endif
};

} // namespace gr::uwb_sdp::UWB_SDP_PATH
