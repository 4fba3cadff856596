// SPDX-License-Identifier: GPL-3.0-or-later
// The precoder's solver. precoding/admm/kernel.py makes the records that it reads.
#include "precoder.h"

#include <algorithm>
#include <chrono>

namespace gr::ftn_isac {
namespace {

//! While one lives, a solve on its thread calls a Python function ten times a second. Python's
//! signal handlers then run, and whatever they or the function raise ends the solve.
class interruptible
{
public:
    explicit interruptible(const py::function& check) : d_check(check), d_outer(std::exchange(current, this)) {}
    ~interruptible() { current = d_outer; }

    static void poll()
    {
        if (!current || clock::now() < current->d_next)
            return;
        const py::gil_scoped_acquire locked;
        current->d_check();
        current->d_next = clock::now() + interval;
    }

private:
    using clock = std::chrono::steady_clock;
    static constexpr std::chrono::milliseconds interval{ 100 };
    static inline thread_local interruptible* current = nullptr;

    const py::function& d_check;
    interruptible* d_outer;
    clock::time_point d_next = clock::now() + interval;
};

//! A Python _BinModel, checked and held.
struct held_bins {
    array<complex> pulse_path;
    array<double> spectrum, correlation;
    bin_model view;

    held_bins(const py::object& model, const solver_setup& s)
        : pulse_path(array_field<complex>(model, "pulse_path", { any, s.block_len })),
          spectrum(array_field<double>(model, "spectrum", { s.block_len })),
          correlation(array_field<double>(model, "correlation", { any }))
    {
        view.sps = pulse_path.size(0);
        view.pulse_path = pulse_path.data();
        view.spectrum = spectrum.data();
        view.correlation = correlation.data();
        view.max_lag = (correlation.size(0) - 1) / 2;
        view.decide_on_bins = field<bool>(model, "decide_on_bins");
    }
};

//! A Python _DenseModel, checked and held.
struct held_dense {
    py::ssize_t height, width; //!< of A
    array<complex> matrix, inverse;
    array<double> gains, shifts, inverse_root;
    dense_model view;

