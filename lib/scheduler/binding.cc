// SPDX-License-Identifier: GPL-3.0-or-later
// The scheduler's arithmetic. Each call takes microseconds, and so keeps the GIL: NumPy's matrix
// functions give it up, and in a flowgraph it then takes far longer than that to get it back.
#include "../bindings/binding.h"
#include "aligned_reports.h"
#include "goodput_curve.h"
#include "margin_costs.h"

#include <numeric>
#include <tuple>

namespace gr::ftn_isac {
namespace {

using complex = aligned_reports::complex;

template <class T>
std::vector<T> copy_of(const array<T>& given)
{
    return { given.data(), given.data() + given.items() };
}

aligned_reports make_reports(int antennas, int kept, const py::buffer& omega_, const py::buffer& to_response_, const py::buffer& to_taps_)
{
    const array<double> omega("omega", omega_, { any });
    const array<complex> to_response("to_response", to_response_, { any, omega.size(0) });
    const array<complex> to_taps("to_taps", to_taps_, { omega.size(0), to_response.size(0) });
    if (antennas < 1 || antennas > 64 || kept < 1 || omega.size(0) < 2)
        throw py::value_error("the sizes are outside the kernel's limits: use a valid Link");
    return { antennas, kept, copy_of(omega), copy_of(to_response), copy_of(to_taps) };
}

double add(aligned_reports& self, const py::buffer& taps)
{
    return self.add(array<complex>("taps", taps, { self.antennas, self.taps }).data());
}

//! Forgets a little of each filter's score, and adds the log of its error. Returns the best filter;
//! or none, with the scores as they were, if the first filter's error is over the limit.
std::optional<int> score(const aligned_reports& self, const py::buffer& bank_, int back, double limit, double forgetting, const py::buffer& scores_)
{
    constexpr double least_error = 1e-7;
    const array<double> bank("bank", bank_, { any, any }), scores("scores", scores_, { bank.size(0) }, true);
    if (back < 0 || back > self.size() - bank.size(1))
        throw py::value_error("the filters reach past the reports kept: give shorter ones");
    std::vector<double> errors(bank.size(0));
    self.errors(bank.data(), bank.size(0), bank.size(1), back, errors.data());
    if (errors[0] > limit)
        return {};
    double* const first = scores.data();
    for (std::size_t filter = 0; filter < errors.size(); ++filter)
        first[filter] = forgetting * first[filter] + std::log(std::max(errors[filter], least_error));
    return static_cast<int>(std::min_element(first, first + errors.size()) - first);
}

double combine(const aligned_reports& self, const py::buffer& weights_, double gain, const py::buffer& taps_, const py::buffer& response_)
{
    const array<double> weights("weights", weights_, { any });
    const array<complex> taps("taps", taps_, { self.antennas, self.taps }, true);
    const array<complex> response("response", response_, { self.antennas, self.frequencies }, true);
    if (weights.size(0) > self.size())
        throw py::value_error("there are more weights than reports: give fewer");
    return self.combine(weights.data(), weights.size(0), gain, taps.data(), response.data());
}

using numbers = std::vector<double>;

//! For each loading, every user's mean cost across the band; and last, the median at `floor_loading`.
std::vector<numbers> costs(const std::vector<py::buffer>& given, int most_frequencies, const numbers& loadings, double floor_loading)
{
    if (given.empty() || most_frequencies < 1)
        throw py::value_error("there is no user or no frequency: give at least one of each");
    const array<complex> first("responses", given[0], { any, any });
    const int antennas = first.size(0), frequencies = first.size(1);
    const auto checked = arrays<complex>("responses", given, static_cast<int>(given.size()), { antennas, frequencies });
    std::vector<const complex*> responses;
    for (const auto& response : checked)
        responses.push_back(response.data());
    const margin_costs model(responses, antennas, frequencies, (frequencies - 1) / most_frequencies + 1);
    std::vector<numbers> out(loadings.size() + 1);
    for (std::size_t row = 0; row < loadings.size(); ++row)
        for (const numbers& band : model.across_the_band(loadings[row]))
            out[row].push_back(std::accumulate(band.begin(), band.end(), 0.0) / band.size());
    for (numbers& band : model.across_the_band(floor_loading)) {
        std::nth_element(band.begin(), band.begin() + band.size() / 2, band.end());
        out.back().push_back(band[band.size() / 2]);
    }
    return out;
}

//! For each group of schemes and each margin, the best goodput and the first scheme that gives it.
//! A scheme is its group and then the fields of scheme_model. Each group has its own noise levels.
void best_goodputs(const std::vector<std::tuple<std::size_t, double, double, double>>& schemes,
                   const std::vector<numbers>& levels_db,
                   const numbers& weights,
                   const py::buffer& margins_db_,
                   double penalty,
                   const py::buffer& goodputs_,
                   const py::buffer& choices_)
{
    const array<double> margins_db("margins_db", margins_db_, { any });
    const py::ssize_t groups = levels_db.size(), count = margins_db.size(0);
    const array<double> goodputs("goodputs", goodputs_, { groups, count }, true);
    const array<int> choices("choices", choices_, { groups, count }, true);
    std::fill_n(goodputs.data(), groups * count, -1);
    std::fill_n(choices.data(), groups * count, 0);
    for (std::size_t index = 0; index < schemes.size(); ++index) {
        const auto [group, bits, threshold_db, width_db] = schemes[index];
        if (group >= levels_db.size() || levels_db[group].size() != weights.size())
            throw py::value_error("a scheme has no noise levels: give its group one for each weight");
        const numbers curve = goodput_curve({ bits, threshold_db, width_db }, levels_db[group], weights,
                                            margins_db.data(), margins_db.size(0), penalty);
        for (py::ssize_t at = 0, to = group * count; at < count; ++at, ++to)
            if (curve[at] > goodputs.data()[to]) {
                goodputs.data()[to] = curve[at];
                choices.data()[to] = static_cast<int>(index);
            }
    }
}

} // namespace

void bind_scheduler(py::module_& m)
{
    py::class_<aligned_reports>(m, "AlignedReports", py::module_local())
        .def(py::init(&make_reports))
        .def("add", &add)
        .def("score", &score)
        .def("combine", &combine);
    m.def("margin_costs", &costs);
    m.def("best_goodputs", &best_goodputs);
}

} // namespace gr::ftn_isac
