// SPDX-License-Identifier: GPL-3.0-or-later
// The work on a radio's samples: forming bursts, measuring levels, and following the leakage.
#pragma once

#include <gnuradio/ftn_isac/arrays.h>

namespace gr::ftn_isac::radio {

//! out = gain in, with sizes cut to `full_scale` and NaN made zero. Returns how many were changed.
std::ptrdiff_t to_full_scale(const sample* in, std::ptrdiff_t count, float gain, float full_scale, sample* out);

//! See hardware/level.py.
struct level {
    std::ptrdiff_t clipped;
    double loudest, quietest;
};

//! Over whole stretches of each row. A sample has clipped if its I or its Q is `clipped` or more.
level level_of(const std::vector<const sample*>& rows, std::ptrdiff_t count, int stretch, float clipped);

//! Takes the mean out of a row.
void remove_dc(sample* row, std::ptrdiff_t count);

//! out[p][i][j] = sum over piece p of rows[i] conj(rows[j]), (pieces, rows, rows).
void gram_in_pieces(const std::vector<const sample*>& rows, int pieces, int piece, complex* out);

} // namespace gr::ftn_isac::radio
