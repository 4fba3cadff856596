// SPDX-License-Identifier: GPL-3.0-or-later
// From an uplink burst's samples on all antennas to its symbols: MMSE equalisation, then tracking.
//
// With G = pulse times channel, and each antenna's noise N, a bin of the output is
//
//     sum(conj(G) Y / N) / (sum(|G|^2 / N) + 1).
//
// Both sums are over the antennas, and the second over the aliases at the symbol rate too. Pilots
// then give the carrier offset that is left, the phase, the clock's offset and the noise.
#pragma once

#include <gnuradio/ftn_isac/receiver/channel_estimator.h>

namespace gr::ftn_isac::receiver {

//! A body's, without the pilots and of unit size; and the variance of each one's error.
struct burst_symbols {
    samples values;
    reals variances;
};

//! For one burst.
class burst_equaliser
{
public:
    static constexpr int pilot_spacing = 16; //!< as in phy/uplink/layout.py

    //! `training` has each antenna's samples, and `cfo` is in radians per sample, as one showed it.
    //! `pulse` has the body's amplitude.
    burst_equaliser(const channel_estimator& estimator, std::vector<samples> training, double cfo, const reals& pulse);

    //! The first `length` of the body, from each antenna's samples after the training.
    burst_symbols symbols(std::vector<samples> body, int length, const samples& pilots) const;

private:
    struct antenna {
        int index;
        float scale, noise_var;
        samples response; //!< The pulse through its channel.
    };
    struct equalised {
        samples bins; //!< At the sample rate, and with no bias.
        double sinr;  //!< If the taps are right.
    };

    equalised equalise(std::vector<samples>& body) const;
    samples retimed(equalised made, int length, const samples& pilots, int width) const;

    int d_sps;
    double d_middle, d_cfo; //!< The training's middle, in samples before the body.
    std::vector<antenna> d_antennas;
};

} // namespace gr::ftn_isac::receiver
