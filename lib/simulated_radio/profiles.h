// SPDX-License-Identifier: GPL-3.0-or-later
// What each kind of device can do, and its faults.
//
// Ranges follow UHD, libbladeRF, SoapyBladeRF, SoapyPlutoSDR and SoapyRTLSDR. The faults are from:
// - Libre Space's measurements at 5.83 GHz: the B210's output, compression and noise figure;
// - the B2x0's specifications: its IQ image and phase noise;
// - the AD9361's data sheet: carrier leakage, and the bladeRF's and the Pluto's phase noise;
// - libbladeRF and the makers' pages: the bladeRF's output, and its and the Pluto's clock errors.
// All other figures are assumed. Compression is Rapp's model with p = 2.
#pragma once

#include <algorithm>
#include <cmath>
#include <limits>
#include <string>
#include <utility>
#include <vector>

namespace ftnsim {

constexpr int most_channels = 4;
constexpr double endless = std::numeric_limits<double>::infinity();
//! The level of a fault that a device does not have.
constexpr double absent_db = -400;

inline float from_db(double db) { return static_cast<float>(std::pow(10.0, db / 20)); }

struct range {
    double least, most, step = 0;

    bool holds(double value) const { return least <= value && value <= most; }
    double nearest(double value) const
    {
        return std::clamp(step > 0 ? std::round(value / step) * step : value, least, most);
    }
};

//! Straight lines through points (x, y), which go on past both ends. One point is a constant.
struct curve {
    std::vector<std::pair<double, double>> points;

    double at(double x) const
    {
        if (points.size() == 1)
            return points[0].second;
        std::size_t right = 1;
        while (right + 1 < points.size() && points[right].first < x)
            ++right;
        const auto [x0, y0] = points[right - 1];
        const auto [x1, y1] = points[right];
        return y0 + (y1 - y0) * (x - x0) / (x1 - x0);
    }
};

inline curve constant(double y) { return { { { 0, y } } }; }

//! The transmitter or the receiver.
struct side_profile {
    int channels = 0;
    std::vector<std::string> antennas; //!< The first is chosen at the start.
    range frequency{}, gain{};
    std::string gain_name;
    double first_gain = 0;
    //! By gain: the power at the port of a tone at the converter's full scale, before compression.
    curve full_scale_dbm;
};

enum class model { ideal, b210, bladerf2, pluto, rtlsdr };
//! What a driver does with a frequency or a rate that the device does not have.
enum class refusal { clamps, throws, ignores };

//! The defaults are those of a device with no faults.
struct profile {
    model kind = model::ideal;
    std::string hardware;
    side_profile tx, rx;
    std::vector<range> rates;
    range bandwidth{};
    refusal out_of_range = refusal::clamps;
    double first_frequency = 1e9, first_rate = 1e6, first_bandwidth = 0;
    std::vector<std::string> stream_arguments;
    bool analog_filters = false; //!< The AD936x's.
    int adc_bits = 12;

    double clock_ppm = 0;
    double saturation_dbm = endless;
    curve carrier_leakage_dbc = constant(absent_db); //!< By attenuation, against full scale.
    curve phase_noise_deg = constant(0);             //!< RMS of each oscillator, by frequency.
    curve noise_figure_db = constant(absent_db);     //!< By gain.
    double least_noise_dbfs = absent_db;
    double image_dbc = absent_db, dc_offset_dbfs = absent_db;
    double ramp_s = 0; //!< The time constant with which the amplifier comes on.

