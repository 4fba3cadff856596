// SPDX-License-Identifier: GPL-3.0-or-later
#include "carrier_removal.h"
#include "channel/interpolator.h"
#include "delay_tracking.h"

#include <gnuradio/ftn_isac/receiver/block_alignment.h>

namespace gr::ftn_isac::receiver::blocks {
namespace {

//! Right to -65 dB over 0.85 of the sample rate.
using interpolator = channel::interpolator<16>;
//! Samples that share one filter. At 100 ppm the delay moves by 0.003 samples within them.
constexpr int stretch = 32;
//! Deviations of the clock offset that the search for a pilot allows for.
constexpr double searched = 3;
//! Of the training's level: a weaker pilot is not there, as when samples were lost.
constexpr double least_level = 0.4;

//! out[n] = rx(start + n (1 + drift)), by band-limited interpolation. Samples outside rx are zeros.
samples resampled(const samples& rx, double start, double drift, int count)
{
    static const interpolator filters(6.5);
    samples out((count + stretch - 1) / stretch * stretch);
    std::array<sample, stretch + interpolator::taps> around;
    float weights[interpolator::taps];
    for (int at = 0; at < count; at += stretch) {
        const double place = start + at + drift * (at + stretch / 2), whole = std::floor(place);
        const int first = int(whole) - interpolator::reach;
        for (int n = 0; n < int(around.size()); ++n)
            around[n] = first + n >= 0 && first + n < length_of(rx) ? rx[first + n] : 0;
        filters.at(place - whole, weights);
        vectorised([&, x = parts_of(around.data()), to = parts_of(&out[at])] {
            for (int k = 0; k < interpolator::taps; ++k)
#pragma omp simd
                for (int n = 0; n < 2 * stretch; ++n)
                    to[n] += weights[k] * x[n + 2 * k];
        });
    }
    out.resize(count);
    return out;
}

//! Follows delay and phase from pilot to pilot. Times count from the middle of the training.
class pilot_follower
{
public:
    pilot_follower(const samples& rx, const samples& pilot, sample_clock clock, double training_middle)
        : line(clock), d_rx(rx), d_pilot(pilot), d_energy(energy(pilot) + negligible), d_origin(training_middle)
    {
        // p', by a central difference, less its part along p: that part only turns c.
        constexpr double step = 0.1;
        d_slope = resampled(pilot, step / 2, 0, length_of(pilot));
        add_scaled(d_slope, -1, resampled(pilot, -step / 2, 0, length_of(pilot)));
        add_scaled(d_slope, -inner(pilot, d_slope) / d_energy, pilot);
        for (sample& value : d_slope)
            value /= float(step);
    }

    //! Takes the pilot that was sent from this sample on; false if it is not there.
    //!
    //! The correlation's peak gives c and a whole delay. The rest is one Newton step,
    //! d = -Re <c p', r - c p> / |c p'|^2, whose weight is 2 |c p'|^2 / variance.
    bool take(int first)
    {
        const int length = length_of(d_pilot);
        const double time = first + length / 2.0 - d_origin;
        const int reach = int(searched * line.clock().deviation * (time - times.back()) + 0.5);
        const samples around = at_line(first - reach, length + 2 * reach, 0);
        int best = 0;
        complex gain = 0;
        for (int lag = 0; lag <= 2 * reach; ++lag)
            if (const complex here = inner(d_pilot.data(), &around[lag], length) / d_energy; power(here) > power(gain))
                best = lag, gain = here;
        if (!(std::abs(gain) > least_level))
            return false;
        samples error(around.begin() + best, around.begin() + best + length);
        add_scaled(error, -gain, d_pilot);
        const double curvature = power(gain) * energy(d_slope) + negligible;
        const double delay = line.at(time) + best - reach - (std::conj(gain) * inner(d_slope, error)).real() / curvature;
        const double weight = 2 * curvature / std::max(energy(error) / length, 1.0);
        line.update(&time, &delay, &weight, 1);

        const double predicted = times.size() > 1 ? phases.back() * time / times.back() : 0;
        phases.push_back(predicted + std::arg(gain * std::polar(1.0, -predicted)));
        times.push_back(time);
        return true;
    }

    //! The samples that were sent from `first` on, as they came `later` than the line says.
    samples at_line(int first, int count, double later) const
    {
        return resampled(d_rx, first + later + line.at(first - d_origin), line.slope(), count);
    }

    delay_tracker line;
    numbers times{ 0 }, phases{ 0 }; //!< of the training, and then of each pilot

private:
    const samples &d_rx, &d_pilot;
    samples d_slope;
    double d_energy, d_origin;
};

} // namespace

aligned_frame align_blocks(const pilot_layout& layout, const piloted_frame& in, sample* out)
{
    samples rx;
    carrier_removal().clean(in.rx, in.count, 1 / std::sqrt(in.noise_var), in.others, rx);
    rx = product(rx, wave(-in.known.cfo, -layout.training_middle, in.count));

    pilot_follower pilots(rx, in.pilot, in.known.clock, layout.training_middle);
    for (const int first : layout.pilots_at)
        if (!pilots.take(first))
            break;

    const int size = layout.block_samples;
    std::fill_n(out, layout.blocks_at.size() * size, 0);
    int whole = 0, before = 0; // the pilots before the block
    for (const int first : layout.blocks_at) {
        while (layout.pilots_at[before] < first)
            ++before;
        if (before + 1 >= length_of(pilots.times))
            break;
        const double *const time = &pilots.times[before], *const phase = &pilots.phases[before];
        const double turning = (phase[1] - phase[0]) / (time[1] - time[0]);
        const samples undo =
            wave(-turning, first - layout.training_middle - time[0], size, in.gain * std::polar(1.0, -phase[0]));
        const samples block = product(pilots.at_line(first, size, in.known.delay), undo);
        std::copy(block.begin(), block.end(), out + std::ptrdiff_t(whole++) * size);
    }
    return { whole, pilots.line.clock() };
}

} // namespace gr::ftn_isac::receiver::blocks
