// SPDX-License-Identifier: GPL-3.0-or-later
// Finds steady carriers, DC among them, in what the channel leaves of the training.
//
// It finds DC and up to five. One that is 35 dB under the signal counts as noise, and two that are less
// than a thousandth of the sample rate apart are removed less well.
#pragma once

#include <gnuradio/ftn_isac/receiver/samples.h>
#include <limits>

namespace gr::ftn_isac::receiver {

//! The sum of amplitude exp(j frequency n), with n = 0 at the first sample that was fitted.
struct steady_carriers {
    std::vector<double> frequencies{ 0 }; //!< in radians per sample; the first is DC's
    std::vector<complex> amplitudes{ 0 };
    double deviation = 0; //!< the standard error of an amplitude

    //! These samples, which begin at n = first, less the carriers.
    samples subtracted_from(samples rx, int first = 0) const;
};

//! As `least`, it spares the search.
inline constexpr double only_dc = std::numeric_limits<double>::infinity();

//! Weighted least squares, adding the periodogram's peak for as long as it stands out.
//! A carrier of less power than `least` is left in.
steady_carriers find_carriers(const samples& rx, const reals& weights, int sps, double least);

} // namespace gr::ftn_isac::receiver
