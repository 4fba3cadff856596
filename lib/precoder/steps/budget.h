// SPDX-License-Identifier: GPL-3.0-or-later
// The energy budget: one ball for all antennas, or one for each. precoding/solution.py is the
// reference.
#pragma once

#include "simd/vectors.h"
#include "steps.h"

#include <gnuradio/ftn_isac/solver.h>

namespace gr::ftn_isac::FTN_ISAC_TARGET {

//! A quantity summed over each set of antennas that shares a budget; zero past the last.
using per_group = std::array<double, most_antennas>;
using antenna_gains = std::array<float, most_antennas>;

class budget_groups
{
public:
    explicit budget_groups(const solver_setup& s)
        : d_n(s.antennas), d_groups(s.per_antenna ? s.antennas : 1)
    {
    }

    int count() const { return d_groups; }
    int of(int antenna) const { return antenna % d_groups; }

    per_group inner(const tiles& p, const tiles& q) const
    {
        per_group sums{};
        for (int g = 0; g < d_groups; ++g)
            sums[g] = row_dot(p, q, g, d_groups);
        return sums;
    }

    //! The same of a block with itself, from the lags of its Gram matrix.
    per_group diagonal(const std::vector<complex>& lags) const
    {
        per_group sums{};
        for (int i = 0; i < d_n; ++i)
            sums[of(i)] += lags[i * (d_n + 1)].real();
        return sums;
    }

    //! The least budget that covers these energies.
    double needed(const per_group& spent) const
    {
        return d_groups * *std::max_element(spent.begin(), spent.end());
    }

    //! The gains that bring a block with these energies into balls of this radius.
    antenna_gains clip(const per_group& spent, double radius) const
    {
        antenna_gains gains{};
        for (int i = 0; i < d_n; ++i) {
            const double norm = std::sqrt(spent[of(i)]);
            gains[i] = static_cast<float>(norm > radius ? radius / norm : 1);
        }
        return gains;
    }

    //! The radius at which clipping is the proximal step of the largest budget's energy.
    double water_level(per_group spent) const
    {
        std::sort(spent.begin(), spent.begin() + d_groups, std::greater<>());
        double level = 0, sum = 0;
        for (int g = 0; g < d_groups; ++g)
            level = std::max(level, (sum += std::sqrt(spent[g])) / (g + 1 + d_groups));
        return level;
    }

    //! How far, up to 1, a block can go from p (within the budget) towards q.
    double furthest_within(const per_group& pp,
                           const per_group& pq,
                           const per_group& qq,
                           double budget) const
    {
        double share = 1;
        for (int g = 0; g < d_groups; ++g) {
            const double square = pp[g] - 2 * pq[g] + qq[g], cross = pq[g] - pp[g];
            const double spare = std::max(budget / d_groups - pp[g], 0.0);
            const double room = std::sqrt(cross * cross + square * spare) - cross;
            if (qq[g] > budget / d_groups)
                share = std::min(share, square > 0 ? room / square : 0);
        }
        return share;
    }

private:
    int d_n, d_groups;
};

} // namespace gr::ftn_isac::FTN_ISAC_TARGET
