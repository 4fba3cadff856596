// SPDX-License-Identifier: GPL-3.0-or-later
#include "bits.h"

#include <gnuradio/ftn_isac/ldpc.h>
#include <algorithm>

namespace gr::ftn_isac::ldpc {
namespace {

class no_code final : public coder
{
public:
    explicit no_code(int bits) { d_payload_bytes = bits / 8, d_coded_bits = bits; }

    bool has_code() const override { return false; }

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

} // namespace

std::unique_ptr<coder> make_no_code(int bits) { return std::make_unique<no_code>(bits); }

} // namespace gr::ftn_isac::ldpc
