// SPDX-License-Identifier: GPL-3.0-or-later
// The Python binding of the receiver's work on the blocks, and of each stage alone for its test.
#include "../../bindings/binding.h"
#include "demodulator.h"

namespace gr::ftn_isac::receiver::blocks {
namespace {

using pair = std::pair<double, double>;
constexpr int most_samples = 1 << 28;

void require(bool holds, const char* what)
{
    if (!holds)
        throw py::value_error(std::string(what) + ": give what the link's frame has");
}

void require_width(int width) { require(width >= 1 && width <= 4, "width is out of range"); }

template <class First, class... Rest>
void require_alike(const First& first, const Rest&... rest)
{
    require(first.size() >= 2 && ((rest.size() == first.size()) && ...), "the lengths do not fit together");
}

samples copied(const py::buffer& buffer)
{
    const array<sample> given("rx", buffer, { any });
    return samples(given.data(), given.data() + given.size(0));
}

interference make_interference(const py::buffer& frequencies_, const py::buffer& amplitudes_, double deviation,
                               int fitted, int first, wide image)
{
    const array<double> frequencies("frequencies", frequencies_, { any });
    const int count = frequencies.size(0);
    const array<wide> amplitudes("amplitudes", amplitudes_, { count });
    require(fitted > 0 && first >= 0 && first < most_samples, "fitted or first is out of range");
    return { numbers(frequencies.data(), frequencies.data() + count), phasors(amplitudes.data(), amplitudes.data() + count),
             deviation, fitted, first, image };
}

block_filter make_filter(int sps, int block_samples, int first_peak, const py::buffer& matched, const py::buffer& beside,
                         const py::buffer& scale_)
{
    const array<float> scale("scale", scale_, { any });
    const py::ssize_t period = py::ssize_t(sps) * scale.size(0);
    require(sps > 0 && scale.size(0) >= 4 * pilot_spacing && period <= block_samples && block_samples < most_samples &&
                first_peak >= 0 && first_peak < most_samples,
            "the block's sizes do not fit together");
    return { sps, block_samples, first_peak, array<sample>("matched", matched, { period }).data(),
             array<sample>("beside", beside, { period }).data(), reals(scale.data(), scale.data() + scale.size(0)) };
}

auto make_demodulator(int count, int blocks_at, double training_middle, double boost, const block_filter& whole,
                      const std::optional<block_filter>& pieces)
{
    require(count > 0 && blocks_at >= 0 && blocks_at + double(count) * whole.block_samples() < most_samples &&
                std::abs(training_middle) < most_samples && boost > 0,
            "the frame's sizes are out of range");
    require(!pieces || (pieces->sps() == whole.sps() && pieces->symbols() <= whole.symbols() &&
                        pieces->symbols() % pilot_spacing == 0 && pieces->symbols() >= 8 * pilot_spacing),
            "the pieces do not fit the blocks");
    return std::make_unique<demodulator>(frame_layout{ count, blocks_at, training_middle, boost }, whole, pieces);
}

py::tuple demodulate(demodulator& self, const py::buffer& rx_, const interference& others, double delay, double cfo,
                     double cfo_deviation, double noise_var, pair clock, const py::buffer& points_, int width,
                     const py::buffer& scrambler_, const py::buffer& soft_, const py::buffer& symbols_,
                     const py::buffer& gains_, const py::buffer& noise_vars_)
{
    require_width(width);
    const py::ssize_t count = self.tracker().blocks(), data = self.tracker().data_per_block();
    const array<sample> rx("rx", rx_, { any }), symbols("symbols", symbols_, { count, data }, true);
    const array<wide> points("points", points_, { count, self.tracker().pilots_per_block() });
    const array<std::uint8_t> scrambler("scrambler", scrambler_, { count * data * width });
    const array<float> soft("soft_bits", soft_, { count, data * width }, true);
    const array<double> gains("gains", gains_, { count }, true), noise_vars("noise_vars", noise_vars_, { count }, true);
    require(rx.size(0) < most_samples, "rx is too long");
    const prior known{ delay, cfo, cfo_deviation, { clock.first, clock.second } };
    soft_frame out{ soft.data(), symbols.data(), gains.data(), noise_vars.data() };
    {
        const py::gil_scoped_release meanwhile;
        self.run({ rx.data(), rx.size(0), noise_var, others, known, points.data(), width, scrambler.data() }, out);
    }
    return py::make_tuple(out.came, out.doubt, out.clock.offset, out.clock.deviation);
}

void bind_stages(py::module_ m)
{
    m.def("without_carriers", [](const py::buffer& rx, const interference& others) {
        samples given = copied(rx), out;
        carrier_removal().clean(given.data(), length_of(given), 1, others, out);
        return out;
    });
    m.def("filter_block", [](block_filter filter, const py::buffer& rx, double start, double cfo, double drift) {
        require(std::abs(start) < most_samples && std::abs(drift) < 0.1, "start or drift is out of range");
        filter_outputs out;
        filter.tune(cfo, drift);
        filter.run(copied(rx), start, out);
        return std::pair(out.values, out.slopes);
    });
    m.def("timing_errors", [](const phasors& errors, const phasors& slopes, const numbers& variances, int sps) {
        require_alike(errors, slopes, variances);
        const timing out = timing_errors(errors, slopes, variances, sps);
        return std::pair(out.late, out.weights);
    });
    m.def("delay_line", [](pair clock, const numbers& times, const numbers& delays, const numbers& weights) {
        require_alike(times, delays, weights);
        delay_line line({ clock.first, clock.second });
        line.update(times.data(), delays.data(), weights.data(), length_of(times));
        return pair(line.at(0), line.clock().offset);
    });
    m.def("frequency_left", [](const phasors& pilots, const numbers& times, double deviation) {
        require_alike(pilots, times);
        const auto in_range = [&](double time) { return time >= times[0] && time <= times.back(); };
        require(std::all_of(times.begin(), times.end(), in_range) && times.back() - times[0] < 1e6 * (times[1] - times[0]),
                "the times do not rise evenly");
        return frequency_left(pilots, times, deviation);
    });
    m.def("smoothed_phase", [](const phasors& pilots) { return smoothed_phase(pilots).phase; });
    m.def("phase_jitter", [](const phasors& errors, const numbers& sizes, const numbers& variances) {
        require_alike(errors, sizes, variances);
        return phase_jitter(errors, sizes, variances);
    });
    m.def("pilot_variances", [](const numbers& errors) {
        require_alike(errors);
        return noise_chain().variances(errors);
    });
    m.def("short_bursts", [](const py::buffer& beside) {
        const samples given = copied(beside);
        require(length_of(given) >= local_symbols, "the block is too short");
        reals out;
        short_bursts(given, out);
        return out;
    });
    m.def("block_gains", [](const numbers& pilots, const numbers& variances, int count) {
        require_alike(pilots, variances);
        require(count > 0 && count <= length_of(pilots), "count is out of range");
        const gains_found out = block_gains(pilots, variances, count);
        return std::pair(out.gains, out.lost);
    });
    m.def("soft_bits", [](int width, const py::buffer& symbols, const reals& variances, float gain, float jitter) {
        const samples given = copied(symbols);
        require_width(width);
        require_alike(given, variances);
        reals out(width * given.size());
        soft_bits(width, given.data(), variances.data(), length_of(given), gain, jitter, out.data());
        return out;
    });
    m.def("mean_doubt", [](const reals& soft) { return total_doubt(soft.data(), length_of(soft)) / length_of(soft); });
}

} // namespace
} // namespace gr::ftn_isac::receiver::blocks

namespace gr::ftn_isac {

void bind_receiver_blocks(py::module_& m)
{
    using namespace receiver::blocks;
    py::class_<interference>(m, "Interference")
        .def(py::init(&make_interference))
        .def_readonly("frequencies", &interference::frequencies)
        .def_readonly("amplitudes", &interference::amplitudes)
        .def_readonly("image", &interference::image);
    py::class_<block_filter>(m, "BlockFilter").def(py::init(&make_filter));
    py::class_<demodulator>(m, "BlockDemodulator").def(py::init(&make_demodulator)).def("run", &demodulate);
    bind_stages(m.def_submodule("block_stages"));
}

} // namespace gr::ftn_isac
