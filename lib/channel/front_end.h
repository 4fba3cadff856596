// SPDX-License-Identifier: GPL-3.0-or-later
// What radios and other transmitters do to samples. Each stage works in place on a run of them.
//
// No stage's state depends on the samples, so NaN and infinity pass through and leave no trace.
#pragma once

#include "noise.h"

#include <gnuradio/ftn_isac/channel.h>

namespace gr::ftn_isac::channel {

//! The most samples that a stage takes at once: a few such rows fit the first-level cache.
constexpr int longest_run = 512;

//! Rapp's solid-state amplifier: y = x / (1 + (|x|^2 / saturation)^p)^(1 / 2p).
//!
//! With t = ln (|x|^2 / saturation)^p the divisor's logarithm is (max(t, 0) + ln(1 + e^-|t|)) / 2p,
//! in which nothing overflows.
inline void amplify(span row, double saturation, float p, int count)
{
    const float knee = static_cast<float>(std::log(saturation / 4));
    for (int i = 0; i < count; ++i) {
        const float re = row.re[i], im = row.im[i], a = std::abs(re), b = std::abs(im);
        const float large = (a > b ? a : b) + 1e-30f, ratio = (a > b ? b : a) / large;
        const float half_magnitude = 0.5f * large * std::sqrt(1 + ratio * ratio);
        const float t = p * (2 * logarithm(half_magnitude) - knee);
        const float gain = decay(((t > 0 ? t : 0) + logarithm(1 + decay(std::abs(t)))) * (0.5f / p));
        row.re[i] = gain * re, row.im[i] = gain * im;
    }
}

//! IQ imbalance: y = x + image conj(x), which mirrors each frequency at |image|^2 of its power.
inline void add_image(span row, sample image, int count)
{
    const float a = image.real(), b = image.imag();
#pragma omp simd
    for (int i = 0; i < count; ++i) {
        const float re = row.re[i], im = row.im[i];
        row.re[i] = re + a * re + b * im;
        row.im[i] = im + b * re - a * im;
    }
}

class oscillator
{
public:
    explicit oscillator(const oscillator_settings& settings)
        : d_settings(settings),
          d_frequency(fine_angle_of(settings.offset)),
          d_wander(settings.phase),
          d_noise(settings.seed)
    {
    }

    bool is_ideal() const { return d_frequency == 0 && d_phase == 0 && d_settings.step == 0 && d_wander == 0; }

    //! Its phase goes on from where it is.
    void retune(const oscillator_settings& settings)
    {
        d_settings = settings;
        d_frequency = fine_angle_of(settings.offset);
    }

    //! Moves on by a run, by whose phases `mix` then turns any number of rows.
    void advance(int count)
    {
        std::uint64_t phase = d_phase;
        const std::uint64_t frequency = d_frequency;
        for (int i = 0; i < count; ++i)
            d_angles[i] = static_cast<angle>((phase += frequency) >> 32);
        d_phase = phase;
        if (d_settings.step != 0 || d_wander != 0)
            add_phase_noise(count);
        for (int i = 0; i < count; ++i) {
            const phasor turn = phasor_of(d_angles[i]);
            d_re[i] = turn.re, d_im[i] = turn.im;
        }
    }

    void mix(span row, int count) const
    {
        // Without the zeros, a compiler may fuse either product, and choose the other in a loop's
        // tail. GCC does on ARM, and the output would then depend on the cuts.
#pragma omp simd
        for (int i = 0; i < count; ++i) {
            const float re = row.re[i], im = row.im[i];
            row.re[i] = 0.0f + re * d_re[i] - im * d_im[i];
            row.im[i] = 0.0f + re * d_im[i] + im * d_re[i];
        }
    }

private:
    void add_phase_noise(int count)
    {
        const span steps{ d_re, d_im };
        planar::clear(steps, count);
        d_noise.add_to(steps, static_cast<float>(d_settings.step * std::sqrt(2.0)), count);
        const double pole = d_settings.pole;
        double wander = d_wander;
        for (int i = 0; i < count; ++i)
            d_angles[i] += angle_of(wander = pole * wander + d_re[i]);
        // A free phase grows without bound, and only its part of a turn counts.
        d_wander = pole == 1 ? std::remainder(wander, 1.0) : wander;
    }

    oscillator_settings d_settings;
    std::uint64_t d_frequency, d_phase = 0;
    double d_wander;
    gaussian d_noise;
    alignas(64) angle d_angles[longest_run] = {};
    alignas(64) float d_re[longest_run] = {}, d_im[longest_run] = {};
};

class tone
{
public:
    explicit tone(const tone_settings& settings)
        : d_amplitude(static_cast<float>(std::sqrt(settings.power))),
          d_frequency(fine_angle_of(settings.frequency)),
          d_phase(fine_angle_of(settings.phase))
    {
    }

    void add_to(span row, int count)
    {
        if (d_amplitude == 0)
            return;
        const float amplitude = d_amplitude;
        const std::uint64_t frequency = d_frequency;
        std::uint64_t phase = d_phase;
        for (int i = 0; i < count; ++i, phase += frequency) {
            const phasor turn = phasor_of(static_cast<angle>(phase >> 32));
            row.re[i] += amplitude * turn.re;
            row.im[i] += amplitude * turn.im;
        }
        d_phase = phase;
    }

private:
    float d_amplitude;
    std::uint64_t d_frequency, d_phase;
};

class bursts
{
public:
    explicit bursts(const burst_settings& settings)
        : d_deviation(static_cast<float>(std::sqrt(settings.power))),
          d_length(whole(std::max(settings.length, 1.0))),
          d_mean_gap(settings.mean_gap),
          d_timing(settings.timing_seed),
          d_noise(settings.seed),
          d_start(gap())
    {
    }

    void add_to(span row, int count)
    {
        if (d_deviation == 0)
            return;
        while (d_start < count) {
            const std::int64_t first = std::max<std::int64_t>(d_start, 0), end = d_start + d_length;
            d_noise.add_to(row + first, d_deviation, std::min<std::int64_t>(end, count) - first);
            if (end > count)
                break;
            d_start = end + gap();
        }
        d_start -= count;
    }

private:
    //! No stream is as long as the limit, and sums of a few such lengths do not overflow.
    static std::int64_t whole(double samples) { return std::llround(std::min(samples, 1e18)); }
    std::int64_t gap() { return whole(d_mean_gap * d_timing.exponential()); }

    float d_deviation;
    std::int64_t d_length;
    double d_mean_gap;
    split_mix d_timing;
    gaussian d_noise;
    std::int64_t d_start; //!< From the next sample; negative within a burst.
};

} // namespace gr::ftn_isac::channel
