// SPDX-License-Identifier: GPL-3.0-or-later
// The Gram matrix of a short block, and the gradient of the radar's cost, by dense matrices.
#pragma once

#include "simd/vectors.h"
#include "radar_cost.h"

namespace gr::ftn_isac::FTN_ISAC_TARGET {

class dense_radar : public radar_cost
{
public:
    //! The radar of the paper's model has a measure of its own.
    static constexpr bool lags_hold_energy = false;

    explicit dense_radar(const solver_setup& s)
        : radar_cost(s),
          d_count(tiles_for(d_length)),
          d_shifts(std::size_t(2 * d_taps - 1) * d_count * d_length),
          d_shifted(std::size_t(2 * d_taps - 1) * d_count * d_n)
    {
        const double* given = s.dense.shifts;
        for (int lag = 0; lag < 2 * d_taps - 1; ++lag)
            for (int out = 0; out < d_length; ++out)
                for (int in = 0; in < d_length; ++in)
                    set_lane(d_shifts[std::size_t(lag * d_count + out / lanes) * d_length + in].v,
                             out % lanes,
                             static_cast<float>(*given++));
    }

    void correlate(const tiles& z)
    {
        const int n = d_n;
        for (int row = 0; row < (2 * d_taps - 1) * d_count; ++row)
            for (int i = 0; i < n; ++i) {
                const real_tile* shift = &d_shifts[std::size_t(row) * d_length];
                tile sum{};
                for (int in = 0; in < d_length; ++in) {
                    sum.re += shift[in].v * z[in / lanes * n + i].re[in % lanes];
                    sum.im += shift[in].v * z[in / lanes * n + i].im[in % lanes];
                }
                d_shifted[row * n + i] = sum;
            }
        for (int lag = 0; lag < d_taps; ++lag)
            for (int i = 0; i < n; ++i)
                for (int j = 0; j < n; ++j) {
                    tile sum{};
                    for (int t = 0; t < d_count; ++t)
                        add_conj_product(sum, z[t * n + i], shifted(lag, t, j));
                    d_lags[(lag * n + i) * n + j] = { total(sum.re), total(sum.im) };
                }
    }

    // Here |z|^2 is the true energy, so there is nothing to correct.
    double wrapped(const float*, const float*) const { return 0; }
    void unwrap(const rows&) {}

    double descent(const tiles&, const float* gains, double ridge, tiles& direction)
    {
        scale_lags(gains);
        objective(ridge, 1);
        const double scale = weight_scale();
        std::fill(direction.begin(), direction.end(), tile{});
        const auto add = [&](int lag, int i, int j, complex value) {
            value *= gains[j];
            const tile factor{ floats{} + static_cast<float>(value.real()),
                               floats{} + static_cast<float>(value.imag()) };
            for (int t = 0; t < d_count; ++t)
                add_product(direction[t * d_n + i], factor, shifted(lag, t, j));
        };
        for (int lag = 0; lag < d_taps; ++lag)
            for (int i = 0; i < d_n; ++i)
                for (int j = 0; j < d_n; ++j) {
                    const complex value = weight(lag, i, j) * scale;
                    add(lag, i, j, value);
                    if (lag > 0)
                        add(-lag, j, i, std::conj(value));
                }
        return row_dot(direction, direction, 0, 1);
    }

private:
    const tile& shifted(int lag, int t, int antenna) const
    {
        return d_shifted[((lag + d_taps - 1) * d_count + t) * d_n + antenna];
    }

    int d_count;
    std::vector<real_tile> d_shifts;
    tiles d_shifted;
};

} // namespace gr::ftn_isac::FTN_ISAC_TARGET
