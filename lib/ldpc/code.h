// SPDX-License-Identifier: GPL-3.0-or-later
// A quasi-cyclic LDPC code of IEEE 802.11n's form, and its encoder. phy/coding/ldpc.py is the reference.
#pragma once

#include <gnuradio/ftn_isac/ldpc.h>
#include <algorithm>
#include <array>
#include <cstdint>
#include <cstring>
#include <vector>

namespace gr::ftn_isac::ldpc {

constexpr int most_layers = 12;
constexpr int most_lifting = 81;
//! The longest column, rounded up to whole vectors of any width.
constexpr int padded_lifting = 96;
//! No lifting is rounded up by more than this.
constexpr int most_padding = 16;

//! A shifted identity in the parity-check matrix: check i has bit (i + shift) mod Z of the column.
struct block {
    int column, shift;
};
using layer = std::vector<block>;

struct code {
    int lifting;
    std::vector<layer> layers;

    int information_columns() const { return columns - static_cast<int>(layers.size()); }
};

//! A codeword by columns. With a column stored twice in a row, any rotation of it is contiguous.
template <class T>
using word = std::array<std::array<T, 2 * padded_lifting>, columns>;

//! Fills in the parity columns of a word of one bit a byte.
inline void encode(const code& c, word<std::uint8_t>& bits)
{
    const int z = c.lifting, first_parity = c.information_columns();
    using sum = std::array<std::uint8_t, padded_lifting>;
    const auto add = [](sum& to, const std::uint8_t* from) {
#pragma omp simd
        for (int i = 0; i < padded_lifting; ++i)
            to[i] ^= from[i];
    };
    const auto set_column = [&](int column, const sum& to) {
        std::memcpy(&bits[column][0], to.data(), sizeof to);
        std::memcpy(&bits[column][z], to.data(), sizeof to);
    };
    for (int column = 0; column < first_parity; ++column)
        std::copy_n(&bits[column][0], z, &bits[column][z]);

    std::array<sum, most_layers> of_information{};
    sum of_all{};
    for (std::size_t row = 0; row < c.layers.size(); ++row) {
        for (const block& b : c.layers[row])
            if (b.column < first_parity)
                add(of_information[row], &bits[b.column][b.shift]);
        add(of_all, of_information[row].data());
    }
    set_column(first_parity, of_all);
    for (std::size_t row = 0; row + 1 < c.layers.size(); ++row) {
        const int unknown = c.layers[row].back().column;
        for (const block& b : c.layers[row])
            if (b.column >= first_parity && b.column != unknown)
                add(of_information[row], &bits[b.column][b.shift]);
        set_column(unknown, of_information[row]);
    }
}

} // namespace gr::ftn_isac::ldpc
