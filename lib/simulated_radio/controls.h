// SPDX-License-Identifier: GPL-3.0-or-later
// The half of the SoapySDR device that takes settings, as each real device's driver takes them.
//
// - A wrong antenna throws. A gain or a bandwidth out of range becomes the nearest, so a bandwidth of 0 is
//   200 kHz.
// - A bladeRF starts with AGC on, and shows a receive gain of 60 until it has a stream.
// - Setting the DC offset or the IQ balance replaces a bladeRF's calibration, with 0 too. A B210's receiver
//   loses its own when the automatic correction is turned off. Without it, leakage and DC are -30 dBFS, and
//   the image -26 dBc.
// - A B210 lists no master clocks, as in SoapyUHD, so gr-soapy can set one only by the device argument.
#pragma once

#include "arguments.h"
#include "settings.h"

#include <SoapySDR/Device.hpp>
#include <mutex>

namespace ftnsim {

using names = std::vector<std::string>;

class controls : public SoapySDR::Device
{
public:
    explicit controls(const Kwargs& args) : d_given(parse(args)), d_device(d_given.device)
    {
        d_clock = { now_ns(), d_device.first_rate, d_given.ppm * 1e-6 };
        for (const int way : { SOAPY_SDR_TX, SOAPY_SDR_RX }) {
            side& one = d_sides[way];
            one.oscillator = d_device.first_frequency;
            one.bandwidth = d_device.first_bandwidth;
            for (channel_settings& set : one.channels) {
                set.gain = limits(way).first_gain;
                set.agc = way == SOAPY_SDR_RX && d_device.is(model::bladerf2);
            }
            if (limits(way).channels > 0)
                one.antennas.fill(limits(way).antennas[0]);
        }
        d_pinned = d_given.master_clock_rate;
        set_rate(d_device.first_rate);
    }

    std::string getDriverKey() const override { return "ftnsim"; }
    std::string getHardwareKey() const override { return d_device.hardware; }
    // UHD names a board only if it has a serial number, and SoapyUHD passes that name on by channel.
    Kwargs getHardwareInfo() const override
    {
        return { { "serial", "SIMULATED" }, { "name", "ftnsim" } };
    }
    Kwargs getChannelInfo(int, size_t) const override
    {
        return d_device.is(model::b210) ? Kwargs{ { "mboard_id", d_device.hardware } } : Kwargs{};
    }
    size_t getNumChannels(int way) const override { return limits(way).channels; }
    bool getFullDuplex(int, size_t) const override { return d_device.tx.channels > 0; }

    names listAntennas(int way, size_t) const override { return limits(way).antennas; }
    void setAntenna(int way, size_t chan, const std::string& name) override
    {
        const names& known = limits(way).antennas;
        if (!d_device.is(model::ideal) && std::find(known.begin(), known.end(), name) == known.end())
            refuse("the " + d_device.hardware + " has no antenna '" + name + "' here: use " +
                   joined(known));
        const guard lock(d_mutex);
        d_sides[way].antennas.at(chan) = name;
        d_sides[way].channels.at(chan).shares_port = name == "TX/RX";
    }
    std::string getAntenna(int way, size_t chan) const override
    {
        return copy_of(way).antennas.at(chan);
    }

    // A bladeRF's one stage has another zero than its overall gain.
    names listGains(int way, size_t) const override { return { limits(way).gain_name }; }
    SoapySDR::Range getGainRange(int way, size_t) const override { return soapy_range(gains(way)); }
    SoapySDR::Range getGainRange(int way, size_t, const std::string&) const override
    {
        const range all = gains(way);
        return { all.least - stage_zero(way), all.most - stage_zero(way), all.step };
    }
    void setGain(int way, size_t chan, double db) override
    {
        const double gain = gains(way).nearest(finite("a gain", db));
        change(way, chan, [&](channel_settings& set) { set.gain = set.agc ? set.gain : gain; });
    }
    void setGain(int way, size_t chan, const std::string&, double db) override
    {
        setGain(way, chan, db + stage_zero(way));
    }
    // A bladeRF's receiver shows a new gain only while it is on.
    double getGain(int way, size_t chan) const override
    {
        const side one = copy_of(way);
        const bool stale = d_device.is(model::bladerf2) && way == SOAPY_SDR_RX && one.streamed == 0;
        return stale ? limits(way).first_gain : one.channels.at(chan).gain;
    }
    double getGain(int way, size_t chan, const std::string&) const override
    {
        return getGain(way, chan) - stage_zero(way);
    }
    bool hasGainMode(int way, size_t) const override
    {
        return way == SOAPY_SDR_RX || d_device.is(model::ideal);
    }
    void setGainMode(int way, size_t chan, bool on) override
    {
        change(way, chan, [&](channel_settings& set) {
            set.agc = on && way == SOAPY_SDR_RX && !d_device.is(model::ideal);
        });
    }
    bool getGainMode(int way, size_t chan) const override { return copy_of(way).channels.at(chan).agc; }

