// SPDX-License-Identifier: GPL-3.0-or-later
// How UHD finds a B210's master clock and sample rate.
//
// Without master_clock_rate, the clock is chosen again when a stream with two channels starts, and the
// device's time jumps. Too high a rate throws only then. With it, a rate becomes the nearest that divides
// it.
#pragma once

#include <cmath>

namespace ftnsim::b210_clock {

constexpr double slowest = 220e3, fastest = 61.44e6;

//! The rate times the largest power of two that fits, unless that is 2.
inline double automatic(double rate, int channels)
{
    const double factor = std::exp2(std::floor(std::log2(fastest / channels / std::round(rate))));
    return std::round(rate) * (factor == 2 ? 1 : factor);
}

//! The AD9361's converter cycles for each sample.
inline int oversampling(double master)
{
    if (master < 0.66e6)
        return master < 0.33e6 ? 48 : 32;
    if (master > 20e6 && master < 23e6)
        return 24;
    return master < 41e6 ? 16 : master <= 58e6 ? 12 : 8;
}

//! What its fractional-N synthesiser makes when it is asked for this master clock.
inline double synthesised(double master)
{
    constexpr double step = 40e6 / 2088960, lowest_vco = 672e6;
    double vco = 2 * master * oversampling(master);
    while (vco < lowest_vco)
        vco *= 2;
    const double made = std::round(vco / step) * step;
    return std::abs(made / vco - 1) < 1e-14 ? master : made * (master / vco);
}

//! The nearest rate that the FPGA's decimators make. Each half-band filter doubles the CIC's 128.
inline double decimated(double master, double rate)
{
    double best = master;
    for (int by = 1; by <= 512; by += by < 128 ? 1 : by < 256 ? 2 : 4)
        if (std::abs(master / by - rate) < std::abs(best - rate))
            best = master / by;
    return best;
}

} // namespace ftnsim::b210_clock
