// SPDX-License-Identifier: GPL-3.0-or-later
// The frame builder. precoding/frame_builder.py makes the records that it reads.
#include "precoder.h"

#include <gnuradio/ftn_isac/frame_builder.h>
#include <gnuradio/ftn_isac/ldpc.h>
#include <algorithm>
#include <cmath>
#include <deque>

namespace gr::ftn_isac {
namespace {

frame_builder make_builder(const py::kwargs& given)
{
    const auto whole = [&](const char* name) { return given[name].cast<int>(); };
    const int antennas = given["antennas"].cast<std::uint8_t>();
    const auto rows = [&](const char* name) {
        return copied<std::vector<sample>>(name, given[name], { antennas, any });
    };
    const auto part = [&](const char* weights, const char* samples) {
        sounded_part made{};
        made.weights = rows(weights);
        made.shape.pulse = copied<std::vector<double>>("pulse", given["pulse"], { any });
        made.shape.sps = whole("sps");
        made.shape.block_len = static_cast<int>(made.weights.size()) / antennas;
        made.shape.block_samples = whole(samples);
        return made;
    };
    frame_layout layout{};
    layout.antennas = antennas;
    layout.blocks = whole("blocks");
    layout.lead = rows("lead");
    layout.header = part("header_weights", "header_samples");
    layout.idle = part("idle_weights", "block_samples");
    layout.qpsk = copied<std::vector<sample>>("qpsk", given["qpsk"], { 4 });
    layout.sequence = copied<std::vector<bit>>("sequence", given["sequence"], { any });
    layout.pilots = given["pilots"].cast<std::vector<int>>();
    layout.idle_stride = whole("idle_stride");
    layout.idle_energy = given["idle_energy"].cast<double>();
    return { std::move(layout), best_instruction_set() };
}

int bits_per_symbol(int points)
{
    for (int bits = 1; bits <= 4; ++bits)
        if (points == 1 << bits)
            return bits;
    throw py::value_error("points has the wrong length: give 2, 4, 8 or 16");
}

//! A Python _NativeGrant, less its channel, checked and held. The view points into this object.
struct held_grant {
    array<complex> points, pilot_points;
    array<bool> pinned;
    std::string payload;
    frame_grant view;

    held_grant(const frame_layout& layout, const py::object& grant)
        : points(array_field<complex>(grant, "points", { any })),
          pilot_points(
              array_field<complex>(grant, "pilot_points", { layout.blocks, py::ssize_t(layout.pilots.size()) })),
          pinned(array_field<bool>(grant, "pinned", { points.size(0), 2 })),
          payload(field<py::bytes>(grant, "payload"))
    {
        const py::object owner = grant.attr("coder");
        const ldpc::coder& coder = owner.cast<const ldpc::coder&>();
        view.encode = [this, &coder](bit* out) { coder.encode(reinterpret_cast<const bit*>(payload.data()), out); };
        view.scrambler_start = field<std::uint16_t>(grant, "scrambler_start");
        view.bits_per_symbol = bits_per_symbol(points.size(0));
        view.points = points.data();
        view.pinned = pinned.data();
        view.pilot_points = pilot_points.data();
        view.kind = kind_named(field<std::string>(grant, "kind"));
        view.noise_var = field<double>(grant, "noise_var") / std::pow(field<double>(grant, "margin"), 2);
        const int data_symbols = layout.blocks * (layout.idle.shape.block_len - pilot_points.size(1));
        if (coder.coded_bits() != data_symbols * view.bits_per_symbol ||
            payload.size() != std::size_t(coder.payload_bytes()))
            throw py::value_error("payload has the wrong length: give the bytes of all the frame's codewords");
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

//! The grants' taps, each divided by its margin: (users, antennas, count).
std::vector<complex> channel_of(const std::vector<py::object>& grants, int antennas)
{
    std::vector<complex> taps;
    py::ssize_t count = any;
    for (const py::object& grant : grants) {
        const auto own = array_field<complex>(grant, "taps", { antennas, count });
        const double margin = field<double>(grant, "margin");
        count = own.size(1);
        for (py::ssize_t n = 0; n < own.items(); ++n)
            taps.push_back(own.data()[n] / margin);
    }
    if (!std::all_of(taps.begin(), taps.end(), [](complex tap) { return std::isfinite(std::norm(tap)); }))
        throw py::value_error("the channel holds NaN or infinity: give finite values only");
    return taps;
}

frame_means precode(frame_builder& self,
                    solver& precoder,
                    const std::vector<py::object>& grants_,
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
    if (precoded_)
        precoded.emplace("precoded", *precoded_, axes{ layout.blocks, layout.antennas, precoder.block_len }, true);
    std::deque<held_grant> held;
    std::vector<frame_grant> grants;
    for (const py::object& grant : grants_)
        grants.push_back(held.emplace_back(layout, grant).view);
    const std::vector<complex> taps = channel_of(grants_, layout.antennas);
    const int tap_count = static_cast<int>(taps.size()) / precoder.users / layout.antennas;
    const frame_output out{ samples.view, scales.data(), precoded ? precoded->data() : nullptr };
    const py::gil_scoped_release unlocked;
    return self.precode(precoder, taps.data(), tap_count, grants, header.data(), out, threads);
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
    py::class_<frame_means>(m, "FrameMeans", py::module_local())
        .def_readonly("needed", &frame_means::needed)
        .def_readonly("mmse", &frame_means::mmse);
    py::class_<frame_builder>(m, "FrameBuilder", py::module_local())
        .def(py::init(&make_builder))
        .def("precode", &precode)
        .def("idle", &idle);
}

} // namespace gr::ftn_isac
