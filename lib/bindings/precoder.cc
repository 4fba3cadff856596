// SPDX-License-Identifier: GPL-3.0-or-later
// The precoder's Python binding: its steps one by one, and the solver that takes them itself.
#include "precoder.h"

#include <gnuradio/ftn_isac/solver.h>

namespace gr::ftn_isac {
namespace {

struct bound_admm {
    std::unique_ptr<admm> steps;
    int users, antennas, block_len, radar_taps;
};

//! All but the inverse root. No limit unless the setup has one.
peak_setup peaks_in(const py::dict& given)
{
    if (!given.contains("cap_per_budget"))
        return {};
    const array<double> pulse("fine_pulse", given["fine_pulse"], { any });
    const int sps = given["sps"].cast<std::uint8_t>();
    if (sps < 2 || pulse.size(0) % (2 * sps * peak_setup::oversampling) != 1)
        throw py::value_error("fine_pulse has the wrong length: give pairs of symbols, and a tap");
    return { given["cap_per_budget"].cast<double>(),
             sps,
             { pulse.data(), pulse.data() + pulse.size(0) },
             given["doubt"].cast<double>(),
             given["nearest"].cast<double>(),
             nullptr };
}

//! A Python Focus, or None.
radar_focus focus_of(const py::object& given, int antennas)
{
    if (given.is_none())
        return {};
    const array<complex> rows("directions", given.attr("directions"), { any, antennas });
    return { { rows.data(), rows.data() + rows.items() }, given.attr("share").cast<double>() };
}

//! Call make(setup) without the GIL, while the setup's arrays are held.
template <class Make>
auto with_setup(const py::dict& given, const Make& make)
{
    const auto number = [&](const char* name) { return given[name].cast<double>(); };
    const array<double> deviation("deviation", given["deviation"], { any });
    const array<complex> noise("noise", given["noise"], { any, any });
    admm_setup s{};
    s.users = given["users"].cast<std::uint8_t>();
    s.radar_taps = given["radar_taps"].cast<std::uint16_t>();
    s.antennas = noise.size(0);
    s.block_len = deviation.size(0);
    s.deviation = deviation.data();
    s.noise = noise.data();
    s.noise_len = noise.size(1);
    s.per_antenna = given["per_antenna"].cast<bool>();
    s.shrink_relaxation = number("shrink_relaxation");
    s.spread_penalty = number("spread_penalty");
    s.spread_relaxation = number("spread_relaxation");
    s.leak = number("leak");
    s.inverse_floor = number("inverse_floor");
    s.mean_floor = number("mean_floor");
    s.pinned_tolerance = number("pinned_tolerance");
    s.peaks = peaks_in(given);
    s.isa = isa_in(given);
    s.dense = given.contains("matrix");
    const auto made = [&] {
        const py::gil_scoped_release unlocked;
        return make(s);
    };
    const py::ssize_t length = s.block_len;
    if (s.dense) {
        const py::ssize_t height = s.users * length, width = s.antennas * length;
        const array<complex> matrix("matrix", given["matrix"], { height, width });
        const array<complex> inverse("inverse", given["inverse"], { width, height });
        const array<double> shifts("shifts", given["shifts"], { 2 * s.radar_taps - 1, length, length });
        const array<double> root("inverse_root", given["inverse_root"], { length, length });
        s.peaks.inverse_root = root.data();
        s.matrix = matrix.data();
        s.inverse = inverse.data();
        s.shifts = shifts.data();
        return made();
    }
    const array<complex> path("pulse_path", given["pulse_path"], { any, length });
    const array<double> spectrum("spectrum", given["spectrum"], { length });
    const array<double> correlation("correlation", given["correlation"], { any });
    s.sps = path.size(0);
    s.pulse_path = path.data();
    s.spectrum = spectrum.data();
    s.correlation = correlation.data();
    s.reach = (correlation.size(0) - 1) / 2;
    s.decide_on_bins = given["decide_on_bins"].cast<bool>();
    return made();
}

bound_admm make_steps(const py::dict& setup)
{
    return with_setup(setup, [](const admm_setup& s) {
        return bound_admm{ admm::make(s), s.users, s.antennas, s.block_len, s.radar_taps };
    });
}

std::unique_ptr<solver> make_solver(const py::dict& setup, const py::dict& given)
{
    const auto number = [&](const char* name) { return given[name].cast<double>(); };
    const auto counts = [&](const char* name) { return given[name].cast<std::vector<int>>(); };
    solver_rules rules{};
    rules.energy = number("energy");
    rules.noise_var = number("noise_var");
    rules.ridge = number("ridge");
    rules.mmse_factor = number("mmse_factor");
    rules.safety = number("safety");
    rules.headroom = number("headroom");
    rules.widest_span = number("widest_span");
    rules.widest_pinned_span = number("widest_pinned_span");
    rules.widest_range = number("widest_range");
    rules.least_room = number("least_room");
    rules.roomy = number("roomy");
    rules.penalty = number("penalty");
    rules.gap = number("gap");
    rules.rounds = counts("rounds");
    rules.undecided_rounds = counts("undecided_rounds");
    rules.spread_rounds = counts("spread_rounds");
    rules.most_rounds = given["most_rounds"].cast<int>();
    rules.starts = given["starts"].cast<int>();
    rules.stride = number("stride");
    rules.close_to_bound = number("close_to_bound");
    rules.tolerance = number("tolerance");
    rules.focus_tolerance = number("focus_tolerance");
    rules.stop_at_mmse = number("stop_at_mmse");
    rules.flatten_rounds = counts("flatten_rounds");
    rules.hopeful_rounds = given["hopeful_rounds"].cast<int>();
    rules.spread_aim = number("spread_aim");
    rules.aim_decay = number("aim_decay");
    rules.flatten_aim = number("flatten_aim");
    rules.flat_enough = number("flat_enough");
    rules.progress = number("progress");
    rules.closed = number("closed");
    rules.reopened = number("reopened");
    return with_setup(setup, [&](const admm_setup& s) { return std::make_unique<solver>(s, rules); });
}

//! A Python Regions, checked and held.
class held_regions
{
public:
    held_regions(const py::object& regions, int users, int length)
        : d_apex("apex", regions.attr("apex"), { users, length })
    {
        if (const py::object pinned = regions.attr("pinned"); !pinned.is_none())
            d_pinned.emplace("pinned", pinned, axes{ users, 2 * length });
        for (const py::handle name : regions.attr("kinds"))
            d_kinds.push_back(kind_named(name.cast<std::string>()));
        if (d_kinds.size() != std::size_t(users))
            throw py::value_error("kinds has the wrong length: give one for each user");
    }

