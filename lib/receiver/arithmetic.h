// SPDX-License-Identifier: GPL-3.0-or-later
// Arithmetic on whole arrays, which the receiver's stages share.
#pragma once

#include "simd/dispatch.h"

#include <gnuradio/ftn_isac/fft.h>
#include <gnuradio/ftn_isac/receiver/samples.h>
#include <algorithm>

namespace gr::ftn_isac::receiver {

//! Keeps a division by a power finite in silence. It is near single precision's least number.
inline constexpr float tiny = 1e-36f;

inline float power_of(sample x) { return x.real() * x.real() + x.imag() * x.imag(); }
inline int modulo(int value, int period) { return (value % period + period) % period; }

//! Parabolic interpolation: where the peak lies, in bins from the highest of three neighbours.
inline double parabolic_peak(double left, double top, double right)
{
    const double curvature = 2 * top - left - right;
    return curvature > 0 ? std::clamp((right - left) / (2 * curvature), -0.5, 0.5) : 0;
}

//! amplitude exp(j frequency n), for `count` values of n from `first` on.
samples wave(double frequency, double first, int count, complex amplitude = 1);

//! The sum of conj(a) b.
complex inner(const sample* a, const sample* b, int count);
inline complex inner(const samples& a, const samples& b) { return inner(a.data(), b.data(), length_of(a)); }
inline double energy(const samples& x) { return inner(x, x).real(); }
double total(const reals& values);

samples product(const samples& a, const samples& b);
samples product(const samples& a, const reals& b);
samples conjugate(const samples& x);
reals powers(const samples& x);

complex weighted_sum(const samples& x, const reals& weights);
void add(samples& sum, complex constant);

//! sum += factor x
void add_scaled(sample* sum, complex factor, const sample* x, int count);
inline void add_scaled(samples& sum, complex factor, const samples& x)
{
    add_scaled(sum.data(), factor, x.data(), length_of(sum));
}

//! Added up modulo the period; so a longer period pads with zeros.
samples wrapped(const sample* x, int count, int period);
inline samples wrapped(const samples& x, int period) { return wrapped(x.data(), length_of(x), period); }

float largest(const float* powers, int count);

//! The mean that noise would have with the median of these powers, to 1%. Lines do not move it.
float noise_floor(const float* powers, int count);

} // namespace gr::ftn_isac::receiver
