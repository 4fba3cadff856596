// SPDX-License-Identifier: GPL-3.0-or-later
// A frame's bytes to its bits and back, with an LDPC code or none. docs/frame.md has the rules.
#pragma once

#include <gnuradio/ftn_isac/instruction_set.h>
#include <cstdint>
#include <memory>
#include <vector>

namespace gr::ftn_isac::ldpc {

constexpr int columns = 24; //!< of a code's base matrix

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

    //! Whether there is a code, and so whether decoding takes more than microseconds.
    virtual bool has_code() const = 0;

protected:
    int d_payload_bytes = 0, d_coded_bits = 0;
};

//! See Layout in phy/coding/frame_coder.py.
struct layout {
    int lifting;
    std::vector<int> base; //!< (layers, columns)
    std::vector<int> column_order, codeword_bytes, parity_bits;
    int stride;
};

//! Its decoder makes at most so many iterations.
std::unique_ptr<coder> make_coder(layout frame, int iterations, instruction_set isa);

//! As many whole bytes as fit into these bits, and then zeros.
std::unique_ptr<coder> make_no_code(int bits);

} // namespace gr::ftn_isac::ldpc
