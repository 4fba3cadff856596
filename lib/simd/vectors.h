// SPDX-License-Identifier: GPL-3.0-or-later
// Vectors of real and of complex numbers, on the compiler's own vector types.
//
// `vec` has any width, such as the one that `vectorised` hands to its call. `floats` and `tile` have
// `lanes`: eight, which suits every instruction set fairly, or a register's after begin_target.h.
#pragma once

#include <gnuradio/ftn_isac/arrays.h>
#include <algorithm>
#include <cstddef>
#include <cstring>
#include <type_traits>
#include <utility>
#include <vector>

#ifndef FTN_ISAC_TARGET
#define FTN_ISAC_TARGET for_any
#define FTN_ISAC_LANES 8
#endif

namespace gr::ftn_isac {
inline namespace FTN_ISAC_TARGET {

template <class T, int width>
struct vector_type {
    typedef T type __attribute__((vector_size(width * sizeof(T))));
};
template <class T, int width>
using vec = typename vector_type<T, width>::type;

//! A complex number in each lane, with the real and imaginary parts apart.
//! The alignment is spelt out because a vector's own depends on the instruction set.
template <class V>
struct alignas(sizeof(V)) complex_vec {
    V re, im;
};

constexpr int lanes = FTN_ISAC_LANES;
using floats = vec<float, lanes>;
using tile = complex_vec<floats>;
struct alignas(sizeof(floats)) real_tile {
    floats v;
};

// In double precision a register holds half a tile.
constexpr int double_lanes = lanes / 2;
using doubles = vec<double, double_lanes>;
using double_tile = complex_vec<doubles>;

//! Rows of DFT bins, stored as [tile][row]. Lanes past the last bin are zero.
using tiles = std::vector<tile>;

inline int tiles_for(int bins) { return (bins + lanes - 1) / lanes; }

//! Rows of samples with their two parts in turn, each padded with zeros to whole tiles.
struct rows : table {
    rows(int count, int length) : table(count, 2 * length, 2 * lanes) {}
};

template <class V>
inline complex_vec<V> operator+(const complex_vec<V>& a, const complex_vec<V>& b)
{
    return { a.re + b.re, a.im + b.im };
}
template <class V>
inline complex_vec<V> operator-(const complex_vec<V>& a, const complex_vec<V>& b)
{
    return { a.re - b.re, a.im - b.im };
}
template <class V>
inline complex_vec<V> operator-(const complex_vec<V>& a)
{
    return { -a.re, -a.im };
}
template <class V>
inline complex_vec<V> operator*(const complex_vec<V>& a, const V& b)
{
    return { a.re * b, a.im * b };
}
inline tile operator*(const tile& a, float b) { return { a.re * b, a.im * b }; }

//! sum += a * b
template <class T>
inline void add_product(T& sum, const T& a, const T& b)
{
    sum.re = sum.re + a.re * b.re - a.im * b.im;
    sum.im = sum.im + a.re * b.im + a.im * b.re;
}

//! sum += conj(a) * b
template <class T>
inline void add_conj_product(T& sum, const T& a, const T& b)
{
    sum.re = sum.re + a.re * b.re + a.im * b.im;
    sum.im = sum.im + a.re * b.im - a.im * b.re;
}

//! v[lane] = value. GCC 12 can compile that very statement to a misaligned store.
template <class Vector, class Scalar>
inline void set_lane(Vector& v, int lane, Scalar value)
{
    static_assert(sizeof v[0] == sizeof value);
    std::memcpy(reinterpret_cast<char*>(&v) + lane * sizeof value, &value, sizeof value);
}

//! The sum of the lanes. Floats are added in halves down to four, and those in double precision.
template <class Vector>
inline double total(const Vector& v)
{
    constexpr int width = sizeof v / sizeof v[0];
    if constexpr (sizeof v[0] == sizeof(double)) {
        double sum = 0;
        for (int lane = 0; lane < width; ++lane)
            sum += v[lane];
        return sum;
    } else {
        vec<float, 4> parts[width / 4];
        std::memcpy(parts, &v, sizeof v);
        for (int count = width / 8; count > 0; count /= 2)
            for (int i = 0; i < count; ++i)
                parts[i] += parts[i + count];
        return (double(parts[0][0]) + parts[0][1]) + (double(parts[0][2]) + parts[0][3]);
    }
}

//! From any alignment.
template <int width = lanes>
inline vec<float, width> load_floats(const float* from)
{
    vec<float, width> v;
    std::memcpy(&v, from, sizeof v);
    return v;
}

//! The first `count` lanes only; the others are zero.
template <int width = lanes>
inline vec<float, width> load_floats(const float* from, int count)
{
    vec<float, width> v{};
    std::memcpy(&v, from, count * sizeof(float));
    return v;
}

template <class Vector>
inline void store_floats(const Vector& v, float* to)
{
    std::memcpy(to, &v, sizeof v);
}

//! The lower (0) or upper (1) half of the lanes.
inline doubles to_doubles(const floats& v, int half)
{
    vec<float, double_lanes> part;
    std::memcpy(&part, reinterpret_cast<const char*>(&v) + half * sizeof part, sizeof part);
    return __builtin_convertvector(part, doubles);
}

inline void set_half(const doubles& from, floats& to, int half)
{
    using half_floats = vec<float, double_lanes>;
    const half_floats part = __builtin_convertvector(from, half_floats);
    std::memcpy(reinterpret_cast<char*>(&to) + half * sizeof part, &part, sizeof part);
}

using each_lane = std::make_integer_sequence<int, lanes>;

//! The even (0) or odd (1) items of a and then b.
template <int Odd, int... Lane>
inline floats unzip(const floats& a, const floats& b, std::integer_sequence<int, Lane...>)
{
    return __builtin_shufflevector(a, b, (2 * Lane + Odd)...);
}

//! The lower (0) or upper (1) halves of a and b, taking turns in runs of `Run` lanes.
template <int Upper, int Run = 1, class Vector, int... Lane>
inline Vector zip(const Vector& a, const Vector& b, std::integer_sequence<int, Lane...>)
{
    constexpr int width = sizeof...(Lane);
    return __builtin_shufflevector(
        a, b, (Upper * width / 2 + Lane / (2 * Run) * Run + Lane % Run + Lane / Run % 2 * width)...);
}

inline tile split(const float* interleaved)
{
    const floats low = load_floats(interleaved), high = load_floats(interleaved + lanes);
    return { unzip<0>(low, high, each_lane{}), unzip<1>(low, high, each_lane{}) };
}

inline void interleave(const tile& t, float* out)
{
    store_floats(zip<0>(t.re, t.im, each_lane{}), out);
    store_floats(zip<1>(t.re, t.im, each_lane{}), out + lanes);
}

//! Re<a, b> over one row of two sets of `count` rows.
inline double row_dot(const tiles& a, const tiles& b, int row, int count)
{
    // Short runs in float32, added up in double, keep long blocks as exact as short ones.
    const std::size_t run = 32 * static_cast<std::size_t>(count), size = a.size();
    double sum = 0;
    for (std::size_t first = row; first < size; first += run) {
        floats re{}, im{};
        for (std::size_t i = first, end = std::min(size, first + run); i < end; i += count) {
            re += a[i].re * b[i].re;
            im += a[i].im * b[i].im;
        }
        sum += total(re + im);
    }
    return sum;
}

} // namespace FTN_ISAC_TARGET
} // namespace gr::ftn_isac
