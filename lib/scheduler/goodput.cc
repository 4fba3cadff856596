// SPDX-License-Identifier: GPL-3.0-or-later
// The goodput that one MCS brings at each margin. See mac/rate_control.py.
#include <gnuradio/ftn_isac/scheduler.h>
#include <algorithm>
#include <cmath>
#include <vector>

namespace gr::ftn_isac::scheduler {
namespace {

//! bits * success^penalty, where the probability of success is the weighted mean over the noise levels of
//! logistic((margin - level - threshold) / width). The margins rise.
numbers goodput_curve(const scheme_model& scheme, const numbers& levels_db, const numbers& weights,
                      const double* margins_db, int count, double penalty)
{
    constexpr double largest_log = 700, least_success = 1e-6;
    // The logistic curve is a ratio of exponentials, of which each margin and level needs only one.
    const auto exponential = [&, top_db = margins_db[count - 1]](double db) {
        return std::exp(std::clamp((db - top_db) / scheme.width_db, -largest_log, largest_log));
    };
    std::vector<double> strengths(count), out(count);
    std::transform(margins_db, margins_db + count, strengths.begin(), exponential);
    for (std::size_t level = 0; level < weights.size(); ++level) {
        const double weight = weights[level], odds = exponential(levels_db[level] + scheme.threshold_db);
        for (int at = 0; at < count; ++at)
            out[at] += weight * strengths[at] / (strengths[at] + odds);
    }
    for (double& success : out)
        success = scheme.bits_per_symbol * std::pow(std::max(success, least_success), penalty);
    return out;
}

} // namespace

void best_goodputs(const std::vector<scheme_model>& schemes,
                   const std::vector<numbers>& levels_db,
                   const numbers& weights,
                   const double* margins_db,
                   int count,
                   double penalty,
                   double* goodputs,
                   int* choices)
{
    std::fill_n(goodputs, levels_db.size() * count, -1);
    std::fill_n(choices, levels_db.size() * count, 0);
    for (std::size_t index = 0; index < schemes.size(); ++index) {
        const scheme_model& scheme = schemes[index];
        const numbers curve = goodput_curve(scheme, levels_db[scheme.group], weights, margins_db, count, penalty);
        for (std::size_t at = 0, to = scheme.group * count; at < curve.size(); ++at, ++to)
            if (curve[at] > goodputs[to]) {
                goodputs[to] = curve[at];
                choices[to] = static_cast<int>(index);
            }
    }
}

} // namespace gr::ftn_isac::scheduler
