// SPDX-License-Identifier: GPL-3.0-or-later
// Measures and cancels the peaks of a block. precoding/peak_limiter.py is the reference.
#pragma once

#include "peak_finder.h"

#include <gnuradio/ftn_isac/fft.h>

namespace gr::ftn_isac::FTN_ISAC_TARGET {

class peak_limiter
{
public:
    explicit peak_limiter(const solver_setup& s)
        : d_n(s.antennas),
          d_length(s.block_len),
          d_count(tiles_for(s.block_len)),
          d_cap_per_budget(s.peaks.cap_per_budget),
          d_finder(s.peaks, s.block_len),
          d_fft(s.block_len),
          d_in(1, s.block_len),
          d_out(d_in),
          d_unweight(d_count)
    {
        if (s.is_dense)
            d_inverse_root.assign(s.dense.inverse_root, s.dense.inverse_root + d_length * d_length);
        for (int bin = 0; bin < d_length; ++bin)
            set_lane(d_unweight[bin / lanes].v,
                     bin % lanes,
                     s.is_dense ? 1 : static_cast<float>(1 / std::sqrt(d_length * s.bins.spectrum[bin])));
    }

    //! The least budget under whose cap z stays.
    double budget(const tiles& z)
    {
        float highest = 0;
        for (int antenna = 0; antenna < d_n; ++antenna) {
            shape(z, antenna, 1);
            highest = d_finder.highest(highest);
        }
        return double(highest) * highest / d_cap_per_budget;
    }

    //! out = the cancellation for z with each antenna scaled by its gain.
    void cancel(const tiles& z, const float* gains, double budget, bool strict, tiles& out)
    {
        const auto cap = static_cast<float>(budget * d_cap_per_budget);
        for (int antenna = 0; antenna < d_n; ++antenna) {
            shape(z, antenna, gains[antenna]);
            const double violation = d_finder.oppose(cap, strict, d_in[0]);
            transform(true);
            for (int t = 0; t < d_count; ++t)
                out[t * d_n + antenna] = split(d_out[0] + 2 * lanes * t) * d_unweight[t].v;
            const double size = row_dot(out, out, antenna, d_n);
            const auto step = static_cast<float>(size > 0 ? violation / size : 0);
            for (int t = 0; t < d_count; ++t)
                out[t * d_n + antenna] = out[t * d_n + antenna] * step;
        }
    }

private:
    void shape(const tiles& z, int antenna, float gain)
    {
        for (int t = 0; t < d_count; ++t)
            interleave(z[t * d_n + antenna] * (d_unweight[t].v * gain), d_in[0] + 2 * lanes * t);
        transform(false);
        d_finder.load(d_out[0]);
    }

    //! From a weighted row of z to its symbols, or the adjoint of that.
    void transform(bool adjoint)
    {
        if (d_inverse_root.empty())
            return adjoint ? d_fft.forward(d_in, d_out, 1) : d_fft.inverse(d_in, d_out, 1);
        const float* in = d_in[0];
        for (int i = 0; i < d_length; ++i) {
            const double* row = &d_inverse_root[i * d_length]; // It is symmetric.
            double re = 0, im = 0;
#pragma omp simd reduction(+ : re, im)
            for (int j = 0; j < d_length; ++j) {
                re += row[j] * in[2 * j];
                im += row[j] * in[2 * j + 1];
            }
            d_out[0][2 * i] = static_cast<float>(re);
            d_out[0][2 * i + 1] = static_cast<float>(im);
        }
    }

    int d_n, d_length, d_count;
    double d_cap_per_budget;
    peak_finder d_finder;
    fft d_fft;
    rows d_in, d_out;
    std::vector<real_tile> d_unweight;
    std::vector<double> d_inverse_root; //!< empty for a link in bins
};

} // namespace gr::ftn_isac::FTN_ISAC_TARGET
