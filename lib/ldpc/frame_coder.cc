// SPDX-License-Identifier: GPL-3.0-or-later
// Shortens, punctures and interleaves a frame's codewords.
#include "bits.h"
#include "decoder.h"
#include "simd/dispatch.h"
#include "simd/vectors.h"

#include <numeric>
#include <stdexcept>

namespace gr::ftn_isac::ldpc {
namespace {

constexpr int most_coded_bits = (1 << 30) - 1;

void require(bool holds)
{
    if (!holds)
        throw std::invalid_argument("the kernel cannot code this layout: use one from layout_of");
}

code code_of(const layout& frame)
{
    const int z = frame.lifting, rows = static_cast<int>(frame.base.size()) / columns;
    require((z == 27 || z == 54 || z == 81) && rows >= 1 && rows <= most_layers);
    code c{ z, std::vector<layer>(rows) };
    for (int row = 0; row < rows; ++row) {
        for (int column = 0; column < columns; ++column)
            if (const int shift = frame.base[row * columns + column]; shift >= 0) {
                require(shift < z);
                c.layers[row].push_back({ column, shift });
            }
        require(!c.layers[row].empty());
    }
    return c;
}

//! Walks the frame's places i * stride mod size, a column at a time.
class interleaver
{
public:
    interleaver(int size, int stride) : d_size(size)
    {
        for (std::size_t i = 0; i < d_offsets.size(); ++i)
            d_offsets[i] = static_cast<int>(static_cast<std::int64_t>(i) * stride % size);
    }

    //! The next `count` places, at most a column's.
    const int* next(int count)
    {
        const int start = d_start, size = d_size;
        for (int i = 0; i < padded_lifting; ++i) {
            const int place = start + d_offsets[i];
            d_places[i] = place < size ? place : place - size;
        }
        d_start = d_places[count];
        return d_places.data();
    }

private:
    const int d_size;
    int d_start = 0;
    std::array<int, padded_lifting> d_offsets, d_places;
};

class frame_coder final : public coder
{
public:
    frame_coder(layout frame, int iterations, instruction_set isa);

