// SPDX-License-Identifier: GPL-3.0-or-later
#include "arithmetic.h"

#include <gnuradio/ftn_isac/receiver/channel_estimator.h>
#include <algorithm>
#include <cmath>
#include <numeric>

namespace gr::ftn_isac::receiver {
namespace {

//! The least noise that is ever reported, as a share of the power received.
constexpr double least_noise = 1e-6;
//! Of the largest eigenvalue: for a first fit, whose residual shows the noise.
constexpr double first_ridge = 1e-3;
//! Of the same: the training has no energy out of band, where the modes hold only rounding.
constexpr double least_ridge = 1e-7;
//! Deviations of noise by which the taps' power must exceed that at the other delays.
constexpr double detection_sigmas = 7;
//! Of the energy. A trial that holds this much is within about a quarter turn, so none is better.
constexpr double coherent = 0.75;
constexpr int newton_steps = 3;

} // namespace

channel_estimator::channel_estimator(training_tables tables)
    : d(std::move(tables)), d_dft(length_of(d.sent)), d_matched_filter(period()), d_spectrum(powers(d.sent))
{
    d_peak_gain = largest(d_spectrum.data(), period());
    add_scaled(d_matched_filter, 1.0 / period(), conjugate(d.sent));
    for (int n = 0; n < period(); ++n) {
        d_omega.push_back(static_cast<float>(2 * pi * (n - period() / 2) / period()));
        // The fold has put the block's tail on its head, where the time is therefore not known.
        d_ramp.push_back(n < block_samples() - period() ? 0 : n - period() / 2.f);
    }
}

//! X^H r at every delay.
samples channel_estimator::matched(const samples& bins) const
{
    return d_dft.inverse(product(bins, d_matched_filter));
}

std::optional<channel_estimator::timing>
channel_estimator::find_timing(const samples& rx, const std::vector<double>& cfos) const
{
    const int length = taps_each(), span = 2 * d.reach + length;
    const double most_inside = d_peak_gain * energy(rx);
    timing best{};
    double best_score = 0, inside = 0, outside = 0;
    for (const double cfo : cfos) {
        const samples turned = product(rx, wave(-cfo, 0, length_of(rx)));
        const reals power = powers(matched(d_dft.forward(wrapped(turned, period()))));
        reals profile(span), scores(span - length + 1);
        for (int tx = 0; tx < d.n_tx; ++tx)
            for (int n = 0, at = modulo(tx * d.spacing - d.reach, period()); n < span; ++n, ++at)
                profile[n] += power[at < period() ? at : at - period()];
        for (int tap = 0; tap < length; ++tap)
            for (std::size_t shift = 0; shift < scores.size(); ++shift)
                scores[shift] += d.centring[tap] * profile[shift + tap];
        const int shift = static_cast<int>(std::max_element(scores.begin(), scores.end()) - scores.begin());
        if (!(scores[shift] > best_score))
            continue;
        best_score = scores[shift];
        best = { cfo, shift - d.reach };
        inside = std::accumulate(profile.begin() + shift, profile.begin() + shift + length, 0.0);
        outside = (total(profile) - inside) / (span - length);
        if (inside > coherent * most_inside)
            break;
    }
    const double relative_deviation = 1 / std::sqrt(d.n_tx * length / d.sps);
    if (!(inside / length > outside * (1 + detection_sigmas * relative_deviation)))
        return {};
    return best;
}

channel_estimate channel_estimator::estimate(const samples& rx) const
{
    const int length = taps_each(), unknowns = length_of(d.eigenvalues);
    const samples folded = wrapped(rx, period()), bins = d_dft.forward(folded), every_delay = matched(bins);
    reals re(unknowns), im(unknowns);
    for (int tx = 0; tx < d.n_tx; ++tx)
        for (int tap = 0; tap < length; ++tap) {
            re[tx * length + tap] = every_delay[tx * d.spacing + tap].real();
            im[tx * length + tap] = every_delay[tx * d.spacing + tap].imag();
        }
    samples modes(unknowns);
    vectorised([&, unknowns] {
        for (int mode = 0; mode < unknowns; ++mode) {
            const float *vector = &d.eigenvectors[mode * unknowns], *x = re.data(), *y = im.data();
            float sum_re = 0, sum_im = 0;
#pragma omp simd reduction(+ : sum_re, sum_im)
            for (int n = 0; n < unknowns; ++n) {
                sum_re += vector[n] * x[n];
                sum_im += vector[n] * y[n];
            }
            modes[mode] = { sum_re, sum_im };
        }
    });
    const double received = energy(folded) + tiny, strongest = d.eigenvalues.back();
    const double first_noise = noise_var(bins, received, fitted(modes, first_ridge * strongest));
    // Each tap's prior variance is an even share of the power that they have together.
    const double ridge = first_noise * folds() * unknowns / 2 / received;
    fit made = fitted(modes, strongest * std::max(ridge, least_ridge));
    samples signal(period());
    add_scaled(signal, 1.0 / period(), d_dft.inverse(made.bins));

    channel_estimate out;
    out.noise_var = noise_var(bins, received, made);
    out.csi_error = made.dof * folds() / symbols();
    out.snr = energy(signal) / symbols() / out.noise_var;
    out.cfo = fine_cfo(folded, signal, made.dof);
    // The Cramer-Rao bound on a tone's frequency.
    out.cfo_deviation = std::sqrt(6 / (out.snr * symbols() + tiny)) / period();
    out.taps = std::move(made.taps);
    out.folded = std::move(signal);
    return out;
}

//! Ridge regression: h = sum over i of v_i modes[i] / (lambda_i + ridge), where modes[i] = v_i^T X^H r.
channel_estimator::fit channel_estimator::fitted(const samples& modes, double ridge) const
{
    const int length = taps_each(), unknowns = length_of(modes);
    fit made{ samples(unknowns), {}, 0 };
    reals re(unknowns), im(unknowns);
    vectorised([&, unknowns] {
        for (int mode = 0; mode < unknowns; ++mode) {
            const double inverse = 1 / (d.eigenvalues[mode] + ridge);
            const sample factor = modes[mode] * static_cast<float>(inverse);
            const float* vector = &d.eigenvectors[mode * unknowns];
            float *x = re.data(), *y = im.data();
#pragma omp simd
            for (int n = 0; n < unknowns; ++n) {
                x[n] += factor.real() * vector[n];
                y[n] += factor.imag() * vector[n];
            }
            made.dof += d.eigenvalues[mode] * inverse;
        }
    });
    samples end_to_end(period());
    for (int tx = 0, n = 0; tx < d.n_tx; ++tx)
        for (int tap = 0; tap < length; ++tap, ++n)
            end_to_end[tx * d.spacing + tap] = made.taps[n] = { re[n], im[n] };
    made.bins = product(d_dft.forward(end_to_end), d.sent);
    return made;
}

//! The residual's energy in band, over the degrees of freedom that the fit leaves.
double channel_estimator::noise_var(const samples& bins, double received, const fit& made) const
{
    samples residual = bins;
    add_scaled(residual, -1, made.bins);
    const int each_side = (symbols() - 1) / 2;
    const sample *upper = residual.data(), *lower = upper + period() - each_side;
    const double in_band = (inner(upper, upper, each_side + 1) + inner(lower, lower, each_side)).real();
    const double freedom = 2 * each_side + 1 - made.dof;
    return std::max(in_band / period() / freedom / folds(), least_noise * received / symbols());
}

//! A small offset w leaves the residual j w t s(t), for the fitted signal s. By least squares,
//!
//!     w = Im<t s, residual> / (|t s|^2 (1 - dof / symbols)),
//!
//! where the last factor allows for the part of t s that the taps have absorbed.
double channel_estimator::fine_cfo(const samples& folded, const samples& signal, double dof) const
{
    samples residual = folded;
    add_scaled(residual, -1, signal);
    const samples ramp = product(signal, d_ramp);
    return inner(ramp, residual).imag() / (energy(ramp) * (1 - dof / symbols()) + tiny);
}

samples channel_estimator::received_training(const channel_estimate& estimate) const
{
    // Only the samples that the fold overlaid need a convolution; the rest are what it left.
    const int count = block_samples(), overlaid = count - period(), length = taps_each();
    samples out(count);
    for (int tx = 0; tx < d.n_tx; ++tx)
        for (int tap = 0; tap < std::min(length, overlaid); ++tap)
            add_scaled(&out[tap], estimate.taps[tx * length + tap], &d.lead[tx * count], overlaid - tap);
    samples rest = estimate.folded;
    add_scaled(rest, -1, wrapped(out.data(), overlaid, period()));
    std::rotate_copy(rest.begin(), rest.begin() + overlaid % period(), rest.end(), out.begin() + overlaid);
    return out;
}

double channel_estimator::delay_between(const samples& now, const samples& then) const
{
    const int length = length_of(now) / d.n_tx, size = period();
    samples lags(size);
    for (int lag = 1 - length; lag < length; ++lag) {
        const int in_now = std::max(lag, 0), in_then = std::max(-lag, 0);
        for (int first = 0; first < length_of(now); first += length)
            lags[modulo(lag, size)] +=
                sample(inner(&then[first + in_then], &now[first + in_now], length - std::abs(lag)));
    }
    samples cross = product(d_dft.forward(lags), d_spectrum);
    const reals match = powers(d_dft.inverse(cross));
    const auto top = std::max_element(match.begin(), match.end()) - match.begin();
    double delay = static_cast<double>((top + size / 2) % size - size / 2);
    std::rotate(cross.begin(), cross.end() - size / 2, cross.end()); // to the order of d_omega
    const samples once = product(cross, d_omega), twice = product(once, d_omega);
    for (int step = 0; step < newton_steps; ++step) { // on the size of the correlation
        const samples turn = wave(-2 * pi * delay / size, -(size / 2), size);
        const complex value = inner(turn, cross), slope = complex(0, 1) * inner(turn, once);
        const double curvature = std::norm(slope) - (std::conj(value) * inner(turn, twice)).real();
        if (curvature < 0)
            delay -= std::clamp((std::conj(value) * slope).real() / curvature, -0.5, 0.5);
    }
    return delay;
}

} // namespace gr::ftn_isac::receiver
