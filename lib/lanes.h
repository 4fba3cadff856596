// SPDX-License-Identifier: GPL-3.0-or-later
// Complex arithmetic on eight DFT bins at a time, real and imaginary parts apart.
#pragma once

#include <cstddef>
#include <cstring>
#include <vector>

namespace gr::ftn_isac {

constexpr int lanes = 8;
constexpr int most_antennas = 32;
using floats = float __attribute__((vector_size(lanes * sizeof(float))));
using doubles = double __attribute__((vector_size(lanes * sizeof(double))));

// The alignment is spelt out because a vector's own depends on the instruction set.
struct alignas(32) real_tile {
    floats v;
};
struct alignas(32) tile {
    floats re, im;
};
struct alignas(64) wide_tile {
    doubles re, im;
};

//! Rows of bins, stored as [tile][row]. Lanes past the last bin are zero.
using tiles = std::vector<tile>;

inline int tiles_for(int bins) { return (bins + lanes - 1) / lanes; }

inline tile operator+(const tile& a, const tile& b) { return { a.re + b.re, a.im + b.im }; }
inline tile operator-(const tile& a, const tile& b) { return { a.re - b.re, a.im - b.im }; }
inline tile operator*(const tile& a, float b) { return { a.re * b, a.im * b }; }
inline tile operator*(const tile& a, const floats& b) { return { a.re * b, a.im * b }; }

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
    static_assert(sizeof v == lanes * sizeof value);
    std::memcpy(reinterpret_cast<char*>(&v) + lane * sizeof value, &value, sizeof value);
}

inline double total(const floats& v)
{
    double sum = 0;
    for (int lane = 0; lane < lanes; ++lane)
        sum += v[lane];
    return sum;
}

inline tile split(const float* interleaved)
{
    floats low, high;
    std::memcpy(&low, interleaved, sizeof low);
    std::memcpy(&high, interleaved + lanes, sizeof high);
    return { __builtin_shufflevector(low, high, 0, 2, 4, 6, 8, 10, 12, 14),
             __builtin_shufflevector(low, high, 1, 3, 5, 7, 9, 11, 13, 15) };
}

inline void interleave(const tile& t, float* out)
{
    const floats low = __builtin_shufflevector(t.re, t.im, 0, 8, 1, 9, 2, 10, 3, 11);
    const floats high = __builtin_shufflevector(t.re, t.im, 4, 12, 5, 13, 6, 14, 7, 15);
    std::memcpy(out, &low, sizeof low);
    std::memcpy(out + lanes, &high, sizeof high);
}

//! Re<a, b> over one row of two sets of `count` rows.
inline double row_dot(const tiles& a, const tiles& b, int row, int count)
{
    // Short runs in float32, added up in double, keep long blocks as exact as short ones.
    const std::size_t run = 32 * static_cast<std::size_t>(count);
    double sum = 0;
    for (std::size_t first = row; first < a.size(); first += run) {
        floats re{}, im{};
        for (std::size_t i = first; i < a.size() && i < first + run; i += count) {
            re += a[i].re * b[i].re;
            im += a[i].im * b[i].im;
        }
        sum += total(re + im);
    }
    return sum;
}

//! Rows of interleaved complex samples, each padded with zeros to whole tiles.
class rows
{
public:
    rows(int count, int length)
        : d_stride(2 * lanes * tiles_for(length)), d_data(count * 2 * tiles_for(length))
    {
    }
    float* operator[](int row) { return reinterpret_cast<float*>(d_data.data()) + row * d_stride; }
    const float* operator[](int row) const
    {
        return reinterpret_cast<const float*>(d_data.data()) + row * d_stride;
    }
    //! Floats in all rows together.
    int size() const { return static_cast<int>(d_data.size()) * lanes; }

private:
    std::ptrdiff_t d_stride;
    std::vector<real_tile> d_data;
};

} // namespace gr::ftn_isac
