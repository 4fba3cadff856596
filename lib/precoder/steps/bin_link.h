// SPDX-License-Identifier: GPL-3.0-or-later
// The linear maps between a block z (in bins), its symbols and the users' decision samples.
// Each makes one pass over the bins, since the passes and not their arithmetic take the time.
#pragma once

#include "bin_channel.h"

namespace gr::ftn_isac::FTN_ISAC_TARGET {

//! Copies share the channel.
class bin_link
{
public:
    explicit bin_link(const solver_setup& s)
        : d_channel(new bin_channel(s)),
          d_k(s.users),
          d_n(s.antennas),
          d_count(tiles_for(s.block_len)),
          d_on_bins(s.bins.decide_on_bins),
          d_norm(d_on_bins ? 1 : 1 / std::sqrt(static_cast<float>(s.block_len))),
          d_fft(s.block_len),
          d_bins(s.users, s.block_len),
          d_antenna_bins(s.antennas, s.block_len),
          d_unweight(d_count)
    {
        for (int bin = 0; bin < s.block_len; ++bin)
            set_lane(d_unweight[bin / lanes].v,
                     bin % lanes,
                     static_cast<float>(1 / std::sqrt(s.block_len * s.bins.spectrum[bin])));
    }

    bool has_channel() const { return d_channel->is_set(); }
    double mean_gain() const { return d_channel->mean_gain(); }
    std::vector<double> set_channel(const complex* taps, int count, int threads)
    {
        std::vector<double> gains = d_channel->set(taps, count, threads);
        // Else every thread's first block would wait for it.
        d_channel->projection_for(constants::descent_penalty);
        return gains;
    }
    //! Choose the projection that the next steps use.
    void prepare(double penalty) { d_onto = &d_channel->projection_for(penalty); }

    //! Add to z the least block that the users hear as `residual`; give its A z and its symbols.
    void complete(const rows& residual, tiles& z, rows& y, rows& symbols)
    {
        to_bins(residual);
        with_sizes([&](auto n, auto k) {
            const bin_rows bins = user_bins(), antenna_bins{ d_antenna_bins[0], bins.stride, 1 };
            for (int t = 0; t < d_count; ++t) {
                tile rx[room<decltype(k)>], block[room<decltype(n)>];
                bins.get(rx, t, k);
                copy(&z[t * n], block, n);
                add_conj_transposed(d_channel->inverse.at(t), rx, block, k, n);
                copy(block, &z[t * n], n);
                multiply(d_channel->a.at(t), block, rx, k, n);
                bins.put(rx, t, k);
                for (int i = 0; i < n; ++i)
                    interleave(block[i] * d_unweight[t].v, antenna_bins.at(i, t));
            }
        });
        from_bins(y);
        d_fft.inverse(d_antenna_bins, symbols, d_n);
    }

    //! z = A^H y
    void adjoint(const rows& y, tiles& z)
    {
        to_bins(y);
        with_sizes([&](auto n, auto k) {
            const bin_rows bins = user_bins();
            for (int t = 0; t < d_count; ++t) {
                tile rx[room<decltype(k)>], block[room<decltype(n)>];
                bins.get(rx, t, k);
                for (int i = 0; i < n; ++i)
                    block[i] = tile{};
                add_conj_transposed(d_channel->a.at(t), rx, block, k, n);
                copy(block, &z[t * n], n);
            }
        });
    }

    //! Take this share of what the users would hear out of z.
    void remove_heard(tiles& z, float share) const
    {
        with_sizes([&](auto n, auto k) {
            for (int t = 0; t < d_count; ++t) {
                tile rx[room<decltype(k)>], block[room<decltype(n)>];
                copy(&z[t * n], block, n);
                multiply(d_channel->a.at(t), block, rx, k, n);
                for (int user = 0; user < k; ++user)
                    rx[user] = rx[user] * -share;
                add_conj_transposed(d_channel->inverse.at(t), rx, block, k, n);
                copy(block, &z[t * n], n);
            }
        });
    }

