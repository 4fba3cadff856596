// SPDX-License-Identifier: GPL-3.0-or-later
// Each row is kept as its sps phases one after another, with zeros between them, so that a lag of d
// symbols is a shift by d.
#include "simd/planar.h"

#include <gnuradio/ftn_isac/waveform.h>

namespace gr::ftn_isac::waveform {
namespace {

struct row {
    const float *re, *im;
};

//! sums[i][k] += sum over t of conj(x[i][t]) r[t + k]: two antennas at three lags, which fill AVX2's registers.
template <int width>
void add_dots(const row (&x)[2], row r, int length, complex (&sums)[2][3])
{
    // Runs in float32, added up in double, keep long blocks as exact as short ones.
    constexpr int run = 4096;
    using values = complex_vec<vec<float, width>>;
    for (int start = 0; start < length; start += run) {
        values dots[2][3] = {};
        for (int t = start; t < std::min(start + run, length); t += width)
#pragma GCC unroll 3
            for (int k = 0; k < 3; ++k) {
                const values late{ load_floats<width>(r.re + t + k), load_floats<width>(r.im + t + k) };
#pragma GCC unroll 2
                for (int i = 0; i < 2; ++i)
                    add_conj_product(
                        dots[i][k], { load_floats<width>(x[i].re + t), load_floats<width>(x[i].im + t) }, late);
            }
#pragma GCC unroll 6
        for (int n = 0; n < 6; ++n)
            sums[n / 3][n % 3] += complex(total(dots[n / 3][n % 3].re), total(dots[n / 3][n % 3].im));
    }
}

} // namespace

correlator::correlator(const shaper_setup& pulse, int n_tx_, int n_rx_, int lags_, instruction_set isa)
    : n_tx(n_tx_),
      n_rx(n_rx_),
      lags(lags_),
      symbols(pulse.block_len),
      samples(pulse.block_samples),
      d_isa(isa),
      d_shaper(shaper::make(pulse, isa)),
      d_sps(pulse.sps),
      d_pitch(samples / d_sps + lags),
      d_length(d_pitch * d_sps),
      d_shaped(samples),
      d_re(n_tx + 1, d_length + lags + planar::slack),
      d_im(d_re)
{
}

void correlator::store_phases(const sample* block, int to)
{
    const float* parts = parts_of(block);
    float *re = d_re[to], *im = d_im[to];
    const std::ptrdiff_t sps = d_sps, count = samples / sps, pitch = d_pitch;
    if (sps == 2) { // The default, for which a fixed stride lets the compiler vectorise.
#pragma omp simd
        for (std::ptrdiff_t i = 0; i < count; ++i) {
            re[i] = parts[4 * i], im[i] = parts[4 * i + 1];
            re[pitch + i] = parts[4 * i + 2], im[pitch + i] = parts[4 * i + 3];
        }
        return;
    }
    for (int p = 0; p < sps; ++p)
        for (std::ptrdiff_t i = 0; i < count; ++i) {
            re[p * pitch + i] = block[i * sps + p].real();
            im[p * pitch + i] = block[i * sps + p].imag();
        }
}

// Past the antennas, column m is that of the echo last heard.
template <int width>
void correlator::write_column(int m, complex* sums) const
{
    const auto row_at = [&](int index, int lag = 0) { return row{ d_re[index] + lag, d_im[index] + lag }; };
    for (int n = 0; n < n_tx; n += 2)
        for (int d = 0; d < lags; d += 3) {
            complex corner[2][3] = {};
            add_dots<width>({ row_at(n), row_at(n + 1) }, row_at(std::min(m, n_tx), d), d_length, corner);
            for (int i = 0; i < std::min(2, n_tx - n); ++i)
                for (int k = 0; k < std::min(3, lags - d); ++k)
                    sums[((d + k) * n_tx + n + i) * (n_tx + n_rx) + m] = corner[i][k];
        }
}

void correlator::correlate(const std::vector<const sample*>& sent, const std::vector<const sample*>& echoes, complex* sums)
{
    vectorised(d_isa, [&](auto width) {
        for (int n = 0; n < n_tx; ++n) {
            d_shaper->shape(sent[n], 1, d_shaped.data());
            store_phases(d_shaped.data(), n);
        }
        for (int m = 0; m < n_tx + n_rx; ++m) {
            if (m >= n_tx)
                store_phases(echoes[m - n_tx], n_tx);
            write_column<width()>(m, sums);
        }
    });
}

} // namespace gr::ftn_isac::waveform
