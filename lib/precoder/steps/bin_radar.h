// SPDX-License-Identifier: GPL-3.0-or-later
// The Gram matrix of a block in DFT bins, and the gradient of the radar's cost.
//
// A bin's z z^H is Hermitian, so it is n * n real numbers, laid out as in a hermitian_matrix.
// The lags are their sums against the waves 1, cos(d w) and sin(d w).
#pragma once

#include "bin_matrix.h"
#include "block_ends.h"
#include "radar_cost.h"

namespace gr::ftn_isac::FTN_ISAC_TARGET {

class bin_radar : public radar_cost
{
public:
    static constexpr bool lags_hold_energy = true;

    explicit bin_radar(const solver_setup& s)
        : radar_cost(s),
          d_waves(2 * s.radar_taps - 1),
          d_count(tiles_for(s.block_len)),
          d_ends(s),
          d_basis(d_waves, d_count),
          d_sums(d_n * d_n * d_waves),
          d_weights(d_sums.size())
    {
        const complex turn = std::polar(1.0, 2 * M_PI / d_length);
        complex first = 1;
        for (int bin = 0; bin < d_length; ++bin, first *= turn) {
            real_tile* waves = d_basis.at(bin / lanes);
            complex wave = first;
            for (int lag = 1; lag < d_taps; ++lag, wave *= first) {
                set_lane(waves[2 * lag - 1].v, bin % lanes, static_cast<float>(wave.real()));
                set_lane(waves[2 * lag].v, bin % lanes, static_cast<float>(wave.imag()));
            }
        }
    }

    //! Take the circulant lags of z.
    void correlate(const tiles& z)
    {
        std::fill(d_sums.begin(), d_sums.end(), real_tile{});
        with_sizes([&](auto n, auto waves) {
            for (int first = 0; first < d_count; first += run)
                for (int i = 0; i < n; ++i) {
                    add_run<false>(z, first, i, i, n, waves);
                    for (int j = i + 1; j < n; ++j)
                        add_run<true>(z, first, i, j, n, waves);
                }
        });
        const int n = d_n;
        for (int i = 0; i < n; ++i)
            for (int j = i; j < n; ++j) {
                const auto sum = [&](int w) {
                    return complex(total(d_sums[(i * n + j) * d_waves + w].v),
                                   i == j ? 0 : total(d_sums[(j * n + i) * d_waves + w].v));
                };
                d_lags[j * n + i] = std::conj(d_lags[i * n + j] = sum(0));
                for (int lag = 1; lag < d_taps; ++lag) {
                    const complex even = sum(2 * lag - 1), odd = complex(0, 1) * sum(2 * lag);
                    d_lags[(lag * n + j) * n + i] = std::conj(even - odd);
                    d_lags[(lag * n + i) * n + j] = even + odd;
                }
            }
    }

    //! What the circulant inner product of two rows of symbols counts and their waveforms have not.
    double wrapped(const float* first, const float* second)
    {
        d_ends.spill(second);
        return d_ends.overlap(first, 0).real();
    }

    //! Turn the circulant lags into those of the waveform of these symbols.
    void unwrap(const rows& precoded)
    {
        for (int j = 0; j < d_n; ++j) {
            d_ends.spill(precoded[j]);
            for (int lag = 0; lag < d_taps; ++lag)
                for (int i = 0; i < d_n; ++i)
                    d_lags[(lag * d_n + i) * d_n + j] -= d_ends.overlap(precoded[i], lag);
        }
    }

