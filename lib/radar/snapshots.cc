// SPDX-License-Identifier: GPL-3.0-or-later
// The radar's least-squares estimates of the target response matrix.
#include "cross_spectra.h"
#include "levinson.h"
#include "simd/dispatch.h"

#include <gnuradio/ftn_isac/radar.h>

namespace gr::ftn_isac::radar {
namespace {

//! Puts one snapshot's X^H X and X^H y into a lane, and its lags into (n_tx, n_tx, 2 order - 1).
void pose(cross_spectra& sums, levinson& system, int lane, int reach, double ridge, complex* lags)
{
    const int n_tx = system.p, order = system.order;
    const auto lag_of = [&](int n, int m, int lag) -> complex& {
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
                put(system.block(tap)(n, i), lane, sums.at(tap - reach));
        }
    }
    const double loading = ridge * strongest + 1e-100; // Silence gives taps of zero.
    for (int n = 0; n < n_tx; ++n)
        for (int m = 0; m < n_tx; ++m)
            for (int lag = 0; lag < order; ++lag)
                put(system.lag(lag)(n, m), lane, lag_of(n, m, lag) + (n == m && !lag ? loading : 0));
}

} // namespace

void trm_snapshots(const std::vector<const sample*>& signals,
                   const std::vector<int>& edges,
                   const snapshot_sizes& sizes,
                   double ridge,
                   complex* taps,
                   complex* lags,
                   instruction_set isa)
{
    const int count = static_cast<int>(edges.size()) - 1, n_tx = sizes.n_tx, n_rx = sizes.n_rx, order = sizes.order;
    const std::ptrdiff_t lags_each = n_tx * n_tx * (2 * order - 1);
    cross_spectra sums(n_tx + n_rx, sizes.block_samples, sizes.fft_size);
    levinson system(order, n_tx, n_rx);
    vectorised<instruction_set::avx2>(isa, [&] {
        complex* out = taps;
        for (int first = 0; first < count; first += systems) {
            // Spare lanes solve whatever they hold, and nobody reads them.
            const int used = std::min(systems, count - first);
            for (int lane = 0; lane < used; ++lane) {
                const int s = first + lane;
                sums.take(signals, edges[s], edges[s + 1]);
                pose(sums, system, lane, sizes.reach, ridge, lags + s * lags_each);
            }
            system.solve();
            for (int lane = 0; lane < used; ++lane)
                for (int i = 0; i < n_rx; ++i)
                    for (int n = 0; n < n_tx; ++n)
                        for (int tap = 0; tap < order; ++tap)
                            *out++ = in_lane(system.block(tap)(n, i), lane);
        }
    });
}

} // namespace gr::ftn_isac::radar
