// SPDX-License-Identifier: GPL-3.0-or-later
// The Python binding of the receiver's stages up to the header. Arrays go back as bytearrays.
#include "binding.h"

#include <gnuradio/ftn_isac/receiver/acquisition.h>
#include <gnuradio/ftn_isac/receiver/block_demodulator.h>
#include <gnuradio/ftn_isac/receiver/header_demodulator.h>
#include <gnuradio/ftn_isac/receiver/timing_phase.h>

namespace gr::ftn_isac::receiver {
namespace {

using unlocked = py::gil_scoped_release;
constexpr int most_sps = 1024, most_samples = 1 << 29;
constexpr sample_index short_search = 2048; //!< samples
constexpr sample_index last_index = sample_index(1) << 62;

void require_sps(int sps) { require(sps >= 1 && sps <= most_sps, "sps is out of range"); }
void require_index(sample_index at) { require(at > -last_index && at < last_index, "the sample index is out of range"); }

template <class Vector>
py::bytearray raw(const Vector& values)
{
    return { reinterpret_cast<const char*>(values.data()), values.size() * sizeof(values[0]) };
}

//! In double precision, at the stream's own level.
template <class Vector>
std::vector<complex> unscaled(const Vector& values, double scale)
{
    std::vector<complex> out(values.begin(), values.end());
    for (auto& value : out)
        value /= scale;
    return out;
}

blocks::interference for_blocks(const steady_carriers& found, double scale, int fitted, complex image)
{
    return { found.frequencies, unscaled(found.amplitudes, scale), found.deviation / scale, fitted, fitted, image };
}

//! The fields of Python's ChannelEstimate, at the stream's own level.
struct estimate_record {
    std::vector<complex> taps;
    double noise_var, csi_error, snr, cfo, cfo_deviation;

