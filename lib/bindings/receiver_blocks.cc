// SPDX-License-Identifier: GPL-3.0-or-later
// The Python binding of the receiver's work on the blocks, and of each stage alone for its test.
#include "binding.h"

#include <gnuradio/ftn_isac/receiver/block_alignment.h>
#include <gnuradio/ftn_isac/receiver/block_demodulator.h>
#include <gnuradio/ftn_isac/receiver/block_stages.h>

namespace gr::ftn_isac::receiver::blocks {
namespace {

constexpr int most_samples = 1 << 28;

void require_width(int width) { require(width >= 1 && width <= 4, "width is out of range"); }

template <class First, class... Rest>
void require_alike(const First& first, const Rest&... rest)
{
    require(first.size() >= 2 && ((rest.size() == first.size()) && ...), "the lengths do not fit together");
}

interference make_interference(const py::buffer& frequencies_, const py::buffer& amplitudes, double deviation,
                               int fitted, int first, complex image)
{
    const auto frequencies = copied<numbers>("frequencies", frequencies_, { any });
    require(fitted > 0 && first >= 0 && first < most_samples, "fitted or first is out of range");
    return { frequencies, copied<phasors>("amplitudes", amplitudes, { length_of(frequencies) }),
             deviation,   fitted,
             first,       image };
}

filter_tables make_filter(int sps, int block_samples, int first_peak, const py::buffer& matched, const py::buffer& beside,
                          const py::buffer& scale_)
{
    const auto scale = copied<reals>("scale", scale_, { any });
    const py::ssize_t period = py::ssize_t(sps) * length_of(scale);
    require(sps > 0 && length_of(scale) >= 4 * pilot_spacing && period <= block_samples && block_samples < most_samples &&
                first_peak >= 0 && first_peak < most_samples,
            "the block's sizes do not fit together");
    return { sps, block_samples, first_peak, copied<samples>("matched", matched, { period }),
             copied<samples>("beside", beside, { period }), scale };
}

sample_clock clock_of(const py::handle& given)
{
    return { field<double>(given, "offset"), field<double>(given, "deviation") };
}

prior prior_of(const py::handle& given)
{
    return { field<double>(given, "delay"),
             field<double>(given, "cfo"),
             field<double>(given, "cfo_deviation"),
             clock_of(given.attr("clock")) };
}

auto make_demodulator(int count, int blocks_at, double training_middle, double boost, const filter_tables& whole,
                      const std::optional<filter_tables>& pieces)
{
    require(count > 0 && blocks_at >= 0 && blocks_at + double(count) * whole.block_samples < most_samples &&
                std::abs(training_middle) < most_samples && boost > 0,
            "the frame's sizes are out of range");
    require(!pieces || (pieces->sps == whole.sps && pieces->symbols() <= whole.symbols() &&
                        pieces->symbols() % pilot_spacing == 0 && pieces->symbols() >= 8 * pilot_spacing),
            "the pieces do not fit the blocks");
    return demodulator::make({ count, blocks_at, training_middle, boost }, whole, pieces);
}

//! `known` is a Prior of phy/receiver/block_demodulator.py. The last four arrays are filled.
soft_frame demodulate(demodulator& self, const py::buffer& rx_, const interference& others, const py::object& known_,
                      const py::buffer& points_, int width, const py::buffer& scrambler_, const py::buffer& soft_,
                      const py::buffer& symbols_, const py::buffer& gains_, const py::buffer& noise_vars_)
{
    require_width(width);
    const py::ssize_t count = self.blocks(), data = self.data_per_block();
    const array<sample> rx("rx", rx_, { any }), symbols("symbols", symbols_, { count, data }, true);
    const array<complex> points("points", points_, { count, self.pilots_per_block() });
    const array<std::uint8_t> scrambler("scrambler", scrambler_, { count * data * width });
    const array<float> soft("soft_bits", soft_, { count, data * width }, true);
    const array<double> gains("gains", gains_, { count }, true), noise_vars("noise_vars", noise_vars_, { count }, true);
    require(rx.size(0) < most_samples, "rx is too long");
    const prior known = prior_of(known_);
    const auto noise_var = field<double>(known_, "noise_var");
    soft_frame out{ soft.data(), symbols.data(), gains.data(), noise_vars.data() };
    const py::gil_scoped_release meanwhile;
    self.run({ rx.data(), rx.size(0), noise_var, others, known, points.data(), width, scrambler.data() }, out);
    return out;
}

//! `known` is a Prior too. `out` is filled.
aligned_frame align(const py::buffer& rx_,
                    const interference& others,
                    const py::object& known_,
                    const py::buffer& pilot,
                    complex gain,
                    const std::vector<int>& blocks_at,
                    const std::vector<int>& pilots_at,
                    double training_middle,
                    const py::buffer& out_)
{
    const array<sample> rx("rx", rx_, { any }), out("out", out_, { length_of(blocks_at), any }, true);
    const auto rises = [&](const std::vector<int>& at) {
        return !at.empty() && at[0] >= 0 && std::is_sorted(at.begin(), at.end()) && at.back() < rx.size(0);
    };
    require(rx.size(0) < most_samples && rises(blocks_at) && rises(pilots_at) && blocks_at.back() < pilots_at.back() &&
                training_middle < 0 && training_middle > -most_samples,
            "the frame's sizes are out of range");
    const piloted_frame in{ rx.data(), rx.size(0),       field<double>(known_, "noise_var"),
                            others,    prior_of(known_), copied<samples>("pilot", pilot, { any }),
                            gain };
    require(in.noise_var > 0 && std::abs(in.known.delay) < most_samples && std::abs(in.known.cfo) <= 2 * pi &&
                std::abs(in.known.clock.offset) <= 1 && in.known.clock.deviation > 0 && in.known.clock.deviation < 1e-2,
            "the prior is out of range");
    const py::gil_scoped_release meanwhile;
    return align_blocks({ blocks_at, pilots_at, out.size(1), training_middle }, in, out.data());
}

void bind_stages(py::module_ m)
{
    m.def("without_carriers", [](const py::buffer& rx, const interference& others) {
        return stages::without_carriers(copied<samples>("rx", rx, { any }), others);
    });
    m.def("filter_block", [](const filter_tables& filter, const py::buffer& rx, double start, double cfo, double drift) {
        require(std::abs(start) < most_samples && std::abs(drift) < 0.1, "start or drift is out of range");
        return stages::filter_block(filter, copied<samples>("rx", rx, { any }), start, cfo, drift);
    });
    m.def("timing_errors", [](const phasors& errors, const phasors& slopes, const numbers& variances, int sps) {
        require_alike(errors, slopes, variances);
        return stages::timing_errors(errors, slopes, variances, sps);
    });
    m.def("delay_tracker",
          [](const py::object& clock, const numbers& times, const numbers& delays, const numbers& weights) {
              require_alike(times, delays, weights);
              return stages::delay_tracker(clock_of(clock), times, delays, weights);
          });
    m.def("residual_cfo", [](const phasors& pilots, const numbers& times, double deviation) {
        require_alike(pilots, times);
        const auto in_range = [&](double time) { return time >= times[0] && time <= times.back(); };
        require(std::all_of(times.begin(), times.end(), in_range) && times.back() - times[0] < 1e6 * (times[1] - times[0]),
                "the times do not rise evenly");
        return stages::residual_cfo(pilots, times, deviation);
    });
    m.def("smoothed_phase", &stages::smoothed_phase);
    m.def("phase_jitter", [](const phasors& errors, const numbers& sizes, const numbers& variances) {
        require_alike(errors, sizes, variances);
        return stages::phase_jitter(errors, sizes, variances);
    });
    m.def("pilot_variances", [](const numbers& errors) {
        require_alike(errors);
        return stages::pilot_variances(errors);
    });
    m.def("short_bursts",
          [](const py::buffer& beside) { return stages::short_bursts(copied<samples>("beside", beside, { any })); });
    m.def("block_gains", [](const numbers& pilots, const numbers& variances, int count) {
        require_alike(pilots, variances);
        require(count > 0 && count <= length_of(pilots), "count is out of range");
        return stages::block_gains(pilots, variances, count);
    });
    m.def("soft_bits", [](int width, const py::buffer& symbols, const reals& variances, float gain, float jitter) {
        const auto given = copied<samples>("symbols", symbols, { any });
        require_width(width);
        require_alike(given, variances);
        return stages::soft_bits(width, given, variances, gain, jitter);
    });
    m.def("mean_entropy", &stages::mean_entropy);
}

} // namespace
} // namespace gr::ftn_isac::receiver::blocks

