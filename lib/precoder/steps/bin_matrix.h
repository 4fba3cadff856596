// SPDX-License-Identifier: GPL-3.0-or-later
// A small matrix for each DFT bin, and its products with vectors, a tile of bins at a time.
#pragma once

#include "simd/vectors.h"
#include "steps.h"

#include <type_traits>

namespace gr::ftn_isac::FTN_ISAC_TARGET {

//! A size that the compiler knows. Given in place of an int, it unrolls a function's loops.
template <int Size>
using fixed = std::integral_constant<int, Size>;

//! The length of a local array with an item for each antenna or user.
template <class Size>
inline constexpr int room = Size::value;
template <>
inline constexpr int room<int> = most_antennas;

//! Stored as [tile][entry].
template <class Tile>
class per_bin
{
public:
    per_bin(int entries, int count) : d_entries(entries), d_tiles(std::size_t(count) * entries) {}
    Tile* at(int t) { return &d_tiles[t * d_entries]; }
    const Tile* at(int t) const { return &d_tiles[t * d_entries]; }

private:
    std::size_t d_entries;
    std::vector<Tile> d_tiles;
};

using bin_matrix = per_bin<tile>;
//! A Hermitian matrix is n * n real numbers: real parts on and above the diagonal, and the
//! imaginary parts of those above it in their mirror places below.
using hermitian_matrix = per_bin<real_tile>;

// These are always inlined, so that a caller with fixed sizes keeps its vectors in registers.

//! out = M in
[[gnu::always_inline]] inline void
multiply(const tile* matrix, const tile* in, tile* out, int height, int width)
{
#pragma GCC unroll 4
    for (int row = 0; row < height; ++row) {
        tile sum{};
#pragma GCC unroll 4
        for (int column = 0; column < width; ++column)
            add_product(sum, matrix[row * width + column], in[column]);
        out[row] = { sum.re, sum.im };
    }
}

//! out += M^H in
[[gnu::always_inline]] inline void
add_conj_transposed(const tile* matrix, const tile* in, tile* out, int height, int width)
{
#pragma GCC unroll 4
    for (int column = 0; column < width; ++column) {
        tile sum{ out[column].re, out[column].im };
#pragma GCC unroll 4
        for (int row = 0; row < height; ++row)
            add_conj_product(sum, matrix[row * width + column], in[row]);
        out[column] = { sum.re, sum.im };
    }
}

//! out = M in, where entry(i, j) gives the real numbers of a Hermitian M.
template <class Entry>
[[gnu::always_inline]] inline void
multiply_hermitian(const Entry& entry, const tile* in, tile* out, int size)
{
#pragma GCC unroll 4
    for (int j = 0; j < size; ++j) {
        const tile own{ in[j].re, in[j].im };
        tile sum = own * entry(j, j);
#pragma GCC unroll 4
        for (int i = 0; i < j; ++i) {
            const tile mutual{ entry(i, j), entry(j, i) };
            add_product(out[i], mutual, own);
            add_conj_product(sum, mutual, in[i]);
        }
        out[j] = { sum.re, sum.im };
    }
}

} // namespace gr::ftn_isac::FTN_ISAC_TARGET
