// SPDX-License-Identifier: GPL-3.0-or-later
// Complex samples with their real and imaginary parts in two rows, and filters that run on them.
#pragma once

#include "dispatch.h"
#include "vectors.h"

namespace gr::ftn_isac::planar {

//! Vectors that a filter sums at once: enough to hide the latency of a multiply-add.
constexpr int unroll = 4;
//! A filter reads and writes whole groups of vectors, so a row has this much room past its end.
constexpr int slack = unroll * 16;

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
    matrix(int rows, int length) : d_parts(2 * rows, length + slack + 1) {}

    span operator[](int row) { return { d_parts[2 * row], d_parts[2 * row + 1] }; }

private:
    table d_parts;
};

inline void split(const sample* from, span to, int count)
{
    const float* parts = parts_of(from);
#pragma omp simd
    for (std::ptrdiff_t i = 0; i < count; ++i) {
        to.re[i] = parts[2 * i];
        to.im[i] = parts[2 * i + 1];
    }
}

inline void interleave(span from, sample* to, int count)
{
    float* parts = parts_of(to);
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
    constexpr int run = unroll / rows;
    for (int i = 0; i < count; i += run * width) {
        vec<float, width> re[rows][run] = {}, im[rows][run] = {};
        for (int k = 0; k < taps; ++k)
#pragma GCC unroll 4
            for (int j = 0; j < run; ++j) {
                const auto x = load_floats<width>(in.re + i + k + j * width);
                const auto y = load_floats<width>(in.im + i + k + j * width);
#pragma GCC unroll 4
                for (int r = 0; r < rows; ++r) {
                    re[r][j] += weights[r * taps + k] * x;
                    im[r][j] += weights[r * taps + k] * y;
                }
            }
#pragma GCC unroll 16
        for (int n = 0; n < rows * run; ++n) {
            const span to = out[n / run] + (i + n % run * width);
            store_floats(re[n / run][n % run], to.re);
            store_floats(im[n / run][n % run], to.im);
        }
    }
}

//! out[first + r][i] = sum over k of weights[first + r][k] * in[k][i], for rows up to `end`.
template <int width, int rows = width == 16 ? 4 : 2>
void combine(const span* in, const sample* weights, int terms, matrix& out, int first, int end, int count)
{
    constexpr int run = rows == 1 ? unroll : unroll / 2;
    for (; first + rows <= end; first += rows)
        for (int i = 0; i < count; i += run * width) {
            vec<float, width> re[rows][run] = {}, im[rows][run] = {};
            for (int k = 0; k < terms; ++k)
#pragma GCC unroll 4
                for (int j = 0; j < run; ++j) {
                    const auto x = load_floats<width>(in[k].re + i + j * width);
                    const auto y = load_floats<width>(in[k].im + i + j * width);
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
                store_floats(re[n / run][n % run], to.re);
                store_floats(im[n / run][n % run], to.im);
            }
        }
    if constexpr (rows > 1)
        combine<width, rows - 1>(in, weights, terms, out, first, end, count);
}

} // namespace gr::ftn_isac::planar
