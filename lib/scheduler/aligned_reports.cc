// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/ftn_isac/aligned_reports.h>
#include <algorithm>
#include <cmath>

namespace gr::ftn_isac {
namespace {

using matrix = aligned_reports::matrix;

constexpr double delay_step = 0.5;
constexpr int newton_steps = 3;

complex inner(const matrix& a, const matrix& b)
{
    complex sum = 0;
    for (std::size_t at = 0; at < a.size(); ++at)
        sum += std::conj(a[at]) * b[at];
    return sum;
}

double real_inner(const matrix& a, const matrix& b)
{
    const double *x = reinterpret_cast<const double*>(a.data()), *y = reinterpret_cast<const double*>(b.data());
    double sum = 0;
#pragma omp simd simdlen(8) reduction(+ : sum)
    for (std::size_t at = 0; at < 2 * a.size(); ++at)
        sum += x[at] * y[at];
    return sum;
}

} // namespace

double aligned_reports::add(const complex* reported)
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

void aligned_reports::prediction_errors(const double* bank, int filters, int order, int back, double* out) const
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

std::optional<int> aligned_reports::score(
    const double* bank, int filters, int order, int back, double limit, double forgetting, double* scores) const
{
    constexpr double least_error = 1e-7;
    std::vector<double> errors(filters);
    prediction_errors(bank, filters, order, back, errors.data());
    if (errors[0] > limit)
        return {};
    for (int filter = 0; filter < filters; ++filter)
        scores[filter] = forgetting * scores[filter] + std::log(std::max(errors[filter], least_error));
    return static_cast<int>(std::min_element(scores, scores + filters) - scores);
}

double aligned_reports::combine(
    const double* weights, int order, double gain, complex* out_taps, complex* out_response) const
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

void aligned_reports::multiply_add(const complex* rows, const matrix& by, complex* out, int height, int width) const
{
    for (int antenna = 0; antenna < antennas; ++antenna)
        for (int i = 0; i < height; ++i)
            for (int j = 0; j < width; ++j)
                out[antenna * width + j] += rows[antenna * height + i] * by[i * width + j];
}

aligned_reports::matrix aligned_reports::advance(double delay) const
{
    matrix ramp(frequencies, std::polar(1.0, d_omega[0] * delay));
    const complex turn = std::polar(1.0, (d_omega[1] - d_omega[0]) * delay);
    for (int at = 1; at < frequencies; ++at)
        ramp[at] = ramp[at - 1] * turn;
    return ramp;
}

std::array<complex, 3> aligned_reports::correlation(const matrix& cross, double delay) const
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

void aligned_reports::align_to(const matrix& response)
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
        const auto [value, slope, second_derivative] = correlation(cross, delay);
        if (const double curvature = std::norm(slope) + (std::conj(value) * second_derivative).real(); curvature < 0)
            delay -= std::clamp((std::conj(value) * slope).real() / curvature, -delay_step, delay_step);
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

} // namespace gr::ftn_isac
