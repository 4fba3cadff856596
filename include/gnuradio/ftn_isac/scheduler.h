// SPDX-License-Identifier: GPL-3.0-or-later
// The scheduler's arithmetic: what margins cost (mac/energy_model.py), and the goodput that they
// bring (mac/rate_control.py). Its prediction is in aligned_reports.h.
#pragma once

#include <gnuradio/ftn_isac/arrays.h>

namespace gr::ftn_isac::scheduler {

using numbers = std::vector<double>;

//! What a unit of margin costs each user under regularised zero forcing. At each frequency, that is
//! the diagonal of (H H^H + loading diag(mean gains))^-1.
//!
//! Each user's response is (antennas, frequencies), of which at most `most_frequencies` are used. Returns a
//! row for each loading, of every user's mean across the band; and last, the medians at `floor_loading`.
std::vector<numbers> margin_costs(const std::vector<const complex*>& responses,
                                  int antennas,
                                  int frequencies,
                                  int most_frequencies,
                                  const numbers& loadings,
                                  double floor_loading);

//! The bank of mac/prediction.py: w = (R + N)^-1 r for reports this long ago, with these errors.
//!
//! The weights are (unmodelled, 2, dopplers, reports): for Clarke's autocorrelation, and then the Gaussian one.
void wiener_filters(const numbers& leads_s,
                    const numbers& errors,
                    const numbers& dopplers_hz,
                    const numbers& unmodelled,
                    double* weights);

struct scheme_model {
    std::size_t group;      //!< whose noise levels it meets
    double bits_per_symbol; //!< if every segment arrives
    double threshold_db;    //!< the SINR at which half of them do
    double width_db;        //!< of the logistic curve of success against SINR
};

//! For each group of schemes and each of `count` rising margins, the best goodput and the first scheme
//! that gives it; both are (groups, count). Each group has a noise level for each of the weights.
void best_goodputs(const std::vector<scheme_model>& schemes,
                   const std::vector<numbers>& levels_db,
                   const numbers& weights,
                   const double* margins_db,
                   int count,
                   double penalty,
                   double* goodputs,
                   int* choices);

} // namespace gr::ftn_isac::scheduler
