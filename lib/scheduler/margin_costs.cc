// SPDX-License-Identifier: GPL-3.0-or-later
// What a unit of margin costs each user under regularised zero forcing. See mac/energy_model.py.
#include <gnuradio/ftn_isac/scheduler.h>
#include <algorithm>
#include <numeric>
#include <utility>
#include <vector>

namespace gr::ftn_isac::scheduler {
namespace {

class cost_model
{
public:
    //! Each user's response is (antennas, frequencies). Every `stride`th frequency is used.
    cost_model(const std::vector<const complex*>& responses, int antennas, int frequencies, int stride)
        : d_users(static_cast<int>(responses.size())), d_gains(d_users, 1e-100)
    {
        for (int at = 0; at < frequencies; at += stride) {
            matrix& gram = d_grams.emplace_back(d_users * d_users);
            for (int k = 0; k < d_users; ++k)
                for (int j = 0; j < d_users; ++j)
                    for (int n = at; n < antennas * frequencies; n += frequencies)
                        gram[k * d_users + j] += responses[k][n] * std::conj(responses[j][n]);
        }
        for (const matrix& gram : d_grams)
            for (int k = 0; k < d_users; ++k)
                d_gains[k] += gram[k * (d_users + 1)].real() / d_grams.size();
    }

    //! The diagonal of (H H^H + loading diag(mean gains))^-1, as [user][frequency].
    std::vector<std::vector<double>> across_the_band(double loading) const
    {
        std::vector<std::vector<double>> out(d_users, std::vector<double>(d_grams.size()));
        matrix loaded;
        for (std::size_t at = 0; at < d_grams.size(); ++at) {
            loaded = d_grams[at];
            for (int k = 0; k < d_users; ++k)
                loaded[k * (d_users + 1)] += loading * d_gains[k];
            invert(loaded);
            for (int k = 0; k < d_users; ++k)
                out[k][at] = loaded[k * (d_users + 1)].real();
        }
        return out;
    }

private:
    using matrix = std::vector<complex>;

    //! By Gauss-Jordan elimination. It is positive definite, so no rows need be swapped.
    void invert(matrix& m) const
    {
        const int n = d_users;
        for (int pivot = 0; pivot < n; ++pivot) {
            complex* top = &m[pivot * n];
            const double scale = 1 / std::exchange(top[pivot], 1).real();
            std::for_each(top, top + n, [&](complex& value) { value *= scale; });
            for (int row = 0; row < n; ++row) {
                if (row == pivot)
                    continue;
                const complex factor = std::exchange(m[row * n + pivot], 0);
                for (int column = 0; column < n; ++column)
                    m[row * n + column] -= factor * top[column];
            }
        }
    }

    int d_users;
    std::vector<double> d_gains;
    std::vector<matrix> d_grams; //!< H H^H at each frequency
};

} // namespace

std::vector<numbers> margin_costs(const std::vector<const complex*>& responses,
                                  int antennas,
                                  int frequencies,
                                  int most_frequencies,
                                  const numbers& loadings,
                                  double floor_loading)
{
    const cost_model model(responses, antennas, frequencies, (frequencies - 1) / most_frequencies + 1);
    std::vector<numbers> out(loadings.size() + 1);
    for (std::size_t row = 0; row < loadings.size(); ++row)
        for (const numbers& band : model.across_the_band(loadings[row]))
            out[row].push_back(std::accumulate(band.begin(), band.end(), 0.0) / band.size());
    for (numbers& band : model.across_the_band(floor_loading)) {
        std::nth_element(band.begin(), band.begin() + band.size() / 2, band.end());
        out.back().push_back(band[band.size() / 2]);
    }
    return out;
}

} // namespace gr::ftn_isac::scheduler
