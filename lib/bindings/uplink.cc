// SPDX-License-Identifier: GPL-3.0-or-later
// The Python binding of the uplink's equaliser.
#include "binding.h"

#include <gnuradio/ftn_isac/receiver/burst_equaliser.h>

namespace gr::ftn_isac {
namespace {

using namespace receiver;

struct for_antennas {
    burst_equaliser equaliser;
    py::ssize_t antennas;
};

std::vector<samples> rows_of(const array<sample>& given)
{
    std::vector<samples> rows;
    for (py::ssize_t row = 0, count = given.size(1); row < given.size(0); ++row)
        rows.emplace_back(given.data() + row * count, given.data() + (row + 1) * count);
    return rows;
}

for_antennas make(const channel_estimator& estimator, const py::buffer& training_, double cfo, const py::buffer& pulse_)
{
    const array<sample> training("training", training_, { any, estimator.block_samples() });
    const auto pulse = copied<reals>("pulse", pulse_, { any });
    require(estimator.n_tx() == 1 && training.size(0) > 0 && !pulse.empty() && std::abs(cfo) <= pi,
            "the estimator, training, cfo or pulse is not a burst's");
    auto rows = rows_of(training);
    const py::gil_scoped_release meanwhile;
    return { burst_equaliser(estimator, std::move(rows), cfo, pulse), training.size(0) };
}

//! Returns (symbols, variances), both in single precision.
py::tuple symbols_of(const for_antennas& self, const py::buffer& body_, int length, const py::buffer& pilots_)
{
    constexpr int spacing = burst_equaliser::pilot_spacing, longest = 1 << 24;
    const array<sample> body("body", body_, { self.antennas, any });
    require(length > 0 && length <= body.size(1) && body.size(1) < longest, "length is out of range");
    const auto pilots = copied<samples>("pilots", pilots_, { (length + spacing - 1) / spacing });
    auto rows = rows_of(body);
    burst_symbols made;
    {
        const py::gil_scoped_release meanwhile;
        made = self.equaliser.symbols(std::move(rows), length, pilots);
    }
    const auto raw = [](const auto& values) {
        return py::bytearray(reinterpret_cast<const char*>(values.data()), values.size() * sizeof(values[0]));
    };
    return py::make_tuple(raw(made.values), raw(made.variances));
}

} // namespace

void bind_uplink(py::module_& m)
{
    py::class_<for_antennas>(m, "BurstEqualiser").def(py::init(&make)).def("symbols", &symbols_of);
}

} // namespace gr::ftn_isac
