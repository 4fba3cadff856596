// SPDX-License-Identifier: GPL-3.0-or-later
// Each block's gain, and whether it came at all.
#pragma once

#include "common.h"

namespace gr::ftn_isac::receiver::blocks {

struct gains_found {
    numbers gains;
    std::vector<bool> lost;
};

// From derotated pilots over their points, `count` in each block; `variances` are those of the complex
// pilots. A block's own mean is drawn towards its neighbours' as far as the blocks are alike
// (empirical Bayes).
inline gains_found block_gains(const numbers& pilots, const numbers& variances, int count)
{
    // Standard errors past which a block's own pilots are believed against its neighbours'.
    constexpr double clear = 3.5;
    // About how many pilots give the trend around a block.
    constexpr int neighbours = 128;
    // About how many pilots decide that a block is there, where its own cannot.
    constexpr int witnesses = 32;
    // A block under this (-13 dB) holds less than 0.04 of each bit, and is an erasure.
    constexpr double least_sinr = 0.05;

    const int blocks = length_of(pilots) / count;
    const auto around = [blocks](const numbers& values, int block, int reach) {
        double sum = 0;
        for (int other = std::max(block - reach, 0); other <= std::min(block + reach, blocks - 1); ++other)
            sum += values[other];
        return sum;
    };
    numbers precision(blocks), evidence(blocks), own(blocks), trend(blocks), surprise(blocks), present(blocks);
    for (int b = 0; b < blocks; ++b)
        for (int n = b * count; n < (b + 1) * count; ++n) {
            const double weight = 2 / variances[n];
            precision[b] += weight;
            evidence[b] += weight * pilots[n];
        }
    double mean_surprise = 0;
    for (int b = 0; b < blocks; ++b) {
        own[b] = evidence[b] / precision[b];
        trend[b] = around(evidence, b, neighbours / count) / around(precision, b, neighbours / count);
        surprise[b] = squared(own[b] - trend[b]) * precision[b];
        mean_surprise += std::min(surprise[b], clear * clear) / blocks;
        present[b] = (own[b] - trend[b] / 2) * trend[b] * precision[b]; // the log-likelihood of the trend against 0
    }
    const double spread = std::max(mean_surprise - 1, 0.0) / quantile(precision, 0.5);
    gains_found out{ numbers(blocks), std::vector<bool>(blocks) };
    for (int b = 0; b < blocks; ++b) {
        const double trust = surprise[b] > clear * clear ? 1 : spread * precision[b] / (1 + spread * precision[b]);
        out.gains[b] = trend[b] + trust * (own[b] - trend[b]);
        const bool unlikely = around(present, b, witnesses / count / 2) < 0 || present[b] < -clear * clear / 2;
        const bool absent = unlikely && own[b] * std::sqrt(precision[b]) < clear;
        const bool faint = squared(std::max(out.gains[b], 0.0)) * precision[b] / (2 * count) < least_sinr;
        out.lost[b] = absent || faint;
    }
    return out;
}

} // namespace gr::ftn_isac::receiver::blocks
