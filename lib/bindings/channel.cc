// SPDX-License-Identifier: GPL-3.0-or-later
// The simulated channel's Python binding. A stage whose settings are None is left out.
#include "binding.h"

#include <gnuradio/ftn_isac/channel.h>
#include <cmath>

namespace gr::ftn_isac::channel {
namespace {

double number(const py::handle& settings, const char* name, double least = -HUGE_VAL, double most = HUGE_VAL)
{
    const double value = settings.attr(name).cast<double>();
    if (!(std::isfinite(value) && value >= least && value <= most))
        throw py::value_error(std::string(name) + " is out of range: correct the channel's settings");
    return value;
}

oscillator_settings oscillator_of(const py::object& given)
{
    if (given.is_none())
        return {};
    return { number(given, "offset"),
             number(given, "step", 0, 1),
             number(given, "pole", 0, 1),
             number(given, "phase"),
             field<std::uint64_t>(given, "seed") };
}

tone_settings tone_of(const py::object& given)
{
    if (given.is_none())
        return {};
    return { number(given, "power", 0), number(given, "frequency"), number(given, "phase") };
}

burst_settings bursts_of(const py::object& given)
{
    if (given.is_none())
        return {};
    return { number(given, "power", 0),
             number(given, "length", 1),
             number(given, "mean_gap", 0),
             field<std::uint64_t>(given, "timing_seed"),
             field<std::uint64_t>(given, "seed") };
}

receiver_settings receiver_of(const py::handle& given)
{
    return { number(given, "delay", 0, receiver_settings::most_delay),
             number(given, "drift", -receiver_settings::most_drift, receiver_settings::most_drift),
             oscillator_of(given.attr("offset")),
             field<std::uint64_t>(given, "seed"),
             number(given, "noise_var", 0),
             tone_of(given.attr("carrier")),
             bursts_of(given.attr("bursts")),
             oscillator_of(given.attr("synthesiser")),
             field<sample>(given, "image"),
             tone_of(given.attr("dc")) };
}

std::vector<receiver_settings> receivers_of(const py::list& rx)
{
    std::vector<receiver_settings> receivers;
    for (const py::handle one : rx)
        receivers.push_back(receiver_of(one));
    return receivers;
}

transmitter_settings transmitter_of(const py::object& tx)
{
    return { field<std::vector<sample>>(tx, "images"),
             oscillator_of(tx.attr("synthesiser")),
             number(tx, "saturation", 0),
             static_cast<float>(number(tx, "rapp_p", 0.5, 20)) };
}

std::unique_ptr<medium> make(const py::object& tx, const py::list& rx, const std::string& isa)
{
    return medium::make(transmitter_of(tx), receivers_of(rx), isa_named(isa));
}

void send(medium& self,
          const std::vector<py::buffer>& sent_,
          int pieces,
          int piece,
          const py::list& legs_,
          const py::buffer& knots_,
          const std::vector<py::buffer>& out_)
{
    const auto sent = arrays<sample>("sent", sent_, self.inputs(), { pieces, piece });
    const array<sample> knots("knots", knots_, { any, self.outputs(), self.inputs(), any });
    const std::int64_t count = std::int64_t{ pieces } * piece;
    std::vector<leg> legs;
    std::int64_t covered = 0;
    for (const py::handle given : legs_) {
        const int length = field<int>(given, "length"), knot = field<int>(given, "knot");
        const int past = field<int>(given, "past"), step = field<int>(given, "step");
        if (length < 0 || knot < 0 || knot >= knots.size(0) - (step > 0) || past < 0 ||
            (step > 0 && length > step - past))
            throw py::value_error("a leg lies outside the knots: give legs from Propagation");
        legs.push_back({ length, knot, past, step });
        covered += length;
    }
    if (covered != count)
        throw py::value_error("the legs do not add up to the samples: give legs from Propagation");

    const auto lengths = self.lengths(count);
    std::vector<array<sample>> out;
    std::vector<sample*> to(lengths.size());
    for (std::size_t i = 0; i < lengths.size(); ++i)
        if (lengths[i] > 0) {
            out.push_back({ "out", out_.at(i), { lengths[i] }, true });
            to[i] = out.back().data();
        }
    const py::gil_scoped_release unlocked;
    self.send(pointers(sent), piece, legs, knots.data(), knots.size(3), to);
}

void fill_with_noise(const std::vector<std::uint64_t>& seeds,
                     double variance,
                     const py::buffer& out_,
                     const std::string& isa_)
{
    const array<sample> out("out", out_, { static_cast<py::ssize_t>(seeds.size()), any }, true);
    const instruction_set isa = isa_named(isa_);
    const py::gil_scoped_release unlocked;
    for (std::size_t row = 0; row < seeds.size(); ++row)
        white_noise(seeds[row], variance, out.data() + row * out.size(1), out.size(1), isa);
}

void sinusoids(const py::buffer& weights_,
               const py::buffer& frequencies_,
               const std::vector<double>& times,
               const py::buffer& out_)
{
    const array<sample> weights("weights", weights_, { any, any });
    const int sums = weights.size(0), terms = weights.size(1);
    const array<double> frequencies("frequencies", frequencies_, { sums, terms });
    const array<sample> out("out", out_, { static_cast<py::ssize_t>(times.size()), sums }, true);
    const instruction_set isa = best_instruction_set();
    for (std::size_t i = 0; i < times.size(); ++i)
        sum_sinusoids(weights.data(), frequencies.data(), sums, terms, times[i], out.data() + i * sums, isa);
}

} // namespace
} // namespace gr::ftn_isac::channel

namespace gr::ftn_isac {

void bind_channel(py::module_& m)
{
    using namespace channel;
    py::class_<medium>(m, "Medium", py::module_local())
        .def(py::init(&make))
        .def("retune",
             [](medium& self, const py::object& tx, const py::list& rx) {
                 self.retune(transmitter_of(tx), receivers_of(rx));
             })
        .def("lengths", &medium::lengths)
        .def("send", &send);
    m.def("white_noise", &fill_with_noise);
    m.def("sum_sinusoids", &sinusoids);
    m.def("box_muller", &noise_sample);
}

} // namespace gr::ftn_isac
