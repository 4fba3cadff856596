// SPDX-License-Identifier: GPL-3.0-or-later
// The output power of the radar's matched filters, and its Python binding.
#include "../bindings/binding.h"
#include "filter_bank.h"

namespace gr::ftn_isac {
namespace {

using namespace radar;
using planar::sample;

//! One range and angle's output y, over velocities, and the energy of the echo that it matches.
//! Rows are worked on in whole vectors, whose padding stays zero.
class output
{
public:
    explicit output(int velocities) : d_velocities(velocities), d_rows(4, velocities) {}

    float* power() { return d_rows[3]; }

    //! power = |y|^2 / energy, where no null matters.
    void match(const filter_bank::beam y, float energy)
    {
        float *out = power(), scale = 1 / energy;
#pragma omp simd
        for (int v = 0; v < d_rows.stride; ++v)
            out[v] = (y.re(v) * y.re(v) + y.im(v) * y.im(v)) * scale;
    }

    //! The same with `count` nulls, which leave at least this share of the energy.
    void match(const filter_bank::beam y, float whole, const sample* overlaps, const float* nulls, int count, float least_share)
    {
        float *re = d_rows[0], *im = d_rows[1], *energy = d_rows[2], *out = power();
#pragma omp simd
        for (int v = 0; v < d_rows.stride; ++v) {
            re[v] = y.re(v);
            im[v] = y.im(v);
            energy[v] = whole;
        }
        for (std::ptrdiff_t j = 0; j < count; ++j)
            if (overlaps[j] != sample{})
                cancel(overlaps[j], nulls + j * 3 * d_velocities);
        const float least = least_share * whole;
#pragma omp simd
        for (int v = 0; v < d_rows.stride; ++v)
            out[v] = (re[v] * re[v] + im[v] * im[v]) / (energy[v] > least ? energy[v] : least);
    }

    //! Gives the power's highest value and its mean, and raises `envelope` to it.
    template <int width>
    void summarise(float& highest, float& mean, float* envelope)
    {
        using vectors = planar::vectors<width>;
        typename vectors::type tops = {}, sums = {};
        for (int v = 0; v < d_rows.stride; v += width) {
            const auto now = vectors::load(power() + v), before = vectors::load(envelope + v);
            vectors::store(envelope + v, now > before ? now : before);
            tops = now > tops ? now : tops;
            sums += now;
        }
        float lanes[width], top = 0;
        vectors::store(lanes, tops);
#pragma omp simd reduction(max : top)
        for (int i = 0; i < width; ++i)
            top = lanes[i] > top ? lanes[i] : top;
        highest = top;
        mean = vectors::total(sums) / d_velocities;
    }

private:
    //! y -= overlap e, and energy -= |overlap|^2 depth. `null` has the rows Re e, Im e and depth.
    void cancel(sample overlap, const float* null)
    {
        const float a = overlap.real(), b = overlap.imag();
        const float *e_re = null, *e_im = null + d_velocities, *depth = null + 2 * d_velocities;
        float *re = d_rows[0], *im = d_rows[1], *energy = d_rows[2];
#pragma omp simd
        for (int v = 0; v < d_velocities; ++v) {
            re[v] -= a * e_re[v] - b * e_im[v];
            im[v] -= a * e_im[v] + b * e_re[v];
            energy[v] -= (a * a + b * b) * depth[v];
        }
    }

    const int d_velocities;
    table d_rows;
};

//! See sensing/filter_bank.py for the arguments. An overlap of exactly zero costs nothing.
//! Writing a whole cube to memory costs as much as computing it, so only every `step`-th is kept.
void power_cube(const py::buffer& samples_,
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
    if (doppler.size(1) != snapshots && doppler.size(1) != (snapshots + 1) / 2)
        throw py::value_error("doppler does not fit the samples: take both from one dwell");
    filter_bank bank(snapshots,
                     channels,
                     { doppler.data(), doppler.size(1), doppler.size(2) },
                     { beams.data(), beams.size(1), beams.size(2) });
    const int angles = bank.angles, velocities = bank.velocities;
    const array<float> energies("energies", energies_, { ranges, angles });
    const array<sample> overlaps("overlaps", overlaps_, { ranges, angles, any });
    const array<float> nulls("nulls", nulls_, { overlaps.size(2), 3, velocities });
    if (step < 1)
        throw py::value_error("step is not positive: give 1 for the whole cube");
    const std::ptrdiff_t cells = std::ptrdiff_t{ ranges } * angles * velocities;
    const array<float> kept("kept", kept_, { (cells - 1) / step + 1 }, true);
    const array<float> range_velocity("range_velocity", range_velocity_, { ranges, velocities }, true);
    const array<float> range_angle("range_angle", range_angle_, { ranges, angles }, true);
    const array<float> means("means", means_, { ranges, angles }, true);
    const instruction_set isa = isa_named(isa_name, planar::widest);

    const py::gil_scoped_release unlocked;
    output y(velocities);
    table envelope(1, velocities);
    const int count = overlaps.size(2);
    float* keep = kept.data();
    std::ptrdiff_t next = 0; // The next cell to keep, counted from this angle's first velocity.
    planar::with_vectors(isa, [&](auto width) {
        for (std::ptrdiff_t r = 0; r < ranges; ++r) {
            bank.filter<width()>(reinterpret_cast<const float*>(samples.data() + r * snapshots * channels));
            std::fill_n(envelope[0], envelope.stride, 0.0f);
            for (int angle = 0; angle < angles; ++angle) {
                const std::ptrdiff_t at = r * angles + angle;
                const sample* along = overlaps.data() + at * count;
                if (std::all_of(along, along + count, [](sample one) { return one == sample{}; }))
                    y.match(bank.at(angle), energies.data()[at]);
                else
                    y.match(bank.at(angle), energies.data()[at], along, nulls.data(), count, least_share);
                y.summarise<width()>(range_angle.data()[at], means.data()[at], envelope[0]);
                for (; next < velocities; next += step)
                    *keep++ = y.power()[next];
                next -= velocities;
            }
            std::copy_n(envelope[0], velocities, range_velocity.data() + r * velocities);
        }
    });
}

} // namespace

void bind_radar_cube(py::module_& m) { m.def("power_cube", &power_cube); }

} // namespace gr::ftn_isac
