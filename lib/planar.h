// SPDX-License-Identifier: GPL-3.0-or-later
// Complex samples with their real and imaginary parts in two rows, and filters that run on them.
#pragma once

#include "dispatch.h"

#include <algorithm>
#include <complex>
#include <cstring>
#include <type_traits>
#include <vector>

namespace gr::ftn_isac::planar {

using sample = std::complex<float>;

//! Vectors that a filter sums at once: enough to hide the latency of a multiply-add.
constexpr int unroll = 4;
//! A filter reads and writes whole groups of vectors, so a row has this much room past its end.
constexpr int slack = unroll * 16;

constexpr instruction_set widest = instruction_set::avx512;

//! Runs call(width) in code for this instruction set, whose vectors hold `width` floats.
template <class F>
void with_vectors(instruction_set isa, const F& call)
{
#if defined(__x86_64__)
    if (isa == instruction_set::avx512)
        return on_avx512([&] { call(std::integral_constant<int, 16>()); });
    if (isa == instruction_set::avx2)
        return on_avx2([&] { call(std::integral_constant<int, 8>()); });
#endif
    static_cast<void>(isa);
    on_baseline([&] { call(std::integral_constant<int, 4>()); });
}

template <int width>
struct vectors {
    typedef float type __attribute__((vector_size(width * sizeof(float))));

    static type load(const float* from)
    {
        type v;
        std::memcpy(&v, from, sizeof v);
        return v;
    }
    static void store(float* to, const type& v) { std::memcpy(to, &v, sizeof v); }
    static float total(const type& v)
    {
        float lane[width];
        store(lane, v);
#pragma GCC unroll 4
        for (int half = width / 2; half > 0; half /= 2)
            for (int i = 0; i < half; ++i)
                lane[i] += lane[half + i];
        return lane[0];
    }
};

//! A place in a row.
struct span {
    float *re, *im;

    span operator+(std::ptrdiff_t ahead) const { return { re + ahead, im + ahead }; }
};

//! Rows of zeros, each of which starts on a cache line.
class matrix
{
public:
    matrix() = default;
    matrix(int rows, int length)
        : d_stride((length + slack) / line_floats + 1), d_lines(2 * d_stride * rows)
    {
    }
    span operator[](int row)
    {
        return { d_lines[2 * row * d_stride].floats, d_lines[(2 * row + 1) * d_stride].floats };
    }

private:
    static constexpr int line_floats = 16;
    struct alignas(64) line {
        float floats[line_floats];
    };
    std::ptrdiff_t d_stride = 0;
    std::vector<line> d_lines;
};

inline void split(const sample* from, span to, int count)
{
    const float* parts = reinterpret_cast<const float*>(from);
#pragma omp simd
    for (std::ptrdiff_t i = 0; i < count; ++i) {
        to.re[i] = parts[2 * i];
        to.im[i] = parts[2 * i + 1];
    }
}

inline void interleave(span from, sample* to, int count)
{
    float* parts = reinterpret_cast<float*>(to);
#pragma omp simd
    for (std::ptrdiff_t i = 0; i < count; ++i) {
        parts[2 * i] = from.re[i];
        parts[2 * i + 1] = from.im[i];
    }
}

//! The two may overlap.
inline void move(span from, span to, int count)
{
    std::memmove(to.re, from.re, count * sizeof(float));
    std::memmove(to.im, from.im, count * sizeof(float));
}

inline void clear(span row, int count)
{
    std::fill_n(row.re, count, 0.0f);
    std::fill_n(row.im, count, 0.0f);
}

//! row[i] += (first + i) * step * slope[i]
inline void add_ramp(span row, span slope, int first, float step, int count)
{
#pragma omp simd
    for (int i = 0; i < count; ++i) {
        const float share = static_cast<float>(first + i) * step;
        row.re[i] += share * slope.re[i];
        row.im[i] += share * slope.im[i];
    }
}

// The filters below make several rows at once. Most of their loads straddle two cache lines, and
// cost more than the arithmetic unless the rows share them.

//! out[r][i] = sum over k of weights[r][k] * in[i + k]
template <int width, int rows>
void correlate(span in, const float* weights, int taps, const span* out, int count)
{
    using v = vectors<width>;
    constexpr int run = unroll / rows;
    for (int i = 0; i < count; i += run * width) {
        typename v::type re[rows][run] = {}, im[rows][run] = {};
        for (int k = 0; k < taps; ++k)
#pragma GCC unroll 4
            for (int j = 0; j < run; ++j) {
                const auto x = v::load(in.re + i + k + j * width);
                const auto y = v::load(in.im + i + k + j * width);
#pragma GCC unroll 4
                for (int r = 0; r < rows; ++r) {
                    re[r][j] += weights[r * taps + k] * x;
                    im[r][j] += weights[r * taps + k] * y;
                }
            }
#pragma GCC unroll 16
        for (int n = 0; n < rows * run; ++n) {
            const span to = out[n / run] + (i + n % run * width);
            v::store(to.re, re[n / run][n % run]);
            v::store(to.im, im[n / run][n % run]);
        }
    }
}

//! out[first + r][i] = sum over k of weights[first + r][k] * in[k][i], for rows up to `end`.
template <int width, int rows = width == 16 ? 4 : 2>
void combine(const span* in, const sample* weights, int terms, matrix& out, int first, int end, int count)
{
    using v = vectors<width>;
    constexpr int run = rows == 1 ? unroll : unroll / 2;
    for (; first + rows <= end; first += rows)
        for (int i = 0; i < count; i += run * width) {
            typename v::type re[rows][run] = {}, im[rows][run] = {};
            for (int k = 0; k < terms; ++k)
#pragma GCC unroll 4
                for (int j = 0; j < run; ++j) {
                    const auto x = v::load(in[k].re + i + j * width);
                    const auto y = v::load(in[k].im + i + j * width);
#pragma GCC unroll 4
                    for (int r = 0; r < rows; ++r) {
                        const sample& weight = weights[(first + r) * terms + k];
                        re[r][j] = re[r][j] + weight.real() * x - weight.imag() * y;
                        im[r][j] = im[r][j] + weight.real() * y + weight.imag() * x;
                    }
                }
#pragma GCC unroll 16
            for (int n = 0; n < rows * run; ++n) {
                const span to = out[first + n / run] + (i + n % run * width);
                v::store(to.re, re[n / run][n % run]);
                v::store(to.im, im[n / run][n % run]);
            }
        }
    if constexpr (rows > 1)
        combine<width, rows - 1>(in, weights, terms, out, first, end, count);
}

} // namespace gr::ftn_isac::planar
