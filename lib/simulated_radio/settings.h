// SPDX-License-Identifier: GPL-3.0-or-later
// What a program has set on the device. The signal chains take a copy for each read or write.
#pragma once

#include "clock.h"
#include "profiles.h"

#include <array>
#include <complex>

namespace ftnsim {

using sample = std::complex<float>;

struct sample_clock {
    std::int64_t epoch_ns = 0; //!< When sample 0 was.
    double rate = 1e6;
    double drift = 0; //!< The share by which its crystal is slow.

    double true_rate() const { return rate / (1 + drift); }
    double index_at(std::int64_t ns) const { return (ns - epoch_ns) * 1e-9 * true_rate(); }
    std::int64_t ns_at(std::int64_t index) const
    {
        return epoch_ns + std::llround(index * 1e9 / true_rate());
    }
    std::int64_t now() const { return static_cast<std::int64_t>(index_at(now_ns())); }
    bool operator==(const sample_clock& other) const
    {
        return epoch_ns == other.epoch_ns && rate == other.rate && drift == other.drift;
    }
};

//! Where a transmitter or a receiver is tuned, and what its filters pass. All are in hertz.
struct band {
    double carrier = 0;
    double lo_offset = 0;    //!< The oscillator's frequency less the carrier.
    double corner = endless; //!< Of the analog filter, from the oscillator.
    double edge = endless;   //!< Of the converter's own filter, likewise.

    //! The gain this far from the carrier: a third-order Butterworth filter's, up to the edge.
    double gain_at(double hertz) const
    {
        const double from_lo = std::abs(hertz - lo_offset), ratio = from_lo / corner;
        return from_lo > edge ? 0 : 1 / std::sqrt(1 + std::pow(ratio, 6));
    }
    bool operator==(const band& other) const
    {
        return carrier == other.carrier && lo_offset == other.lo_offset && corner == other.corner &&
               edge == other.edge;
    }
};

//! A mixer's errors, which the device's own calibration cancels until a program replaces it.
constexpr std::complex<double> raw_dc_offset{ 0.024, 0.018 }, raw_image{ 0.03, -0.04 };

struct channel_settings {
    double gain = 0;
    bool agc = false;
    bool shares_port = false; //!< With the transmitter, as a B210's TX/RX does.
    std::complex<double> dc_correction = -raw_dc_offset, iq_correction = -raw_image;

    sample dc_error() const { return sample(raw_dc_offset + dc_correction); }
    sample image_error() const { return sample(raw_image + iq_correction); }
};

//! Of one direction. Its channels share an oscillator, as an AD9361's do.
struct settings {
    sample_clock clock;
    band tuned;
    std::array<channel_settings, most_channels> channels;
};

//! How a stream's samples travel between the device and the program. Counts are for one channel.
struct transport {
    int channels = 1;
    int most_at_once = 1 << 15;
    int packet = 1;            //!< They move in whole packets of this many.
    double capacity = endless; //!< So many can wait.
    double restart_s = 0;      //!< The pause after an overflow.
    bool drops_burst = false;  //!< After an error: UHD's underflow_policy=next_burst.
    bool stamped = true;       //!< Whether times, and so losses, are known.
};

} // namespace ftnsim