    //! Write the direction of steepest descent, at some positive scale, at the z of `correlate`
    //! with each antenna scaled by its gain. Returns |direction|^2.
    double descent(const tiles& z, const float* gains, double ridge, tiles& direction)
    {
        scale_lags(gains);
        objective(ridge, 1);
        weigh();
        floats energy{};
        with_sizes([&](auto n, auto waves) {
            const float* all_weights = d_weights.data();
            floats sum_re{}, sum_im{};
            for (int t = 0; t < d_count; ++t) {
                const real_tile* basis = d_basis.at(t);
                const auto entry = [&](int row, int column) {
                    const float* weights = all_weights + (row * n + column) * waves;
                    floats sum = weights[0] - floats{};
                    for (int w = 1; w < waves; ++w)
                        sum += basis[w].v * weights[w];
                    return sum;
                };
                tile in[room<decltype(n)>], out[room<decltype(n)>];
                for (int i = 0; i < n; ++i)
                    in[i] = z[t * n + i] * gains[i];
                multiply_hermitian(entry, in, out, n);
                for (int i = 0; i < n; ++i) {
                    direction[t * n + i] = { out[i].re, out[i].im };
                    sum_re += out[i].re * out[i].re;
                    sum_im += out[i].im * out[i].im;
                }
            }
            energy = sum_re + sum_im;
        });
        return total(energy);
    }

private:
    //! Tiles over which all pairs of antennas are summed before the next, so they stay in cache.
    static constexpr int run = 256 / lanes;

    //! Call pass(antennas, waves), unrolled for the usual links.
    template <class Pass>
    void with_sizes(const Pass& pass) const
    {
        if (d_waves != 5)
            pass(d_n, d_waves);
        else if (d_n != 4)
            pass(d_n, fixed<5>{});
        else
            pass(fixed<4>{}, fixed<5>{});
    }

    //! Add conj(z_i) z_j against each wave to the sums, over one run of tiles.
    template <bool Imaginary, class Size, class Waves>
    void add_run(const tiles& z, int first, int i, int j, Size n, Waves waves)
    {
        // Sums stay in registers, five waves at a time if the compiler does not know how many.
        constexpr int group = 5;
        const int last = std::min(d_count, first + run);
        for (int base = 0; base < waves; base += group) {
            floats re[group] = {}, im[group] = {};
            const int used = std::min<int>(group, waves - base);
            for (int t = first; t < last; ++t) {
                const tile &p = z[t * n + i], &q = z[t * n + j];
                const tile outer{ p.re * q.re + p.im * q.im, p.re * q.im - p.im * q.re };
                const real_tile* basis = d_basis.at(t) + base;
#pragma GCC unroll 5
                for (int w = 0; w < group; ++w)
                    if (w < used) {
                        const tile term = base + w == 0 ? outer : outer * basis[w].v;
                        re[w] += term.re;
                        im[w] += term.im;
                    }
            }
#pragma GCC unroll 5
            for (int w = 0; w < group; ++w)
                if (w < used) {
                    d_sums[(i * n + j) * waves + base + w].v += re[w];
                    if (Imaginary)
                        d_sums[(j * n + i) * waves + base + w].v += im[w];
                }
        }
    }

    //! Sum the squared inverse along its block diagonals, as weights of the waves.
    void weigh()
    {
        const int n = d_n;
        const double scale = weight_scale();
        for (int i = 0; i < n; ++i)
            for (int j = i; j < n; ++j) {
                const auto put = [&](int w, complex value) {
                    d_weights[(j * n + i) * d_waves + w] = static_cast<float>(value.imag() * scale);
                    d_weights[(i * n + j) * d_waves + w] = static_cast<float>(value.real() * scale);
                };
                put(0, weight(0, i, j));
                for (int lag = 1; lag < d_taps; ++lag) {
                    const complex ahead = weight(lag, i, j), behind = std::conj(weight(lag, j, i));
                    put(2 * lag - 1, ahead + behind);
                    put(2 * lag, complex(0, 1) * (ahead - behind));
                }
            }
    }

    int d_waves, d_count;
    block_ends d_ends;
    per_bin<real_tile> d_basis; //!< Wave 0, which is 1, is not read.
    std::vector<real_tile> d_sums;
    std::vector<float> d_weights;
};

} // namespace gr::ftn_isac::FTN_ISAC_TARGET