    bool has_code() const override { return true; }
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

frame_coder::frame_coder(layout frame, int iterations, instruction_set isa)
    : d_layout(std::move(frame)), d_iterations(iterations), d_isa(isa), d_code(code_of(d_layout))
{
    const auto& order = d_layout.column_order;
    std::array<int, columns> all;
    std::iota(all.begin(), all.end(), 0);
    const int first_parity = d_code.information_columns(), z = d_code.lifting;
    require(std::is_permutation(order.begin(), order.end(), all.begin(), all.end()));
    require(*std::max_element(order.begin(), order.begin() + first_parity) < first_parity);
    require(d_layout.codeword_bytes.size() == d_layout.parity_bits.size());
    for (std::size_t codeword = 0; codeword < d_layout.parity_bits.size(); ++codeword) {
        const int bytes = d_layout.codeword_bytes[codeword];
        const int parity = d_layout.parity_bits[codeword];
        require(bytes >= 0 && bytes <= first_parity * z / 8);
        require(parity >= 0 && parity <= (columns - first_parity) * z);
        d_payload_bytes += bytes;
        d_coded_bits += 8 * bytes + parity;
        require(d_coded_bits <= most_coded_bits);
    }
    require(d_coded_bits > 0 && d_layout.stride >= 0);
    require(std::gcd(d_layout.stride, d_coded_bits) == 1);
}

//! Calls visit(column's bits, how many of them are sent), in the order of sending.
template <class T, class Visit>
void frame_coder::each_sent_column(std::size_t codeword, word<T>& bits, const Visit& visit) const
{
    const int z = d_code.lifting;
    const auto run = [&](int rank, int count) {
        for (; count > 0; count -= z)
            visit(bits[d_layout.column_order[rank++]].data(), std::min(count, z));
    };
    run(0, 8 * d_layout.codeword_bytes[codeword]);
    run(d_code.information_columns(), d_layout.parity_bits[codeword]);
}

void frame_coder::encode_frame(const std::uint8_t* payload, std::uint8_t* bits) const
{
    const int z = d_code.lifting;
    interleaver walk(d_coded_bits, d_layout.stride);
    word<std::uint8_t> codeword_bits{};
    for (std::size_t codeword = 0; codeword < d_layout.codeword_bytes.size(); ++codeword) {
        std::uint8_t information[columns * most_lifting] = {};
        for (int byte = 0, bytes = d_layout.codeword_bytes[codeword]; byte < bytes; ++byte)
            std::memcpy(information + 8 * byte, bits_of_byte[*payload++].data(), 8);
        for (int rank = 0; rank < d_code.information_columns(); ++rank)
            std::copy_n(information + rank * z, z, &codeword_bits[d_layout.column_order[rank]][0]);
        ldpc::encode(d_code, codeword_bits);
        each_sent_column(codeword, codeword_bits, [&](const std::uint8_t* column, int count) {
            const int* places = walk.next(count);
            std::uint8_t* const frame = bits; // A local, which the stores cannot alias.
#pragma GCC unroll 4
            for (int i = 0; i < count; ++i)
                frame[places[i]] = column[i];
        });
    }
}

template <class Decoder>
void frame_coder::decode_with(const float* soft_bits, std::uint8_t* payload) const
{
    const int z = d_code.lifting, first_parity = d_code.information_columns();
    std::vector<std::int16_t> steps(d_coded_bits);
    quantise(soft_bits, d_coded_bits, steps.data());
    interleaver walk(d_coded_bits, d_layout.stride);
    Decoder solver(d_code);
    for (std::size_t codeword = 0; codeword < d_layout.codeword_bytes.size(); ++codeword) {
        // What is not sent is either shortened, and so known, or punctured.
        for (int column = 0; column < columns; ++column)
            std::fill_n(&solver.beliefs[column][0],
                        padded_lifting,
                        column < first_parity ? known : 0);
        each_sent_column(codeword, solver.beliefs, [&](std::int16_t* column, int count) {
            const int* places = walk.next(count);
#pragma GCC unroll 4
            for (int i = 0; i < count; ++i)
                column[i] = steps[places[i]];
        });
        solver.run(d_iterations);
        std::uint8_t information[columns * most_lifting];
        for (int rank = 0; rank < first_parity; ++rank) {
            const std::int16_t* column = solver.beliefs[d_layout.column_order[rank]].data();
            for (int i = 0; i < padded_lifting; ++i) // The next column overwrites the padding.
                information[rank * z + i] = column[i] < 0;
        }
        for (int byte = 0, bytes = d_layout.codeword_bytes[codeword]; byte < bytes; ++byte)
            *payload++ = byte_of_bits(information + 8 * byte);
    }
}

template <class Shorts>
void frame_coder::decode_frame(const float* soft_bits, std::uint8_t* payload) const
{
    if (d_code.lifting <= 32)
        return decode_with<decoder<Shorts, 32>>(soft_bits, payload);
    if (d_code.lifting <= 64)
        return decode_with<decoder<Shorts, 64>>(soft_bits, payload);
    decode_with<decoder<Shorts, padded_lifting>>(soft_bits, payload);
}

void frame_coder::encode(const std::uint8_t* payload, std::uint8_t* bits) const
{
    vectorised<instruction_set::avx2>(d_isa, [&] { encode_frame(payload, bits); });
}

void frame_coder::decode(const float* soft_bits, std::uint8_t* payload) const
{
    vectorised<instruction_set::avx2>(
        d_isa, [&](auto width) { decode_frame<vec<std::int16_t, 2 * width()>>(soft_bits, payload); });
}

} // namespace

std::unique_ptr<coder> make_coder(layout frame, int iterations, instruction_set isa)
{
    return std::make_unique<frame_coder>(std::move(frame), iterations, isa);
}

} // namespace gr::ftn_isac::ldpc