    // A B210 tracks its receivers' errors by itself. A bladeRF keeps its calibration in the very
    // registers that these calls write.
    bool hasDCOffsetMode(int way, size_t) const override
    {
        return tracks_errors(way) || d_device.is(model::ideal);
    }
    bool hasIQBalanceMode(int way, size_t) const override { return tracks_errors(way); }
    bool hasDCOffset(int, size_t) const override
    {
        return d_device.is(model::bladerf2) || d_device.is(model::ideal);
    }
    bool hasIQBalance(int way, size_t chan) const override { return hasDCOffset(way, chan); }
    void setDCOffsetMode(int way, size_t chan, bool on) override
    {
        if (tracks_errors(way))
            change(way, chan,
                   [&](channel_settings& set) { set.dc_correction = on ? -raw_dc_offset : 0; });
    }
    void setIQBalanceMode(int way, size_t chan, bool on) override
    {
        if (tracks_errors(way))
            change(way, chan, [&](channel_settings& set) { set.iq_correction = on ? -raw_image : 0; });
    }
    void setDCOffset(int way, size_t chan, const std::complex<double>& value) override
    {
        if (d_device.is(model::bladerf2))
            change(way, chan, [&](channel_settings& set) { set.dc_correction = correction(value); });
    }
    void setIQBalance(int way, size_t chan, const std::complex<double>& value) override
    {
        if (d_device.is(model::bladerf2))
            change(way, chan, [&](channel_settings& set) { set.iq_correction = correction(value); });
    }
    bool getDCOffsetMode(int way, size_t chan) const override
    {
        return tracks_errors(way) && getDCOffset(way, chan) != 0.0;
    }
    bool getIQBalanceMode(int way, size_t chan) const override
    {
        return tracks_errors(way) && getIQBalance(way, chan) != 0.0;
    }
    std::complex<double> getDCOffset(int way, size_t chan) const override
    {
        return d_device.is(model::ideal) ? 0 : copy_of(way).channels.at(chan).dc_correction;
    }
    std::complex<double> getIQBalance(int way, size_t chan) const override
    {
        return d_device.is(model::ideal) ? 0 : copy_of(way).channels.at(chan).iq_correction;
    }

    bool hasFrequencyCorrection(int, size_t) const override
    {
        return d_device.is(model::rtlsdr) || d_device.is(model::ideal);
    }
    void setFrequencyCorrection(int, size_t, double ppm) override
    {
        const guard lock(d_mutex);
        if (d_device.is(model::rtlsdr))
            d_clock.drift =
                (d_given.ppm + std::trunc(std::clamp(finite("a correction", ppm), -1e3, 1e3))) * 1e-6;
    }
    double getFrequencyCorrection(int, size_t) const override
    {
        return d_device.is(model::rtlsdr) ? std::round(clock().drift * 1e6 - d_given.ppm) : 0;
    }

    // A B210's "BB" is the FPGA's mixer. uhd-soapysdr hands it on with UHD's signs: the carrier is
    // RF + BB for the transmitter, and RF - BB for the receiver.
    names listFrequencies(int, size_t) const override
    {
        return d_device.is(model::b210) ? names{ "RF", "BB" } : names{ "RF" };
    }
    SoapySDR::RangeList getFrequencyRange(int way, size_t) const override
    {
        return { soapy_range(limits(way).frequency) };
    }
    SoapySDR::RangeList getFrequencyRange(int way, size_t, const std::string& name) const override
    {
        return { soapy_range(name == "BB" ? shifts() : limits(way).frequency) };
    }
    void setFrequency(int way, size_t chan, double hertz, const Kwargs& args) override
    {
        const double offset =
            d_device.is(model::b210) ? number(args, "OFFSET", { -1e9, 1e9 }).value_or(0) : 0;
        setFrequency(way, chan, "RF", hertz + offset, args);
        const double wanted = limits(way).frequency.nearest(hertz);
        setFrequency(way, chan, "BB", bb_sign(way) * (wanted - getFrequency(way, chan, "RF")), args);
    }
    void setFrequency(int way, size_t, const std::string& name, double hertz, const Kwargs&) override
    {
        const guard lock(d_mutex);
        side& one = d_sides[way];
        if (name == "BB")
            one.shift = shifts().nearest(finite("a frequency", hertz));
        else
            one.oscillator =
                accepted("frequency", hertz, { limits(way).frequency }).value_or(one.oscillator);
    }
    double getFrequency(int way, size_t) const override { return settings_of(way).tuned.carrier; }
    double getFrequency(int way, size_t, const std::string& name) const override
    {
        return name == "BB" ? copy_of(way).shift : copy_of(way).oscillator;
    }

