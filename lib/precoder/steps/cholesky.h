// SPDX-License-Identifier: GPL-3.0-or-later
// A A^H + ridge I = L L^H for half a tile of bins, and what follows from L.
#pragma once

#include "simd/vectors.h"

namespace gr::ftn_isac::FTN_ISAC_TARGET {

class cholesky
{
public:
    //! A is height x width.
    cholesky(int height, int width)
        : d_k(height),
          d_n(width),
          d_a(height * width),
          d_outer(height * height),
          d_lower(height * height),
          d_root(height * height)
    {
    }

    //! Take A from one half of these tiles.
    void load(const tile* a, int half)
    {
        const int k = d_k, n = d_n;
        for (int i = 0; i < k * n; ++i)
            d_a[i] = { to_doubles(a[i].re, half), to_doubles(a[i].im, half) };
        for (int i = 0; i < k; ++i)
            for (int j = 0; j <= i; ++j)
                d_outer[i * k + j] = inner(&d_a[j * n], &d_a[i * n], n);
    }

    //! Returns the determinant. The diagonal of L is kept as its reciprocal.
    doubles factor(double ridge)
    {
        const int k = d_k;
        doubles determinant = doubles{} + 1.0;
        for (int j = 0; j < k; ++j) {
            const double_tile* top = &d_lower[j * k];
            const doubles pivot = d_outer[j * k + j].re + ridge - inner(top, top, j).re;
            determinant *= pivot;
            const doubles scale = 1.0 / square_root(pivot);
            d_lower[j * k + j].re = scale;
            for (int i = j + 1; i < k; ++i) {
                const double_tile known = inner(top, &d_lower[i * k], j), &all = d_outer[i * k + j];
                d_lower[i * k + j] = double_tile{ all.re - known.re, all.im - known.im } * scale;
            }
        }
        return determinant;
    }

    //! Write (L L^H)^-1 A to one half of these tiles. This uses up A.
    void solve(tile* out, int half)
    {
        const int k = d_k, n = d_n;
        double_tile* x = d_a.data();
        for (int i = 0; i < k; ++i)
            for (int column = 0; column < n; ++column) {
                double_tile sum = -x[i * n + column];
                for (int j = 0; j < i; ++j)
                    add_product(sum, d_lower[i * k + j], x[j * n + column]);
                x[i * n + column] = sum * -d_lower[i * k + i].re;
            }
        for (int i = k - 1; i >= 0; --i)
            for (int column = 0; column < n; ++column) {
                double_tile sum = -x[i * n + column];
                for (int j = i + 1; j < k; ++j)
                    add_conj_product(sum, d_lower[j * k + i], x[j * n + column]);
                x[i * n + column] = sum = sum * -d_lower[i * k + i].re;
                set_half(sum.re, out[i * n + column].re, half);
                set_half(sum.im, out[i * n + column].im, half);
            }
    }

    //! Write (L L^H)^-1 to one half of a hermitian_matrix's tiles.
    void invert(real_tile* out, int half)
    {
        const int k = d_k;
        for (int j = 0; j < k; ++j) {
            double_tile* column = &d_root[j * k]; // of L^-1
            column[j] = { d_lower[j * k + j].re, doubles{} };
            for (int i = j + 1; i < k; ++i) {
                double_tile sum{};
                for (int m = j; m < i; ++m)
                    add_product(sum, d_lower[i * k + m], column[m]);
                column[i] = sum * -d_lower[i * k + i].re;
            }
            for (int i = 0; i <= j; ++i) {
                const double_tile entry = inner(&d_root[i * k + j], column + j, k - j);
                set_half(entry.im, out[j * k + i].v, half);
                set_half(entry.re, out[i * k + j].v, half);
            }
        }
    }

private:
    //! a^H b
    static double_tile inner(const double_tile* a, const double_tile* b, int count)
    {
        double_tile by_re{}, by_im{};
        for (int i = 0; i < count; ++i) {
            by_re = { by_re.re + a[i].re * b[i].re, by_re.im + a[i].re * b[i].im };
            by_im = { by_im.re + a[i].im * b[i].im, by_im.im - a[i].im * b[i].re };
        }
        return { by_re.re + by_im.re, by_re.im + by_im.im };
    }

    static doubles square_root(doubles v)
    {
        double parts[double_lanes];
        std::memcpy(parts, &v, sizeof v);
#pragma omp simd simdlen(double_lanes)
        for (int lane = 0; lane < double_lanes; ++lane)
            parts[lane] = __builtin_sqrt(parts[lane]);
        std::memcpy(&v, parts, sizeof v);
        return v;
    }

    int d_k, d_n;
    std::vector<double_tile> d_a, d_outer, d_lower, d_root;
};

} // namespace gr::ftn_isac::FTN_ISAC_TARGET
