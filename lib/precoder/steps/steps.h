// SPDX-License-Identifier: GPL-3.0-or-later
// The way from the dispatcher to each compiled copy of steps.cc.
#pragma once

#include <gnuradio/ftn_isac/admm.h>

namespace gr::ftn_isac {

constexpr int most_antennas = 32;

//! The steps as compiled for registers of `width` floats.
template <int width>
std::unique_ptr<admm> make_steps(const admm_setup& setup);

} // namespace gr::ftn_isac
