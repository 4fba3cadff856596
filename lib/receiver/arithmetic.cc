// SPDX-License-Identifier: GPL-3.0-or-later
#include "arithmetic.h"

#include "simd/elementary.h"
#include "simd/vectors.h"

#include <algorithm>
#include <array>
#include <cmath>
#include <cstdint>
#include <cstring>

namespace gr::ftn_isac::receiver {
namespace {

//! out[n] = value(n), by real and imaginary parts, which compilers vectorise best.
template <class F>
void put(sample* out, std::ptrdiff_t count, const F value)
{
    float* const to = parts_of(out);
#pragma GCC ivdep
    for (std::ptrdiff_t n = 0; n < count; ++n) {
        const sample made = value(n);
        to[2 * n] = made.real();
        to[2 * n + 1] = made.imag();
    }
}

template <class F>
void fill(sample* out, int count, const F& value)
{
    vectorised([=] { put(out, count, value); });
}

sample load(const sample* x, std::ptrdiff_t n) { return { parts_of(x)[2 * n], parts_of(x)[2 * n + 1] }; }

//! Calls step(chain, at, count) along the values, a vector at a time. The chains take turns, so that
//! each can keep a sum of its own and none waits for the last addition.
constexpr int chains = 4;
template <class F>
void along(int count, const F& step)
{
    int at = 0;
    for (; at + chains * lanes <= count; at += chains * lanes)
#pragma GCC unroll 4
        for (int chain = 0; chain < chains; ++chain)
            step(chain, at + chain * lanes, lanes);
    for (; at + lanes <= count; at += lanes)
        step(0, at, lanes);
    if (at < count)
        step(0, at, count - at);
}

} // namespace

samples wave(double frequency, double first, int count, complex amplitude)
{
    // One short run, turned on in double precision from run to run, so errors do not add up.
    constexpr int run = 32;
    std::array<sample, run> shape;
    const complex step = std::polar(1.0, frequency);
    complex turn = 1, start = amplitude * std::polar(1.0, frequency * first);
    for (auto& value : shape) {
        value = sample(turn);
        turn *= step;
    }
    samples out((count + run - 1) / run * run);
    vectorised([&, to = out.data()] {
        for (int at = 0; at < count; at += run, start *= turn)
            put(to + at, run, [from = shape.data(), by = sample(start)](auto n) { return by * load(from, n); });
    });
    out.resize(count);
    return out;
}

complex inner(const sample* a, const sample* b, int count)
{
    return vectorised([=] {
        floats straight[chains]{}, crossed[chains]{};
        along(2 * count, [&](int chain, int at, int some) {
            const floats x = load_floats(parts_of(a) + at, some), y = load_floats(parts_of(b) + at, some);
            straight[chain] += x * y;
            crossed[chain] += x * __builtin_shufflevector(y, y, 1, 0, 3, 2, 5, 4, 7, 6);
        });
        const floats re = straight[0] + straight[1] + (straight[2] + straight[3]);
        const floats im = crossed[0] + crossed[1] + (crossed[2] + crossed[3]);
        sample sum = 0;
        for (int lane = 0; lane < lanes; lane += 2)
            sum += sample(re[lane] + re[lane + 1], im[lane] - im[lane + 1]);
        return complex(sum);
    });
}

double total(const reals& values)
{
    return vectorised([x = values.data(), count = length_of(values)] {
        floats sums[chains]{};
        along(count, [&](int chain, int at, int some) { sums[chain] += load_floats(x + at, some); });
        const floats all = sums[0] + sums[1] + (sums[2] + sums[3]);
        double sum = 0;
        for (int lane = 0; lane < lanes; ++lane)
            sum += all[lane];
        return sum;
    });
}

samples product(const samples& a, const samples& b)
{
    samples out(a.size());
    fill(out.data(), length_of(a), [x = a.data(), y = b.data()](auto n) { return load(x, n) * load(y, n); });
    return out;
}

samples product(const samples& a, const reals& b)
{
    samples out(a.size());
    fill(out.data(), length_of(a), [x = a.data(), y = b.data()](auto n) { return load(x, n) * y[n]; });
    return out;
}

void add(samples& sum, complex constant)
{
    fill(sum.data(), length_of(sum), [x = sum.data(), c = sample(constant)](auto n) { return load(x, n) + c; });
}

complex weighted_sum(const samples& x, const reals& weights)
{
    return vectorised([from = parts_of(x.data()), by = weights.data(), count = length_of(x)] {
        floats sums[chains]{};
        along(2 * count, [&](int chain, int at, int some) {
            const auto each = load_floats<lanes / 2>(by + at / 2, some / 2);
            sums[chain] += load_floats(from + at, some) * __builtin_shufflevector(each, each, 0, 0, 1, 1, 2, 2, 3, 3);
        });
        const floats all = sums[0] + sums[1] + (sums[2] + sums[3]);
        complex sum = 0;
        for (int lane = 0; lane < lanes; lane += 2)
            sum += complex(all[lane], all[lane + 1]);
        return sum;
    });
}

samples conjugate(const samples& x)
{
    samples out(x.size());
    fill(out.data(), length_of(x), [from = x.data()](auto n) { return std::conj(load(from, n)); });
    return out;
}

reals powers(const samples& x)
{
    reals out(x.size());
    vectorised([from = x.data(), to = out.data(), count = x.size()] {
        for (std::size_t n = 0; n < count; ++n)
            to[n] = power_of(load(from, n));
    });
    return out;
}

void add_scaled(sample* sum, complex factor, const sample* x, int count)
{
    fill(sum, count, [=, by = sample(factor)](auto n) { return load(sum, n) + by * load(x, n); });
}

samples wrapped(const sample* x, int count, int period)
{
    samples out(period);
    std::memcpy(parts_of(out.data()), x, std::min(count, period) * sizeof(sample));
    for (int at = period; at < count; at += period)
        add_scaled(out.data(), 1, x + at, std::min(period, count - at));
    return out;
}

// Floats that are not negative are ordered as their bits are, and integers compare faster.
float largest(const float* powers, int count)
{
    return vectorised([=] {
        std::int32_t most = 0;
        for (int n = 0; n < count; ++n)
            most = std::max(most, same_bits<std::int32_t>(powers[n]));
        return same_bits<float>(most);
    });
}

float noise_floor(const float* powers, int count)
{
    // Bisection by counting, which needs no sorting, on the upper half of each power's bits.
    constexpr int most_keys = 512, run = 16, first_bit = 14, last_bit = 1;
    return vectorised([=] {
        const int stride = (count + most_keys - 1) / most_keys, kept = count / stride;
        const int padded = (kept + run - 1) / run * run;
        alignas(32) std::int16_t keys[most_keys];
        std::fill_n(keys + padded - run, run, INT16_MAX);
        const auto take_every = [&](int step) {
            for (int n = 0; n < kept; ++n)
                keys[n] = static_cast<std::int16_t>(same_bits<std::int32_t>(powers[n * step]) >> 16);
        };
        stride == 1 ? take_every(1) : take_every(stride); // The first is compiled to vectors.
        int median = 0;
        for (int bit = first_bit; bit >= last_bit; --bit) {
            const auto trial = static_cast<std::int16_t>(median | 1 << bit);
            std::int16_t below = 0;
            for (int n = 0; n < padded; ++n)
                below = static_cast<std::int16_t>(below + (keys[n] < trial));
            median |= (below <= kept / 2) << bit;
        }
        return median ? same_bits<float>((median | 1 << (last_bit - 1)) << 16) / std::log(2.f) : 0.f;
    });
}

} // namespace gr::ftn_isac::receiver