    block_regions view() const
    {
        return { d_apex.data(), d_pinned ? d_pinned->data() : nullptr, d_kinds.data() };
    }

private:
    array<complex> d_apex;
    std::optional<array<bool>> d_pinned;
    std::vector<region_kind> d_kinds;
};

//! The arrays that a block is written to.
struct block_arrays {
    array<complex> precoded, lags;
    array<double> reach;

    template <class Sizes>
    block_arrays(const Sizes& s, py::buffer precoded_, py::buffer lags_, py::buffer reach_)
        : precoded("precoded", precoded_, { s.antennas, s.block_len }, true),
          lags("lags", lags_, { s.radar_taps, s.antennas, s.antennas }, true),
          reach("reach", reach_, { s.users }, true)
    {
    }

    template <class Block>
    void write(const Block& block, double gain) const
    {
        const int parts = 2 * precoded.size(1);
        auto* to = reinterpret_cast<double*>(precoded.data());
        for (const sample* row : block.precoded) {
            const auto* from = reinterpret_cast<const float*>(row);
            to = std::transform(from, from + parts, to, [gain](float part) { return part * gain; });
        }
        std::copy(block.lags.begin(), block.lags.end(), lags.data());
        std::copy(block.reach.begin(), block.reach.end(), reach.data());
    }
};

void set_channel(bound_admm& self, const py::buffer& taps_)
{
    const array<complex> taps("taps", taps_, { self.users, self.antennas, any });
    const py::gil_scoped_release unlocked;
    self.steps->set_channel(taps.data(), taps.size(2), 1);
}

void set_projection(bound_admm& self, bool shrinking, const py::buffer& matrix_)
{
    const array<complex> matrix(
        "matrix", matrix_, { self.antennas * self.block_len, self.users * self.block_len });
    const py::gil_scoped_release unlocked;
    self.steps->set_projection(shrinking, matrix.data());
}

//! A method whose arguments are plain numbers.
template <class Result, class... Args>
auto unlocked_call(Result (admm::*method)(Args...))
{
    return [method](bound_admm& self, Args... args) {
        const py::gil_scoped_release unlocked;
        return (self.steps.get()->*method)(args...);
    };
}

double load(bound_admm& self, const py::object& regions_, const py::buffer& weights_)
{
    const held_regions regions(regions_, self.users, self.block_len);
    const array<double> weights("weights", weights_, { self.users });
    const py::gil_scoped_release unlocked;
    return self.steps->load(regions.view(), weights.data());
}

//! Returns the budget that the block's peaks need.
double result(bound_admm& self, bool spread, py::buffer precoded, py::buffer lags, py::buffer reach)
{
    const block_arrays out(self, precoded, lags, reach);
    const py::gil_scoped_release unlocked;
    const found_block found = self.steps->result(spread);
    out.write(found, 1);
    return found.peak;
}

void set_solver_channel(solver& self, const py::buffer& taps_)
{
    const array<complex> taps("taps", taps_, { self.users, self.antennas, any });
    const py::gil_scoped_release unlocked;
    self.set_channel(taps.data(), taps.size(2), 1);
}

//! Each block is (regions, precoded, lags, reach), and gives (needed, mmse, history, peak) or None.
py::list solve(const solver& self, const std::vector<py::tuple>& blocks, bool spread)
{
    std::vector<std::pair<held_regions, block_arrays>> held;
    for (const py::tuple& block : blocks)
        held.emplace_back(held_regions(block[0], self.users, self.block_len), block_arrays(self, block[1], block[2], block[3]));
    std::vector<std::optional<solution>> found;
    {
        const py::gil_scoped_release unlocked;
        for (const auto& [regions, out] : held)
            if (const auto& one = found.emplace_back(self.solve(regions.view(), spread, 0)))
                out.write(*one, one->gain);
    }
    py::list results;
    for (const auto& one : found)
        results.append(one ? py::object(py::make_tuple(one->needed, one->mmse, one->history, one->peak)) : py::none());
    return results;
}

std::vector<std::string> instruction_sets()
{
    std::vector<std::string> names{ "baseline", "avx2", "avx512" };
    names.resize(1 + static_cast<int>(best_instruction_set(instruction_set::avx512)));
    return names;
}

} // namespace

void bind_precoder(py::module_& m)
{
    using namespace py::literals;
    m.def("precoder_instruction_sets", &instruction_sets, "Those that run here; the last is used.");
    py::class_<bound_admm>(m, "Admm", py::module_local())
        .def(py::init(&make_steps))
        .def("set_channel", &set_channel)
        .def("set_projection", &set_projection)
        .def("set_focus",
             [](bound_admm& self, const py::object& focus) {
                 self.steps->set_focus(focus_of(focus, self.antennas));
             })
        .def("load", &load)
        .def("shrink", unlocked_call(&admm::shrink))
        .def("count_peaks", unlocked_call(&admm::count_peaks))
        .def("flatten", unlocked_call(&admm::flatten))
        .def("start", unlocked_call(&admm::start))
        .def("spread", unlocked_call(&admm::spread), "steps"_a, "stride"_a, "aim"_a = 1.0)
        .def("search_error", [](const bound_admm& self) { return self.steps->search_error(); })
        .def("result", &result);
    py::class_<solver>(m, "Solver", py::module_local())
        .def(py::init(&make_solver))
        .def("set_channel", &set_solver_channel)
        .def("set_focus",
             [](solver& self, const py::object& focus) {
                 self.set_focus(focus_of(focus, self.antennas));
             })
        .def("solve", &solve);
    bind_frame_builder(m);
}

} // namespace gr::ftn_isac
