// SPDX-License-Identifier: GPL-3.0-or-later
// A dwell's mean snapshot, the snapshots without it, and their Python bindings.
#include "../bindings/binding.h"
#include "../planar.h"

namespace gr::ftn_isac {
namespace {

using planar::sample;
using wide = std::complex<double>;

//! The mean of arrays (a, b, length).
void mean_of(const std::vector<py::buffer>& parts_, const py::buffer& out_)
{
    const array<wide> out("out", out_, { any, any, any }, true);
    const auto parts = arrays<wide>("an array", parts_, parts_.size(), { out.size(0), out.size(1), out.size(2) });
    double* sums = reinterpret_cast<double*>(out.data());
    const std::ptrdiff_t count = 2 * out.items();
    const double share = 1.0 / std::max<std::size_t>(parts.size(), 1);

    const py::gil_scoped_release unlocked;
    planar::with_vectors(isa_named("auto", planar::widest), [&](auto) {
        std::fill_n(sums, count, 0.0);
        for (const auto& part : parts) {
            const double* values = reinterpret_cast<const double*>(part.data());
#pragma omp simd
            for (std::ptrdiff_t i = 0; i < count; ++i)
                sums[i] += share * values[i];
        }
    });
}

//! out[t] = scale (snapshots[t] - removed), of each row's last modes, as many as `out` has.
//! The difference is taken in double precision, since leakage may be 100 dB over the noise.
void subtract_mean(const std::vector<py::buffer>& snapshots_, const py::buffer& removed_, double scale, const py::buffer& out_)
{
    const array<wide> removed("removed", removed_, { any, any, any });
    const int n_rx = removed.size(0), n_tx = removed.size(1), count = snapshots_.size();
    const auto snapshots = arrays<wide>("a snapshot", snapshots_, count, { n_rx, n_tx, removed.size(2) });
    const array<sample> out("out", out_, { count, n_rx, n_tx, any }, true);
    const std::ptrdiff_t all = 2 * removed.size(2), kept = 2 * out.size(3);
    if (kept > all)
        throw py::value_error("out has more modes than the snapshots: take both from one estimator");

    const py::gil_scoped_release unlocked;
    planar::with_vectors(isa_named("auto", planar::widest), [&](auto) {
        float* to = reinterpret_cast<float*>(out.data());
        for (const auto& snapshot : snapshots)
            for (int row = 1; row <= n_rx * n_tx; ++row, to += kept) {
                const std::ptrdiff_t first = row * all - kept;
                const double* from = reinterpret_cast<const double*>(snapshot.data()) + first;
                const double* mean = reinterpret_cast<const double*>(removed.data()) + first;
#pragma omp simd
                for (std::ptrdiff_t i = 0; i < kept; ++i)
                    to[i] = static_cast<float>(scale * (from[i] - mean[i]));
            }
    });
}

} // namespace

void bind_radar_mti(py::module_& m)
{
    m.def("mean_of", &mean_of);
    m.def("subtract_mean", &subtract_mean);
}

} // namespace gr::ftn_isac
