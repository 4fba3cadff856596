// SPDX-License-Identifier: GPL-3.0-or-later
// What the transmitter and the receiver share: a mixer's faults, and the work on runs of samples.
#pragma once

#include "channel/front_end.h"
#include "settings.h"

#include <optional>
#include <random>

namespace ftnsim {

namespace isac = gr::ftn_isac;
namespace channel = isac::channel;
namespace planar = isac::planar;
using channel::longest_run;
using isac::vectorised;
using planar::span;

inline isac::angle angle_of(double turns) { return isac::angle_of(turns - std::floor(turns)); }

inline sample turned(double turns)
{
    const auto [re, im] = isac::phasor_of(angle_of(turns));
    return { re, im };
}

//! To the nearest of a converter's levels, of which there are `levels` from 0 to full scale.
inline float quantised(float x, float levels)
{
    constexpr float rounder = 12582912.0f; // Adding it pushes the fraction out of a float.
    return (std::min(std::max(x * levels, -levels), levels - 1) + rounder - rounder) * (1 / levels);
}

//! row[i] *= gain e^(j 2 pi turns (first + i))
inline void shift(span row, sample gain, double turns, std::int64_t first, int count)
{
    const isac::angle start = angle_of(turns * first), step = angle_of(turns);
#pragma omp simd
    for (int i = 0; i < count; ++i) {
        const isac::phasor turn = isac::phasor_of(start + step * i);
        const float c = turn.re, s = turn.im;
        const float a = gain.real() * c - gain.imag() * s, b = gain.real() * s + gain.imag() * c;
        const float re = row.re[i], im = row.im[i];
        row.re[i] = a * re - b * im, row.im[i] = a * im + b * re;
    }
}

inline void scale(span row, sample gain, int count)
{
#pragma omp simd
    for (int i = 0; i < count; ++i) {
        const float re = row.re[i], im = row.im[i];
        row.re[i] = gain.real() * re - gain.imag() * im, row.im[i] = gain.real() * im + gain.imag() * re;
    }
}

//! Each chain keeps its size, and comes up with a new phase at every start.
inline std::array<sample, most_channels> chain_gains(std::mt19937& start, float step)
{
    std::uniform_real_distribution<float> turn(0, 2 * M_PI);
    std::array<sample, most_channels> gains;
    for (int i = 0; i < most_channels; ++i)
        gains[i] = std::polar(1 + step * i, turn(start));
    return gains;
}

//! A quadrature mixer. Its carrier leakage lies at the oscillator's frequency, and it mirrors the
//! signal about that. A tone or an image whose middle is outside the sampled band is left out.
class mixer
{
public:
    mixer(const profile& device, std::uint64_t seed) : d_device(device), d_seeds(seed)
    {
        for (sample& image : d_images)
            image = from_db(device.image_dbc) * turned(d_seeds() * 0x1p-64);
    }

    void tune(const band& tuned, double rate)
    {
        if (tuned == d_tuned && rate == d_rate)
            return;
        d_tuned = tuned, d_rate = rate, d_lo_turns = tuned.lo_offset / rate;
        channel::oscillator_settings locked;
        locked.pole = std::exp(-2 * M_PI * loop_hz / rate);
        locked.step =
            d_device.phase_noise_deg.at(tuned.carrier) / 360 * std::sqrt(1 - locked.pole * locked.pole);
        locked.seed = d_seeds();
        d_oscillator.emplace(locked);
    }

    //! The same phase noise on the first `channels` rows.
    void add_phase_noise(planar::matrix& rows, int channels, int count)
    {
        if (d_oscillator->is_ideal())
            return;
        d_oscillator->advance(count);
        for (int n = 0; n < channels; ++n)
            d_oscillator->mix(rows[n], count);
    }

    //! `error` is what a program's own correction adds to this channel's image.
    void add_image(span row, int chain, sample error, std::int64_t first, int count)
    {
        const sample image = d_images[chain] + error;
        if (d_device.is(model::ideal) || std::abs(2 * d_lo_turns) >= 0.5)
            return;
        if (d_lo_turns != 0)
            shift(row, 1, -d_lo_turns, first, count);
        channel::add_image(row, image, count);
        if (d_lo_turns != 0)
            shift(row, 1, d_lo_turns, first, count);
    }

    void add_leakage(span row, sample size, std::int64_t first, int count)
    {
        if (std::abs(d_lo_turns) >= 0.5)
            return;
        const span tone = d_tone[0];
        std::fill_n(tone.re, count, size.real());
        std::fill_n(tone.im, count, size.imag());
        if (d_lo_turns != 0)
            shift(tone, 1, d_lo_turns, first, count);
#pragma omp simd
        for (int i = 0; i < count; ++i)
            row.re[i] += tone.re[i], row.im[i] += tone.im[i];
    }

private:
    //! The phase noise is flat up to here, and then falls by 20 dB a decade.
    static constexpr double loop_hz = 100e3;

    const profile& d_device;
    channel::split_mix d_seeds;
    std::array<sample, most_channels> d_images;
    band d_tuned;
    double d_rate = 0, d_lo_turns = 0;
    std::optional<channel::oscillator> d_oscillator;
    planar::matrix d_tone{ 1, longest_run };
};

} // namespace ftnsim
