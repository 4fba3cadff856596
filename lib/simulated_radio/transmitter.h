// SPDX-License-Identifier: GPL-3.0-or-later
// The transmitter's signal chain, from the converters to the ports.
//
// A B210's mixer restarts with each burst, which turns it by the LO offset and 3.7 Hz of rounding. By UHD's
// Verilog, a burst loses its last 35 samples, of which 27 begin the next. An LO offset moves the leakage by
// itself and the image by twice as much. Either is left out whole if its middle lies outside the sampled
// band.
#pragma once

#include "air.h"
#include "mixer.h"

namespace ftnsim {

//! Its filters act in `propagation`, in one pass with the receiver's.
class transmitter
{
public:
    transmitter(const options& given, std::mt19937& start)
        : d_device(given.device),
          d_gains(chain_gains(start, -0.07f)),
          d_mixer(given.device, 2ull * given.start)
    {
    }

    //! Fills the piece from `skipped` samples into the rows. The amplifier came on at `switched_on`.
    void fill(piece& sent,
              const sample* const* rows,
              int skipped,
              const settings& set,
              std::int64_t switched_on)
    {
        const int channels = sent.head.from.channels;
        d_mixer.tune(set.tuned, set.clock.rate);
        std::array<levels, most_channels> level;
        for (int n = 0; n < channels; ++n)
            level[n] = levels_of(set.channels[n]);
        const double ramp = d_device.ramp_s * set.clock.rate;
        const sample restart = restart_phase(set, switched_on);
        vectorised([&] {
            for (int at = 0; at < sent.head.count; at += longest_run) {
                const int count = std::min(longest_run, sent.head.count - at);
                const std::int64_t first = sent.head.first + at;
                for (int n = 0; n < channels; ++n) {
                    convert(rows[n] + skipped + at, d_rows[n], count);
                    if (d_device.is(model::ideal))
                        continue;
                    if (d_device.is(model::b210))
                        scale(d_rows[n], restart, count);
                    d_mixer.add_image(d_rows[n], n, set.channels[n].image_error(), first, count);
                    d_mixer.add_leakage(d_rows[n], level[n].leakage, first, count);
                    compress(d_rows[n], level[n].drive, count);
                    if (first - switched_on < settled * ramp)
                        ramp_up(d_rows[n], first - switched_on, ramp, count);
                }
                d_mixer.add_phase_noise(d_rows, channels, count);
                for (int n = 0; n < channels; ++n) {
                    scale(d_rows[n], level[n].full_scale * d_gains[n], count);
                    planar::move(d_rows[n], sent.row(n) + at, count);
                }
            }
        });
    }

private:
    static constexpr float dac_levels = 2048;
    //! Time constants after which a float cannot tell the ramp from its end.
    static constexpr double settled = 17;

    struct levels {
        float full_scale; //!< In roots of a milliwatt.
        float drive;      //!< Full scale's power over the amplifier's saturation.
        sample leakage;   //!< Against full scale.
    };

    //! A B210's digital mixer starts anew with each burst, while its oscillator runs on. That
    //! mixer takes back the LO offset, and what the synthesiser has rounded off.
    static sample restart_phase(const settings& set, std::int64_t switched_on)
    {
        constexpr double rounding_hz = 3.7;
        return turned((set.tuned.lo_offset + rounding_hz) / set.clock.rate * switched_on);
    }

    levels levels_of(const channel_settings& set) const
    {
        const double dbm = d_device.tx.full_scale_dbm.at(set.gain);
        const float leakage = from_db(d_device.carrier_leakage_dbc.at(d_device.tx.gain.most - set.gain));
        return { from_db(dbm), from_db(2 * (dbm - d_device.saturation_dbm)), leakage + set.dc_error() };
    }

    static void convert(const sample* in, span row, int count)
    {
        planar::split(in, row, count);
#pragma omp simd
        for (int i = 0; i < count; ++i)
            row.re[i] = quantised(row.re[i], dac_levels), row.im[i] = quantised(row.im[i], dac_levels);
    }

    //! Rapp's amplifier with p = 2, which needs only roots and so is cheaper than `channel::amplify`.
    static void compress(span row, float drive, int count)
    {
#pragma omp simd
        for (int i = 0; i < count; ++i) {
            const float power = drive * (row.re[i] * row.re[i] + row.im[i] * row.im[i]);
            const float gain = 1 / std::sqrt(std::sqrt(1 + power * power));
            row.re[i] *= gain, row.im[i] *= gain;
        }
    }

    static void ramp_up(span row, std::int64_t since, double time_constant, int count)
    {
        const auto start = static_cast<float>(since / time_constant),
                   step = static_cast<float>(1 / time_constant);
        for (int i = 0; i < count; ++i) {
            const float gain = 1 - isac::decay(start + step * i);
            row.re[i] *= gain, row.im[i] *= gain;
        }
    }

    const profile& d_device;
    std::array<sample, most_channels> d_gains;
    mixer d_mixer;
    planar::matrix d_rows{ most_channels, longest_run };
};

} // namespace ftnsim
