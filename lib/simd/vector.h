// SPDX-License-Identifier: GPL-3.0-or-later
// The machine's widest vector. Whatever includes this is compiled once for each instruction set,
// into the namespace UWB_SDP_PATH.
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

/// A line of the cache holds this many floats.
constexpr int line_floats = 16;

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

/// In every square of 2 Size by 2 Size elements, swap the two quarters off the diagonal. Then do
/// the same within the quarters. Each step is among the cheapest shuffles on any processor.
template <std::size_t Size, class V, std::size_t... I>
[[gnu::always_inline]] inline void swap_quarters(V* rows, std::index_sequence<I...> places)
{
    constexpr std::size_t n = sizeof...(I);
#pragma GCC unroll 16
    for (std::size_t row = 0; row < n; ++row)
        if (!(row & Size)) {
            const V a = rows[row];
            const V b = rows[row + Size];
            rows[row] = shuffle<(I & Size ? n + I - Size : I)...>(a, b);
            rows[row + Size] = shuffle<(I & Size ? n + I : I + Size)...>(a, b);
        }
    if constexpr (Size > 1)
        swap_quarters<Size / 2>(rows, places);
}

/// Transpose a square of vectors.
template <class V, std::size_t Size>
[[gnu::always_inline]] inline void transpose_in_place(V (&square)[Size])
{
    swap_quarters<Size / 2>(square, std::make_index_sequence<Size>{});
}

/// Element k of the result is element k + Step of the value, around the end.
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
    Vector<T> rows[n];
#pragma GCC unroll 16
    for (int row = 0; row < n; ++row)
        rows[row] = load(source + row * source_stride);
    transpose_in_place(rows);
#pragma GCC unroll 16
    for (int row = 0; row < n; ++row)
        std::memcpy(target + row * target_stride, &rows[row], sizeof rows[row]);
}

/// The same for floats, where either side may have fewer rows or columns than a whole square.
[[gnu::always_inline]] inline void transpose_some(const float* source, std::size_t source_stride,
                                                  int source_rows, int source_columns,
                                                  float* target, std::size_t target_stride,
                                                  int target_rows, int target_columns)
{
    constexpr int n = width<float>;
    if (source_rows >= n && source_columns >= n && target_rows >= n && target_columns >= n)
        return transpose(source, source_stride, target, target_stride);
    Floats given[n] = {};
    Floats transposed[n];
    for (int row = 0; row < n && row < source_rows; ++row)
        given[row] = load_some(source + row * source_stride, source_columns);
    transpose(reinterpret_cast<float*>(given), n, reinterpret_cast<float*>(transposed), n);
    for (int row = 0; row < n && row < target_rows; ++row)
        store_some(target + row * target_stride, transposed[row], target_columns);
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
