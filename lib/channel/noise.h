// SPDX-License-Identifier: GPL-3.0-or-later
// White, circular Gaussian noise.
#pragma once

#include "simd/elementary.h"
#include "simd/planar.h"

namespace gr::ftn_isac::channel {

using planar::span;

//! Steele, Lea and Flood's SplitMix64: seeds for other generators, and the odd draw.
class split_mix
{
public:
    explicit split_mix(std::uint64_t seed) : d_state(seed) {}

    std::uint64_t operator()()
    {
        std::uint64_t z = d_state += 0x9e3779b97f4a7c15;
        z = (z ^ (z >> 30)) * 0xbf58476d1ce4e5b9;
        z = (z ^ (z >> 27)) * 0x94d049bb133111eb;
        return z ^ (z >> 31);
    }
    //! With a mean of 1.
    double exponential() { return -std::log((((*this)() >> 12) + 0.5) * 0x1p-52); }

private:
    std::uint64_t d_state;
};

//! Box and Muller's transform of 64 bits: sqrt(-ln u) e^(j a), whose variance is 1.
//!
//! The angle takes 24 bits and u takes 39, so each part is Gaussian out to 7.4 deviations.
inline phasor box_muller(std::uint32_t first, std::uint32_t second)
{
    const float coarse = static_cast<float>(static_cast<std::int32_t>(first >> 1));
    const float fine = static_cast<float>(static_cast<std::int32_t>(second & 255)) + 0.5f;
    const float radius = std::sqrt(std::abs(logarithm(coarse * 0x1p-31f + fine * 0x1p-39f)));
    const phasor turn = phasor_of(second & ~255u);
    return { radius * turn.re, radius * turn.im };
}

//! A stream of noise. It is drawn in batches, so it is the same in whatever runs it is taken.
class gaussian
{
public:
    explicit gaussian(std::uint64_t seed)
    {
        split_mix seeds(seed);
        for (auto& word : d_state)
            for (auto& lane : word)
                lane = static_cast<std::uint32_t>(seeds());
    }

    //! Adds the next samples, at a variance of deviation^2.
    void add_to(span row, float deviation, int count)
    {
        while (count > 0) {
            if (d_used == batch)
                draw();
            const int run = std::min(count, batch - d_used);
            const float *re = d_re + d_used, *im = d_im + d_used;
#pragma omp simd
            for (int i = 0; i < run; ++i) {
                row.re[i] += deviation * re[i];
                row.im[i] += deviation * im[i];
            }
            d_used += run, count -= run, row = row + run;
        }
    }

private:
    static constexpr int generators = 32, batch = 256;

    static std::uint32_t rotated(std::uint32_t x, int by) { return (x << by) | (x >> (32 - by)); }

    //! Blackman and Vigna's xoshiro128++, several side by side.
    void draw()
    {
        alignas(64) std::uint32_t bits[2 * batch];
        std::uint32_t *a = d_state[0], *b = d_state[1], *c = d_state[2], *d = d_state[3];
        for (int first = 0; first < 2 * batch; first += generators)
#pragma omp simd
            for (int i = 0; i < generators; ++i) {
                bits[first + i] = rotated(a[i] + d[i], 7) + a[i];
                const std::uint32_t ac = a[i] ^ c[i], bd = b[i] ^ d[i];
                c[i] = ac ^ (b[i] << 9);
                d[i] = rotated(bd, 11);
                b[i] ^= ac;
                a[i] ^= bd;
            }
        for (int i = 0; i < batch; ++i) {
            const phasor drawn = box_muller(bits[i], bits[batch + i]);
            d_re[i] = drawn.re, d_im[i] = drawn.im;
        }
        d_used = 0;
    }

    alignas(64) std::uint32_t d_state[4][generators];
    alignas(64) float d_re[batch] = {}, d_im[batch] = {};
    int d_used = batch;
};

} // namespace gr::ftn_isac::channel
