// SPDX-License-Identifier: GPL-3.0-or-later
// The replicas are real, so the rows' real and imaginary parts are just columns of a real product.
#include "real_product.h"

#include <gnuradio/ftn_isac/radar.h>

namespace gr::ftn_isac::radar {

//! Rows that are compressed at once: their parts fill three of the widest vectors.
constexpr int batch_rows = 24;

void compress_ranges(const sample* rows,
                     std::ptrdiff_t count,
                     std::ptrdiff_t modes,
                     const float* replicas,
                     std::ptrdiff_t ranges,
                     sample* out,
                     instruction_set isa)
{
    table weights(modes, ranges), batch(modes, 2 * batch_rows), sums(ranges + spare_rows, 2 * batch_rows);
    for (int r = 0; r < ranges; ++r)
        for (int k = 0; k < modes; ++k)
            weights[k][r] = replicas[r * modes + k];
    vectorised(isa, [&](auto width) {
        for (std::ptrdiff_t first = 0; first < count; first += batch_rows) {
            const int used = std::min<std::ptrdiff_t>(batch_rows, count - first);
            for (int i = 0; i < used; ++i) {
                const sample* row = rows + (first + i) * modes;
                float* column = batch[0] + 2 * i;
                for (int k = 0; k < modes; ++k)
                    std::memcpy(column + k * 2 * batch_rows, row + k, sizeof(sample));
            }
            transposed_product<width()>(weights, ranges, modes, batch[0], sums[0], batch.stride());
            for (int r = 0; r < ranges; ++r) {
                float* to = parts_of(out + r * count + first);
                std::memcpy(to, sums[r], used * sizeof(sample));
            }
        }
    });
}

} // namespace gr::ftn_isac::radar
