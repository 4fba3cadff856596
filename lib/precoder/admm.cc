// SPDX-License-Identifier: GPL-3.0-or-later
// Checks the sizes, and picks the copy of the steps for an instruction set.
#include "simd/dispatch.h"
#include "steps/steps.h"

#include <stdexcept>

namespace gr::ftn_isac {

std::unique_ptr<admm> admm::make(const solver_setup& s)
{
    if (s.users < 1 || s.users > s.antennas || s.antennas > most_antennas || s.block_len < 1 ||
        s.block_len > 65536 || s.radar_taps < 1 || s.radar_taps > 2048 / s.antennas ||
        s.noise_len < s.block_len || s.noise_len > 1 << 20 ||
        (s.is_dense ? s.antennas * s.block_len > 2048 : s.bins.sps < 1 || s.bins.sps > 32))
        throw std::invalid_argument("the sizes are outside the kernel's limits: use a valid Link");
    return vectorised(s.isa, [&](auto width) { return make_steps<width()>(s); });
}

} // namespace gr::ftn_isac
