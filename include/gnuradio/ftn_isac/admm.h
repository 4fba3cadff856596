// SPDX-License-Identifier: GPL-3.0-or-later
// The ADMM steps for a circulant link, in float32. precoding/admm_steps.py is the reference,
// and documents each method.
#pragma once

#include <complex>
#include <memory>
#include <utility>

namespace gr::ftn_isac {

using complex = std::complex<double>;

enum class region_kind { box, half, wedge };
enum class instruction_set { baseline, avx2 };

//! The widest instruction set that both this build and this processor have.
instruction_set best_instruction_set();

//! Arrays are row-major and are copied by the constructor.
struct admm_setup {
    int users, antennas, block_len, radar_taps;
    const complex* bins;       //!< (users, antennas, block_len)
    const double* spectrum;    //!< (block_len): the folded pulse spectrum
    const double* deviation;   //!< (block_len): of each decision sample's noise
    const double* correlation; //!< the pulse's, from lag -reach to reach
    int reach;
    const complex* noise; //!< (antennas, noise_len)
    int noise_len;
    bool per_antenna, decide_on_bins;
    double shrink_relaxation, spread_penalty, spread_relaxation;
    double leak, inverse_floor, mean_floor, pinned_tolerance;
    instruction_set isa;
};

//! One object serves one thread at a time. Calls out of order throw std::logic_error.
class admm
{
public:
    explicit admm(const admm_setup& setup);
    ~admm();

    //! apex: (users, block_len); weights: (users); pinned: (users, 2 * block_len) or null.
    double load(const complex* apex, const double* weights, const bool* pinned, region_kind kind);
    std::pair<double, double> shrink(int steps, double penalty);
    void start(double budget, double ridge, int offset, double stride);
    double spread(int steps, double stride);
    //! precoded: (antennas, block_len); lags: (radar_taps, antennas, antennas); reach: (users).
    void result(bool spread, complex* precoded, complex* lags, double* reach);

private:
    class impl;
    std::unique_ptr<impl> d_impl;
};

} // namespace gr::ftn_isac
