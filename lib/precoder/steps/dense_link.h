// SPDX-License-Identifier: GPL-3.0-or-later
// The linear maps of a short block, as dense matrices that the caller has factored.
#pragma once

#include "simd/vectors.h"

#include <gnuradio/ftn_isac/solver.h>
#include <stdexcept>

namespace gr::ftn_isac::FTN_ISAC_TARGET {

//! A map from `from` rows of a block to `to` rows, stored as one column of tiles for each input.
class dense_matrix
{
public:
    dense_matrix(int to, int from, int length) : d_to(to), d_from(from), d_length(length) {}

    //! Take a row-major matrix of (to * length, from * length), or the adjoint of one.
    void assign(const complex* given, bool adjoint = false)
    {
        const std::size_t height = d_to * d_length, width = d_from * d_length;
        const std::size_t column = d_to * tiles_for(d_length);
        d_entries.assign(width * column, tile{});
        for (std::size_t out = 0; out < height; ++out) {
            const int at = out % d_length;
            const std::size_t place = at / lanes * d_to + out / d_length;
            for (std::size_t in = 0; in < width; ++in) {
                const complex value =
                    adjoint ? std::conj(given[in * height + out]) : given[out * width + in];
                tile& entry = d_entries[in * column + place];
                set_lane(entry.re, at % lanes, static_cast<float>(value.real()));
                set_lane(entry.im, at % lanes, static_cast<float>(value.imag()));
            }
        }
    }

    //! out += gain * M in
    void add(const tiles& in, float gain, tiles& out) const
    {
        const tile* entry = d_entries.data();
        tile *sums = out.data(), *end = sums + out.size();
        for (int row = 0; row < d_from; ++row)
            for (int at = 0; at < d_length; ++at) {
                const tile& given = in[at / lanes * d_from + row];
                const tile factor{ floats{} + gain * given.re[at % lanes],
                                   floats{} + gain * given.im[at % lanes] };
                for (tile* sum = sums; sum != end; ++sum)
                    add_product(*sum, *entry++, factor);
            }
    }

private:
    int d_to, d_from, d_length;
    tiles d_entries;
};

//! The methods are those of bin_link, but a block's "symbols" are z itself.
class dense_link
{
public:
    explicit dense_link(const solver_setup& s)
        : d_k(s.users),
          d_n(s.antennas),
          d_count(tiles_for(s.block_len)),
          d_mean_gain(s.dense.mean_gain),
          d_a(d_k, d_n, s.block_len),
          d_adjoint(d_n, d_k, s.block_len),
          d_inverse(d_adjoint),
          d_factor(s.dense.projection),
          d_heard(d_k * d_count),
          d_block(d_n * d_count)
    {
        d_a.assign(s.dense.matrix);
        d_adjoint.assign(s.dense.matrix, true);
        d_inverse.assign(s.dense.inverse);
        prepare(constants::descent_penalty);
    }

    bool has_channel() const { return true; }
    double mean_gain() const { return d_mean_gain; }
    std::vector<double> set_channel(const complex*, int, int)
    {
        throw std::logic_error("a dense link is made with its channel");
    }
    void prepare(double penalty)
    {
        for (d_onto = 0; d_onto < d_projections.size(); ++d_onto)
            if (d_projections[d_onto].penalty == penalty)
                return;
        dense_matrix made(d_inverse); // It has the same shape.
        made.assign(d_factor(penalty).data());
        d_projections.push_back({ penalty, std::move(made) });
    }

    void complete(const rows& residual, tiles& z, rows& y, rows& symbols)
    {
        d_inverse.add(fetch(residual), 1, z);
        store(hear(z), d_k, y);
        store(z, d_n, symbols);
    }
    void adjoint(const rows& y, tiles& z)
    {
        std::fill(z.begin(), z.end(), tile{});
        d_adjoint.add(fetch(y), 1, z);
    }
    void remove_heard(tiles& z, float share) { d_inverse.add(hear(z), -share, z); }

    template <class Source, class Sink>
    void project(const Source v, const rows& w, const Sink take, rows& y)
    {
        for (int at = 0; at < d_n * d_count; ++at)
            d_block[at] = v(at, at % d_n);
        fetch(w);
        d_a.add(d_block, -1, d_heard);
        d_projections[d_onto].matrix.add(d_heard, 1, d_block);
        store(hear(d_block), d_k, y);
        for (int at = 0; at < d_n * d_count; ++at)
            take(at, at % d_n, d_block[at]);
    }
    void project_samples(const rows& w, rows& y)
    {
        project([](int, int) { return tile{}; }, w, [](int, int, const tile&) {}, y);
    }

private:
    struct known_projection {
        double penalty;
        dense_matrix matrix;
    };

    const tiles& hear(const tiles& z)
    {
        std::fill(d_heard.begin(), d_heard.end(), tile{});
        d_a.add(z, 1, d_heard);
        return d_heard;
    }
    const tiles& fetch(const rows& y)
    {
        for (int t = 0; t < d_count; ++t)
            for (int user = 0; user < d_k; ++user)
                d_heard[t * d_k + user] = split(y[user] + 2 * lanes * t);
        return d_heard;
    }
    void store(const tiles& from, int count, rows& to) const
    {
        for (int t = 0; t < d_count; ++t)
            for (int row = 0; row < count; ++row)
                interleave(from[t * count + row], to[row] + 2 * lanes * t);
    }

    int d_k, d_n, d_count;
    double d_mean_gain;
    dense_matrix d_a, d_adjoint, d_inverse;
    decltype(dense_model::projection) d_factor;
    std::vector<known_projection> d_projections;
    std::size_t d_onto = 0; //!< the one that `prepare` chose
    tiles d_heard, d_block;
};

} // namespace gr::ftn_isac::FTN_ISAC_TARGET
