// SPDX-License-Identifier: GPL-3.0-or-later
// Products of real matrices that are small enough to stay in the cache.
#pragma once

#include "simd/dispatch.h"
#include "simd/vectors.h"

namespace gr::ftn_isac::radar {

//! A product writes four rows at a time, so its output needs this many more.
constexpr int spare_rows = 3;

//! A corner of `transposed_product` that stays in registers.
template <int width, int rows, int run>
void product_corner(const float* a, std::ptrdiff_t step, int terms, const float* b, float* out, std::ptrdiff_t stride)
{
    vec<float, width> sums[rows * run] = {};
    for (int k = 0; k < terms; ++k, a += step, b += stride)
#pragma GCC unroll 12
        for (int n = 0; n < rows * run; ++n)
            sums[n] += a[n / run] * load_floats<width>(b + n % run * width);
#pragma GCC unroll 12
    for (int n = 0; n < rows * run; ++n)
        store_floats(sums[n], out + n / run * stride + n % run * width);
}

//! out[i] = sum over k of a[k][i] b[k]. The rows of `a` are padded, and `out` has room for that.
template <int width>
void transposed_product(table& a, int rows, int terms, const float* b, float* out, int stride)
{
    int at = 0;
    for (; at + 3 * width <= stride; at += 3 * width)
        for (std::ptrdiff_t i = 0; i < rows; i += 4)
            product_corner<width, 4, 3>(a[0] + i, a.stride(), terms, b + at, out + i * stride + at, stride);
    for (; at < stride; at += width)
        for (std::ptrdiff_t i = 0; i < rows; i += 4)
            product_corner<width, 4, 1>(a[0] + i, a.stride(), terms, b + at, out + i * stride + at, stride);
}

} // namespace gr::ftn_isac::radar
