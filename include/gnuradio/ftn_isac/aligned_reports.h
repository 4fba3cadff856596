// SPDX-License-Identifier: GPL-3.0-or-later
// A user's last channel reports, all in the delay and phase of the newest (mac/prediction.py).
//
// They are kept as responses of unit norm on a grid of frequencies, where a delay is a phase ramp.
#pragma once

#include <gnuradio/ftn_isac/arrays.h>
#include <array>
#include <deque>
#include <optional>
#include <vector>

namespace gr::ftn_isac {

class aligned_reports
{
public:
    using matrix = std::vector<complex>; //!< (antennas, frequencies), unless it says otherwise

    //! to_response: (taps, frequencies); to_taps: (frequencies, taps). omega is evenly spaced.
    aligned_reports(int rows, int kept, std::vector<double> omega, matrix to_response, matrix to_taps)
        : antennas(rows),
          frequencies(static_cast<int>(omega.size())),
          taps(static_cast<int>(to_response.size()) / frequencies),
          d_kept(kept),
          d_omega(std::move(omega)),
          d_to_response(std::move(to_response)),
          d_to_taps(std::move(to_taps))
    {
    }

    const int antennas, frequencies, taps;
    int size() const { return static_cast<int>(d_responses.size()); }

    //! Take the newest report, (antennas, taps). Returns the norm of its response.
    double add(const complex* reported);

    //! The bank is (filters, order): real weights on the reports that end `back` before the newest.
    //! scores = forgetting scores + log(prediction error), for each filter. Returns the best filter;
    //! or none, with the scores as they were, if the first filter's error is over the limit.
    std::optional<int> score(
        const double* bank, int filters, int order, int back, double limit, double forgetting, double* scores) const;

    //! The last reports weighted, at the norm `gain` and the newest's sign. Returns the norm that
    //! the weights gave; where that is next to nothing, the newest report stands in.
    double combine(const double* weights, int order, double gain, complex* out_taps, complex* out_response) const;

private:
    //! The normalised error 1 - |<h, p>|^2 / |p|^2 of each filter's prediction p of the newest report h.
    void prediction_errors(const double* bank, int filters, int order, int back, double* out) const;

    //! out (antennas, width) += rows (antennas, height) by (height, width)
    void multiply_add(const complex* rows, const matrix& by, complex* out, int height, int width) const;

    //! exp(j omega delay)
    matrix advance(double delay) const;

    //! c(delay) = sum over frequencies of cross exp(j omega delay), and its first two derivatives.
    std::array<complex, 3> correlation(const matrix& cross, double delay) const;

    //! Give the kept reports the delay and the phase that bring the last nearest to this response.
    //! The delay maximises |c|^2, by a search on a grid and then Newton's method; the phase is c's.
    void align_to(const matrix& response);

    int d_kept; //!< beside the newest
    std::vector<double> d_omega;
    matrix d_to_response, d_to_taps;
    matrix d_taps; //!< of the newest, (antennas, taps)
    std::deque<matrix> d_responses;
};

} // namespace gr::ftn_isac
