// SPDX-License-Identifier: GPL-3.0-or-later
// What the radios' filters leave of a signal.
//
// As in UHD's AD9361 driver, they are third-order Butterworth, at 0.7 (receive) or 0.8 (transmit) of the
// bandwidth, and at least 200 or 625 kHz.
#pragma once

#include "air.h"
#include "mixer.h"

#include <functional>

namespace ftnsim {

//! Blackman's window, from -1 to 1.
inline float blackman(double x)
{
    return 0.42f + 0.5f * turned(x / 2).real() + 0.08f * turned(x).real();
}

//! A linear-phase filter, designed by sampling a response. If that is flat, it has no taps.
class band_filter
{
public:
    band_filter() = default;

    //! `gain` takes a frequency, and `narrowest` is the half-width of the response's finest part.
    band_filter(const std::function<double(double)>& gain, double narrowest, double rate)
    {
        // The last twentieth at each end of the band is where any converter's filter falls off.
        constexpr double used = 0.45, flat = 0.9;
        constexpr int points = 2048;
        if (std::min(gain(-used * rate), gain(used * rate)) > flat)
            return;
        const int reach = static_cast<int>(std::clamp(3 * rate / narrowest, 24.0, 128.0));
        d_taps.resize(2 * reach + 1);
        for (int point = 0; point < points; ++point) {
            const double turns = (point + 0.5) / points - 0.5;
            const auto weight = static_cast<float>(gain(turns * rate) / points);
            for (int k = -reach; k <= reach; ++k)
                d_taps[reach + k] += weight * turned(turns * k);
        }
        for (int k = -reach; k <= reach; ++k)
            d_taps[reach + k] *= blackman(k / (reach + 1.0));
    }

    //! The piece with the filter's tail after it, which overlaps the next piece.
    piece apply(piece in) const
    {
        if (d_taps.empty())
            return in;
        piece::head_t head = in.head;
        head.count += static_cast<int>(d_taps.size()) - 1;
        piece out(head);
        vectorised([&] {
            for (int n = 0; n < head.from.channels; ++n)
                for (int at = 0; at < in.head.count; at += longest_run)
                    add_response(in.row(n) + at, out.row(n) + at,
                                 std::min(longest_run, in.head.count - at));
        });
        return out;
    }

private:
    void add_response(span in, span out, int count) const
    {
        for (const sample tap : d_taps) {
#pragma omp simd
            for (int i = 0; i < count; ++i) {
                out.re[i] += tap.real() * in.re[i] - tap.imag() * in.im[i];
                out.im[i] += tap.real() * in.im[i] + tap.imag() * in.re[i];
            }
            out = out + 1;
        }
    }

    std::vector<sample> d_taps;
};

} // namespace ftnsim
