// SPDX-License-Identifier: GPL-3.0-or-later
// Chooses where within a symbol a user decides, by the delay of the channel that it reports.
//
// Sampling at the symbol rate adds the band's two edges, H(+w) + H(-w) at w = pi / sps. Half a symbol
// of delay turns that sum into their difference. Where they cancel, the precoder has a null to fill,
// which costs zero forcing many dB.
#pragma once

#include <gnuradio/ftn_isac/receiver/samples.h>
#include <optional>

namespace gr::ftn_isac::receiver {

//! The taps (antennas, length) moved by half a symbol; none if the band's edges do not cancel.
std::optional<std::vector<complex>> moved_taps(const complex* taps, int antennas, int length, int sps);

} // namespace gr::ftn_isac::receiver
