// SPDX-License-Identifier: GPL-3.0-or-later
// The radar's Python binding. The sizes come from the arrays, and the results go into arrays that are given.
#include "binding.h"

#include <gnuradio/ftn_isac/radar.h>

namespace gr::ftn_isac::radar {
namespace {

using buffers = std::vector<py::buffer>;

void snapshots_of(const buffers& signals_,
                  const std::vector<int>& edges,
                  int block_samples,
                  int fft_size,
                  int reach,
                  double ridge,
                  const py::buffer& taps_,
                  const py::buffer& lags_,
                  const std::string& isa_name)
{
    const int count = static_cast<int>(edges.size()) - 1;
    const array<complex> taps("taps", taps_, { count, any, any, any }, true);
    const int n_rx = taps.size(1), n_tx = taps.size(2), order = taps.size(3);
    const array<complex> lags("lags", lags_, { count, n_tx, n_tx, 2 * order - 1 }, true);
    require(count >= 1 && edges[0] >= 0 && std::is_sorted(edges.begin(), edges.end()) && block_samples >= 1 &&
                fft_size - order >= block_samples && reach >= 0 && reach < order,
            "the sizes do not fit each other", "take them all from one link");
    const auto signals =
        arrays<sample>("the signal", signals_, n_tx + n_rx, { py::ssize_t(edges.back()) * block_samples });
    const snapshot_sizes sizes{ n_tx, n_rx, block_samples, order, reach, fft_size };
    const instruction_set isa = isa_named(isa_name);
    const py::gil_scoped_release unlocked;
    trm_snapshots(pointers(signals), edges, sizes, ridge, taps.data(), lags.data(), isa);
}

void mean(const buffers& parts_, const py::buffer& out_)
{
    const array<complex> out("out", out_, { any, any, any }, true);
    const auto parts = arrays<complex>("an array", parts_, parts_.size(), { out.size(0), out.size(1), out.size(2) });
    const py::gil_scoped_release unlocked;
    mean_of(pointers(parts), out.items(), out.data());
}

void subtract(const buffers& snapshots_, const py::buffer& removed_, double scale, const py::buffer& out_)
{
    const array<complex> removed("removed", removed_, { any, any, any });
    const int n_rx = removed.size(0), n_tx = removed.size(1), modes = removed.size(2), count = snapshots_.size();
    const auto snapshots = arrays<complex>("a snapshot", snapshots_, count, { n_rx, n_tx, modes });
    const array<sample> out("out", out_, { count, n_rx, n_tx, any }, true);
    require(out.size(3) <= modes, "out has more modes than the snapshots", "take both from one estimator");
    const py::gil_scoped_release unlocked;
    subtract_mean(pointers(snapshots), removed.data(), scale, n_rx * n_tx, modes, out.size(3), out.data());
}

void compress(const py::buffer& rows_, const py::buffer& replicas_, const py::buffer& out_, const std::string& isa_name)
{
    const array<sample> rows("rows", rows_, { any, any });
    const array<float> replicas("replicas", replicas_, { any, rows.size(1) });
    const array<sample> out("out", out_, { replicas.size(0), rows.size(0) }, true);
    const instruction_set isa = isa_named(isa_name);
    const py::gil_scoped_release unlocked;
    compress_ranges(rows.data(), rows.size(0), rows.size(1), replicas.data(), replicas.size(0), out.data(), isa);
}

void cube(const py::buffer& samples_,
          const py::buffer& doppler_,
          const py::buffer& beams_,
          const py::buffer& energies_,
          const py::buffer& overlaps_,
          const py::buffer& nulls_,
          float least_share,
          std::ptrdiff_t step,
          const py::buffer& kept_,
          const py::buffer& range_velocity_,
          const py::buffer& range_angle_,
          const py::buffer& means_,
          const std::string& isa_name)
{
    const array<sample> samples("samples", samples_, { any, any, any });
    const int ranges = samples.size(0), snapshots = samples.size(1), channels = samples.size(2);
    const array<float> doppler("doppler", doppler_, { 2, any, any });
    const array<float> beams("beams", beams_, { 2, (channels + 1) / 2, any });
    require(doppler.size(1) == snapshots || doppler.size(1) == (snapshots + 1) / 2,
            "doppler does not fit the samples", "take both from one dwell");
    require(step >= 1, "step is not positive", "give 1 for the whole cube");
    const auto tables = [](const array<float>& given) { return dft_tables{ given.data(), given.size(1), given.size(2) }; };
    const int angles = tables(beams).grid(), velocities = tables(doppler).grid();
    const array<float> energies("energies", energies_, { ranges, angles });
    const array<sample> overlaps("overlaps", overlaps_, { ranges, angles, any });
    const array<float> nulls("nulls", nulls_, { overlaps.size(2), 3, velocities });
    const std::ptrdiff_t cells = std::ptrdiff_t{ ranges } * angles * velocities;
    const array<float> kept("kept", kept_, { (cells - 1) / step + 1 }, true);
    const array<float> range_velocity("range_velocity", range_velocity_, { ranges, velocities }, true);
    const array<float> range_angle("range_angle", range_angle_, { ranges, angles }, true);
    const array<float> means("means", means_, { ranges, angles }, true);
    const cube_input in{ samples.data(), ranges, snapshots, channels, tables(doppler), tables(beams),
                         energies.data(), overlaps.size(2), overlaps.data(), nulls.data(), least_share };
    const instruction_set isa = isa_named(isa_name);
    const py::gil_scoped_release unlocked;
    power_cube(in, { step, kept.data(), range_velocity.data(), range_angle.data(), means.data() }, isa);
}

} // namespace
} // namespace gr::ftn_isac::radar

namespace gr::ftn_isac {

void bind_radar(py::module_& m)
{
    using namespace radar;
    m.def("trm_snapshots", &snapshots_of,
          "signals"_a, "edges"_a, "block_samples"_a, "fft_size"_a, "reach"_a, "ridge"_a, "taps"_a, "lags"_a, "isa"_a);
    m.def("mean_of", &mean);
    m.def("subtract_mean", &subtract);
    m.def("compress_ranges", &compress);
    m.def("power_cube", &cube,
          "samples"_a, "doppler"_a, "beams"_a, "energies"_a, "overlaps"_a, "nulls"_a, "least_share"_a, "step"_a,
          "kept"_a, "range_velocity"_a, "range_angle"_a, "means"_a, "isa"_a);
}

} // namespace gr::ftn_isac
