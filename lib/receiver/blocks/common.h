// SPDX-License-Identifier: GPL-3.0-or-later
// What the stages of the blocks share. Samples are in single precision and pilots in double.
// Both are scaled so that the training's noise has unit variance, whatever the input's level.
#pragma once

#include "receiver/arithmetic.h"
#include "simd/vectors.h"

#include <gnuradio/ftn_isac/receiver/block_demodulator.h>
#include <algorithm>
#include <cmath>

namespace gr::ftn_isac::receiver::blocks {

//! Keeps a division by a power, or by its square, finite in silence.
inline constexpr double negligible = 1e-150;

inline double squared(double x) { return x * x; }
inline double power(complex x) { return x.real() * x.real() + x.imag() * x.imag(); }
inline complex unit(complex x) { return power(x) > 0 ? x * (1 / std::sqrt(power(x))) : 1; }

inline int power_of_two_from(int least)
{
    int size = 1;
    while (size < least)
        size *= 2;
    return size;
}

//! The signed bin, no further out than `reach`, at which height(bin) is greatest, refined by a parabola.
template <class F>
double highest_bin(int reach, const F& height)
{
    int best = 0;
    double top = height(0);
    for (int bin = -reach; bin <= reach; ++bin)
        if (const double here = height(bin); here > top) {
            top = here;
            best = bin;
        }
    return best + parabolic_peak(height(best - 1), top, height(best + 1));
}

//! The value that this share of them lies below.
inline double quantile(numbers values, double share)
{
    const auto at = values.begin() + static_cast<int>(share * length_of(values));
    std::nth_element(values.begin(), at, values.end());
    return *at;
}

} // namespace gr::ftn_isac::receiver::blocks
