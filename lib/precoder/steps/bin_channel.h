// SPDX-License-Identifier: GPL-3.0-or-later
// One users x antennas matrix for each bin, and its inverses. precoding/downlink.py is the
// reference. They are factored in double, since A A^H squares the condition number.
#pragma once

#include "bin_matrix.h"
#include "cholesky.h"
#include "thread_pool.h"

#include <gnuradio/ftn_isac/solver.h>
#include <gnuradio/ftn_isac/fft.h>

namespace gr::ftn_isac::FTN_ISAC_TARGET {

//! (A A^H + ridge I)^-1, for the ridge that a penalty stands for.
struct projection {
    hermitian_matrix inverse;
    float ridge = 0;
    double penalty = 0; //!< 0 if it is of an earlier channel
};

//! The threads of a frame share one. Only `set` needs it to itself.
class bin_channel
{
public:
    bin_matrix a;       //!< A
    bin_matrix inverse; //!< (A A^H + floor I)^-1 A, whose adjoint inverts A

    explicit bin_channel(const solver_setup& s)
        : a(s.users * s.antennas, tiles_for(s.block_len)),
          inverse(s.users * s.antennas, tiles_for(s.block_len)),
          d_k(s.users),
          d_n(s.antennas),
          d_length(s.block_len),
          d_sps(s.bins.sps),
          d_count(tiles_for(s.block_len)),
          d_fft(s.block_len * s.bins.sps),
          d_path(s.bins.sps, s.block_len)
    {
        const auto* path = reinterpret_cast<const double*>(s.bins.pulse_path);
        for (int alias = 0; alias < d_sps; ++alias)
            std::copy_n(path + 2 * alias * d_length, 2 * d_length, d_path[alias]);
    }

    bool is_set() const { return d_mean > 0; }
    double mean_gain() const { return d_mean; }

    //! See admm::set_channel.
    std::vector<double> set(const complex* taps, int count, int threads)
    {
        for (const auto& stale : d_projections)
            stale->penalty = 0;
        std::vector<double> gains(d_k), norms(d_k);
        parallel_for(d_k, threads, [&](int user, int) {
            const complex* own = taps + std::size_t(user) * d_n * count;
            const double largest = largest_part(own, d_n * count);
            norms[user] = transform(user, own, count, largest > 0 ? largest : 1);
            gains[user] = norms[user] * largest;
        });
        // The pieces are the same for any number of threads, and so is the order of their sum.
        std::vector<double> logs((d_count + piece - 1) / piece);
        parallel_for(static_cast<int>(logs.size()), threads, [&](int index, int) {
            logs[index] = factor(index * piece, std::min(d_count, (index + 1) * piece), norms);
        });
        d_mean = std::exp(std::accumulate(logs.begin(), logs.end(), 0.0) / d_length / d_k);
        return gains;
    }

    //! The projection for this penalty. The first thread to need it factors it.
    const projection& projection_for(double penalty)
    {
        const std::lock_guard<std::mutex> lock(d_mutex);
        projection* unused = nullptr;
        for (const auto& known : d_projections) {
            if (known->penalty == penalty)
                return *known;
            unused = known->penalty == 0 ? known.get() : unused;
        }
        if (!unused)
            unused = d_projections.emplace_back(new projection{ { d_k * d_k, d_count } }).get();
        prepare(*unused, penalty);
        return *unused;
    }

private:
    static constexpr int piece = 128 / lanes; //!< tiles that a thread factors at a time

    static double largest_part(const complex* taps, int count)
    {
        double largest = 0;
        for (int i = 0; i < count; ++i)
            largest = std::max({ largest, std::abs(taps[i].real()), std::abs(taps[i].imag()) });
        return largest;
    }

    //! Fill one user's rows of A from its taps, in a unit that suits float32. Returns their rms.
    double transform(int user, const complex* taps, int count, double unit)
    {
        const int size = d_length * d_sps;
        rows padded(1, size), aliases(1, size + lanes);
        auto* wrapped = reinterpret_cast<sample*>(padded[0]);
        double energy = 0;
        for (int i = 0; i < d_n; ++i) {
            std::fill_n(wrapped, std::min(count, size), 0);
            for (int tap = 0; tap < count; ++tap)
                wrapped[tap % size] += sample(taps[std::size_t(i) * count + tap] / unit);
            d_fft.forward(padded, aliases, 1);
            for (int t = 0; t < d_count; ++t) {
                tile sum{};
                for (int alias = 0; alias < d_sps; ++alias)
                    add_product(sum,
                                split(aliases[0] + 2 * (alias * d_length + t * lanes)),
                                split(d_path[alias] + 2 * t * lanes));
                a.at(t)[user * d_n + i] = sum;
                energy += total(sum.re * sum.re + sum.im * sum.im);
            }
        }
        return std::sqrt(energy / d_length);
    }

    //! Scale these tiles of A to unit gain and invert them. Returns the sum over their bins of
    //! log det(A A^H + floor I).
    double factor(int first, int last, const std::vector<double>& norms)
    {
        cholesky system(d_k, d_n);
        double log_sum = 0;
        for (int t = first; t < last; ++t) {
            for (int user = 0; user < d_k; ++user) {
                const auto gain = static_cast<float>(norms[user] > 0 ? 1 / norms[user] : 0);
                for (int i = user * d_n; i < (user + 1) * d_n; ++i)
                    a.at(t)[i] = a.at(t)[i] * gain;
            }
            for (int half = 0; half < 2; ++half) {
                system.load(a.at(t), half);
                const doubles determinant = system.factor(constants::mean_floor);
                const int used = std::min(double_lanes, d_length - t * lanes - half * double_lanes);
                for (int lane = 0; lane < used; ++lane)
                    log_sum += std::log(determinant[lane]);
                system.factor(constants::inverse_floor);
                system.solve(inverse.at(t), half);
            }
        }
        return log_sum;
    }

    void prepare(projection& out, double penalty) const
    {
        cholesky system(d_k, d_n);
        out.ridge = static_cast<float>(d_mean / penalty);
        for (int t = 0; t < d_count; ++t)
            for (int half = 0; half < 2; ++half) {
                system.load(a.at(t), half);
                system.factor(out.ridge);
                system.invert(out.inverse.at(t), half);
            }
        out.penalty = penalty;
    }

    int d_k, d_n, d_length, d_sps, d_count;
    double d_mean = 0; //!< the geometric mean of the eigenvalues of A A^H
    fft d_fft;
    rows d_path;
    std::mutex d_mutex;
    std::vector<std::unique_ptr<projection>> d_projections;
};

} // namespace gr::ftn_isac::FTN_ISAC_TARGET
