// SPDX-License-Identifier: GPL-3.0-or-later
// Others' bursts in the preamble, training and header, told by their local power.
#pragma once

#include "arithmetic.h"

#include <algorithm>

namespace gr::ftn_isac::receiver {

class local_power
{
public:
    //! The moving average of the power, with the samples mirrored at both ends.
    local_power(const samples& rx, int sps) : d_power(powers(rx))
    {
        const int count = length_of(rx), half = std::min(symbols * sps / 2, count);
        reals mirrored(d_power.rend() - half, d_power.rend());
        mirrored.insert(mirrored.end(), d_power.begin(), d_power.end());
        mirrored.insert(mirrored.end(), d_power.rbegin(), d_power.rbegin() + half);
        // Sums of 1, 2, 4... neighbours make up the window. Unlike a running sum, they subtract
        // nothing, so a spike leaves no rounding behind it.
        std::fill(d_power.begin(), d_power.end(), 0.f);
        reals spare(mirrored.size());
        vectorised([&, count, half] {
            float *sums = mirrored.data(), *doubled = spare.data(), *const mean = d_power.data();
            const int window = 2 * half;
            const float share = 1.f / window;
            for (int width = 1, covered = 0; covered < window; width *= 2) {
                if (window & width) {
                    for (int n = 0; n < count; ++n)
                        mean[n] += share * sums[covered + n];
                    covered += width;
                }
                for (int n = 0; n < count + window - 2 * width; ++n)
                    doubled[n] = sums[n] + sums[n + width];
                std::swap(sums, doubled);
            }
        });
    }

    //! The power of the quieter part of the samples: the lowest fifth.
    float quiet_level() const
    {
        reals some(d_power.size() / stride + 1);
        for (std::size_t n = 0; n < some.size(); ++n)
            some[n] = d_power[std::min(n * stride, d_power.size() - 1)];
        const auto fifth = some.begin() + some.size() / 5;
        // The comparison must be an order, which it is not for NaN.
        std::replace_if(some.begin(), some.end(), [](float x) { return !(x >= 0); }, 0.f);
        std::nth_element(some.begin(), fifth, some.end());
        return *fifth + tiny;
    }

    bool has_burst(float level) const { return largest(d_power.data(), length_of(d_power)) > loud * level; }

    //! Each sample's weight in a fit: 1, or within a burst the quiet level over the local one.
    reals weights(float level) const
    {
        reals out(d_power.size(), 1.f);
        if (has_burst(level))
            for (std::size_t n = 0; n < out.size(); ++n)
                out[n] = d_power[n] > loud * level ? level / d_power[n] : 1.f;
        return out;
    }

private:
    static constexpr int symbols = 32; //!< that are averaged
    static constexpr int stride = 8;   //!< in samples: nearer averages say the same
    static constexpr float loud = 3;   //!< times the usual power: noise is not so once in 1e7

    reals d_power;
};

} // namespace gr::ftn_isac::receiver
