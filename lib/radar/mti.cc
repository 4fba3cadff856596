// SPDX-License-Identifier: GPL-3.0-or-later
// Moving-target indication: a dwell's mean snapshot, and the snapshots without it.
#include "simd/dispatch.h"

#include <gnuradio/ftn_isac/radar.h>
#include <algorithm>

namespace gr::ftn_isac::radar {

void mean_of(const std::vector<const complex*>& parts, std::ptrdiff_t count, complex* out)
{
    double* const sums = reinterpret_cast<double*>(out);
    const double share = 1.0 / std::max<std::size_t>(parts.size(), 1);
    std::fill_n(out, count, 0.0);
    for (const complex* part : parts)
        for_each_index(2 * count,
                       [=, values = reinterpret_cast<const double*>(part)](auto i) { sums[i] += share * values[i]; });
}

void subtract_mean(const std::vector<const complex*>& snapshots,
                   const complex* removed,
                   double scale,
                   int pairs,
                   int modes,
                   int kept_modes,
                   sample* out)
{
    for (const complex* snapshot : snapshots)
        for (std::ptrdiff_t pair = 0; pair < pairs; ++pair, out += kept_modes) {
            const std::ptrdiff_t first = (pair + 1) * modes - kept_modes;
            const double* from = reinterpret_cast<const double*>(snapshot + first);
            const double* mean = reinterpret_cast<const double*>(removed + first);
            for_each_index(2 * kept_modes, [=, to = parts_of(out)](auto i) {
                to[i] = static_cast<float>(scale * (from[i] - mean[i]));
            });
        }
}

} // namespace gr::ftn_isac::radar
