// SPDX-License-Identifier: GPL-3.0-or-later
#include "arithmetic.h"

#include <gnuradio/ftn_isac/receiver/carrier_search.h>
#include <algorithm>
#include <cmath>
#include <optional>

namespace gr::ftn_isac::receiver {
namespace {

constexpr int most_carriers = 5; //!< besides DC: two, their images, and one to spare
//! Of a periodogram's peak over its mean in band. Noise passes it in one training of a thousand.
constexpr double threshold = 16;
//! A first look pads the samples to this many times their number at least...
constexpr double least_padding = 1.8;
//! ...and so sees at least this share of a peak that falls between two bins: sinc^2(0.5 / 1.8).
constexpr double scalloping = 0.75;
constexpr int most_steps = 8;
constexpr double ridge = 1e-7; //!< keeps the fit solvable where two carriers coincide

using column = std::vector<complex>;
using matrix = std::vector<column>;

//! Gauss-Jordan elimination. The matrix is positive definite but for rounding, so needs no pivoting.
column solved(matrix a, column b)
{
    const int size = length_of(b);
    for (int i = 0; i < size; ++i)
        for (int row = 0; row < size; ++row) {
            if (row == i || !(a[i][i].real() > 0))
                continue;
            const complex factor = a[row][i] / a[i][i].real();
            for (int j = i; j < size; ++j)
                a[row][j] -= factor * a[i][j];
            b[row] -= factor * b[i];
        }
    for (int i = 0; i < size; ++i)
        b[i] = a[i][i].real() > 0 ? b[i] / a[i][i].real() : 0;
    return b;
}

//! Weighted least squares on a few columns, with complex factors or with real ones:
//! factors = (A^H W A)^-1 A^H W x, for the columns A and the diagonal weights W.
class least_squares
{
public:
    least_squares(const std::vector<samples>& columns, const reals& weights, bool real_factors)
        : d_real(real_factors)
    {
        for (const auto& one : columns)
            d_weighted.push_back(product(one, weights));
        d_gram.assign(columns.size(), column(columns.size()));
        for (std::size_t j = 0; j < columns.size(); ++j) {
            const column projected = projections(columns[j]);
            for (std::size_t i = 0; i < columns.size(); ++i)
                d_gram[i][j] = projected[i] * (i == j ? 1 + ridge : 1);
        }
    }

    column projections(const samples& x) const
    {
        column out;
        for (const auto& weighted : d_weighted) {
            const complex value = inner(weighted, x);
            out.push_back(d_real ? value.real() : value);
        }
        return out;
    }

    column factors(const column& projected) const { return solved(d_gram, projected); }

private:
    bool d_real;
    std::vector<samples> d_weighted;
    matrix d_gram;
};

//! The frequency of the periodogram's peak, if it stands out of the band and passes `least`.
std::optional<double> periodogram_peak(const samples& weighted, int sps, double least)
{
    int size = 2;
    while (size < least_padding * length_of(weighted))
        size *= 2;
    reals power = powers(fft(size).forward(wrapped(weighted, size)));
    const int half_band = std::max(size / (2 * sps), 1);
    reals in_band(power.begin(), power.begin() + half_band);
    in_band.insert(in_band.end(), power.end() - half_band, power.end());
    const double needed = std::max(threshold * noise_floor(in_band.data(), length_of(in_band)), least);
    if (!(largest(power.data(), size) > scalloping * needed))
        return {};
    size *= 2;
    power = powers(fft(size).forward(wrapped(weighted, size)));
    const int top = static_cast<int>(std::max_element(power.begin(), power.end()) - power.begin());
    if (!(power[top] > needed))
        return {};
    const double shift = parabolic_peak(power[modulo(top - 1, size)], power[top], power[modulo(top + 1, size)]);
    return 2 * pi * ((top + size / 2) % size - size / 2 + shift) / size;
}

//! Gauss-Newton steps on the frequencies; returns what the carriers leave.
//! A step fits only what the amplitudes cannot (variable projection), so close carriers part.
samples refit(const samples& rx, const reals& weights, steady_carriers& found)
{
    const int count = length_of(rx), carriers = length_of(found.frequencies);
    reals time(count);
    for (int n = 0; n < count; ++n)
        time[n] = 2.f * n / (count - 1) - 1;
    for (int step = 1;; ++step) {
        std::vector<samples> waves, slopes;
        for (const double frequency : found.frequencies)
            waves.push_back(wave(frequency, 0, count));
        const least_squares of_waves(waves, weights, false);
        const auto take_waves_from = [&](samples& x) {
            const column factors = of_waves.factors(of_waves.projections(x));
            for (int k = 0; k < carriers; ++k)
                add_scaled(x, -factors[k], waves[k]);
            return factors;
        };
        samples residual = rx;
        found.amplitudes = take_waves_from(residual);
        if (step == most_steps)
            return residual;
        for (int k = 1; k < carriers; ++k) {
            samples& slope = slopes.emplace_back(count);
            add_scaled(slope, complex(0, 1) * found.amplitudes[k], product(waves[k], time));
            take_waves_from(slope);
        }
        const least_squares of_slopes(slopes, weights, true);
        const column gradient = of_slopes.projections(residual), steps = of_slopes.factors(gradient);
        const auto bounded_step = [&](int k) { return std::clamp(steps[k].real(), -1.0, 1.0); };
        double gain = 0;
        for (int k = 0; k < carriers - 1; ++k)
            gain += gradient[k].real() * bounded_step(k);
        if (!(gain > inner(residual, product(residual, weights)).real() / count)) // one sample's noise
            return residual;
        for (int k = 1; k < carriers; ++k)
            found.frequencies[k] += bounded_step(k - 1) * 2 / count;
    }
}

} // namespace

samples steady_carriers::subtracted_from(samples rx, int first) const
{
    add(rx, -amplitudes[0]);
    for (std::size_t k = 1; k < frequencies.size(); ++k)
        add_scaled(rx, -amplitudes[k], wave(frequencies[k], first, length_of(rx)));
    return rx;
}

steady_carriers find_carriers(const samples& rx, const reals& weights, int sps, double least)
{
    const double weight = total(weights) + tiny;
    steady_carriers found;
    // Fitting what the mean leaves keeps a large DC out of the sums' rounding.
    const complex mean = found.amplitudes[0] = weighted_sum(rx, weights) / weight;
    const samples centred = found.subtracted_from(rx);
    found.amplitudes[0] = 0;
    samples weighted = product(centred, weights);
    while (least < only_dc && length_of(found.frequencies) <= most_carriers) {
        const auto peak = periodogram_peak(weighted, sps, least * weight * weight);
        if (!peak)
            break;
        found.frequencies.push_back(*peak);
        weighted = product(refit(centred, weights, found), weights);
    }
    found.amplitudes[0] += mean;
    found.deviation = std::sqrt(energy(weighted)) / weight;
    return found;
}

} // namespace gr::ftn_isac::receiver
