// SPDX-License-Identifier: GPL-3.0-or-later
// A frame's bytes to its bits and back, with any code or none.
#pragma once

#include <algorithm>
#include <array>
#include <cstdint>
#include <cstring>

namespace gr::ftn_isac::ldpc {

//! It changes no state, so threads may share one.
class coder
{
public:
    virtual ~coder() = default;

    int payload_bytes() const { return d_payload_bytes; }
    int coded_bits() const { return d_coded_bits; }
    //! `bits` gets one bit a byte.
    virtual void encode(const std::uint8_t* payload, std::uint8_t* bits) const = 0;
    //! `soft_bits` are log P(0) / P(1), of any value.
    virtual void decode(const float* soft_bits, std::uint8_t* payload) const = 0;

protected:
    int d_payload_bytes = 0, d_coded_bits = 0;
};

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

//! As many whole bytes as fit, and then zeros.
class no_code final : public coder
{
public:
    explicit no_code(int bits) { d_payload_bytes = bits / 8, d_coded_bits = bits; }

    void encode(const std::uint8_t* payload, std::uint8_t* bits) const override
    {
        for (int byte = 0, bytes = d_payload_bytes; byte < bytes; ++byte, bits += 8)
            std::memcpy(bits, bits_of_byte[payload[byte]].data(), 8);
        std::fill_n(bits, d_coded_bits % 8, 0);
    }

    void decode(const float* soft_bits, std::uint8_t* payload) const override
    {
        constexpr int run = 64;
        std::uint8_t bits[8 * run];
        for (int first = 0; first < d_payload_bytes; first += run, soft_bits += 8 * run) {
            const int bytes = std::min(run, d_payload_bytes - first);
            for (int n = 0; n < 8 * bytes; ++n)
                bits[n] = soft_bits[n] < 0;
            for (int byte = 0; byte < bytes; ++byte)
                payload[first + byte] = byte_of_bits(bits + 8 * byte);
        }
    }
};

} // namespace gr::ftn_isac::ldpc
