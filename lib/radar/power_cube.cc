// SPDX-License-Identifier: GPL-3.0-or-later
// The output power of the radar's matched filters.
#include "filter_bank.h"

#include <gnuradio/ftn_isac/radar.h>

namespace gr::ftn_isac::radar {
namespace {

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
        for (int v = 0; v < d_rows.stride(); ++v)
            out[v] = (y.re(v) * y.re(v) + y.im(v) * y.im(v)) * scale;
    }

    //! The same with `count` nulls, which leave at least this share of the energy.
    void match(const filter_bank::beam y,
               float whole,
               const sample* overlaps,
               const float* nulls,
               int count,
               float least_share)
    {
        float *re = d_rows[0], *im = d_rows[1], *energy = d_rows[2], *out = power();
#pragma omp simd
        for (int v = 0; v < d_rows.stride(); ++v) {
            re[v] = y.re(v);
            im[v] = y.im(v);
            energy[v] = whole;
        }
        for (std::ptrdiff_t j = 0; j < count; ++j)
            if (overlaps[j] != sample{})
                cancel(overlaps[j], nulls + j * 3 * d_velocities);
        const float least = least_share * whole;
#pragma omp simd
        for (int v = 0; v < d_rows.stride(); ++v)
            out[v] = (re[v] * re[v] + im[v] * im[v]) / (energy[v] > least ? energy[v] : least);
    }

    //! Gives the power's highest value and its mean, and raises `envelope` to it.
    template <int width>
    void summarise(float& highest, float& mean, float* envelope)
    {
        vec<float, width> tops = {}, sums = {};
        for (int v = 0; v < d_rows.stride(); v += width) {
            const auto now = load_floats<width>(power() + v), before = load_floats<width>(envelope + v);
            store_floats(now > before ? now : before, envelope + v);
            tops = now > tops ? now : tops;
            sums += now;
        }
        float each[width], top = 0;
        store_floats(tops, each);
#pragma omp simd reduction(max : top)
        for (int i = 0; i < width; ++i)
            top = each[i] > top ? each[i] : top;
        highest = top;
        mean = static_cast<float>(total(sums)) / d_velocities;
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

} // namespace

void power_cube(const cube_input& in, const cube_output& out, instruction_set isa)
{
    filter_bank bank(in.snapshots, in.channels, kernel_tables(in.doppler), kernel_tables(in.beams));
    const int angles = bank.angles, velocities = bank.velocities, count = in.null_count;
    output y(velocities);
    table envelope(1, velocities);
    float* keep = out.kept;
    std::ptrdiff_t next = 0; // The next cell to keep, counted from this angle's first velocity.
    vectorised(isa, [&](auto width) {
        for (std::ptrdiff_t r = 0; r < in.ranges; ++r) {
            bank.filter<width()>(parts_of(in.samples + r * in.snapshots * in.channels));
            std::fill_n(envelope[0], envelope.stride(), 0.0f);
            for (int angle = 0; angle < angles; ++angle) {
                const std::ptrdiff_t at = r * angles + angle;
                const sample* along = in.overlaps + at * count;
                if (std::all_of(along, along + count, [](sample one) { return one == sample{}; }))
                    y.match(bank.at(angle), in.energies[at]);
                else
                    y.match(bank.at(angle), in.energies[at], along, in.nulls, count, in.least_share);
                y.summarise<width()>(out.range_angle[at], out.means[at], envelope[0]);
                for (; next < velocities; next += out.step)
                    *keep++ = y.power()[next];
                next -= velocities;
            }
            std::copy_n(envelope[0], velocities, out.range_velocity + r * velocities);
        }
    });
}

} // namespace gr::ftn_isac::radar