    //! Find the pair (z, y = A z) nearest to (v, w). v(index, antenna) gives a tile of v, and
    //! take(index, antenna, tile) takes that tile of z.
    template <class Source, class Sink>
    void project(const Source v, const rows& w, const Sink take, rows& y)
    {
        to_bins(w);
        with_sizes([&](auto n, auto k) {
            const bin_rows bins = user_bins();
            const float ridge = d_onto->ridge;
            for (int t = 0; t < d_count; ++t) {
                tile wanted[room<decltype(k)>], residual[room<decltype(k)>];
                tile dual[room<decltype(k)>], block[room<decltype(n)>];
                const tile* a = d_channel->a.at(t);
                bins.get(wanted, t, k);
                for (int i = 0; i < n; ++i)
                    block[i] = v(t * n + i, i);
                multiply(a, block, residual, k, n);
                for (int user = 0; user < k; ++user)
                    residual[user] = wanted[user] - residual[user];
                solve(t, residual, dual, k);
                add_conj_transposed(a, dual, block, k, n);
                for (int i = 0; i < n; ++i)
                    take(t * n + i, i, block[i]);
                for (int user = 0; user < k; ++user)
                    wanted[user] = wanted[user] - dual[user] * ridge;
                bins.put(wanted, t, k);
            }
        });
        from_bins(y);
    }

    //! The y of `project` for v = 0, which does not need A.
    void project_samples(const rows& w, rows& y)
    {
        to_bins(w);
        with_sizes([&](auto, auto k) {
            const bin_rows bins = user_bins();
            const float ridge = d_onto->ridge;
            for (int t = 0; t < d_count; ++t) {
                tile wanted[room<decltype(k)>], dual[room<decltype(k)>];
                bins.get(wanted, t, k);
                solve(t, wanted, dual, k);
                for (int user = 0; user < k; ++user)
                    wanted[user] = wanted[user] - dual[user] * ridge;
                bins.put(wanted, t, k);
            }
        });
        from_bins(y);
    }

private:
    //! Rows as the FFT has them, read and written as tiles of the unitary DFT.
    struct bin_rows {
        float* first;
        std::ptrdiff_t stride;
        float norm;

        float* at(int row, int t) const { return first + row * stride + 2 * lanes * t; }
        template <class Size>
        void get(tile* out, int t, Size count) const
        {
            for (int row = 0; row < count; ++row)
                out[row] = split(at(row, t)) * norm;
        }
        template <class Size>
        void put(const tile* in, int t, Size count) const
        {
            for (int row = 0; row < count; ++row)
                interleave(in[row] * norm, at(row, t));
        }
    };

    bin_rows user_bins() { return { d_bins[0], d_bins.size() / d_k, d_norm }; }

    //! Call pass(antennas, users), unrolled for the usual links.
    template <class Pass>
    void with_sizes(const Pass& pass) const
    {
        if (d_n == 4 && d_k == 3)
            pass(fixed<4>{}, fixed<3>{});
        else if (d_n == 2 && d_k == 2)
            pass(fixed<2>{}, fixed<2>{});
        else
            pass(d_n, d_k);
    }

    template <class Size>
    static void copy(const tile* from, tile* to, Size count)
    {
        for (int i = 0; i < count; ++i)
            to[i] = { from[i].re, from[i].im };
    }

    //! out = (A A^H + ridge I)^-1 in
    template <class Size>
    void solve(int t, const tile* in, tile* out, Size k) const
    {
        const real_tile* inverse = d_onto->inverse.at(t);
        multiply_hermitian([&](int i, int j) { return inverse[i * k + j].v; }, in, out, k);
    }

    void to_bins(const rows& y)
    {
        if (d_on_bins)
            d_bins = y;
        else
            d_fft.forward(y, d_bins, d_k);
    }
    void from_bins(rows& y)
    {
        if (d_on_bins)
            y = d_bins;
        else
            d_fft.inverse(d_bins, y, d_k);
    }

    std::shared_ptr<bin_channel> d_channel;
    const projection* d_onto = nullptr;
    int d_k, d_n, d_count;
    bool d_on_bins;
    float d_norm;
    fft d_fft;
    rows d_bins, d_antenna_bins;
    std::vector<real_tile> d_unweight;
};

} // namespace gr::ftn_isac::FTN_ISAC_TARGET
