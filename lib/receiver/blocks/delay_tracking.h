// SPDX-License-Identifier: GPL-3.0-or-later
// The delay through a frame, which the two sample clocks make a straight line in time.
#pragma once

#include "common.h"

namespace gr::ftn_isac::receiver::blocks {

//! Delay in samples as a straight line in time, by recursive least squares. Time 0 is amid the training.
//!
//! The line a + b t minimises the sum of weight (delay - a - b time)^2, plus the priors
//! (a / delay_deviation)^2 + ((b + clock.offset) / clock.deviation)^2.
class delay_tracker
{
public:
    //! Samples by which the delay that the training gave may be wrong, once the channel has moved.
    static constexpr double delay_deviation = 0.2;
    //! No two clocks differ by this much, and no delay is this long. They bound what damaged samples can do.
    static constexpr double most_drift = 1e-3, most_delay = 1e6;

    explicit delay_tracker(sample_clock clock)
        : d_slope(std::clamp(-clock.offset, -most_drift, most_drift)), d_deviation(clock.deviation),
          d_time_time(1 / squared(clock.deviation)), d_time_delay(d_time_time * d_slope)
    {
    }

    //! Takes measurements, whose variances are 1 / weights.
    void update(const double* times, const double* delays, const double* weights, int count)
    {
        for (int n = 0; n < count; ++n) {
            d_weight += weights[n];
            d_time += weights[n] * times[n];
            d_time_time += weights[n] * times[n] * times[n];
            d_delay += weights[n] * delays[n];
            d_time_delay += weights[n] * times[n] * delays[n];
        }
        const double centre = d_time / d_weight, information = d_time_time - centre * d_time;
        if (!(information > 0)) // One pilot outweighs all else past the precision.
            return;
        const double slope = (d_time_delay - centre * d_delay) / information;
        d_offset = std::clamp(d_delay / d_weight - slope * centre, -most_delay, most_delay);
        d_slope = std::clamp(slope, -most_drift, most_drift);
        d_deviation = 1 / std::sqrt(information);
    }

    double at(double time) const { return d_offset + d_slope * time; }
    double slope() const { return d_slope; }
    sample_clock clock() const { return { -d_slope, d_deviation }; }

private:
    double d_offset = 0, d_slope, d_deviation;
    // The weighted sums of the normal equations, the prior among them.
    double d_weight = 1 / squared(delay_deviation), d_time = 0, d_time_time, d_delay = 0, d_time_delay;
};

//! For each pilot: a delay in samples, and the inverse of its variance.
struct timing_estimates {
    numbers delays, weights;
};

// What each pilot says of the d with the least |errors + d slopes|^2, and its weight.
//
// It is a Newton step. Noise has a slope too, of pi^2 / (3 sps^2) times its variance, but is the same
// at every delay: so only the signal's share of the slopes' energy bends the cost:
//
//     d = -Re(conj(slope) error) / (share |slope|^2),    weight = 2 share^2 |slope|^2 / variance.
inline timing_estimates timing_errors(const phasors& errors, const phasors& slopes, const numbers& variances, int sps)
{
    // The least share of the slopes' energy that is taken for signal, which bounds a step.
    constexpr double least_signal = 0.25;
    const int count = length_of(errors);
    timing_estimates out{ numbers(count), numbers(count) };
    double sum = 0;
    for (int n = 0; n < count; ++n)
        sum += out.weights[n] = power(slopes[n]) / variances[n] + negligible;
    const double share = std::max(1 - squared(pi / sps) / 3 * count / sum, least_signal);
    for (int n = 0; n < count; ++n) {
        out.delays[n] = -(std::conj(slopes[n]) * errors[n]).real() / (variances[n] * share * out.weights[n]);
        out.weights[n] *= 2 * share * share;
    }
    return out;
}

} // namespace gr::ftn_isac::receiver::blocks
