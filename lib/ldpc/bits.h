// SPDX-License-Identifier: GPL-3.0-or-later
// Bytes to one bit a byte, and back.
#pragma once

#include <array>
#include <cstdint>
#include <cstring>

namespace gr::ftn_isac::ldpc {

//! Each byte's bits, the most significant first.
inline constexpr auto bits_of_byte = [] {
    std::array<std::array<std::uint8_t, 8>, 256> table{};
    for (int byte = 0; byte < 256; ++byte)
        for (int bit = 0; bit < 8; ++bit)
            table[byte][bit] = byte >> (7 - bit) & 1;
    return table;
}();

//! The inverse of `bits_of_byte`. The product gathers each byte's bit in its top byte.
inline std::uint8_t byte_of_bits(const std::uint8_t* bits)
{
    constexpr bool little_endian = __BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__;
    std::uint64_t eight;
    std::memcpy(&eight, bits, sizeof eight);
    return eight * (little_endian ? 0x8040201008040201u : 0x0102040810204080u) >> 56;
}

} // namespace gr::ftn_isac::ldpc
