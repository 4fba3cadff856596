// SPDX-License-Identifier: GPL-3.0-or-later
#include "arithmetic.h"

#include <gnuradio/ftn_isac/receiver/burst_equaliser.h>
#include <algorithm>
#include <cmath>
#include <numeric>

namespace gr::ftn_isac::receiver {
namespace {

constexpr int spacing = burst_equaliser::pilot_spacing;
//! Of an antenna's power. It keeps the weights finite where there is no noise.
constexpr float least_noise = 1e-6f;
//! Symbols of zeros after a body, so that the equaliser's tails do not wrap around.
constexpr int padding = 12;
//! The phase is averaged over as many pilots as add up to this SNR, and at least so many.
constexpr double pilots_snr = 200;
constexpr int least_pilots = 5, noise_pilots = 49;
//! What is expected of the clocks, and the slip in symbols that is worth undoing.
constexpr double clock_deviation = 5e-5, least_slip = 0.02;
constexpr int slip_order = 5, most_clock_steps = 4;

//! 2^n or 3 2^n, so that bursts of all lengths need few plans.
int transform_length(int least)
{
    int power = 16;
    while (power < least)
        power *= 2;
    return power / 4 * 3 >= least ? power / 4 * 3 : power;
}

void remove_mean(samples& x) { add(x, -weighted_sum(x, reals(x.size(), 1.f)) / double(x.size())); }

samples convolved(const samples& taps, const reals& pulse)
{
    samples out(taps.size() + pulse.size() - 1);
    for (std::size_t i = 0; i < pulse.size(); ++i)
        add_scaled(&out[i], pulse[i], taps.data(), length_of(taps));
    return out;
}

//! The sum over so many neighbours, as far as there are any.
template <class T>
std::vector<T> moving_sums(const std::vector<T>& x, int width)
{
    std::vector<T> running(x.size() + 1), out(x.size());
    std::partial_sum(x.begin(), x.end(), running.begin() + 1);
    for (int i = 0, count = length_of(x); i < count; ++i)
        out[i] = running[std::min(i + width / 2 + 1, count)] - running[std::max(i - width / 2, 0)];
    return out;
}

//! What undoes each symbol's phase. The periodogram's peak is the carrier offset that is left, and
//! a moving mean follows the rest.
samples phases(const samples& values, const samples& pilots, int width)
{
    const int count = length_of(pilots), length = length_of(values);
    samples shown(8 * transform_length(count));
    for (int k = 0; k < count; ++k)
        shown[k] = values[k * spacing] * std::conj(pilots[k]);
    double step = 0;
    if (count > width) {
        const reals heights = powers(fft(length_of(shown)).forward(shown));
        const auto peak = std::max_element(heights.begin(), heights.end()) - heights.begin();
        step = std::remainder(2 * pi * peak / heights.size(), 2 * pi);
    }
    std::vector<complex> steady(count);
    for (int k = 0; k < count; ++k)
        steady[k] = complex(shown[k]) * std::polar(1.0, -step * k);
    steady = moving_sums(steady, width);
    samples turns(length);
    for (int k = 0; k < count; ++k) {
        const double next = k + 1 < count ? std::arg(steady[k + 1] * std::conj(steady[k])) + step : 0;
        const complex each = std::polar(1.0, -next / spacing);
        complex turn = std::polar(1.0, -std::arg(steady[k]) - step * k);
        for (int i = k * spacing; i < std::min((k + 1) * spacing, length); ++i, turn *= each)
            turns[i] = sample(turn);
    }
    return turns;
}

//! A signal at the times i - offset t_i, from itself and its derivatives, by Horner's rule.
samples taylor(const std::vector<samples>& slopes, int first, double offset, double t_0)
{
    samples total = slopes.back();
    for (int order = length_of(slopes) - 1 - first; order > 0; --order)
        for (int i = 0; i < length_of(total); ++i)
            total[i] = slopes[first + order - 1][i] - float(offset * (t_0 + i) / order) * total[i];
    return total;
}

} // namespace

burst_equaliser::burst_equaliser(const channel_estimator& estimator,
                                 std::vector<samples> training,
                                 double cfo,
                                 const reals& pulse)
    : d_sps(estimator.sps()), d_middle(estimator.block_samples() / 2.0), d_cfo(cfo)
{
    const samples undo = wave(-cfo, -d_middle, estimator.block_samples());
    double turned = 0, snrs = tiny;
    for (int index = 0; index < length_of(training); ++index) {
        samples& rx = training[index];
        remove_mean(rx);
        const auto add_power = [](double sum, sample x) { return sum + std::norm(complex(x)); };
        const double power = std::accumulate(rx.begin(), rx.end(), 0.0, add_power) / rx.size();
        if (!(power > 1e-60))
            continue;
        const auto scale = static_cast<float>(1 / std::sqrt(power));
        const channel_estimate found = estimator.estimate(product(product(rx, reals(rx.size(), scale)), undo));
        if (std::isfinite(found.snr + found.cfo) && found.snr > 0)
            turned += found.snr * found.cfo, snrs += found.snr;
        d_antennas.push_back({ index, scale, float(found.noise_var) + least_noise, convolved(found.taps, pulse) });
    }
    d_cfo += turned / snrs;
}

burst_symbols burst_equaliser::symbols(std::vector<samples> body, int length, const samples& pilots) const
{
    equalised made = equalise(body);
    const int count = length_of(pilots);
    const int width = std::max(2 * int(std::lround(pilots_snr / 2 / std::max(1.0, made.sinr))) + 1, least_pilots);
    const samples values = retimed(std::move(made), length, pilots, width);
    std::vector<complex> shown(count);
    for (int k = 0; k < count; ++k)
        shown[k] = values[k * spacing] * std::conj(pilots[k]);
    const double gain = std::max(1e-3, std::accumulate(shown.begin(), shown.end(), complex()).real() / count);
    std::vector<double> errors(count);
    for (int k = 0; k < count; ++k) // The phase was fitted to these pilots, which hides some noise.
        errors[k] = std::norm(shown[k] / gain - 1.0) * (1 + 1.0 / std::min(width, count));
    const auto sums = moving_sums(errors, noise_pilots), counts = moving_sums(std::vector(count, 1.0), noise_pilots);
    burst_symbols out;
    for (int i = 0; i < length; ++i)
        if (i % spacing) {
            out.values.push_back(values[i] / float(gain));
            out.variances.push_back(std::max(least_noise, float(sums[i / spacing] / counts[i / spacing])));
        }
    return out;
}

burst_equaliser::equalised burst_equaliser::equalise(std::vector<samples>& body) const
{
    const int heard = length_of(body[0]), symbols = transform_length(heard / d_sps + 1 + padding);
    const fft dft(symbols * d_sps);
    const samples undo = wave(-d_cfo, d_middle, heard);
    samples bins(dft.size());
    reals gain(symbols, 1.f);
    for (const antenna& one : d_antennas) {
        samples& rx = body[one.index];
        remove_mean(rx);
        rx = product(product(rx, reals(heard, one.scale)), undo);
        rx.resize(dft.size());
        const samples response = dft.forward(wrapped(one.response, dft.size()));
        const float weight = 1 / (one.noise_var * d_sps);
        add_scaled(bins, weight, product(dft.forward(rx), conjugate(response)));
        for (int alias = 0; alias < dft.size(); alias += symbols)
            for (int k = 0; k < symbols; ++k)
                gain[k] += weight * power_of(response[alias + k]);
    }
    for (float& one : gain)
        one = 1 / one;
    const double error = std::clamp(total(gain) / symbols, 1e-12, 0.999);
    for (int alias = 0; alias < dft.size(); alias += symbols)
        for (int k = 0; k < symbols; ++k)
            bins[alias + k] *= gain[k] / float((1 - error) * symbols);
    return { std::move(bins), 1 / error - 1 };
}

//! Symbol i was taken d = offset t_i late, so it is off by d times the signal's slope. Gauss and
//! Newton's method on the pilots finds the offset, and a Taylor series undoes it.
samples burst_equaliser::retimed(equalised made, int length, const samples& pilots, int width) const
{
    const int size = length_of(made.bins);
    const fft dft(size / d_sps);
    std::vector<samples> slopes;
    const auto differentiate_to = [&](int order) {
        while (length_of(slopes) <= order) {
            for (int k = 0; k < size && !slopes.empty(); ++k)
                made.bins[k] *= sample(0, float(2 * pi * d_sps * (2 * k < size ? k : k - size) / size));
            slopes.push_back(dft.inverse(wrapped(made.bins, dft.size())));
            slopes.back().resize(length);
        }
    };
    differentiate_to(0);
    samples values = slopes[0], turns = phases(values, pilots, width);
    if (length * clock_deviation <= least_slip)
        return product(values, turns);
    differentiate_to(1);
    samples slope = slopes[1];
    const double t_0 = d_middle / d_sps;
    double offset = 0;
    for (int round = 0; round < most_clock_steps; ++round) {
        double along = 0, squares = 1 / (2 * made.sinr * clock_deviation * clock_deviation);
        for (int i = 0; i < length; i += spacing) {
            const complex change = (t_0 + i) * complex(slope[i] * turns[i]);
            along += (std::conj(change) * complex(values[i] * turns[i] - pilots[i / spacing])).real();
            squares += std::norm(change);
        }
        if (!(std::abs(along / squares) * length >= least_slip))
            break;
        offset += along / squares;
        differentiate_to(slip_order);
        values = taylor(slopes, 0, offset, t_0), slope = taylor(slopes, 1, offset, t_0);
        turns = phases(values, pilots, width);
    }
    return product(values, turns);
}

} // namespace gr::ftn_isac::receiver
