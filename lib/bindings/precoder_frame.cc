// SPDX-License-Identifier: GPL-3.0-or-later
// The frame builder's Python binding.
#include "precoder.h"

#include <gnuradio/ftn_isac/frame_builder.h>
#include <gnuradio/ftn_isac/ldpc.h>
#include <algorithm>
#include <cmath>
#include <deque>
#include <numeric>

namespace gr::ftn_isac {
namespace {

template <class T>
std::vector<T> copied(const py::dict& given, const char* name, axes shape)
{
    const array<T> held(name, given[name], shape);
    return { held.data(), held.data() + held.items() };
}

frame_builder make_builder(const py::kwargs& given)
{
    const auto whole = [&](const char* name) { return given[name].cast<int>(); };
    frame_layout layout{};
    const int antennas = layout.antennas = given["antennas"].cast<std::uint8_t>();
    const auto part = [&](const char* weights, const char* samples) {
        sounded_part made{ { copied<double>(given, "pulse", { any }), whole("sps"), 0, whole(samples) },
                           copied<sample>(given, weights, { antennas, any }) };
        made.shape.block_len = static_cast<int>(made.weights.size()) / antennas;
        return made;
    };
    layout.blocks = whole("blocks");
    layout.lead = copied<sample>(given, "lead", { antennas, any });
    layout.header = part("header_weights", "header_samples");
    layout.idle = part("idle_weights", "block_samples");
    layout.qpsk = copied<sample>(given, "qpsk", { 4 });
    layout.sequence = copied<bit>(given, "sequence", { any });
    layout.pilots = given["pilots"].cast<std::vector<int>>();
    layout.idle_stride = whole("idle_stride");
    layout.idle_energy = given["idle_energy"].cast<double>();
    return { std::move(layout), isa_in(given) };
}

//! A grant's arrays, checked and held. It begins (coder, payload, scrambler_start, points, pinned,
//! pilot_points, kind).
struct held_grant {
    array<complex> points, pilot_points;
    array<bool> pinned;
    std::string payload;
    frame_grant view;

    held_grant(const frame_layout& layout, const py::tuple& given)
        : points("points", given[3], { any }),
          pilot_points("pilot_points", given[5], { layout.blocks, py::ssize_t(layout.pilots.size()) }),
          pinned("pinned", given[4], { points.size(0), 2 }),
          payload(given[1].cast<py::bytes>())
    {
        const py::object owner = given[0];
        const ldpc::coder& coder = *owner.cast<const ldpc::coder*>();
        const int width = bits_for(points.size(0)), data = layout.idle.shape.block_len - pilot_points.size(1);
        if (coder.coded_bits() != layout.blocks * data * width || payload.size() != std::size_t(coder.payload_bytes()))
            throw py::value_error("payload has the wrong length: give the bytes of all the frame's codewords");
        view = { [this, &coder](bit* out) { coder.encode(reinterpret_cast<const bit*>(payload.data()), out); },
                 given[2].cast<std::uint16_t>(),
                 width,
                 points.data(),
                 pinned.data(),
                 pilot_points.data(),
                 kind_named(given[6].cast<std::string>()) };
    }

    static int bits_for(int count)
    {
        for (int bits = 1; bits <= 4; ++bits)
            if (count == 1 << bits)
                return bits;
        throw py::value_error("points has the wrong length: give 2, 4, 8 or 16");
    }
};

//! One buffer for each antenna, checked and held.
struct held_rows {
    std::vector<array<sample>> buffers;
    antenna_rows view;

    held_rows(const frame_builder& builder, const std::vector<py::buffer>& given)
        : buffers(arrays<sample>("samples", given, builder.layout().antennas, { builder.samples() }, true))
    {
        for (const auto& row : buffers)
            view.push_back(row.data());
    }
};

//! The users' taps, each divided by its margin, from grants that end (taps, margin).
std::vector<complex> channel_of(const std::vector<py::tuple>& grants, int antennas)
{
    std::vector<complex> taps;
    py::ssize_t count = any;
    for (const py::tuple& grant : grants) {
        const array<complex> own("taps", grant[7], { antennas, count });
        const double margin = grant[8].cast<double>();
        count = own.size(1);
        for (py::ssize_t n = 0; n < own.items(); ++n)
            taps.push_back(own.data()[n] / margin);
    }
    return taps;
}

//! Returns the blocks' means of the budget needed and of the MMSE.
std::pair<double, double> precode(frame_builder& self,
                                  solver& precoder,
                                  const std::vector<py::tuple>& grants_,
                                  const py::buffer& header_,
                                  const std::vector<py::buffer>& samples_,
                                  const py::buffer& scales_,
                                  const std::optional<py::buffer>& precoded_,
                                  int threads)
{
    const frame_layout& layout = self.layout();
    const array<bit> header("header", header_, { 2 * layout.header.shape.block_len });
    const held_rows samples(self, samples_);
    const array<double> scales("scales", scales_, { layout.blocks, precoder.users }, true);
    std::optional<array<sample>> precoded;
    if (precoded_) {
        axes shape{ layout.blocks, layout.antennas, precoder.block_len };
        precoded.emplace("precoded", *precoded_, shape, true);
    }
    std::deque<held_grant> held;
    std::vector<frame_grant> grants;
    for (const py::tuple& grant : grants_)
        grants.push_back(held.emplace_back(layout, grant).view);
    const std::vector<complex> taps = channel_of(grants_, layout.antennas);
    if (!std::all_of(taps.begin(), taps.end(), [](complex tap) { return std::isfinite(std::norm(tap)); }))
        throw py::value_error("the channel holds NaN or infinity: give finite values only");
    std::vector<double> needed(layout.blocks), mmse(layout.blocks);
    const frame_output out{
        samples.view, scales.data(), needed.data(), mmse.data(), precoded ? precoded->data() : nullptr
    };
    const py::gil_scoped_release unlocked;
    const int tap_count = static_cast<int>(taps.size()) / precoder.users / layout.antennas;
    self.precode(precoder, taps.data(), tap_count, grants, header.data(), out, threads);
    const auto mean = [](const auto& values) { return std::accumulate(values.begin(), values.end(), 0.0) / values.size(); };
    return { mean(needed), mean(mmse) };
}

void idle(frame_builder& self,
          std::uint16_t start,
          const py::buffer& header_,
          const std::vector<py::buffer>& samples_,
          int threads)
{
    const frame_layout& layout = self.layout();
    const array<bit> header("header", header_, { 2 * layout.header.shape.block_len });
    const held_rows samples(self, samples_);
    const py::gil_scoped_release unlocked;
    self.idle(start, header.data(), samples.view, threads);
}

} // namespace

void bind_frame_builder(py::module_& m)
{
    py::class_<frame_builder>(m, "FrameBuilder", py::module_local())
        .def(py::init(&make_builder))
        .def("precode", &precode)
        .def("idle", &idle);
}

} // namespace gr::ftn_isac
