// SPDX-License-Identifier: GPL-3.0-or-later
// The radar's least-squares estimates of the target response matrix, and their Python binding.
#include "../bindings/binding.h"
#include "../dispatch.h"
#include "cross_spectra.h"
#include "levinson.h"

namespace gr::ftn_isac {
namespace {

using namespace radar;
using wide = std::complex<double>;

//! Puts one snapshot's X^H X and X^H y into a lane, and its lags into (n_tx, n_tx, 2 order - 1).
void pose(cross_spectra& sums, levinson& system, int lane, int reach, double ridge, wide* lags)
{
    const int n_tx = system.p, order = system.order;
    const auto lag_of = [&](int n, int m, int lag) -> wide& {
        return lags[(n * n_tx + m) * (2 * order - 1) + order - 1 + lag];
    };
    double strongest = 0;
    for (int n = 0; n < n_tx; ++n) {
        for (int m = n; m < n_tx; ++m) {
            sums.correlate(n, m);
            for (int lag = 1 - order; lag < order; ++lag) {
                lag_of(n, m, lag) = sums.at(lag);
                lag_of(m, n, -lag) = std::conj(sums.at(lag));
            }
        }
        lag_of(n, n, 0).imag(0);
        strongest = std::max(strongest, lag_of(n, n, 0).real());
        for (int i = 0; i < system.q; ++i) {
            sums.correlate(n, n_tx + i);
            for (int tap = 0; tap < order; ++tap)
                system.block(tap)(n, i).set(lane, sums.at(tap - reach));
        }
    }
    const double loading = ridge * strongest + 1e-100; // Silence gives taps of zero.
    for (int n = 0; n < n_tx; ++n)
        for (int m = 0; m < n_tx; ++m)
            for (int lag = 0; lag < order; ++lag)
                system.lag(lag)(n, m).set(lane, lag_of(n, m, lag) + (n == m && !lag ? loading : 0));
}

//! Snapshot s is of the blocks from edges[s] up to edges[s + 1]. The first tap is `reach` early.
void trm_snapshots(const std::vector<py::buffer>& signals_,
                   const std::vector<int>& edges,
                   int samples,
                   int size,
                   int reach,
                   double ridge,
                   const py::buffer& taps_,
                   const py::buffer& lags_,
                   const std::string& isa_name)
{
    const int count = static_cast<int>(edges.size()) - 1;
    const array<wide> taps("taps", taps_, { count, any, any, any }, true);
    const int n_rx = taps.size(1), n_tx = taps.size(2), order = taps.size(3);
    const array<wide> lags("lags", lags_, { count, n_tx, n_tx, 2 * order - 1 }, true);
    if (count < 1 || edges[0] < 0 || !std::is_sorted(edges.begin(), edges.end()) || samples < 1 ||
        size - order < samples || reach < 0 || reach >= order)
        throw py::value_error("the sizes do not fit each other: take them all from one link");
    const auto checked = arrays<sample>(
        "the signal", signals_, n_tx + n_rx, { static_cast<py::ssize_t>(edges.back()) * samples });
    std::vector<const sample*> signals;
    for (const auto& signal : checked)
        signals.push_back(signal.data());
    [[maybe_unused]] const instruction_set isa = isa_named(isa_name);

    const py::gil_scoped_release unlocked;
    cross_spectra sums(n_tx + n_rx, samples, size);
    levinson system(order, n_tx, n_rx);
    const auto estimate = [&] {
        wide* out = taps.data();
        for (int first = 0; first < count; first += systems) {
            // Spare lanes solve whatever they hold, and nobody reads them.
            const int used = std::min(systems, count - first);
            for (int lane = 0; lane < used; ++lane) {
                const int s = first + lane;
                sums.take(signals, edges[s], edges[s + 1]);
                pose(sums, system, lane, reach, ridge, lags.data() + s * (lags.items() / count));
            }
            system.solve();
            for (int lane = 0; lane < used; ++lane)
                for (int i = 0; i < n_rx; ++i)
                    for (int n = 0; n < n_tx; ++n)
                        for (int tap = 0; tap < order; ++tap)
                            *out++ = system.block(tap)(n, i).get(lane);
        }
    };
#if defined(__x86_64__)
    if (isa == instruction_set::avx2)
        return on_avx2(estimate);
#endif
    on_baseline(estimate);
}

} // namespace

void bind_radar_snapshots(py::module_& m) { m.def("trm_snapshots", &trm_snapshots); }

} // namespace gr::ftn_isac