namespace gr::ftn_isac {

void bind_receiver_blocks(py::module_& m)
{
    using namespace receiver::blocks;
    py::class_<interference>(m, "Interference")
        .def(py::init(&make_interference))
        .def_readonly("amplitudes", &interference::amplitudes)
        .def_readonly("image", &interference::image);
    py::class_<filter_tables>(m, "BlockFilter")
        .def(py::init(&make_filter), "sps"_a, "block_samples"_a, "first_peak"_a, "matched"_a, "beside"_a, "scale"_a);
    py::class_<soft_frame>(m, "Demodulated")
        .def_readonly("received_blocks", &soft_frame::received_blocks)
        .def_readonly("entropy", &soft_frame::entropy)
        .def_property_readonly("clock_offset", [](const soft_frame& self) { return self.clock.offset; })
        .def_property_readonly("clock_deviation", [](const soft_frame& self) { return self.clock.deviation; });
    py::class_<demodulator>(m, "BlockDemodulator")
        .def(py::init(&make_demodulator),
             "blocks"_a,
             "blocks_at"_a,
             "training_middle"_a,
             "pilot_boost"_a,
             "whole"_a,
             "pieces"_a)
        .def("run",
             &demodulate,
             "rx"_a,
             "interference"_a,
             "prior"_a,
             "pilot_points"_a,
             "width"_a,
             "scrambler"_a,
             "soft_bits"_a,
             "symbols"_a,
             "gains"_a,
             "noise_vars"_a);
    py::class_<aligned_frame>(m, "Aligned")
        .def_readonly("whole_blocks", &aligned_frame::whole_blocks)
        .def_property_readonly("clock_offset", [](const aligned_frame& self) { return self.clock.offset; })
        .def_property_readonly("clock_deviation", [](const aligned_frame& self) { return self.clock.deviation; });
    m.def("align_blocks", &align, "rx"_a, "interference"_a, "prior"_a, "pilot"_a, "gain"_a, "blocks_at"_a, "pilots_at"_a,
          "training_middle"_a, "out"_a);
    bind_stages(m.def_submodule("block_stages"));
}

} // namespace gr::ftn_isac
