// SPDX-License-Identifier: GPL-3.0-or-later
// From decision samples to log-likelihood ratios, log P(0) / P(1), by the max-log rule.
// phy/receiver/soft_decisions.py has the same in NumPy, and the reasons.
#pragma once

#include "common.h"
#include "simd/elementary.h"

#include <cstdint>

namespace gr::ftn_isac::receiver::blocks {

//! `width` is the bits in a symbol: 1 for BPSK, 2 for QPSK, 3 for 8PSK and 4 for 16QAM.
//! For a sample that lies `across` from a bit's decision boundary, and `along` it from the origin,
//!
//!     LLR = 2 distance gain across / (variance + 2 jitter along^2),
//!
//! where `distance` is that between neighbouring points, and `jitter` the phase noise's variance.
inline void soft_bits(
    int width, const sample* symbols, const float* variances, int count, float gain, float jitter, float* out)
{
    constexpr float root_half = 0.70710678f, qam_step = 0.31622777f;
    // Twice the distance between two neighbouring points.
    constexpr float slopes[] = { 4, 4 * root_half, 1.53073373f, 4 * qam_step };
    const float* const x = parts_of(symbols);
    const auto ratio = [=, slope = slopes[width - 1] * gain](auto n, float across, float along) {
        return slope * (across / (variances[n] + 2 * jitter * along * along));
    };
    if (width == 1)
        for_each_index(count, [=](auto n) { out[n] = ratio(n, x[2 * n], x[2 * n + 1]); });
    else if (width == 2)
        for_each_index(count, [=](auto n) {
            const float re = x[2 * n], im = x[2 * n + 1], first = ratio(n, im, re), second = ratio(n, re, im);
            out[2 * n] = first;
            out[2 * n + 1] = second;
        });
    else if (width == 3)
        for_each_index(count, [=](auto n) {
            const float re = x[2 * n], im = x[2 * n + 1];
            out[3 * n] = ratio(n, im, re);
            out[3 * n + 1] = ratio(n, re, im);
            out[3 * n + 2] =
                ratio(n, (std::fabs(re) - std::fabs(im)) * root_half, (std::fabs(re) + std::fabs(im)) * root_half);
        });
    else
        for_each_index(count, [=, inner_edge = 2 * qam_step * gain](auto n) {
            const float re = x[2 * n], im = x[2 * n + 1];
            out[4 * n] = ratio(n, -re, im);
            out[4 * n + 1] = ratio(n, std::fabs(re) - inner_edge, im);
            out[4 * n + 2] = ratio(n, -im, re);
            out[4 * n + 3] = ratio(n, std::fabs(im) - inner_edge, re);
        });
}

inline void descramble(float* soft, const std::uint8_t* scrambler, int count)
{
    for_each_index(count, [=](auto n) { soft[n] *= float(1 - 2 * int(scrambler[n])); });
}

//! The sum over soft bits L of the binary entropy of 1 / (1 + exp|L|), in bits.
inline double total_entropy(const float* soft, int count)
{
    // A soft bit of this size leaves an entropy of 4e-12, which counts as none.
    constexpr float certain = 30;
    // With o = exp(-|L|) it is log(1 + o) + |L| o / (1 + o), and log(1 + o) = 2 atanh(o / (2 + o)).
    return sum_of<float>(count, [=](auto n) {
        const float given = std::fabs(soft[n]), size = given < certain ? given : certain, odds = decay(size);
        const float shared = odds / ((1 + odds) * (2 + odds)), z = shared * (1 + odds);
        const float square = z * z;
        const float entropy =
            z * (2 + square * (2.f / 3 + square * (2.f / 5 + square * (2.f / 7)))) + size * shared * (2 + odds);
        return entropy * (given < certain ? 1.f : 0.f);
    }) / std::log(2.0);
}

} // namespace gr::ftn_isac::receiver::blocks