    held_dense(const py::object& model, const solver_setup& s)
        : height(py::ssize_t(s.users) * s.block_len),
          width(py::ssize_t(s.antennas) * s.block_len),
          matrix(array_field<complex>(model, "matrix", { height, width })),
          inverse(array_field<complex>(model, "inverse", { width, height })),
          gains(array_field<double>(model, "gains", { s.users })),
          shifts(array_field<double>(model, "shifts", { 2 * s.radar_taps - 1, s.block_len, s.block_len })),
          inverse_root(array_field<double>(model, "inverse_root", { s.block_len, s.block_len }))
    {
        view.matrix = matrix.data();
        view.inverse = inverse.data();
        view.gains = gains.data();
        view.shifts = shifts.data();
        view.inverse_root = inverse_root.data();
        view.mean_gain = field<double>(model, "mean_gain");
        view.radar_gain = field<double>(model, "radar_gain");
        // The solver copies this without the GIL, so it must not copy a Python reference.
        const auto factor = std::make_shared<py::object>(model.attr("projection"));
        view.projection = [factor, shape = axes{ width, height }](double penalty) {
            const py::gil_scoped_acquire locked;
            return copied<std::vector<complex>>("projection", (*factor)(penalty), shape);
        };
    }
};

//! From a Python _PeakLimit, or None.
peak_setup peaks_of(const py::object& limit, int sps)
{
    if (limit.is_none())
        return {};
    const py::object pulse = limit.attr("pulse");
    peak_setup peaks{};
    peaks.cap_per_budget = field<double>(limit, "cap_per_budget");
    peaks.sps = sps;
    peaks.pulse = copied<std::vector<double>>("taps", pulse.attr("taps"), { any });
    peaks.tail_bound = field<double>(pulse, "tail_bound");
    peaks.bernstein_ratio = field<double>(pulse, "bernstein_ratio");
    if (sps < 2 || peaks.pulse.size() % (2 * sps * peak_setup::oversampling) != 1)
        throw py::value_error("the fine pulse has the wrong length: give pairs of symbols, and a tap");
    return peaks;
}

solver_schedule schedule_of(const py::object& given)
{
    const py::object effort = given.attr("effort");
    solver_schedule made{};
    made.effort.energy_rounds = field<std::vector<int>>(effort, "energy_rounds");
    made.effort.undecided_rounds = field<std::vector<int>>(effort, "undecided_rounds");
    made.effort.peak_rounds = field<std::vector<int>>(effort, "peak_rounds");
    made.effort.gap = field<double>(effort, "gap");
    made.effort.over_cap_rounds = field<int>(effort, "over_cap_rounds");
    made.effort.regularised_steps = field<int>(effort, "regularised_steps");
    made.effort.spreading_steps = field<int>(effort, "spreading_steps");
    made.descent_rounds = field<std::vector<int>>(given, "descent_rounds");
    made.most_rounds = field<int>(given, "most_rounds");
    made.most_focus_rounds = field<int>(given, "most_focus_rounds");
    made.regularises = field<bool>(given, "regularises");
    made.radar_share = field<double>(given, "radar_share");
    made.close_to_bound = field<double>(given, "close_to_bound");
    made.tolerance = field<double>(given, "tolerance");
    made.focus_tolerance = field<double>(given, "focus_tolerance");
    made.stop_at_mmse = field<double>(given, "stop_at_mmse");
    return made;
}

std::unique_ptr<solver> make_solver(const py::object& link,
                                    std::uint8_t users,
                                    bool is_dense,
                                    const py::object& model,
                                    const py::object& peaks,
                                    const py::buffer& noise_,
                                    const py::object& schedule_,
                                    const std::string& isa)
{
    solver_setup s{};
    s.users = users;
    s.antennas = field<std::uint8_t>(link, "n_tx");
    s.block_len = field<int>(link, "block_len");
    s.radar_taps = field<std::uint16_t>(link, "radar_taps");
    s.energy = field<double>(link, "energy");
    s.noise_var = field<double>(link, "noise_var");
    s.per_antenna = field<bool>(link, "per_antenna");
    s.ridge = field<double>(link, "radar_noise_var") / field<double>(link, "trm_var");
    s.mmse_factor = field<double>(link, "radar_noise_var") * field<int>(link, "n_rx");
    s.peaks = peaks_of(peaks, field<std::uint8_t>(link, "sps"));
    s.isa = isa_named(isa);
    s.between_steps = interruptible::poll;
    const auto deviation = array_field<double>(model, "deviation", { s.block_len });
    s.deviation = deviation.data();
    const array<complex> noise("noise", noise_, { s.antennas, any });
    s.noise = noise.data();
    s.noise_len = noise.size(1);
    std::optional<held_dense> dense;
    std::optional<held_bins> bins;
    s.is_dense = is_dense;
    if (is_dense)
        s.dense = dense.emplace(model, s).view;
    else
        s.bins = bins.emplace(model, s).view;
    const solver_schedule schedule = schedule_of(schedule_);
    const py::gil_scoped_release unlocked;
    return std::make_unique<solver>(s, schedule);
}

void set_channel(solver& self, const py::buffer& taps_, const std::vector<double>& noise_vars)
{
    const array<complex> taps("taps", taps_, { self.users, self.antennas, any });
    const py::gil_scoped_release unlocked;
    self.set_channel(taps.data(), taps.size(2), 1, noise_vars);
}

//! From a Python Focus, or None.
void set_focus(solver& self, const py::object& focus)
{
    if (focus.is_none())
        return self.set_focus({});
    self.set_focus({ copied<std::vector<complex>>("directions", focus.attr("directions"), { any, self.antennas }),
                     field<double>(focus, "share") });
}

//! A Python Regions, checked and held.
class held_regions
{
public:
    held_regions(const py::object& regions, int users, int length)
        : d_apex(array_field<complex>(regions, "apex", { users, length }))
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

//! Write a block's rows, times their gain.
void write_precoded(const solution& found, int block_len, complex* out)
{
    auto* to = reinterpret_cast<double*>(out);
    const auto scaled = [gain = found.gain](float part) { return part * gain; };
    for (const sample* row : found.precoded)
        to = std::transform(parts_of(row), parts_of(row + block_len), to, scaled);
}

//! A Solution or None for each block. Its two arrays are written to `precoded` and `lags`.
std::vector<std::optional<solution>> solve(const solver& self,
                                           const std::vector<py::object>& regions,
                                           bool for_radar,
                                           const py::buffer& precoded_,
                                           const py::buffer& lags_,
                                           const py::function& check)
{
    const py::ssize_t blocks = regions.size(), antennas = self.antennas;
    const array<complex> precoded("precoded", precoded_, { blocks, antennas, self.block_len }, true);
    const array<complex> lags("lags", lags_, { blocks, self.radar_taps, antennas, antennas }, true);
    std::vector<held_regions> held;
    for (const py::object& one : regions)
        held.emplace_back(one, self.users, self.block_len);
    const interruptible meanwhile(check);
    const py::gil_scoped_release unlocked;
    std::vector<std::optional<solution>> solved;
    for (py::ssize_t n = 0; n < blocks; ++n)
        if (const auto& found = solved.emplace_back(self.solve(held[n].view(), for_radar, 0))) {
            write_precoded(*found, self.block_len, precoded.data() + n * antennas * self.block_len);
            std::copy(found->lags.begin(), found->lags.end(), lags.data() + n * found->lags.size());
        }
    return solved;
}

} // namespace

void bind_solver(py::module_& m)
{
    using namespace py::literals;
    py::class_<solution>(m, "Solution", py::module_local())
        .def_readonly("energies", &solution::energies)
        .def_readonly("margin_ratios", &solution::margin_ratios)
        .def_readonly("fitted_scales", &solution::fitted_scales)
        .def_readonly("interference", &solution::interference)
        .def_readonly("peak", &solution::peak)
        .def_readonly("needed", &solution::needed)
        .def_readonly("mmse", &solution::mmse)
        .def_readonly("history", &solution::history);
    py::class_<solver>(m, "Solver", py::module_local())
        .def(py::init(&make_solver),
             "link"_a, "users"_a, "dense"_a, "model"_a, "peaks"_a, "noise"_a, "schedule"_a, "isa"_a)
        .def("set_channel", &set_channel, "taps"_a, "noise_vars"_a = std::vector<double>{})
        .def("set_focus", &set_focus)
        .def("solve", &solve);
}

} // namespace gr::ftn_isac
