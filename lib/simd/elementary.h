// SPDX-License-Identifier: GPL-3.0-or-later
// The logarithm, exponential, sine and cosine, to single precision and without a branch.
//
// A loop that calls these is vectorised whole. VOLK's take a pass over memory each, and round
// differently at the end of a row, which would make the output depend on the cuts.
#pragma once

#include <cmath>
#include <cstdint>
#include <cstring>

namespace gr::ftn_isac {

constexpr double two_pi = 6.283185307179586;
constexpr float ln_2 = 0.69314718f;

template <class To, class From>
inline To same_bits(From from)
{
    To to;
    std::memcpy(&to, &from, sizeof to);
    return to;
}

//! ln x for a positive, normal x = m 2^e, by the series of 2 artanh((m - 1) / (m + 1)).
inline float logarithm(float x)
{
    constexpr std::uint32_t root_half = 0x3f3504f3, mantissa = 0x007fffff;
    const std::uint32_t above = same_bits<std::uint32_t>(x) - root_half;
    const float e = static_cast<float>(static_cast<std::int32_t>(above) >> 23);
    const float m = same_bits<float>((above & mantissa) + root_half);
    const float s = (m - 1) / (m + 1), q = s * s;
    return e * ln_2 + s * (2 + q * (2.0f / 3 + q * (2.0f / 5 + q * (2.0f / 7))));
}

//! e^-x for x >= 0, as 2^-n times a Taylor series. Past 87, and for NaN, it is e^-87.
inline float decay(float x)
{
    x = x < 87.0f ? x : 87.0f;
    const int n = static_cast<int>(x * (1 / ln_2) + 0.5f);
    const float r = static_cast<float>(n) * ln_2 - x;
    const float high = 1.0f / 24 + r * (1.0f / 120 + r * (1.0f / 720));
    const float series = 1 + r * (1 + r * (0.5f + r * (1.0f / 6 + r * high)));
    return series * same_bits<float>((127 - n) << 23);
}

//! An angle in 2^-32 turns, which wraps round by itself.
using angle = std::uint32_t;

struct phasor {
    float re, im;
};

//! e^(j a): Taylor series about the nearest quarter turn.
inline phasor phasor_of(angle a)
{
    const angle quarter = (a + (1u << 29)) & (3u << 30);
    const float x = static_cast<float>(static_cast<std::int32_t>(a - quarter)) *
                    static_cast<float>(two_pi * 0x1p-32);
    const float q = x * x;
    const float sine = x + x * q * (-1.0f / 6 + q * (1.0f / 120 + q * (-1.0f / 5040)));
    const float cosine = 1 + q * (-0.5f + q * (1.0f / 24 + q * (-1.0f / 720 + q * (1.0f / 40320))));
    const bool odd = (quarter & (1u << 30)) != 0;
    const auto signed_by = [](angle top, float value) {
        return same_bits<float>(same_bits<angle>(value) ^ (top & (1u << 31)));
    };
    return { signed_by(quarter + (1u << 30), odd ? sine : cosine),
             signed_by(quarter, odd ? cosine : sine) };
}

//! Any number of turns below 2^19, as an angle: adding 1.5 * 2^20 leaves it in the low bits.
inline angle angle_of(double turns)
{
    return static_cast<angle>(same_bits<std::uint64_t>(turns + 0x1.8p20));
}

//! The part past a whole number of turns, in 2^-64 turns: a frequency that adds up exactly.
inline std::uint64_t fine_angle_of(double turns)
{
    return static_cast<std::uint64_t>(std::llround(std::remainder(turns, 1.0) * 0x1p63)) << 1;
}

} // namespace gr::ftn_isac