    estimate_record(const channel_estimate& found, double scale)
        : taps(unscaled(found.taps, scale)), noise_var(found.noise_var / (scale * scale)), csi_error(found.csi_error),
          snr(found.snr), cfo(found.cfo), cfo_deviation(found.cfo_deviation)
    {
    }
};

//! In single precision, with unit energy.
samples normalised(const array<complex>& taps)
{
    double sum = 0;
    for (py::ssize_t n = 0; n < taps.items(); ++n)
        sum += std::norm(taps.data()[n]);
    const double scale = sum > 0 ? 1 / std::sqrt(sum) : 0;
    samples out(taps.items());
    for (std::size_t n = 0; n < out.size(); ++n)
        out[n] = sample(taps.data()[n] * scale);
    return out;
}

void bind_buffer(py::module_& m)
{
    py::class_<sample_view>(m, "SampleView", py::buffer_protocol()).def_buffer([](const sample_view& self) {
        return py::buffer_info(self.data, self.count, true);
    });
    py::class_<sample_buffer>(m, "SampleBuffer")
        .def(py::init())
        .def("bad_samples", &sample_buffer::bad_samples)
        .def("discard_before", &sample_buffer::discard_before)
        .def("append",
             [](sample_buffer& self, const py::buffer& piece) {
                 const array<sample> given("samples", piece, { any });
                 self.append(given.data(), given.size(0)); // Too short to be worth the GIL's return.
             })
        .def("view", [](const sample_buffer& self, sample_index start, int count) {
            require_index(start);
            require(count > 0 && count < most_samples, "count is out of range");
            return self.view(start, count);
        });
}

void bind_preamble(py::module_& m)
{
    py::class_<preamble::search>(m, "PreambleSearch")
        .def(py::init([](int sps) {
            require_sps(sps);
            return preamble::search(sps);
        }))
        .def("samples_needed", &preamble::search::samples_needed)
        .def("run", [](preamble::search& self, const sample_buffer& stream, sample_index at, sample_index until) {
            require_index(at);
            require_index(until);
            const unlocked_if meanwhile(until - at > short_search);
            std::optional<std::pair<sample_index, double>> out;
            if (const auto found = self.run(stream, at, until))
                out = { found->window_at, found->cfo };
            return std::pair(out, at);
        });
    m.def("refined_cfo", [](const py::buffer& rx, int sps, double cfo) {
        require_sps(sps);
        require(std::abs(cfo) <= pi, "cfo is out of range");
        return preamble::refined_cfo(copied<samples>("rx", rx, { preamble::window * sps }), cfo);
    });
    m.def("preamble_start", [](const py::buffer& rx, int sps, double cfo) {
        require_sps(sps);
        const auto given = copied<samples>("rx", rx, { any });
        require(length_of(given) > preamble::length * sps, "rx is too short");
        return preamble::start(given, sps, cfo);
    });
}

channel_estimator make_estimator(int sps, int spacing, int reach, const py::buffer& sent, const py::buffer& lead,
                                 const py::buffer& eigenvectors, const py::buffer& eigenvalues, const py::buffer& centring)
{
    require_sps(sps);
    const int n_tx = array<sample>("lead", lead, { any, any }).size(0);
    const py::ssize_t length = array<float>("centring", centring, { any }).size(0), unknowns = n_tx * length;
    training_tables tables{ sps, n_tx, spacing, reach,
                            copied<samples>("sent", sent, { any }),
                            copied<samples>("lead", lead, { n_tx, any }),
                            copied<reals>("eigenvalues", eigenvalues, { unknowns }),
                            copied<reals>("eigenvectors", eigenvectors, { unknowns, unknowns }),
                            copied<reals>("centring", centring, { length }) };
    const py::ssize_t period = tables.sent.size();
    require(reach > 0 && 2 * py::ssize_t(reach) + length <= spacing && py::ssize_t(n_tx) * spacing <= period &&
                period >= sps && length_of(tables.lead) / n_tx > period,
            "the training's sizes do not fit together");
    return channel_estimator(std::move(tables));
}

void bind_training(py::module_& m)
{
    py::class_<steady_carriers>(m, "SteadyCarriers")
        .def_readonly("frequencies", &steady_carriers::frequencies)
        .def_readonly("amplitudes", &steady_carriers::amplitudes)
        .def_readonly("deviation", &steady_carriers::deviation);
    m.def("find_carriers", [](const py::buffer& rx, const py::buffer& weights, int sps) {
        require_sps(sps);
        const auto given = copied<samples>("rx", rx, { any });
        require(length_of(given) < most_samples / 4, "rx is too long");
        return find_carriers(given, copied<reals>("weights", weights, { length_of(given) }), sps, 0);
    });
    m.def("moved_taps", [](const py::buffer& taps_, int sps) -> py::object {
        require_sps(sps);
        const array<complex> taps("taps", taps_, { any, any });
        if (const auto moved = moved_taps(taps.data(), taps.size(0), taps.size(1), sps))
            return raw(*moved);
        return py::none();
    });
    py::class_<estimate_record>(m, "Estimate")
        .def_property_readonly("taps", [](const estimate_record& self) { return raw(self.taps); })
        .def_readonly("noise_var", &estimate_record::noise_var)
        .def_readonly("csi_error", &estimate_record::csi_error)
        .def_readonly("snr", &estimate_record::snr)
        .def_readonly("cfo", &estimate_record::cfo)
        .def_readonly("cfo_deviation", &estimate_record::cfo_deviation);
    py::class_<channel_estimator>(m, "ChannelEstimator")
        .def(py::init(&make_estimator),
             "sps"_a, "spacing"_a, "reach"_a, "sent"_a, "lead"_a, "eigenvectors"_a, "eigenvalues"_a, "centring"_a)
        .def("timing",
             [](const channel_estimator& self, const py::buffer& rx, const std::vector<double>& cfos) {
                 std::optional<std::pair<double, int>> out;
                 if (const auto found = self.find_timing(copied<samples>("rx", rx, { self.block_samples() }), cfos))
                     out = { found->cfo, found->late };
                 return out;
             })
        .def("estimate",
             [](const channel_estimator& self, const py::buffer& rx) {
                 return estimate_record(self.estimate(copied<samples>("rx", rx, { self.block_samples() })), 1);
             })
        .def("delay_between", [](const channel_estimator& self, const py::buffer& now_, const py::buffer& then_) {
            const array<complex> now("now", now_, { self.n_tx(), any });
            const array<complex> then("then", then_, { self.n_tx(), now.size(1) });
            return self.delay_between(normalised(now), normalised(then));
        });
}

//! The header's stage, for a header of this many samples.
struct header_stage {
    header_demodulator demodulator;
    int samples;
};

//! A frame's training, and its header's bits once they are known.
struct frame_head {
    acquired frame;
    blocks::interference interference;
    std::optional<header_bits> header;

