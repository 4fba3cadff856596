// SPDX-License-Identifier: GPL-3.0-or-later
// The error of estimating a response, from the lags of the Gram matrix of what sounds it.
// precoding/space.py is the reference.
#pragma once

#include "simd/vectors.h"

#include <gnuradio/ftn_isac/solver.h>

namespace gr::ftn_isac::FTN_ISAC_TARGET {

class estimation_error
{
public:
    estimation_error(int antennas, int taps)
        : d_n(antennas),
          d_taps(taps),
          d_size(d_n * d_taps),
          d_width((d_size + double_lanes - 1) / double_lanes),
          d_lags(d_taps * d_n * d_n),
          d_inverse(std::size_t(d_size) * d_width),
          d_unit_rows(double_lanes)
    {
        for (int lane = 0; lane < double_lanes; ++lane)
            set(d_unit_rows[lane], lane, 1);
    }

    //! Those that `correlate` took last.
    std::vector<complex>& lags() { return d_lags; }

    //! Make the lags those of the block with each antenna scaled by its gain.
    void scale_lags(const float* gains)
    {
        for (int row = 0; row < d_size; ++row)
            for (int j = 0; j < d_n; ++j)
                d_lags[row * d_n + j] *= double(gains[row % d_n]) * gains[j];
    }

    //! tr((gain * Gram + ridge I)^-1). The inverse is kept for `weight`.
    double cost(double ridge, double gain)
    {
        // The matrix is scaled to a diagonal near 1, where the elimination loses no digits.
        double mean = ridge;
        for (int i = 0; i < d_n; ++i)
            mean += gain * std::abs(d_lags[i * d_n + i].real()) / d_n;
        fill(gain / mean, ridge / mean);
        invert(ridge / mean);
        double trace = 0;
        for (int i = 0; i < d_size; ++i)
            trace += entry(i, i).real();
        // Rounding can leave a singular Gram matrix indefinite. No block does worse than silence.
        const double silence = d_size / ridge;
        d_relative = trace > 0 ? 1 / (mean * trace) : 0;
        return trace > 0 ? std::min(trace / mean, silence) : silence;
    }

    //! What makes the weights those of the cost's logarithm.
    double relative() const { return d_relative; }

    //! How much antenna j, advanced by a lag of 0 or more, pulls antenna i: the squared inverse,
    //! summed along that block diagonal, at some positive scale.
    complex weight(int lag, int i, int j) const
    {
        double_tile sum{};
        for (int q = 0; q + lag < d_taps; ++q) {
            const double_tile *left = row((q + lag) * d_n + i), *right = row(q * d_n + j);
            for (int m = 0; m < d_width; ++m)
                add_conj_product(sum, left[m], right[m]);
        }
        return { total(sum.re), total(sum.im) };
    }

protected:
    int d_n, d_taps, d_size, d_width;
    std::vector<complex> d_lags;

private:
    double_tile* row(int i) { return &d_inverse[std::size_t(i) * d_width]; }
    const double_tile* row(int i) const { return &d_inverse[std::size_t(i) * d_width]; }
    complex entry(int i, unsigned j) const
    {
        const double_tile& holder = row(i)[j / double_lanes];
        return { holder.re[j % double_lanes], holder.im[j % double_lanes] };
    }
    static void set(double_tile& holder, unsigned lane, complex value)
    {
        const double parts[] = { value.real(), value.imag() };
        std::memcpy(reinterpret_cast<char*>(&holder.re) + lane * sizeof(double), parts, 8);
        std::memcpy(reinterpret_cast<char*>(&holder.im) + lane * sizeof(double), parts + 1, 8);
    }

    void fill(double gain, double ridge)
    {
        const int n = d_n;
        for (int p = 0; p < d_taps; ++p)
            for (int i = 0; i < n; ++i) {
                double_tile* to = row(p * n + i);
                to[d_width - 1] = double_tile{};
                unsigned column = 0;
                for (int q = 0; q < d_taps; ++q)
                    for (int j = 0; j < n; ++j, ++column) {
                        const complex lag = p >= q ? d_lags[((p - q) * n + i) * n + j]
                                                   : std::conj(d_lags[((q - p) * n + j) * n + i]);
                        const double loading = p == q && i == j ? ridge : 0;
                        set(to[column / double_lanes], column % double_lanes, gain * lag + loading);
                    }
            }
    }

    //! Gauss-Jordan elimination in place. No pivot of the true matrix is under the ridge.
    void invert(double ridge)
    {
        const int width = d_width;
        for (int pivot = 0; pivot < d_size; ++pivot) {
            double_tile *top = row(pivot), &holder = top[pivot / double_lanes];
            const doubles unit = d_unit_rows[pivot % double_lanes].re;
            const double scale = 1 / std::max(entry(pivot, pivot).real(), ridge);
            holder = holder * (1.0 - unit);
            for (int m = 0; m < width; ++m)
                top[m] = top[m] * (doubles{} + scale);
            // With 1 + scale here, the other rows' entries in this column become those of the inverse.
            holder.re += unit * (1 + scale);
            for (int i = 0; i < d_size; ++i) {
                if (i == pivot)
                    continue;
                const complex value = entry(i, pivot);
                const double_tile factor{ -value.real() - doubles{}, -value.imag() - doubles{} };
                double_tile* to = row(i);
                for (int m = 0; m < width; ++m)
                    add_product(to[m], factor, top[m]);
            }
            holder.re -= unit;
        }
    }

    std::vector<double_tile> d_inverse; //!< each row is d_width tiles
    std::vector<double_tile> d_unit_rows;
    double d_relative = 0;
};

} // namespace gr::ftn_isac::FTN_ISAC_TARGET