    SoapySDR::RangeList getBandwidthRange(int, size_t) const override
    {
        if (!d_device.is(model::pluto))
            return { soapy_range(d_device.bandwidth) };
        // Its driver lists only these, though it takes others.
        SoapySDR::RangeList list{ SoapySDR::Range(200e3, 200e3) };
        for (int megahertz = 1; megahertz <= 10; ++megahertz)
            list.emplace_back(megahertz * 1e6, megahertz * 1e6);
        return list;
    }
    void setBandwidth(int way, size_t, double hertz) override
    {
        const guard lock(d_mutex);
        d_sides[way].bandwidth = d_device.bandwidth.nearest(finite("a bandwidth", hertz));
    }
    double getBandwidth(int way, size_t) const override
    {
        const double hertz = copy_of(way).bandwidth;
        return hertz == 0 && d_device.is(model::rtlsdr) ? clock().rate : hertz;
    }

    SoapySDR::RangeList getSampleRateRange(int, size_t) const override
    {
        SoapySDR::RangeList list;
        for (const range& one : d_device.rates)
            list.push_back(soapy_range(one));
        return list;
    }
    void setSampleRate(int, size_t, double rate) override
    {
        const guard lock(d_mutex);
        if (d_device.is(model::b210) && !d_pinned)
            check_master_clock(rate, d_streamed);
        if (const auto taken = accepted("sample rate", rate, d_device.rates))
            set_rate(*taken);
    }
    double getSampleRate(int, size_t) const override { return clock().rate; }
    void setMasterClockRate(double rate) override
    {
        if (!d_device.is(model::b210))
            return;
        const guard lock(d_mutex);
        check_master_clock(finite("a master clock", rate), d_streamed);
        d_pinned = std::max(rate, b210_clock::slowest);
        set_rate(d_asked_rate);
    }
    double getMasterClockRate() const override
    {
        const guard lock(d_mutex);
        return d_master;
    }

    bool hasHardwareTime(const std::string& what) const override
    {
        return what.empty() && !d_device.is(model::pluto);
    }
    long long getHardwareTime(const std::string&) const override { return time_of(clock().now()); }
    void setHardwareTime(long long ns, const std::string& what) override
    {
        const guard lock(d_mutex);
        if (what != "CMD")
            d_offset_ns += ns - getHardwareTime("");
    }

protected:
    const side_profile& limits(int way) const { return way == SOAPY_SDR_RX ? d_device.rx : d_device.tx; }

    settings settings_of(int way) const
    {
        const guard lock(d_mutex);
        const side& one = d_sides[way];
        const double shift = bb_sign(way) * one.shift;
        band tuned{ one.oscillator + shift, -shift };
        // The AD936x puts its corners beyond the bandwidth, and has a lowest for each.
        if (d_device.analog_filters)
            tuned.corner = way == SOAPY_SDR_RX ? std::max(0.7 * one.bandwidth, 200e3)
                                               : std::max(0.8 * one.bandwidth, 625e3);
        else if (d_device.is(model::rtlsdr) && one.bandwidth > 0)
            tuned.corner = std::max(0.7 * one.bandwidth, 200e3);
        if (d_device.is(model::b210))
            tuned.edge = d_master / 2;
        return { d_clock, tuned, one.channels };
    }

    //! A B210 chooses its master clock again once it knows how many channels will stream.
    void set_streamed_channels(int way, int channels)
    {
        const guard lock(d_mutex);
        const int most = std::max(channels, d_sides[!way].streamed);
        if (d_device.is(model::b210) && channels > 0)
            check_master_clock(d_pinned.value_or(d_asked_rate), most);
        d_sides[way].streamed = channels;
        d_streamed = std::max(most, 1);
        if (channels > 0)
            set_rate(d_asked_rate);
    }

