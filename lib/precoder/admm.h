// SPDX-License-Identifier: GPL-3.0-or-later
// ADMM's steps, which solver.cc takes. precoding/admm/steps.py is the reference, and documents each method.
#pragma once

#include <gnuradio/ftn_isac/solver.h>

namespace gr::ftn_isac {

//! A block in the units of the steps. Its fields are those of `solution`.
struct found_block {
    std::vector<const sample*> precoded; //!< valid until the next `load`
    std::vector<complex> lags;
    std::vector<double> energies, margin_ratios;
    double peak;
    std::vector<double> fitted_scales = {}, interference = {};
};

//! One object serves one thread at a time. Calls out of order throw std::logic_error.
class admm
{
public:
    static std::unique_ptr<admm> make(const solver_setup& setup);
    virtual ~admm() = default;

    //! Steps for another thread. They share the channel, also after the next `set_channel`.
    virtual std::unique_ptr<admm> clone() const = 0;
    //! See solver::set_channel. Returns each user's rms gain, by which its rows of A were divided.
    virtual std::vector<double> set_channel(const complex* taps, int count, int threads) = 0;
    virtual void set_focus(const radar_focus& focus) = 0;

    virtual double load(const block_regions& regions, const double* weights) = 0;
    virtual std::pair<double, double> minimise_energy(int steps, double penalty) = 0;
    virtual double regularise(int steps, const std::vector<double>& loadings) = 0;
    virtual double accept_regularised() = 0;
    virtual double enforce_peak_limit() = 0;
    virtual double reduce_peaks(int steps, double level, double clip, bool restart) = 0;
    virtual void start_descent(double budget, double ridge, int offset, double step_size) = 0;
    virtual double descend(int steps, double step_size, double clip) = 0;
    virtual double search_error() const = 0;
    virtual found_block result(bool descended) = 0;
    virtual found_block soft_result(bool descended, double white_share, int offset) = 0;
    //! tr((X^H X + ridge I)^-1) for the Gram matrix with these lags.
    virtual double cost(const std::vector<complex>& lags, double ridge) = 0;
};

} // namespace gr::ftn_isac
