// SPDX-License-Identifier: GPL-3.0-or-later
// A receiver's delay and sample clock.
#pragma once

#include "front_end.h"
#include "interpolator.h"

namespace gr::ftn_isac::channel {

//! That of `delay_taps` in phy/delay.py: right to -60 dB over 0.65 of the sample rate.
using delay_filters = interpolator<6>;
inline const delay_filters fractional_delays(6.5);

//! Fractional resampling: output n is the input at n (1 + drift) - delay.
//!
//! Over a stretch of outputs the filter moves in a straight line. The stretches lie on a fixed
//! grid, so the output does not depend on how the stream is cut.
class resampler
{
public:
    resampler(double delay, double drift)
        : d_delay(delay)
    {
        set_drift(drift);
    }

    //! From the next output on, which stays where it was.
    void set_drift(double drift)
    {
        d_delay += static_cast<double>(d_made) * (drift - d_drift);
        d_drift = drift;
        d_stretch = static_cast<int>(std::min<double>(longest_run, blended / std::abs(drift)));
    }

    bool is_ideal() const { return d_delay == 0 && d_drift == 0; }

    //! The outputs that `more` inputs would allow. The last few wait for the inputs after them.
    std::int64_t outputs_after(std::int64_t more) const
    {
        const double last = static_cast<double>(d_first + d_held + more - delay_filters::reach - 3);
        const auto end = static_cast<std::int64_t>((last + d_delay) / (1 + d_drift));
        return is_ideal() ? more : std::max<std::int64_t>(end - d_made, 0);
    }

    //! Takes a run, once `pull` has given all that it can.
    void push(span in, int count)
    {
        if (d_held + count > capacity) {
            planar::move(d_history[0] + (d_held - kept), d_history[0], kept);
            d_first += d_held - kept, d_held = kept;
        }
        planar::move(in, d_history[0] + d_held, count);
        d_held += count;
    }

    //! Writes up to a run of outputs, and gives their number.
    template <int width>
    int pull(span out)
    {
        const int past = static_cast<int>(d_made % d_stretch);
        const int count = static_cast<int>(std::min<std::int64_t>(outputs_after(0), d_stretch - past));
        if (count == 0)
            return 0;
        const std::int64_t start = d_made - past;
        const double shift = static_cast<double>(start) * d_drift - d_delay, whole = std::floor(shift);
        const std::int64_t first =
            d_made + static_cast<std::int64_t>(whole) - delay_filters::reach - d_first;
        d_made += count;
        if (first < 0) { // All of it lies before the stream began.
            planar::clear(out, count);
            return count;
        }
        constexpr int taps = delay_filters::taps;
        float weights[2 * taps]; // Those at the stretch's start, and their change up to its end.
        const span rows[] = { out, d_slope[0] };
        fractional_delays.at(shift - whole, weights);
        if (d_drift == 0) {
            planar::correlate<width, 1>(d_history[0] + first, weights, taps, rows, count);
        } else {
            fractional_delays.at(shift - whole + d_stretch * d_drift, weights + taps);
            for (int k = 0; k < taps; ++k)
                weights[taps + k] -= weights[k];
            planar::correlate<width, 2>(d_history[0] + first, weights, taps, rows, count);
            planar::add_ramp(out, d_slope[0], past, 1.0f / d_stretch, count);
        }
        return count;
    }

private:
    //! In samples: while the delay moves less, the filters of a stretch's ends can be blended.
    static constexpr double blended = 0.05;
    //! More inputs than the next output can reach back.
    static constexpr int kept = 2 * delay_filters::taps;
    static constexpr int silence = longest_run + kept, capacity = silence + longest_run;

    double d_delay, d_drift = 0;
    int d_stretch = longest_run, d_held = silence;
    std::int64_t d_first = -silence, d_made = 0;
    planar::matrix d_history{ 1, capacity + delay_filters::taps }, d_slope{ 1, longest_run };
};

} // namespace gr::ftn_isac::channel
