// SPDX-License-Identifier: GPL-3.0-or-later
// Correlations of what was sent with itself and with its echoes, summed over blocks, by FFT.
#pragma once

#include "simd/vectors.h"

#include <gnuradio/ftn_isac/fft.h>

namespace gr::ftn_isac::radar {

//! The sum over blocks and t of conj(x_n[t]) r_m[t + lag]. The rows r are the x, then the echoes.
class cross_spectra
{
public:
    //! `size` is the FFT's: at least a block's samples and the longest lag.
    cross_spectra(int n_rows, int samples, int size)
        : d_n_rows(n_rows),
          d_samples(samples),
          d_size(size),
          d_tiles(tiles_for(size)),
          d_fft(size),
          d_padded(1, size),
          d_bins(1, size),
          d_lags(1, size)
    {
    }

    //! Transforms the blocks from `first` up to `end` of each row, in place of the last ones.
    void take(const std::vector<const sample*>& signals, int first, int end)
    {
        d_blocks = end - first;
        d_spectra.resize(static_cast<std::size_t>(d_n_rows) * d_blocks * d_tiles);
        tile* to = d_spectra.data();
        for (const sample* signal : signals)
            for (std::ptrdiff_t block = first; block < end; ++block) {
                std::memcpy(d_padded[0], signal + block * d_samples, d_samples * sizeof(sample));
                d_fft.forward(d_padded, d_bins, 1);
                for (int i = 0; i < d_tiles; ++i)
                    *to++ = split(d_bins[0] + 2 * lanes * i);
            }
    }

    //! Correlates x_n with r_m; at() then reads the result.
    void correlate(int n, int m)
    {
        const std::ptrdiff_t row = static_cast<std::ptrdiff_t>(d_blocks) * d_tiles;
        const tile *x = d_spectra.data() + n * row, *r = d_spectra.data() + m * row;
        for (int i = 0; i < d_tiles; ++i) {
            tile sum{};
            for (std::ptrdiff_t at = i; at < row; at += d_tiles)
                add_conj_product(sum, x[at], r[at]);
            interleave(sum, d_bins[0] + 2 * lanes * i);
        }
        d_fft.inverse(d_bins, d_lags, 1);
    }

    complex at(int lag) const
    {
        const float* parts = d_lags[0] + 2 * (lag < 0 ? lag + d_size : lag);
        return complex(parts[0], parts[1]) * (1.0 / d_size);
    }

private:
    int d_n_rows, d_samples, d_size, d_tiles, d_blocks = 0;
    fft d_fft;
    rows d_padded, d_bins, d_lags;
    tiles d_spectra;
};

} // namespace gr::ftn_isac::radar
