// SPDX-License-Identifier: GPL-3.0-or-later
// The header's decoder, for a tail-biting code of memory 6 and rate 1/3 (phy/coding/convolutional.py).
#pragma once

#include <array>
#include <cstdint>
#include <string>
#include <vector>

namespace gr::ftn_isac::convolutional {

constexpr int memory = 6, states = 1 << memory, outputs = 3;
//! By register: its low six bits are the state before a step, and its high six the next.
using output_table = std::array<std::uint8_t, 2 * states>;

//! The `count` likeliest messages of `steps` bits in order, one bit in each byte, from at most `most_paths` paths.
//! The soft bits are log P(0) / P(1) at any scale: the codeword's, repeated for as long as they last.
std::vector<std::string>
decode(const double* soft_bits, int length, int steps, const output_table& table, std::size_t count, int most_paths);

} // namespace gr::ftn_isac::convolutional
