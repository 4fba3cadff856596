// SPDX-License-Identifier: GPL-3.0-or-later
// Doppler filters and beams for one range at a time, which stays in the cache.
//
// Both are DFTs at uneven places onto a grid that is symmetric about 0. So a real product with the
// cosines and one with the sines give both halves: X(+-u) = C(u) +- j S(u). Where the places are
// symmetric too, the cosines need only the sums of mirrored samples, and the sines the differences.
#pragma once

#include "real_product.h"

#include <gnuradio/ftn_isac/radar.h>

namespace gr::ftn_isac::radar {

//! One DFT's cosines and sines, each (terms, half), in padded rows.
struct kernel_tables {
    explicit kernel_tables(const dft_tables& given)
        : terms(given.terms), half(given.half), cosines(terms, half), sines(terms, half)
    {
        for (std::ptrdiff_t k = 0; k < terms; ++k) {
            std::copy_n(given.values + k * half, half, cosines[k]);
            std::copy_n(given.values + (terms + k) * half, half, sines[k]);
        }
    }

    const int terms, half;
    table cosines, sines;
};

class filter_bank
{
public:
    //! The beams are always folded; the Doppler filters if they have fewer terms than snapshots.
    filter_bank(int snapshots, int channels, kernel_tables doppler, kernel_tables beams)
        : velocities(2 * doppler.half - 1),
          angles(2 * beams.half - 1),
          d_snapshots(snapshots),
          d_channels(channels),
          d_doppler(std::move(doppler)),
          d_beams(std::move(beams)),
          d_sums(d_doppler.terms, 2 * channels),
          d_differences(d_doppler.terms, 2 * channels),
          d_even(2 * channels + spare_rows, d_doppler.half),
          d_odd(2 * channels + spare_rows, d_doppler.half),
          d_folded(4 * d_beams.terms, velocities),
          d_parts(4 * (d_beams.half + spare_rows), velocities)
    {
    }

    //! Takes one range's samples, (snapshots, channels) with real and imaginary parts in turn.
    template <int width>
    void filter(const float* samples)
    {
        fold_times(samples);
        const int rows = 2 * d_channels, terms = d_doppler.terms;
        transposed_product<width>(d_sums, rows, terms, d_doppler.cosines[0], d_even[0], d_even.stride());
        transposed_product<width>(d_differences, rows, terms, d_doppler.sines[0], d_odd[0], d_odd.stride());
        fold_channels();
        for (int part = 0; part < 4; ++part)
            transposed_product<width>(part < 2 ? d_beams.cosines : d_beams.sines,
                                      d_beams.half,
                                      d_beams.terms,
                                      d_folded[part * d_beams.terms],
                                      beam_part(part, 0),
                                      d_folded.stride());
    }

    //! That range's output at one angle: C + j sign S, for each velocity.
    struct beam {
        const float *c_re, *c_im, *s_re, *s_im;
        float sign;

        float re(int v) const { return c_re[v] - sign * s_im[v]; }
        float im(int v) const { return c_im[v] + sign * s_re[v]; }
    };

    beam at(int angle)
    {
        const int offset = angle - (d_beams.half - 1), row = std::abs(offset);
        return { beam_part(0, row), beam_part(1, row), beam_part(2, row), beam_part(3, row),
                 offset < 0 ? -1.0f : 1.0f };
    }

    const int velocities, angles;

private:
    float* beam_part(int part, int angle) { return d_parts[part * (d_beams.half + spare_rows) + angle]; }

    void fold_times(const float* samples)
    {
        const std::ptrdiff_t count = 2 * d_channels;
        const float folded = d_doppler.terms < d_snapshots;
        for (int t = 0; t < d_doppler.terms; ++t) {
            const float *x = samples + t * count, *mirror = samples + (d_snapshots - 1 - t) * count;
            float *sum = d_sums[t], *difference = d_differences[t];
#pragma omp simd
            for (int i = 0; i < count; ++i) {
                sum[i] = x[i] + folded * mirror[i];
                difference[i] = x[i] - folded * mirror[i];
            }
        }
    }

    //! The four parts: the sums of mirrored channels, real and imaginary, then their differences.
    void fold_channels()
    {
        const int half = d_doppler.half, terms = d_beams.terms;
        for (int c = 0; c < terms; ++c)
            for (int part = 0; part < 4; ++part) {
                const int mirror = d_channels - 1 - c, imaginary = part % 2;
                const float sign = part < 2 ? 1 : -1, turn = imaginary ? 1 : -1; // Of j S.
                const float *even = d_even[2 * c + imaginary], *odd = d_odd[2 * c + !imaginary];
                const float* other_even = d_even[2 * mirror + imaginary];
                const float* other_odd = d_odd[2 * mirror + !imaginary];
                float* middle = d_folded[part * terms + c] + (half - 1);
#pragma omp simd
                for (std::ptrdiff_t v = 0; v < half; ++v)
                    middle[v] = even[v] + sign * other_even[v] + turn * (odd[v] + sign * other_odd[v]);
#pragma omp simd
                for (std::ptrdiff_t v = 1; v < half; ++v)
                    middle[-v] = even[v] + sign * other_even[v] - turn * (odd[v] + sign * other_odd[v]);
            }
    }

    int d_snapshots, d_channels;
    kernel_tables d_doppler, d_beams;
    table d_sums, d_differences, d_even, d_odd, d_folded, d_parts;
};

} // namespace gr::ftn_isac::radar
