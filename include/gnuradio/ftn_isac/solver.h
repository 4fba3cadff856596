// SPDX-License-Identifier: GPL-3.0-or-later
// The precoder's fast solver, ADMM in float32. precoding/admm/ is the reference, and has the equations.
#pragma once

#include <gnuradio/ftn_isac/arrays.h>
#include <gnuradio/ftn_isac/instruction_set.h>
#include <functional>
#include <memory>
#include <optional>
#include <utility>
#include <vector>

namespace gr::ftn_isac {

enum class region_kind { box, half, wedge };

//! Where a block's decision samples must fall. See precoding/regions.py.
struct block_regions {
    const complex* apex;      //!< (users, block_len)
    const bool* pinned;       //!< (users, 2 * block_len), or null if nothing is
    const region_kind* kinds; //!< (users)
};

//! Directions that the radar favours. See precoding/focus.py.
struct radar_focus {
    std::vector<complex> directions; //!< (targets, antennas), of unit norm; empty for none
    double share = 0;
};

//! A link in DFT bins, less its channel. See BinDownlink in precoding/downlink.py.
struct bin_model {
    int sps;
    const complex* pulse_path; //!< (sps, block_len): what a bin's aliases pass besides the channel
    const double* spectrum;    //!< (block_len): the folded pulse spectrum
    const double* correlation; //!< the pulse's, from lag -max_lag to max_lag
    int max_lag;
    bool decide_on_bins;
};

//! Any other link, with its channel. See DenseDownlink in precoding/downlink.py.
struct dense_model {
    const complex* matrix;  //!< A: (users * block_len, antennas * block_len)
    const complex* inverse; //!< of A
    //! Gives A^H (A A^H + I / rho)^-1 for a penalty. It is called once for each that a block needs.
    std::function<std::vector<complex>(double)> projection;
    const double* gains;        //!< (users): what their rows of A were divided by, over the noise's deviation
    const double* shifts;       //!< (2 * radar_taps - 1, block_len, block_len): z to z advanced
    const double* inverse_root; //!< (block_len, block_len): z to symbols
    double mean_gain;           //!< the geometric mean of the eigenvalues of A A^H
    double radar_gain;          //!< the most radar energy that one unit of energy can give
};

//! The peak limit. See FinePulse in precoding/peak_limiter.py.
struct peak_setup {
    static constexpr int oversampling = 4;
    double cap_per_budget; //!< 0 for no limit
    int sps;
    std::vector<double> pulse; //!< oversampled, and an even number of symbols plus one tap long
    double tail_bound, bernstein_ratio;
};

//! What is the same for every block. Arrays are row-major, and are copied by the solver's constructor.
struct solver_setup {
    int users, antennas, block_len, radar_taps;
    double energy, noise_var;
    bool per_antenna;
    double ridge;            //!< radar_noise_var / trm_var
    double mmse_factor;      //!< radar_noise_var * n_rx
    const double* deviation; //!< (block_len): of each decision sample's noise
    bool is_dense;           //!< which of the two models counts
    bin_model bins;
    dense_model dense;
    peak_setup peaks;
    const complex* noise; //!< (antennas, noise_len): the starting points
    int noise_len;
    instruction_set isa;
    std::function<void()> between_steps = [] {}; //!< It may throw, to end a long solve.
};

//! See Effort in precoding/options.py.
struct solver_effort {
    std::vector<int> energy_rounds, undecided_rounds, peak_rounds;
    double gap;
    int over_cap_rounds, regularised_steps, spreading_steps;
};

//! See precoding/admm/schedule.py.
struct solver_schedule {
    solver_effort effort;
    std::vector<int> descent_rounds;
    int most_rounds, most_focus_rounds;
    double close_to_bound, tolerance, focus_tolerance, stop_at_mmse;
    bool regularises;
    double radar_share;
};

//! A block as it would be sent. See precoding/solution.py.
struct solution {
    //! A row of symbols for each antenna, or of z for a dense link. Valid until the worker's next block.
    std::vector<const sample*> precoded;
    double gain;               //!< by which those rows are to be multiplied
    std::vector<complex> lags; //!< of X^H X: (radar_taps, antennas, antennas)
    std::vector<double> energies, margin_ratios;
    std::vector<double> fitted_scales, interference; //!< empty unless it is regularised
    double peak, needed, mmse;
    std::vector<std::pair<double, double>> history; //!< MMSE and seconds after each round
};

class admm; // One worker's steps.

class solver
{
public:
    const int users, antennas, block_len, radar_taps;

    solver(const solver_setup& setup, solver_schedule schedule);
    ~solver();

    //! Give a link in bins its taps, (users, antennas, count), a sample apart. Afterwards, workers
    //! 0 to threads - 1 may solve at the same time. A dense link has only worker 0.
    //! `noise_vars`, one for each user, are over the link's; none are all 1.
    void set_channel(const complex* taps, int count, int threads, const std::vector<double>& noise_vars = {});
    //! For every later block. No worker may be solving.
    void set_focus(radar_focus focus);
    //! Nothing if no positive margin can be found. Unless `for_radar`, the block of least energy.
    std::optional<solution> solve(const block_regions& regions, bool for_radar, int worker) const;
    //! The least budget that covers these antenna energies, and a peak that needs this one.
    double budget_needed(const std::vector<double>& energies, double peak) const;

private:
    class block_solver;

    const solver_setup d_setup; //!< Its arrays are valid only during construction.
    const solver_schedule d_schedule;
    radar_focus d_focus;
    std::vector<std::unique_ptr<admm>> d_workers;
    std::vector<double> d_gains; //!< each user's, over the noise's deviation
    std::vector<double> d_noise_vars;
};

} // namespace gr::ftn_isac
