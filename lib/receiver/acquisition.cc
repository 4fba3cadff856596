// SPDX-License-Identifier: GPL-3.0-or-later
#include "bursts.h"

#include <gnuradio/ftn_isac/receiver/acquisition.h>

namespace gr::ftn_isac::receiver {
namespace {

//! Symbols by which the preamble may lie off the middle of the window that it was detected in.
constexpr int slack = preamble::length * 3 / 4;
//! Turns over the training by which a weak preamble's offset may be wrong.
constexpr double cfo_trials[] = { 0, -0.5, 0.5, -1, 1 };
//! Of the lines' spacing. Past this offset, the preamble may have been taken one line off.
constexpr double ambiguous = 0.4;
//! Of the training. Noise alone fits to less, so below this the detection was a false alarm.
constexpr double least_snr = 0.2;
//! Of the signal's power. What the taps miss at the band's edges looks like carriers below this.
constexpr double misfit = 3e-4;
constexpr int most_rounds = 8;
//! The rounds end when one changes the training's samples by less than this share of the noise.
constexpr double settled = 0.02;

//! The carriers and bursts that stand out of some samples; each may hide the other.
struct interference {
    steady_carriers carriers;
    samples left;  //!< by the carriers
    float quiet;   //!< its level between the bursts
    reals weights; //!< of each sample

    interference(const samples& rx, int sps, double least = 0) : weights(rx.size(), 1.f)
    {
        if (fit(rx, sps, least))
            fit(rx, sps, least < only_dc ? least : 0);
    }

private:
    //! Whether there is a burst.
    bool fit(const samples& rx, int sps, double least)
    {
        carriers = find_carriers(rx, weights, sps, least);
        left = carriers.subtracted_from(rx);
        const local_power power(left, sps);
        quiet = power.quiet_level();
        weights = power.weights(quiet);
        return power.has_burst(quiet);
    }
};

//! Until the signal is taken out, a second search would find no carrier where the first found none.
double least_under_signal(const acquired& frame) { return frame.carriers.frequencies.size() > 1 ? 0 : only_dc; }

samples without_image(samples rx, complex image)
{
    add_scaled(rx, -image, conjugate(rx));
    return rx;
}

} // namespace

int acquisition::samples_needed() const
{
    return slack * d_sps + d_estimator.reach() + d_training_at + d_length - window_offset();
}

std::optional<acquired> acquisition::acquire(const sample_buffer& stream, const detection& detected) const
{
    acquired frame{ detected.window_at - window_offset(), detected.cfo, 0, 1, {}, {} };
    const reals power = powers(training(stream, frame));
    const double peak = largest(power.data(), d_length);
    if (!(peak > tiny))
        return {};
    frame.scale = 1 / std::sqrt(peak);
    from_preamble(stream, detected, frame);
    if (!find_timing(stream, frame) || !from_training(stream, frame))
        return {};
    return frame;
}

samples acquisition::after_training(const sample_buffer& stream, const acquired& frame, int count) const
{
    samples rx = stream.cut(training_end(frame), count, frame.scale);
    rx = without_image(frame.carriers.subtracted_from(std::move(rx), d_length), frame.image);
    return product(rx, derotation(frame.cfo, d_length, count));
}

samples acquisition::training(const sample_buffer& stream, const acquired& frame) const
{
    return stream.cut(frame.start + d_training_at, d_length, frame.scale);
}

//! What undoes the offset, from this sample of the training on. It is 1 amid the training.
samples acquisition::derotation(double cfo, int first, int count) const
{
    return wave(-cfo, first - d_length / 2.0, count);
}

//! The frame's start and carrier offset, roughly.
void acquisition::from_preamble(const sample_buffer& stream, const detection& detected, acquired& frame) const
{
    const interference others(training(stream, frame), d_sps);
    frame.carriers = others.carriers;
    const int margin = (slack - (preamble::window - preamble::length) / 2) * d_sps;
    samples rx = stream.cut(detected.window_at - margin, preamble::window * d_sps + 2 * margin, frame.scale);
    rx = others.carriers.subtracted_from(std::move(rx), window_offset() - margin - d_training_at);
    // A preamble may be louder than its training, so its level is only limited, not inverted.
    reals limits = local_power(rx, d_sps).weights(2 * others.quiet);
    for (float& limit : limits)
        limit = std::sqrt(limit);
    rx = product(rx, limits);
    frame.cfo = preamble::refined_cfo(samples(rx.begin() + margin, rx.end() - margin), detected.cfo);
    frame.start += preamble::start(rx, d_sps, frame.cfo) - slack * d_sps;
}

bool acquisition::find_timing(const sample_buffer& stream, acquired& frame) const
{
    const double spacing = 2 * pi / (preamble::period * d_sps);
    std::vector<double> trials;
    for (const double turns : cfo_trials) {
        const double trial = frame.cfo + 2 * pi * turns / d_length;
        trials.push_back(trial);
        if (std::abs(frame.cfo) > ambiguous * spacing)
            trials.push_back(trial - std::copysign(spacing, frame.cfo));
    }
    const interference others(training(stream, frame), d_sps, least_under_signal(frame));
    const auto found = d_estimator.find_timing(product(others.left, others.weights), trials);
    if (found) {
        frame.start += found->late;
        frame.cfo = found->cfo;
    }
    return found.has_value();
}

bool acquisition::from_training(const sample_buffer& stream, acquired& frame) const
{
    const samples rx = training(stream, frame);
    samples fitted(d_length), before(d_length);
    channel_estimate& estimate = frame.estimate;
    double share = 1;
    for (int round = 1;; ++round) {
        const samples undo = derotation(frame.cfo, 0, d_length);
        const samples mirrored = product(conjugate(fitted), undo), signal = conjugate(mirrored);
        samples left = rx;
        add_scaled(left, -1, signal);
        add_scaled(left, -frame.image, mirrored);
        const double least = round == 1 ? least_under_signal(frame) : misfit * energy(signal) / d_length;
        interference others(left, d_sps, least);
        const samples weighted = product(mirrored, others.weights);
        frame.image += inner(weighted, others.left) / (inner(weighted, mirrored).real() + tiny);
        frame.carriers = std::move(others.carriers);
        share = total(others.weights) / d_length;

        // A step of weighted least squares: within a burst, the last fit stands in for the samples.
        samples error = product(without_image(frame.carriers.subtracted_from(rx), frame.image), undo);
        add_scaled(error, -1, fitted);
        samples given = fitted;
        add_scaled(given, 1 / share, product(error, others.weights));
        estimate = d_estimator.estimate(given);
        if (!(estimate.snr > least_snr && std::isfinite(estimate.snr + estimate.noise_var + estimate.cfo)))
            return false;
        add_scaled(before, -1, given);
        if (round == most_rounds || energy(before) / d_length < settled * estimate.noise_var)
            break;
        fitted = d_estimator.received_training(estimate);
        frame.cfo += estimate.cfo;
        before = std::move(given);
    }
    estimate.noise_var *= share;
    estimate.csi_error /= share;
    estimate.snr /= share;
    return true;
}

} // namespace gr::ftn_isac::receiver