    bool is(model other) const { return kind == other; }
};

inline profile ideal()
{
    profile made;
    made.hardware = "simulated radio";
    made.tx = { 4, { "TX/RX", "RX2", "TX", "RX" }, { 1e6, 1e11 }, { 0, 90 }, "PGA", 0, constant(-5) };
    made.rx = made.tx;
    made.rates = { { 1e4, 1e8 } };
    made.bandwidth = { 0, 1e8 };
    made.least_noise_dbfs = -58;
    made.dc_offset_dbfs = -38.66;
    return made;
}

//! What the devices with an AD9361 or an AD9363 share. A B210's receive gain is `above` theirs.
inline profile ad936x(model kind, double above)
{
    profile made;
    made.kind = kind;
    made.analog_filters = true;
    made.bandwidth = { 200e3, 56e6 };
    made.rx.full_scale_dbm = { { { 0, 28 - above }, { 1, 27 - above } } };
    made.noise_figure_db = { { { 35 - above, 31 }, { 49 - above, 18.5 }, { 76 - above, 10 } } };
    made.least_noise_dbfs = -72;
    made.carrier_leakage_dbc = { { { 0, -50 }, { 25, -49 }, { 40, -30 }, { 90, 20 } } };
    made.phase_noise_deg = { { { 0, 0.1 }, { 2.4e9, 0.37 }, { 5.5e9, 0.59 } } };
    made.image_dbc = -45;
    made.dc_offset_dbfs = -60;
    made.ramp_s = 50e-6;
    made.first_frequency = 2.4e9;
    made.first_bandwidth = 18e6;
    return made;
}

inline profile b210()
{
    profile made = ad936x(model::b210, 0);
    made.hardware = "B210";
    const curve output{ { { 10, -64.5 }, { 50, -25.2 }, { 70, -5.2 }, { 89, 14.5 } } };
    made.tx = { 2, { "TX/RX" }, { 50e6, 6e9 }, { 0, 89.75, 0.25 }, "PGA", 0, output };
    made.rx = { 2, { "RX2", "TX/RX" }, { 50e6, 6e9 }, { 0, 76, 1 }, "PGA", 0, made.rx.full_scale_dbm };
    made.rates = { { 31250, 61.44e6 } };
    made.first_frequency = 100e6;
    made.first_rate = 125e3;
    made.first_bandwidth = 56e6;
    made.clock_ppm = 2;
    made.saturation_dbm = 13.6; // It makes 12.5 dBm of the 14.5 at gain 89.
    made.phase_noise_deg = { { { 0, 0.1 }, { 3.5e9, 1.0 }, { 6e9, 1.5 } } };
    made.image_dbc = -35;
    return made;
}

inline profile bladerf2()
{
    profile made = ad936x(model::bladerf2, 16);
    made.hardware = "bladerf2";
    const curve output{ { { 0, -60 }, { 60, 0 } } };
    made.tx = { 2, { "TX" }, { 47e6, 6e9 }, { -23.75, 66, 1 }, "dsa", 56, output };
    made.rx = { 2, { "RX" }, { 70e6, 6e9 }, { -16, 60, 1 }, "full", 60, made.rx.full_scale_dbm };
    made.rates = { { 520834, 61.44e6 } };
    made.out_of_range = refusal::throws;
    made.first_rate = 4e6;
    made.stream_arguments = { "buffers", "buflen", "transfers" };
    made.clock_ppm = 1;
    made.saturation_dbm = 8;
    return made;
}

inline profile pluto()
{
    profile made = ad936x(model::pluto, 3);
    made.hardware = "ADALM-PLUTO";
    made.rx = { 1, { "A_BALANCED" }, { 325e6, 3.8e9 }, { 0, 73, 1 }, "PGA", 71, made.rx.full_scale_dbm };
    made.rates = { { 25e6 / 384, 61.44e6 } };
    made.bandwidth.most = 20e6;
    made.out_of_range = refusal::ignores;
    made.first_rate = 30.72e6;
    made.clock_ppm = 25;
    return made;
}

inline profile rtlsdr()
{
    profile made;
    made.kind = model::rtlsdr;
    made.hardware = "R820T";
    const curve input{ { { 0, -2 }, { 1, -3 } } };
    made.rx = { 1, { "RX" }, { 24e6, 1764e6 }, { 0, 49.6 }, "TUNER", 0, input };
    made.rates = { { 225001, 300e3 }, { 900001, 3.2e6 } };
    made.bandwidth = { 0, 8e6 };
    made.out_of_range = refusal::throws;
    made.first_frequency = 100e6;
    made.first_rate = 2.048e6;
    made.stream_arguments = { "bufflen", "buffers", "asyncBuffs" };
    made.adc_bits = 8;
    made.clock_ppm = 30;
    made.phase_noise_deg = { { { 0, 0.1 }, { 1e9, 1.0 } } };
    made.noise_figure_db = { { { 0, 42 }, { 35, 9 }, { 49.6, 5 } } };
    made.least_noise_dbfs = -45;
    made.dc_offset_dbfs = -45;
    return made;
}

} // namespace ftnsim