    void demodulate(const acquisition& stage, const header_stage& headers, const sample_buffer& stream)
    {
        header = headers.demodulator.demodulate(stage.after_training(stream, frame, headers.samples), frame.estimate);
    }
};

std::optional<frame_head> acquire(const acquisition& self,
                                  const sample_buffer& stream,
                                  sample_index window_at,
                                  double cfo,
                                  const header_stage* headers)
{
    require_index(window_at);
    require(std::abs(cfo) <= pi, "cfo is out of range");
    const unlocked meanwhile;
    auto found = self.acquire(stream, { window_at, cfo });
    if (!found)
        return {};
    const auto interference = for_blocks(found->carriers, found->scale, self.training_samples(), found->image);
    frame_head head{ std::move(*found), interference, {} };
    // Mostly the header has come too. Taking it now saves one wait for the GIL.
    if (headers && stream.end() >= self.training_end(head.frame) + headers->samples)
        head.demodulate(self, *headers, stream);
    return head;
}

//! Returns (soft bits in double precision, the bytes of version 1).
py::tuple header_of(const header_stage& self, const acquisition& stage, const sample_buffer& stream, frame_head& head)
{
    if (!head.header) {
        const unlocked meanwhile;
        head.demodulate(stage, self, stream);
    }
    const reals& soft = head.header->soft;
    return py::make_tuple(raw(std::vector<double>(soft.begin(), soft.end())), py::bytes(head.header->version_1));
}

void bind_acquisition(py::module_& m)
{
    py::class_<frame_head>(m, "FrameHead")
        .def_property_readonly("start", [](const frame_head& self) { return self.frame.start; })
        .def_property_readonly("cfo", [](const frame_head& self) { return self.frame.cfo; })
        .def_readonly("interference", &frame_head::interference)
        .def("estimate", [](const frame_head& self) { return estimate_record(self.frame.estimate, self.frame.scale); });
    py::class_<acquisition>(m, "Acquisition")
        .def(py::init<const channel_estimator&, int, int>(), py::keep_alive<1, 2>())
        .def("window_offset", &acquisition::window_offset)
        .def("samples_needed", &acquisition::samples_needed)
        .def("acquire", &acquire);
    py::class_<header_stage>(m, "HeaderDemodulator")
        .def(py::init([](const py::buffer& filter, int n_tx, int stride, double boost, int count) {
            const int sps = array<sample>("filter", filter, { any, any }).size(0);
            require(n_tx > 0 && stride > 0 && stride < 128, "n_tx or stride is out of range");
            require(count > 0 && count < most_samples, "count is out of range");
            return header_stage{ { copied<samples>("filter", filter, { sps, any }), sps, n_tx, stride, boost }, count };
        }))
        .def("demodulate", &header_of);
}

} // namespace
} // namespace gr::ftn_isac::receiver

namespace gr::ftn_isac {

void bind_receiver_front(py::module_& m)
{
    receiver::bind_buffer(m);
    receiver::bind_preamble(m);
    receiver::bind_training(m);
    receiver::bind_acquisition(m);
}

} // namespace gr::ftn_isac
