// SPDX-License-Identifier: GPL-3.0-or-later
// "ftnsim": a SoapySDR device made of software, for tests and rehearsal.
#include "controls.h"
#include "receive_stream.h"
#include "transmit_stream.h"
#include "transports.h"

#include <SoapySDR/Formats.h>
#include <SoapySDR/Registry.hpp>
#include <atomic>
#include <cstdio>

namespace ftnsim {
namespace {

using SoapySDR::Stream;

//! How far the time of this process's base station is ahead of the shared clock.
std::atomic<double> station_ahead_s = NAN;

class device : public controls
{
public:
    explicit device(const Kwargs& args)
        : controls(args),
          d_start(d_given.start),
          d_transmit(d_given, d_start),
          d_receive(d_given, d_start)
    {
    }

    names getStreamFormats(int, size_t) const override { return { SOAPY_SDR_CF32 }; }
    SoapySDR::ArgInfoList getStreamArgsInfo(int, size_t) const override
    {
        SoapySDR::ArgInfoList list;
        for (const std::string& key : d_device.stream_arguments) {
            list.emplace_back().key = key;
            list.back().type = SoapySDR::ArgInfo::INT;
        }
        return list;
    }
    Stream* setupStream(int way,
                        const std::string& format,
                        const std::vector<size_t>& chosen,
                        const Kwargs& args) override
    {
        const int channels = std::max<int>(chosen.size(), 1);
        if (format != SOAPY_SDR_CF32 || channels > limits(way).channels)
            refuse("use complex float samples, on at most " + std::to_string(limits(way).channels) +
                   " channels");
        set_streamed_channels(way, channels);
        d_transports[way] =
            transport_for(d_given, args, way == SOAPY_SDR_RX, channels, getSampleRate(way, 0));
        if (way == SOAPY_SDR_TX)
            d_transmit.begin(d_transports[way]);
        return reinterpret_cast<Stream*>(&d_transports[way]);
    }
    void closeStream(Stream* which) override { set_streamed_channels(way_of(which), 0); }
    size_t getStreamMTU(Stream* which) const override
    {
        return d_transports[way_of(which)].most_at_once;
    }

    int activateStream(Stream* which, int flags, long long ns, size_t) override
    {
        if (way_of(which) == SOAPY_SDR_RX) {
            const transport& buffers = d_transports[SOAPY_SDR_RX];
            const std::lock_guard<std::mutex> lock(d_reading);
            const bool timed = (flags & SOAPY_SDR_HAS_TIME) && buffers.stamped;
            d_receive.begin(timed ? std::optional(index_of(ns)) : std::nullopt, buffers,
                            settings_of(SOAPY_SDR_RX));
            d_listening = true;
        }
        return 0;
    }
    int deactivateStream(Stream* which, int, long long) override
    {
        if (way_of(which) == SOAPY_SDR_RX) {
            d_listening = false;
            d_receive.end();
        }
        return 0;
    }

    int readStream(
        Stream*, void* const* rows, size_t room, int& flags, long long& ns, long timeout_us) override
    {
        if (!d_listening) {
            std::this_thread::sleep_for(std::chrono::microseconds(timeout_us));
            return SOAPY_SDR_TIMEOUT;
        }
        std::int64_t first = 0;
        const settings set = settings_of(SOAPY_SDR_RX);
        const std::lock_guard<std::mutex> lock(d_reading);
        const int count =
            d_receive.read(reinterpret_cast<sample* const*>(rows), room, timeout_us, set, first);
        if (d_receive.has_stopped())
            d_listening = false;
        // A bladeRF's driver says that it has a time even when that is always 0.
        flags = hasHardwareTime("") ? SOAPY_SDR_HAS_TIME : 0;
        ns = d_transports[SOAPY_SDR_RX].stamped ? time_of(first) : 0;
        if (count > 0 && d_given.is_station() && d_transports[SOAPY_SDR_RX].stamped)
            station_ahead_s = (ns - set.clock.ns_at(first)) * 1e-9;
        return count;
    }

    int writeStream(Stream*,
                    const void* const* rows,
                    size_t count,
                    int& flags,
                    long long ns,
                    long timeout_us) override
    {
        const auto due = flags & SOAPY_SDR_HAS_TIME ? std::optional(index_of(ns)) : std::nullopt;
        const auto samples = reinterpret_cast<const sample* const*>(rows);
        return d_transmit.write(samples, count, due, flags & SOAPY_SDR_END_BURST, timeout_us,
                                settings_of(SOAPY_SDR_TX));
    }

    int readStreamStatus(Stream*, size_t& mask, int& flags, long long& ns, long timeout_us) override
    {
        const auto event = d_transmit.next_event(timeout_us);
        mask = size_t(1) << (event ? event->channel : 0);
        flags = event && event->code == transmit_stream::burst_ended ? SOAPY_SDR_END_BURST : 0;
        if (event && event->at) {
            flags |= SOAPY_SDR_HAS_TIME;
            ns = time_of(*event->at);
        }
        return event ? event->code : SOAPY_SDR_TIMEOUT;
    }

private:
    int way_of(Stream* which) const
    {
        return static_cast<int>(reinterpret_cast<transport*>(which) - d_transports);
    }

    std::mt19937 d_start;
    transmit_stream d_transmit;
    receive_stream d_receive;
    transport d_transports[2];
    std::mutex d_reading; //!< Another thread may start the stream again.
    std::atomic<bool> d_listening = false;
};

// It is found only when it is asked for by name, so it never stands in for real hardware. What is
// found tells devices apart, so a source and a sink share one even if their buffers differ.
SoapySDR::KwargsList find(const Kwargs& args)
{
    if (!args.count("driver") || args.at("driver") != "ftnsim")
        return {};
    Kwargs found = args;
    for (const std::string& key : driver_keys)
        found.erase(key);
    return { found };
}

SoapySDR::Device* make(const Kwargs& args) { return new device(args); }

const SoapySDR::Registry registry("ftnsim", &find, &make, SOAPY_SDR_ABI_VERSION);

//! No exception may cross into ctypes.
template <class F>
bool succeeds(const F& action)
{
    try {
        action();
        return true;
    } catch (const std::exception& error) {
        std::fprintf(stderr, "%s\n", error.what());
        return false;
    }
}

} // namespace

// The waiting clock for hardware/waiting_clock.py, in seconds.
#pragma GCC visibility push(default)
extern "C" {

double ftnsim_now()
{
    double now = NAN;
    succeeds([&] { now = now_ns() * 1e-9; });
    return now;
}

double ftnsim_station_ahead() { return station_ahead_s; }

bool ftnsim_hold(std::int64_t block, double until, std::int64_t samples)
{
    return succeeds(
        [&] { block_holds::of_this_process().set(block, std::llround(until * 1e9), samples); });
}

void ftnsim_release(std::int64_t block) { block_holds::of_this_process().remove(block); }
}
#pragma GCC visibility pop

} // namespace ftnsim
