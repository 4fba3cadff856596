// SPDX-License-Identifier: GPL-3.0-or-later
// The way from the dispatcher to each compiled copy of steps.cc.
#pragma once

#include "../admm.h"

namespace gr::ftn_isac {

constexpr int most_antennas = 32;

//! The steps as compiled for registers of `width` floats.
template <int width>
std::unique_ptr<admm> make_steps(const solver_setup& setup);

} // namespace gr::ftn_isac
