// SPDX-License-Identifier: GPL-3.0-or-later
// Hermitian block-Toeplitz systems, by the multichannel Levinson recursion (Whittle, 1963).
// Several systems of one size are solved at once, each in its own lane.
#pragma once

#include "simd/vectors.h"

namespace gr::ftn_isac::radar {

constexpr int systems = 4;
using reals = vec<double, systems>;

//! One complex number of each system.
using entry = complex_vec<reals>;

inline complex in_lane(const entry& all, int lane) { return { all.re[lane], all.im[lane] }; }

inline void put(entry& all, int lane, complex value)
{
    set_lane(all.re, lane, value.real());
    set_lane(all.im, lane, value.imag());
}

//! A matrix, or the part of one that begins at some row and column.
struct view {
    entry* first;
    std::ptrdiff_t stride;

    entry& operator()(int row, int column) const { return first[row * stride + column]; }
    view from(int row, int column) const { return { &(*this)(row, column), stride }; }
};

//! Owns a matrix of zeros.
class matrix : public view
{
public:
    matrix(int rows, int columns) : d_entries(static_cast<std::size_t>(rows) * columns)
    {
        first = d_entries.data();
        stride = columns;
    }
    matrix(const matrix&) = delete;

private:
    std::vector<entry> d_entries;
};

//! c -= a b, for a corner of c that is small enough to stay in registers.
template <int rows, int columns>
void subtract_corner(view c, view a, view b, int terms)
{
    reals re[rows * columns], im[rows * columns];
#pragma GCC unroll 4
    for (int n = 0; n < rows * columns; ++n)
        re[n] = c(n / columns, n % columns).re, im[n] = c(n / columns, n % columns).im;
    for (int k = 0; k < terms; ++k)
#pragma GCC unroll 4
        for (int n = 0; n < rows * columns; ++n) {
            const entry &x = a(n / columns, k), &y = b(k, n % columns);
            re[n] = re[n] - x.re * y.re + x.im * y.im;
            im[n] = im[n] - x.re * y.im - x.im * y.re;
        }
#pragma GCC unroll 4
    for (int n = 0; n < rows * columns; ++n)
        c(n / columns, n % columns) = { re[n], im[n] };
}

template <int rows>
void subtract_rows(view c, view a, view b, int terms, int columns)
{
    int j = 0;
    for (; j + 2 <= columns; j += 2)
        subtract_corner<rows, 2>(c.from(0, j), a, b.from(0, j), terms);
    if (j < columns)
        subtract_corner<rows, 1>(c.from(0, j), a, b.from(0, j), terms);
}

//! c -= a b, where a is rows by terms and b is terms by columns.
inline void subtract_product(view c, view a, view b, int rows, int terms, int columns)
{
    constexpr int run = 16; // So many rows of b stay in the first cache.
    for (int k = 0; k < terms; k += run) {
        const int count = std::min(run, terms - k);
        int i = 0;
        for (; i + 2 <= rows; i += 2)
            subtract_rows<2>(c.from(i, 0), a.from(i, k), b.from(k, 0), count, columns);
        if (i < rows)
            subtract_rows<1>(c.from(i, 0), a.from(i, k), b.from(k, 0), count, columns);
    }
}

//! to = sign * from
inline void assign(view to, view from, int rows, int columns, double sign = 1)
{
    for (int i = 0; i < rows; ++i)
        for (int j = 0; j < columns; ++j)
            to(i, j) = { sign * from(i, j).re, sign * from(i, j).im };
}

//! Solves sum over j of R[i - j] x[j] = y[i], for `order` blocks of p rows, and q columns.
//!
//! With T the matrix of the first m blocks, the forward predictor F begins with I and has
//! T F = [Ef; 0], and the backward one B ends with I and has T B = [0; Eb]. One block more leaves
//! the mismatch D = sum of R[m - j] F[j], and then
//!
//!     F <- [F; 0] - [0; B] Eb^-1 D,      Ef <- Ef - D^H Eb^-1 D,
//!     B <- [0; B] - [F; 0] Ef^-1 D^H,    Eb <- Eb - D Ef^-1 D^H,
//!     x <- [x; 0] + B Eb^-1 (y[m] - sum of R[m - j] x[j]).
//!
//! That takes order^2 p^2 (1.5 p + q) multiplications, where Cholesky takes (order p)^3 / 6.
class levinson
{
public:
    levinson(int order_, int p_, int q_)
        : order(order_), p(p_), q(q_), d_lags(p, order * p), d_x(order * p, q)
    {
    }

