// SPDX-License-Identifier: GPL-3.0-or-later
// The loops over samples that the stages before the blocks share.
#pragma once

#include "../dispatch.h"
#include "dft.h"

namespace gr::ftn_isac::receiver {

using wide = std::complex<double>;

//! Keeps a division by a power finite in silence. It is near single precision's least number.
inline constexpr float tiny = 1e-36f;

//! Runs the call as compiled for the best instruction set of this processor.
template <class F>
auto vectorised(const F& call)
{
#if defined(__x86_64__)
    static const instruction_set isa = best_instruction_set(instruction_set::avx512);
    if (isa == instruction_set::avx512)
        return on_avx512(call);
    if (isa == instruction_set::avx2)
        return on_avx2(call);
#endif
    return on_baseline(call);
}

inline float power_of(sample x) { return x.real() * x.real() + x.imag() * x.imag(); }
inline int modulo(int value, int period) { return (value % period + period) % period; }

//! amplitude exp(j frequency n), for `count` values of n from `first` on.
samples wave(double frequency, double first, int count, wide amplitude = 1);

//! The sum of conj(a) b.
wide inner(const sample* a, const sample* b, int count);
inline wide inner(const samples& a, const samples& b) { return inner(a.data(), b.data(), length_of(a)); }
inline double energy(const samples& x) { return inner(x, x).real(); }
double total(const reals& values);

samples product(const samples& a, const samples& b);
samples product(const samples& a, const reals& b);
samples conjugate(const samples& x);
reals powers(const samples& x);

wide weighted_sum(const samples& x, const reals& weights);
void add(samples& sum, wide constant);

//! sum += factor x
void add_scaled(sample* sum, wide factor, const sample* x, int count);
inline void add_scaled(samples& sum, wide factor, const samples& x)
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
