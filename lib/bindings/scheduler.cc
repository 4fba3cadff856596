// SPDX-License-Identifier: GPL-3.0-or-later
// The scheduler's arithmetic. Each call takes microseconds, and so keeps the GIL: NumPy's matrix
// functions give it up, and in a flowgraph it then takes far longer than that to get it back.
#include "binding.h"

#include <gnuradio/ftn_isac/aligned_reports.h>
#include <gnuradio/ftn_isac/scheduler.h>

namespace gr::ftn_isac::scheduler {
namespace {

void filters_of(const numbers& leads_s,
                const numbers& errors,
                const numbers& dopplers_hz,
                const numbers& unmodelled,
                const py::buffer& out_)
{
    const py::ssize_t count = 2 * dopplers_hz.size() * unmodelled.size(), reports = leads_s.size();
    const array<double> out("out", out_, { count, reports }, true);
    require(errors.size() == leads_s.size(), "the errors do not fit the reports", "give one for each");
    wiener_filters(leads_s, errors, dopplers_hz, unmodelled, out.data());
}

aligned_reports make_reports(
    int antennas, int kept, const py::buffer& omega_, const py::buffer& to_response_, const py::buffer& to_taps_)
{
    const auto omega = copied<numbers>("omega", omega_, { any });
    const py::ssize_t frequencies = omega.size();
    const auto to_response = copied<aligned_reports::matrix>("to_response", to_response_, { any, frequencies });
    const py::ssize_t taps = to_response.size() / frequencies;
    if (antennas < 1 || antennas > 64 || kept < 1 || frequencies < 2)
        throw py::value_error("the sizes are outside the kernel's limits: use a valid Link");
    return {
        antennas, kept, omega, to_response, copied<aligned_reports::matrix>("to_taps", to_taps_, { frequencies, taps })
    };
}

double add(aligned_reports& self, const py::buffer& taps)
{
    return self.add(array<complex>("taps", taps, { self.antennas, self.taps }).data());
}

std::optional<int> score(const aligned_reports& self,
                         const py::buffer& bank_,
                         int back,
                         double limit,
                         double forgetting,
                         const py::buffer& scores_)
{
    const array<double> bank("bank", bank_, { any, any }), scores("scores", scores_, { bank.size(0) }, true);
    if (back < 0 || back > self.size() - bank.size(1))
        throw py::value_error("the filters reach past the reports kept: give shorter ones");
    return self.score(bank.data(), bank.size(0), bank.size(1), back, limit, forgetting, scores.data());
}

double combine(const aligned_reports& self,
               const py::buffer& weights_,
               double gain,
               const py::buffer& taps_,
               const py::buffer& response_)
{
    const array<double> weights("weights", weights_, { any });
    const array<complex> taps("taps", taps_, { self.antennas, self.taps }, true);
    const array<complex> response("response", response_, { self.antennas, self.frequencies }, true);
    if (weights.size(0) > self.size())
        throw py::value_error("there are more weights than reports: give fewer");
    return self.combine(weights.data(), weights.size(0), gain, taps.data(), response.data());
}

std::vector<numbers> costs(const std::vector<py::buffer>& given,
                           int most_frequencies,
                           const numbers& loadings,
                           double floor_loading)
{
    if (given.empty() || most_frequencies < 1)
        throw py::value_error("there is no user or no frequency: give at least one of each");
    const array<complex> first("responses", given[0], { any, any });
    const int antennas = first.size(0), frequencies = first.size(1);
    const auto checked = arrays<complex>("responses", given, static_cast<int>(given.size()), { antennas, frequencies });
    return margin_costs(pointers(checked), antennas, frequencies, most_frequencies, loadings, floor_loading);
}

//! Each scheme is a record with the fields of scheme_model.
void goodputs_of(const py::list& schemes_,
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
    std::vector<scheme_model> schemes;
    for (const py::handle given : schemes_) {
        const auto group = field<std::size_t>(given, "group");
        require(group < levels_db.size() && levels_db[group].size() == weights.size(),
                "a scheme has no noise levels", "give its group one for each weight");
        schemes.push_back({ group,
                            field<double>(given, "bits_per_symbol"),
                            field<double>(given, "threshold_db"),
                            field<double>(given, "width_db") });
    }
    best_goodputs(
        schemes, levels_db, weights, margins_db.data(), margins_db.size(0), penalty, goodputs.data(), choices.data());
}

} // namespace
} // namespace gr::ftn_isac::scheduler

namespace gr::ftn_isac {

void bind_scheduler(py::module_& m)
{
    using namespace scheduler;
    py::class_<aligned_reports>(m, "AlignedReports", py::module_local())
        .def(py::init(&make_reports))
        .def("add", &add)
        .def("score", &score)
        .def("combine", &combine);
    m.def("wiener_filters", &filters_of);
    m.def("margin_costs", &costs);
    m.def("best_goodputs", &goodputs_of);
}

} // namespace gr::ftn_isac