    //! R[lag], to be filled. The lags lie in reverse, so that each row of T is a run of them.
    view lag(int lag) const { return d_lags.from(0, (order - 1 - lag) * p); }
    //! y[block] before solve(), and x[block] after.
    view block(int block) const { return d_x.from(block * p, 0); }

    void solve()
    {
        const matrix forward(order * p, p), backward(order * p, p), earlier(order * p, p);
        const matrix forward_error(p, p), backward_error(p, p), pivots(p, p), step(p, q);
        const matrix mismatch(p, p), adjoint(p, p), forward_gain(p, p), backward_gain(p, p);
        const matrix zeros(p, std::max(p, q));
        for (int i = 0; i < p; ++i)
            forward(i, i).re = backward((order - 1) * p + i, i).re = reals{} + 1;
        assign(forward_error, lag(0), p, p);
        assign(backward_error, lag(0), p, p);
        for (int m = 0; m < order; ++m) {
            // B grows upwards from the end of its rows, so [0; B] needs no shift.
            const view back = backward.from((order - 1 - m) * p, 0);
            if (m > 0) {
                assign(mismatch, zeros, p, p);
                subtract_product(mismatch, lag(m), forward, p, m * p, p);
                assign(mismatch, mismatch, p, p, -1);
                for (int i = 0; i < p; ++i)
                    for (int j = 0; j < p; ++j)
                        adjoint(i, j) = { mismatch(j, i).re, -mismatch(j, i).im };
                divide(forward_gain, backward_error, mismatch, p, pivots);
                divide(backward_gain, forward_error, adjoint, p, pivots);
                assign(earlier, forward, m * p, p);
                subtract_product(forward.from(p, 0), back.from(p, 0), forward_gain, m * p, p, p);
                subtract_product(back, earlier, backward_gain, m * p, p, p);
                subtract_product(forward_error, adjoint, forward_gain, p, p, p);
                subtract_product(backward_error, mismatch, backward_gain, p, p, p);
            }
            subtract_product(block(m), lag(m), d_x, p, m * p, q);
            divide(step, backward_error, block(m), q, pivots);
            assign(step, step, p, q, -1);
            assign(block(m), zeros, p, q);
            subtract_product(d_x, back, step, (m + 1) * p, p, q);
        }
    }

    const int order, p, q;

private:
    //! out = a^-1 b, by Gauss-Jordan elimination: a is positive definite and needs no pivoting.
    void divide(view out, view a, view b, int columns, view scratch) const
    {
        assign(scratch, a, p, p);
        assign(out, b, p, columns);
        for (int k = 0; k < p; ++k) {
            const reals scale = 1 / scratch(k, k).re;
            for (int j = 0; j < columns; ++j)
                out(k, j) = { out(k, j).re * scale, out(k, j).im * scale };
            for (int j = k + 1; j < p; ++j)
                scratch(k, j) = { scratch(k, j).re * scale, scratch(k, j).im * scale };
            for (int i = 0; i < p; ++i) {
                if (i == k)
                    continue;
                const view factor = scratch.from(i, k);
                subtract_rows<1>(out.from(i, 0), factor, out.from(k, 0), 1, columns);
                subtract_rows<1>(scratch.from(i, k + 1), factor, scratch.from(k, k + 1), 1, p - k - 1);
            }
        }
    }

    matrix d_lags, d_x;
};

} // namespace gr::ftn_isac::radar
