// SPDX-License-Identifier: GPL-3.0-or-later
// Fits noise, carrier, gains and delay to all of a frame's pilots, in turn, each weighted by the noise.
#pragma once

#include "block_gains.h"
#include "delay_tracking.h"
#include "noise_tracking.h"
#include "phase_tracking.h"

namespace gr::ftn_isac::receiver::blocks {

//! Pilots and their slopes over their points, with the times, delays and offsets at which they were filtered.
struct filtered_pilots {
    int per_row, sps;
    double cfo, drift;
    phasors values{}, slopes{};
    numbers times{}, delays{};

    //! What turns each as if it had been filtered at this carrier offset.
    phasors turns_to(double other_cfo) const
    {
        phasors turns(times.size());
        const complex step = std::polar(1.0, (cfo - other_cfo) * pilot_spacing * sps);
        for (int first = 0; first < length_of(turns); first += per_row) {
            complex turn = std::polar(1.0, (cfo - other_cfo) * times[first]);
            for (int n = first; n < first + per_row; ++n, turn *= step)
                turns[n] = turn;
        }
        return turns;
    }

    //! As if filtered at this line's delay.
    complex at(const delay_tracker& line, int n) const { return values[n] + (line.at(times[n]) - delays[n]) * slopes[n]; }
};

struct pilot_fit {
    delay_tracker line;
    double cfo;
    gain_estimates blocks{};
    phasors phase{}; //!< of the pilots as they were filtered
    phasors errors{};
    numbers variances{};
};

//! Neighbours' differences show the noise before the phase and the gain are known.
inline numbers squared_differences(const phasors& values, int per_row)
{
    numbers out(values.size());
    for (int first = 0; first < length_of(values); first += per_row)
        for (int n = first, last = first + per_row - 1; n <= last; ++n) {
            const int left = std::max(n, first + 1), right = std::min(n + 1, last);
            out[n] = (power(values[left] - values[left - 1]) + power(values[right] - values[right - 1])) / 4;
        }
    return out;
}

//! Each times the pilots' size over its variance.
inline phasors weighted(phasors values, const numbers& variances)
{
    const int count = length_of(values);
    double weights = 0, powers = 0;
    for (int n = 0; n < count; ++n) {
        const double weight = 1 / variances[n];
        weights += weight;
        powers += weight * power(values[n]);
        values[n] *= weight;
    }
    const double size = std::sqrt(std::max(powers - count, powers / 10) / weights);
    for (complex& value : values)
        value *= size;
    return values;
}

//! Pilots are `boost` times the size of the data's constellation, whose gain is found.
inline pilot_fit fit_pilots(
    const filtered_pilots& pilots, const delay_tracker& line, const prior& known, double boost, noise_hmm& noise)
{
    const int count = length_of(pilots.values), per_row = pilots.per_row;
    pilot_fit fit{ delay_tracker(known.clock), pilots.cfo };
    phasors values(count), slopes(count);
    for (int n = 0; n < count; ++n)
        values[n] = pilots.at(line, n);
    fit.variances = noise.variances(squared_differences(values, per_row));

    phasors evidence = weighted(values, fit.variances);
    fit.cfo += residual_cfo(evidence, pilots.times, known.cfo_deviation);
    const phasors turns = pilots.turns_to(fit.cfo);
    for (int n = 0; n < count; ++n)
        evidence[n] *= turns[n];
    auto [phase, others] = smoothed_phase(evidence);
    for (int n = 0; n < count; ++n) {
        phase[n] *= std::conj(turns[n]);
        others[n] *= std::conj(turns[n]);
    }

    // A pilot is judged by the others' phase, as a data symbol is.
    numbers along(count), unboosted(count);
    const auto find_gains = [&] {
        for (int n = 0; n < count; ++n) {
            along[n] = values[n].real() * (1 / boost);
            unboosted[n] = fit.variances[n] * (1 / squared(boost));
        }
        fit.blocks = block_gains(along, unboosted, per_row);
    };
    for (int n = 0; n < count; ++n)
        values[n] *= std::conj(others[n]);
    find_gains();

    numbers sizes(count), squares(count);
    fit.errors.resize(count);
    for (int row = 0; row < count / per_row; ++row)
        std::fill_n(&sizes[row * per_row], per_row, boost * fit.blocks.gains[row]);
    for (int n = 0; n < count; ++n) {
        fit.errors[n] = pilots.values[n] * std::conj(phase[n]) - sizes[n];
        slopes[n] = pilots.slopes[n] * std::conj(phase[n]);
    }
    timing_estimates measured = timing_errors(fit.errors, slopes, fit.variances, pilots.sps);
    for (int n = 0; n < count; ++n)
        measured.delays[n] += pilots.delays[n];
    for (int row = 0; row < count / per_row; ++row)
        if (fit.blocks.lost[row])
            std::fill_n(&measured.weights[row * per_row], per_row, 0);
    fit.line.update(pilots.times.data(), measured.delays.data(), measured.weights.data(), count);

    for (int n = 0; n < count; ++n) {
        values[n] = pilots.at(fit.line, n) * std::conj(others[n]);
        fit.errors[n] = values[n] - sizes[n];
        squares[n] = power(fit.errors[n]);
    }
    fit.variances = noise.variances(squares);
    find_gains();
    fit.phase = std::move(phase);
    return fit;
}

} // namespace gr::ftn_isac::receiver::blocks
