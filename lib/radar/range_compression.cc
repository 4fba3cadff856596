// SPDX-License-Identifier: GPL-3.0-or-later
// The radar's range compression, and its Python binding.
#include "../bindings/binding.h"
#include "real_product.h"

namespace gr::ftn_isac {
namespace {

using namespace radar;
using planar::sample;

//! Rows that are compressed at once: their parts fill three of the widest vectors.
constexpr int tile_rows = 24;

//! out[r][i] = sum over k of replicas[r][k] rows[i][k].
//! The replicas are real, so the rows' real and imaginary parts are just columns of a real product.
void compress_ranges(const py::buffer& rows_,
                     const py::buffer& replicas_,
                     const py::buffer& out_,
                     const std::string& isa_name)
{
    const array<sample> rows("rows", rows_, { any, any });
    const std::ptrdiff_t count = rows.size(0), modes = rows.size(1);
    const array<float> replicas("replicas", replicas_, { any, modes });
    const std::ptrdiff_t ranges = replicas.size(0);
    const array<sample> out("out", out_, { ranges, count }, true);
    const instruction_set isa = isa_named(isa_name, planar::widest);

    const py::gil_scoped_release unlocked;
    table weights(modes, ranges), tile(modes, 2 * tile_rows), sums(ranges + spare_rows, 2 * tile_rows);
    for (int r = 0; r < ranges; ++r)
        for (int k = 0; k < modes; ++k)
            weights[k][r] = replicas.data()[r * modes + k];
    planar::with_vectors(isa, [&](auto width) {
        for (std::ptrdiff_t first = 0; first < count; first += tile_rows) {
            const int used = std::min<std::ptrdiff_t>(tile_rows, count - first);
            for (int i = 0; i < used; ++i) {
                const sample* row = rows.data() + (first + i) * modes;
                float* column = tile[0] + 2 * i;
                for (int k = 0; k < modes; ++k)
                    std::memcpy(column + k * 2 * tile_rows, row + k, sizeof(sample));
            }
            transposed_product<width()>(weights, ranges, modes, tile[0], sums[0], tile.stride);
            for (int r = 0; r < ranges; ++r) {
                float* to = reinterpret_cast<float*>(out.data() + r * count + first);
                std::memcpy(to, sums[r], used * sizeof(sample));
            }
        }
    });
}

} // namespace

void bind_radar_compression(py::module_& m) { m.def("compress_ranges", &compress_ranges); }

} // namespace gr::ftn_isac
