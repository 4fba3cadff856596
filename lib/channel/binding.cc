// SPDX-License-Identifier: GPL-3.0-or-later
// The simulated channel's Python binding. A stage whose settings are None is left out.
#include "../bindings/binding.h"
#include "medium.h"

namespace gr::ftn_isac {
namespace {

using namespace channel;

double number(const py::handle& settings, const char* name, double least = -HUGE_VAL, double most = HUGE_VAL)
{
    const double value = settings.attr(name).cast<double>();
    if (!(std::isfinite(value) && value >= least && value <= most))
        throw py::value_error(std::string(name) + " is out of range: correct the channel's settings");
    return value;
}

std::uint64_t seed(const py::handle& settings, const char* name = "seed")
{
    return settings.attr(name).cast<std::uint64_t>();
}

oscillator oscillator_of(const py::object& given)
{
    if (given.is_none())
        return oscillator({});
    return oscillator({ number(given, "offset"),
                        number(given, "step", 0, 1),
                        number(given, "pole", 0, 1),
                        number(given, "phase"),
                        seed(given) });
}

tone tone_of(const py::object& given)
{
    if (given.is_none())
        return {};
    return { number(given, "power", 0), number(given, "frequency"), number(given, "phase") };
}

bursts bursts_of(const py::object& given)
{
    if (given.is_none())
        return {};
    return { number(given, "power", 0),
             number(given, "length", 1),
             number(given, "mean_gap", 0),
             seed(given, "timing_seed"),
             seed(given) };
}

receiver receiver_of(const py::handle& given)
{
    return { { number(given, "delay", 0, resampler::most_delay),
               number(given, "drift", -resampler::most_drift, resampler::most_drift) },
             oscillator_of(given.attr("offset")),
             gaussian(seed(given)),
             static_cast<float>(std::sqrt(number(given, "noise_var", 0))),
             tone_of(given.attr("carrier")),
             bursts_of(given.attr("bursts")),
             oscillator_of(given.attr("synthesiser")),
             given.attr("image").cast<sample>(),
             tone_of(given.attr("dc")) };
}

medium make(const py::object& tx, const py::list& rx, const py::buffer& filters_, const std::string& isa)
{
    const array<float> filters("filters", filters_, { interpolator::rows, interpolator::taps });
    std::vector<receiver> receivers;
    for (const py::handle one : rx)
        receivers.push_back(receiver_of(one));
    return { { tx.attr("images").cast<std::vector<sample>>(),
               oscillator_of(tx.attr("synthesiser")),
               number(tx, "saturation", 0),
               static_cast<float>(number(tx, "rapp_p", 0.5, 20)) },
             std::move(receivers),
             { { filters.data(), filters.data() + filters.items() } },
             isa_named(isa, planar::widest) };
}

void send(medium& self,
          const std::vector<py::buffer>& sent_,
          int pieces,
          int piece,
          const std::vector<std::array<int, 4>>& legs_,
          const py::buffer& knots_,
          const std::vector<py::buffer>& out_)
{
    const auto sent = arrays<sample>("sent", sent_, self.inputs(), { pieces, piece });
    const array<sample> knots("knots", knots_, { any, self.outputs(), self.inputs(), any });
    const std::int64_t count = std::int64_t{ pieces } * piece;
    std::vector<leg> legs;
    std::int64_t covered = 0;
    for (const auto& [length, knot, past, step] : legs_) {
        if (length < 0 || knot < 0 || knot >= knots.size(0) - (step > 0) || past < 0 ||
            (step > 0 && length > step - past))
            throw py::value_error("a leg lies outside the knots: give legs from Propagation");
        legs.push_back({ length, knot, past, step });
        covered += length;
    }
    if (covered != count)
        throw py::value_error("the legs do not add up to the samples: give legs from Propagation");

    std::vector<const sample*> from;
    for (const auto& row : sent)
        from.push_back(row.data());
    const auto lengths = self.lengths(count);
    std::vector<array<sample>> out;
    std::vector<sample*> to(lengths.size());
    for (std::size_t i = 0; i < lengths.size(); ++i)
        if (lengths[i] > 0) {
            out.push_back({ "out", out_.at(i), { lengths[i] }, true });
            to[i] = out.back().data();
        }
    const py::gil_scoped_release unlocked;
    self.send(from, piece, legs, knots.data(), knots.size(3), to);
}

void fill_with_noise(const std::vector<std::uint64_t>& seeds,
                     double variance,
                     const py::buffer& out_,
                     const std::string& isa_)
{
    const array<sample> out("out", out_, { static_cast<py::ssize_t>(seeds.size()), any }, true);
    const instruction_set isa = isa_named(isa_, planar::widest);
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
    const instruction_set isa = best_instruction_set(planar::widest);
    for (std::size_t i = 0; i < times.size(); ++i)
        sum_sinusoids(weights.data(), frequencies.data(), sums, terms, times[i], out.data() + i * sums, isa);
}

} // namespace

void bind_channel(py::module_& m)
{
    py::class_<medium>(m, "Medium", py::module_local())
        .def(py::init(&make))
        .def("lengths", &medium::lengths)
        .def("send", &send);
    m.def("white_noise", &fill_with_noise);
    m.def("sum_sinusoids", &sinusoids);
    m.def("box_muller", [](std::uint32_t first, std::uint32_t second) {
        const auto [re, im] = box_muller(first, second);
        return sample(re, im);
    });
}

} // namespace gr::ftn_isac
