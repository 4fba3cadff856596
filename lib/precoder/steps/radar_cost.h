// SPDX-License-Identifier: GPL-3.0-or-later
// What the descent minimises: the search's error or, with a focus, its geometric mean with the
// targets' errors. precoding/focus.py is the reference.
#pragma once

#include "estimation_error.h"

namespace gr::ftn_isac::FTN_ISAC_TARGET {

class radar_cost : public estimation_error
{
public:
    explicit radar_cost(const solver_setup& s)
        : estimation_error(s.antennas, s.radar_taps), d_length(s.block_len)
    {
    }

    void set_focus(const radar_focus& focus)
    {
        if (focus.directions.size() % d_n != 0)
            throw std::invalid_argument("a direction needs an entry for each antenna");
        d_focus = focus;
        d_beams.resize(focus.directions.size() / d_n, estimation_error(1, d_taps));
    }

    //! The objective for the lags times gain, and the search's error alone.
    std::pair<double, double> objective(double ridge, double gain)
    {
        const double search = cost(ridge, gain);
        double mean = d_beams.empty() ? search : std::pow(search, 1 - d_focus.share);
        const complex* a = d_focus.directions.data();
        for (estimation_error& beam : d_beams) {
            const complex* entry = d_lags.data();
            for (complex& lag : beam.lags()) {
                lag = 0;
                for (int i = 0; i < d_n; ++i)
                    for (int j = 0; j < d_n; ++j)
                        lag += std::conj(a[i]) * a[j] * *entry++;
            }
            mean *= std::pow(beam.cost(ridge, gain), share_of_beam());
            a += d_n;
        }
        return { mean, search };
    }

protected:
    //! See estimation_error::weight. This is that of the last `objective`.
    complex weight(int lag, int i, int j) const
    {
        const complex search = estimation_error::weight(lag, i, j);
        if (d_beams.empty())
            return search;
        complex sum = search * (relative() * (1 - d_focus.share));
        const complex* a = d_focus.directions.data();
        for (const estimation_error& beam : d_beams) {
            sum += std::conj(a[i]) * a[j] * beam.weight(lag, 0, 0) * beam.relative() * share_of_beam();
            a += d_n;
        }
        return sum;
    }

    //! What brings the weights to a size that suits float32.
    double weight_scale() const
    {
        double trace = 0;
        for (int i = 0; i < d_n; ++i)
            trace += weight(0, i, i).real();
        return 1 / trace;
    }

    int d_length;

private:
    double share_of_beam() const { return d_focus.share / d_beams.size(); }

    radar_focus d_focus;
    std::vector<estimation_error> d_beams;
};

} // namespace gr::ftn_isac::FTN_ISAC_TARGET
