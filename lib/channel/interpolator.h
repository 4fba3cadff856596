// SPDX-License-Identifier: GPL-3.0-or-later
// Filters that delay by a fraction of a sample, for the simulated channel and the simulated radio.
#pragma once

#include <cmath>
#include <vector>

namespace gr::ftn_isac::channel {

//! A Kaiser-windowed sinc that reaches `Reach` samples to each side. For the place `fraction` past a sample,
//!
//!     weights[k] = sinc(t) I0(beta sqrt(1 - (t / Reach)^2)) / I0(beta),  t = k - Reach - fraction,
//!
//! and 0 where |t| >= Reach. Straight lines join filters that are tabulated 1/128 of a sample apart.
template <int Reach>
class interpolator
{
public:
    static constexpr int reach = Reach, taps = 2 * reach + 2;

    explicit interpolator(double beta)
    {
        const auto window = [beta](double x) { return std::cyl_bessel_i(0, beta * std::sqrt(1 - x * x)); };
        const double middle = window(0);
        for (int row = -margin; row <= steps + margin; ++row)
            for (int k = 0; k < taps; ++k) {
                const double t = k - reach - double(row) / steps;
                if (row % steps == 0 || std::abs(t) >= reach) // A whole delay is an exact impulse.
                    d_table.push_back(t == 0);
                else
                    d_table.push_back(static_cast<float>(std::sin(M_PI * t) / (M_PI * t) * window(t / reach) / middle));
            }
    }

    //! Writes `taps` weights, for a fraction from -1/16 to 17/16. From 0 to 1, the first and the last are 0.
    void at(double fraction, float* weights) const
    {
        const double place = fraction * steps + margin;
        const int row = static_cast<int>(place);
        const float share = static_cast<float>(place - row), *below = &d_table[row * taps];
        for (int k = 0; k < taps; ++k)
            weights[k] = below[k] + share * (below[taps + k] - below[k]);
    }

private:
    static constexpr int steps = 128, margin = steps / 16;

    std::vector<float> d_table; //!< (fractions, taps)
};

} // namespace gr::ftn_isac::channel
