// SPDX-License-Identifier: GPL-3.0-or-later
// The carrier's phase through a frame, from its pilots. No phase is unwrapped, so none slips.
// Pilots come divided by their points, and weighted by their gain over their variance.
#pragma once

#include "common.h"

namespace gr::ftn_isac::receiver::blocks {

//! The MAP estimate of the carrier offset w that is left, in radians per sample, under a Gaussian prior.
//! Times rise. By a padded FFT, it maximises 2 |sum of pilot exp(-j w time)| - (w / deviation)^2 / 2.
inline double residual_cfo(const phasors& pilots, const numbers& times, double deviation)
{
    constexpr int padding = 6, least_cells = 64;
    const double rate = 1 / (times[1] - times[0]);
    const auto cell = [&](double time) { return int((time - times[0]) * rate + 0.5); };
    const int bins = power_of_two_from(padding * std::max(cell(times.back()), least_cells));
    double most = negligible;
    for (const complex& pilot : pilots)
        most = std::max(most, power(pilot));
    const double size = std::sqrt(most), shrink = 1 / size, width = 2 * pi * rate / bins;
    samples grid(bins);
    for (int n = 0; n < length_of(pilots); ++n)
        grid[cell(times[n])] += sample(pilots[n] * shrink);
    reals heights = powers(fft(bins).forward(grid));
    for_each_index(bins, [to = heights.data()](auto n) { to[n] = std::sqrt(to[n]); });
    // Further out, the prior takes more than the highest peak could give.
    const double cost = squared(width / deviation) / 2;
    const double reach = std::sqrt(2 * size * (largest(heights.data(), bins) - heights[0]) / cost);
    return width * highest_bin(int(std::min(reach + 1, bins / 2.0)),
                               [&](int bin) { return 2 * size * heights[bin & (bins - 1)] - cost * bin * bin; });
}

//! Unit phasors at each pilot.
struct smoothed {
    phasors phase;  //!< of a moving average
    phasors others; //!< of the same without that pilot
};

//! The average's length is chosen by leave-one-out cross-validation, so it is short where the phase
//! wanders and long where it does not.
inline smoothed smoothed_phase(const phasors& pilots)
{
    // The log-likelihood by which a shorter average must win, since noise alone wins some.
    constexpr double significant = 4;
    const int count = length_of(pilots);
    // Pilots on each side over which the phase may be averaged.
    const int reaches[] = { 2, 4, 8, 16, 32, 64, 128, 256, count }, margin = std::max(count, 256);
    // Running sums, held level past both ends.
    numbers real_sums(count + 2 * margin + 1), imaginary_sums(real_sums.size());
    double *const re = &real_sums[margin], *const im = &imaginary_sums[margin];
    complex sum = 0;
    for (int n = 0; n < count + margin; ++n) {
        if (n < count)
            sum += pilots[n];
        re[n + 1] = sum.real();
        im[n + 1] = sum.imag();
    }
    double best = -HUGE_VAL;
    int chosen = count;
    for (const int reach : reaches) {
        const double likelihood = 2 * sum_of<double>(count, [=](auto n) {
            const double x = re[n + 1] - re[n], y = im[n + 1] - im[n];
            const double a = re[n + reach + 1] - re[n - reach] - x, b = im[n + reach + 1] - im[n - reach] - y;
            return (a * x + b * y) / std::sqrt(a * a + b * b + negligible);
        });
        best = std::max(best, likelihood);
        if (likelihood >= best - significant)
            chosen = reach;
    }
    smoothed out{ phasors(count), phasors(count) };
    for (int n = 0; n < count; ++n) {
        const complex near(re[n + chosen + 1] - re[n - chosen], im[n + chosen + 1] - im[n - chosen]);
        out.phase[n] = unit(near);
        out.others[n] = unit(near - pilots[n]);
    }
    return out;
}

// The variance of phase noise too fast to follow, in radians squared.
//
// It adds to a pilot's error across its point, but not along it. `errors` are turned so that the
// points, of these sizes, are real. One standard error is taken off, so that noise shows little:
//
//     jitter = sum of w (Im(error)^2 - Re(error)^2) / J - 1 / sqrt(J),
//
// with w = (size / variance)^2 and the Fisher information J = sum of w size^2.
inline double phase_jitter(const phasors& errors, const numbers& sizes, const numbers& variances)
{
    double information = negligible, excess = 0;
    for (int n = 0; n < length_of(errors); ++n) {
        const double weight = squared(sizes[n] / variances[n]);
        information += weight * squared(sizes[n]);
        excess += weight * (squared(errors[n].imag()) - squared(errors[n].real()));
    }
    return std::max(excess / information - 1 / std::sqrt(information), 0.0);
}

} // namespace gr::ftn_isac::receiver::blocks
