// SPDX-License-Identifier: GPL-3.0-or-later
// A frame's bytes to its coded bits and back. docs/coding.md has the rules.
#pragma once

#include "code.h"
#include "coder.h"
#include <gnuradio/ftn_isac/instruction_set.h>

namespace gr::ftn_isac::ldpc {

//! See Layout in phy/coding.py.
struct layout {
    int lifting;
    std::vector<int> base; //!< (layers, 24)
    std::vector<int> column_order, codeword_bytes, parity_bits;
    int stride;
};

class frame_coder final : public coder
{
public:
    frame_coder(layout frame, int iterations, instruction_set isa);

    void encode(const std::uint8_t* payload, std::uint8_t* bits) const override;
    void decode(const float* soft_bits, std::uint8_t* payload) const override;

private:
    template <class T, class Visit>
    void each_sent_column(std::size_t codeword, word<T>& bits, const Visit& visit) const;
    void encode_frame(const std::uint8_t* payload, std::uint8_t* bits) const;
    template <class Decoder>
    void decode_with(const float* soft_bits, std::uint8_t* payload) const;
    template <class Shorts>
    void decode_frame(const float* soft_bits, std::uint8_t* payload) const;

    const layout d_layout;
    const int d_iterations;
    const instruction_set d_isa;
    code d_code;
};

} // namespace gr::ftn_isac::ldpc