    long long time_of(std::int64_t index) const
    {
        const guard lock(d_mutex);
        return d_offset_ns + std::llround(index * 1e9 / d_clock.rate);
    }
    std::int64_t index_of(long long ns) const
    {
        const guard lock(d_mutex);
        return std::llround((ns - d_offset_ns) * 1e-9 * d_clock.rate);
    }

    const options d_given;
    const profile& d_device;

private:
    using guard = std::lock_guard<std::recursive_mutex>;

    struct side {
        double oscillator = 0, shift = 0, bandwidth = 0;
        int streamed = 0;
        std::array<channel_settings, most_channels> channels;
        std::array<std::string, most_channels> antennas;
    };

    static SoapySDR::Range soapy_range(const range& one) { return { one.least, one.most, one.step }; }
    static double bb_sign(int way) { return way == SOAPY_SDR_RX ? -1 : 1; }
    static double finite(const std::string& what, double value)
    {
        if (!std::isfinite(value))
            refuse(what + " must be a finite number");
        return value;
    }
    static std::complex<double> correction(std::complex<double> value)
    {
        return value / std::max(finite("a correction", std::abs(value)), 1.0);
    }

    side copy_of(int way) const
    {
        const guard lock(d_mutex);
        return d_sides[way];
    }
    sample_clock clock() const
    {
        const guard lock(d_mutex);
        return d_clock;
    }
    template <class F>
    void change(int way, size_t chan, const F& action)
    {
        const guard lock(d_mutex);
        action(d_sides[way].channels.at(chan));
    }

    bool tracks_errors(int way) const { return d_device.is(model::b210) && way == SOAPY_SDR_RX; }
    range shifts() const
    {
        const double most = d_device.is(model::b210) ? getMasterClockRate() / 2 : 0;
        return { -most, most };
    }

    //! A bladeRF's receive gains depend on which of the AD9361's three tables the frequency takes.
    int gain_table() const
    {
        const double hertz = copy_of(SOAPY_SDR_RX).oscillator;
        return (hertz > 1.3e9) + (hertz > 4e9);
    }
    range gains(int way) const
    {
        constexpr double least[] = { -16, -15, -12 };
        range all = limits(way).gain;
        if (d_device.is(model::bladerf2) && way == SOAPY_SDR_RX)
            all.least = least[gain_table()];
        return all;
    }
    double stage_zero(int way) const
    {
        constexpr double receive[] = { -17, -11, -2 };
        return !d_device.is(model::bladerf2) ? 0
               : way == SOAPY_SDR_RX         ? receive[gain_table()]
                                             : d_device.tx.gain.most;
    }

    //! The value that the device takes, or nothing if it stays as it was.
    std::optional<double>
    accepted(const std::string& what, double value, const std::vector<range>& allowed) const
    {
        double nearest = allowed[0].nearest(finite("a " + what, value));
        for (const range& one : allowed)
            if (std::abs(one.nearest(value) - value) < std::abs(nearest - value))
                nearest = one.nearest(value);
        if (nearest != value && d_device.out_of_range == refusal::throws)
            refuse("the " + d_device.hardware + " has no " + what + " of " + text_of(value) +
                   ": the nearest is " + text_of(nearest));
        return nearest == value || d_device.out_of_range == refusal::clamps ? std::optional(nearest)
                                                                            : std::nullopt;
    }

    static void check_master_clock(double rate, int channels)
    {
        const double most = b210_clock::fastest / channels;
        if (rate >= most + 1)
            refuse("with " + std::to_string(channels) +
                   " channel(s), a B210's sample rate and master clock stop at " + text_of(most) +
                   ": lower the " + text_of(rate));
    }

    void set_rate(double rate)
    {
        d_asked_rate = rate;
        if (!d_device.is(model::b210)) {
            d_master = d_clock.rate = d_device.is(model::ideal) ? rate : std::floor(rate);
            return;
        }
        const double master =
            b210_clock::synthesised(d_pinned.value_or(b210_clock::automatic(rate, d_streamed)));
        // The time is a count of the master clock's ticks, so it jumps when that changes.
        const long long before = getHardwareTime("");
        d_clock.rate = b210_clock::decimated(master, rate);
        if (d_master != 0 && master != d_master)
            setHardwareTime(std::llround(before * d_master / master), "");
        d_master = master;
    }

    mutable std::recursive_mutex d_mutex;
    sample_clock d_clock;
    side d_sides[2];
    std::optional<double> d_pinned;
    double d_asked_rate = 0, d_master = 0;
    int d_streamed = 1; //!< The most channels that a stream has.
    long long d_offset_ns = 0;
};

} // namespace ftnsim
