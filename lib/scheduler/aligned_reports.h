// SPDX-License-Identifier: GPL-3.0-or-later
// A user's last channel reports, all in the delay and phase of the newest (mac/prediction.py).
//
// They are kept as responses of unit norm on a grid of frequencies, where a delay is a phase ramp.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <complex>
#include <deque>
#include <vector>

namespace gr::ftn_isac {

class aligned_reports
{
public:
    using complex = std::complex<double>;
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
    double add(const complex* reported)
    {
        matrix response(antennas * frequencies);
        multiply_add(reported, d_to_response, response.data(), taps, frequencies);
        const double norm = std::max(std::sqrt(real_inner(response, response)), 1e-30);
        for (auto& value : response)
            value /= norm;
        d_taps.assign(reported, reported + antennas * taps);
        for (auto& value : d_taps)
            value /= norm;
        if (size() > 0)
            align_to(response);
        if (size() > d_kept)
            d_responses.pop_front();
        d_responses.push_back(std::move(response));
        return norm;
    }

    //! For each filter of `order` real weights on the reports that end `back` before the newest:
    //! the share of the newest that its prediction misses, at the best complex gain.
    void errors(const double* bank, int filters, int order, int back, double* out) const
    {
        const int first = size() - back - order;
        std::vector<double> gram(order * order);
        matrix matches(order);
        for (int i = 0; i < order; ++i) {
            matches[i] = inner(d_responses.back(), d_responses[first + i]);
            for (int j = 0; j <= i; ++j)
                gram[i * order + j] = real_inner(d_responses[first + j], d_responses[first + i]);
        }
        for (int filter = 0; filter < filters; ++filter, bank += order) {
            double power = 1e-12;
            complex match = 0;
            for (int i = 0; i < order; ++i) {
                match += bank[i] * matches[i];
                double row = bank[i] * gram[i * order + i] / 2;
                for (int j = 0; j < i; ++j)
                    row += bank[j] * gram[i * order + j];
                power += 2 * bank[i] * row;
            }
            out[filter] = 1 - std::norm(match) / power;
        }
    }

    //! The last reports weighted, at the norm `gain` and the newest's sign. Returns the norm that
    //! the weights gave; where that is next to nothing, the newest report stands in.
    double combine(const double* weights, int order, double gain, complex* out_taps, complex* out_response) const
    {
        const matrix& newest = d_responses.back();
        matrix change(newest.size());
        for (int i = 0; i < order; ++i)
            for (std::size_t at = 0; at < change.size(); ++at)
                change[at] += weights[i] * d_responses[size() - order + i][at];
        const double norm = std::sqrt(real_inner(change, change));
        const double signed_norm = std::copysign(norm, real_inner(newest, change));
        for (std::size_t at = 0; at < change.size(); ++at) {
            out_response[at] = gain * (norm > 1e-6 ? change[at] / signed_norm : newest[at]);
            change[at] = out_response[at] - gain * newest[at];
        }
        std::transform(d_taps.begin(), d_taps.end(), out_taps, [&](complex tap) { return gain * tap; });
        multiply_add(change.data(), d_to_taps, out_taps, frequencies, taps);
        return norm;
    }

private:
    static constexpr double delay_step = 0.5;
    static constexpr int newton_steps = 3;

    static complex inner(const matrix& a, const matrix& b)
    {
        complex sum = 0;
        for (std::size_t at = 0; at < a.size(); ++at)
            sum += std::conj(a[at]) * b[at];
        return sum;
    }

    static double real_inner(const matrix& a, const matrix& b)
    {
        const double *x = reinterpret_cast<const double*>(a.data()), *y = reinterpret_cast<const double*>(b.data());
        double sum = 0;
#pragma omp simd simdlen(8) reduction(+ : sum)
        for (std::size_t at = 0; at < 2 * a.size(); ++at)
            sum += x[at] * y[at];
        return sum;
    }

    //! out (antennas, width) += rows (antennas, height) by (height, width)
    void multiply_add(const complex* rows, const matrix& by, complex* out, int height, int width) const
    {
        for (int antenna = 0; antenna < antennas; ++antenna)
            for (int i = 0; i < height; ++i)
                for (int j = 0; j < width; ++j)
                    out[antenna * width + j] += rows[antenna * height + i] * by[i * width + j];
    }

    //! exp(j omega delay)
    matrix advance(double delay) const
    {
        matrix ramp(frequencies, std::polar(1.0, d_omega[0] * delay));
        const complex turn = std::polar(1.0, (d_omega[1] - d_omega[0]) * delay);
        for (int at = 1; at < frequencies; ++at)
            ramp[at] = ramp[at - 1] * turn;
        return ramp;
    }

    //! The correlation at this delay, and its first two derivatives.
    std::array<complex, 3> correlation(const matrix& cross, double delay) const
    {
        const matrix ramp = advance(delay);
        std::array<complex, 3> sums{};
        for (int at = 0; at < frequencies; ++at) {
            const complex term = cross[at] * ramp[at];
            sums[0] += term;
            sums[1] += term * complex(0, d_omega[at]);
            sums[2] -= term * (d_omega[at] * d_omega[at]);
        }
        return sums;
    }

    //! Give the kept reports the delay and the phase that bring the last nearest to this response.
    void align_to(const matrix& response)
    {
        matrix cross(frequencies);
        for (std::size_t at = 0; at < response.size(); ++at)
            cross[at % frequencies] += response[at] * std::conj(d_responses.back()[at]);
        double delay = 0, peak = -1;
        matrix terms = advance(-taps / 2);
        const matrix turns = advance(delay_step);
        for (int at = 0; at < frequencies; ++at)
            terms[at] *= cross[at];
        for (double tried = -taps / 2; tried <= taps / 2; tried += delay_step) {
            complex sum = 0;
            for (int at = 0; at < frequencies; ++at) {
                sum += terms[at];
                terms[at] *= turns[at];
            }
            if (std::norm(sum) > peak) {
                peak = std::norm(sum);
                delay = tried;
            }
        }
        for (int step = 0; step < newton_steps; ++step) {
            const auto [value, slope, bend] = correlation(cross, delay);
            if (const double curve = std::norm(slope) + (std::conj(value) * bend).real(); curve < 0)
                delay -= std::clamp((std::conj(value) * slope).real() / curve, -delay_step, delay_step);
        }
        matrix ramp = advance(-delay);
        const complex phase = std::polar(1.0, std::arg(correlation(cross, delay)[0]));
        for (auto& value : ramp)
            value *= phase;
        for (matrix& old : d_responses)
            for (int antenna = 0; antenna < antennas; ++antenna)
                for (int at = 0; at < frequencies; ++at)
                    old[antenna * frequencies + at] *= ramp[at];
    }

    int d_kept; //!< beside the newest
    std::vector<double> d_omega;
    matrix d_to_response, d_to_taps;
    matrix d_taps; //!< of the newest, (antennas, taps)
    std::deque<matrix> d_responses;
};

} // namespace gr::ftn_isac
