// SPDX-License-Identifier: GPL-3.0-or-later
// Each block's gain, and whether it is lost.
//
// A gain is drawn towards its neighbours' where pilots are few. A block with no pilots to be seen, or an
// SINR under -13 dB, is lost, and its soft bits are zero.
#pragma once

#include "common.h"

namespace gr::ftn_isac::receiver::blocks {

struct gain_estimates {
    numbers gains;
    std::vector<bool> lost;
};

// From derotated pilots over their points, `count` in each block; `variances` are those of the complex
// pilots. Empirical Bayes shrinkage draws a block's own mean m, of precision p, towards the mean t of its
// neighbourhood as far as the blocks are alike:
//
//     gain = t + (m - t) v p / (1 + v p),    v = max(mean of p (m - t)^2 - 1, 0) / median of p.
//
// v is the variance of the true gains about t, by the method of moments.
inline gain_estimates block_gains(const numbers& pilots, const numbers& variances, int count)
{
    // Standard errors past which a block's own pilots are believed against its neighbours'.
    constexpr double outlier_sigmas = 3.5;
    // About how many pilots give the trend around a block.
    constexpr int trend_pilots = 128;
    // About how many pilots decide that a block is there, where its own cannot.
    constexpr int detection_pilots = 32;
    // A block under this (-13 dB) holds less than 0.04 of each bit, and is an erasure.
    constexpr double least_sinr = 0.05;

    const int blocks = length_of(pilots) / count;
    const auto window_sum = [blocks](const numbers& values, int block, int reach) {
        double sum = 0;
        for (int other = std::max(block - reach, 0); other <= std::min(block + reach, blocks - 1); ++other)
            sum += values[other];
        return sum;
    };
    numbers precision(blocks), weighted_sums(blocks), means(blocks), trend(blocks);
    numbers chi_square(blocks), presence_llr(blocks);
    for (int b = 0; b < blocks; ++b)
        for (int n = b * count; n < (b + 1) * count; ++n) {
            const double weight = 2 / variances[n];
            precision[b] += weight;
            weighted_sums[b] += weight * pilots[n];
        }
    double mean_chi_square = 0;
    for (int b = 0; b < blocks; ++b) {
        means[b] = weighted_sums[b] / precision[b];
        trend[b] = window_sum(weighted_sums, b, trend_pilots / count) / window_sum(precision, b, trend_pilots / count);
        chi_square[b] = squared(means[b] - trend[b]) * precision[b];
        mean_chi_square += std::min(chi_square[b], squared(outlier_sigmas)) / blocks;
        presence_llr[b] = (means[b] - trend[b] / 2) * trend[b] * precision[b]; // the trend against 0
    }
    const double prior_variance = std::max(mean_chi_square - 1, 0.0) / quantile(precision, 0.5);
    gain_estimates out{ numbers(blocks), std::vector<bool>(blocks) };
    for (int b = 0; b < blocks; ++b) {
        const double own_share = chi_square[b] > squared(outlier_sigmas)
            ? 1
            : prior_variance * precision[b] / (1 + prior_variance * precision[b]);
        out.gains[b] = trend[b] + own_share * (means[b] - trend[b]);
        const bool unlikely = window_sum(presence_llr, b, detection_pilots / count / 2) < 0 ||
            presence_llr[b] < -squared(outlier_sigmas) / 2;
        const bool absent = unlikely && means[b] * std::sqrt(precision[b]) < outlier_sigmas;
        const bool faint = squared(std::max(out.gains[b], 0.0)) * precision[b] / (2 * count) < least_sinr;
        out.lost[b] = absent || faint;
    }
    return out;
}

} // namespace gr::ftn_isac::receiver::blocks
