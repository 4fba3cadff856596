// SPDX-License-Identifier: GPL-3.0-or-later
// The binding of the work on a radio's samples. Each call is so short that it keeps Python's lock:
// getting that back would take longer.
#include "binding.h"

#include <gnuradio/ftn_isac/radio.h>

namespace gr::ftn_isac::radio {
namespace {

using buffers = std::vector<py::buffer>;

std::ptrdiff_t fill_burst(const buffers& frame, float gain, float full_scale, const buffers& burst, py::ssize_t at)
{
    require(frame.size() == burst.size(), "the burst has other antennas than the frame", "give a row for each");
    std::ptrdiff_t changed = 0;
    for (std::size_t n = 0; n < frame.size(); ++n) {
        const array<sample> in("the frame", frame[n], { any }), out("the burst", burst[n], { any }, true);
        require(at >= 0 && at + in.size(0) <= out.size(0), "the frame does not fit the burst", "give longer rows");
        std::fill_n(out.data(), at, sample{});
        changed += to_full_scale(in.data(), in.size(0), gain, full_scale, out.data() + at);
        std::fill(out.data() + at + in.size(0), out.data() + out.size(0), sample{});
    }
    return changed;
}

py::tuple level_of_rows(const buffers& given, int stretch, float clipped)
{
    require(!given.empty() && stretch > 0, "there is nothing to measure", "give a row and a stretch");
    const py::ssize_t count = py::len(given[0]);
    const auto rows = arrays<sample>("a row", given, given.size(), { count });
    const level found = level_of(pointers(rows), count, stretch, clipped);
    return py::make_tuple(found.clipped, found.loudest, found.quietest);
}

void remove_dc_of_rows(const buffers& rows)
{
    for (const py::buffer& given : rows) {
        const array<sample> row("a row", given, { any }, true);
        remove_dc(row.data(), row.size(0));
    }
}

void gram_of_rows(const buffers& given, int piece, const py::buffer& out_)
{
    const py::ssize_t size = given.size();
    const array<complex> out("out", out_, { any, size, size }, true);
    const auto rows = arrays<sample>("a row", given, size, { py::ssize_t(out.size(0)) * piece });
    gram_in_pieces(pointers(rows), out.size(0), piece, out.data());
}

} // namespace
} // namespace gr::ftn_isac::radio

namespace gr::ftn_isac {

void bind_radio(py::module_& m)
{
    m.def("fill_burst", &radio::fill_burst);
    m.def("level_of", &radio::level_of_rows);
    m.def("remove_dc", &radio::remove_dc_of_rows);
    m.def("gram_in_pieces", &radio::gram_of_rows);
}

} // namespace gr::ftn_isac
