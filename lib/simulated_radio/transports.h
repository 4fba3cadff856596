// SPDX-License-Identifier: GPL-3.0-or-later
// The buffers that each device's driver gives a stream.
#pragma once

#include "arguments.h"
#include "settings.h"

namespace ftnsim {

inline transport b210_transport(const options& given, const Kwargs& args, bool receives, int channels)
{
    constexpr int header_bytes = 16, sample_bytes = 4;
    transport made;
    made.packet =
        ((receives ? given.recv_frame_size : given.send_frame_size) - header_bytes) / sample_bytes;
    made.capacity =
        std::max((receives ? given.recv_frames : given.send_frames) / channels, 1) * 1.0 * made.packet;
    // Two channels have to start again together, at a time that UHD puts 10 ms ahead.
    made.restart_s = channels == 2 ? 10e-3 : 1e-3;
    made.drops_burst = args.count("underflow_policy") && args.at("underflow_policy") == "next_burst";
    if (receives && !waiting_clock::shared())
        made.most_at_once = made.packet;
    return made;
}

inline transport bladerf_transport(const Kwargs& args, int channels)
{
    constexpr int unit = 1024;
    const int asked = whole_number(args, "buflen", 0, 1 << 24, 0),
              buffers = whole_number(args, "buffers", 0, 1 << 16, 0);
    const int length = asked ? (asked + unit - 1) / unit * unit : 4096;
    transport made;
    made.most_at_once = std::min(length, made.most_at_once);
    made.packet = length / channels;
    made.capacity = (buffers ? std::max(buffers, 2) : 32) * 1.0 * made.packet;
    made.stamped = channels == 1;
    return made;
}

inline transport pluto_transport(double rate)
{
    constexpr double kernel_buffers = 4, reads_a_second = 60;
    transport made;
    made.packet = static_cast<int>(std::exp2(std::ceil(std::log2(rate / reads_a_second))));
    made.capacity = kernel_buffers * made.packet;
    made.stamped = false;
    return made;
}

inline transport rtlsdr_transport(const Kwargs& args)
{
    constexpr int sample_bytes = 2;
    transport made;
    made.packet = whole_number(args, "bufflen", 512, 1 << 24, 262144) / sample_bytes;
    made.capacity = whole_number(args, "buffers", 1, 1 << 16, 15) * 1.0 * made.packet;
    return made;
}

//! `args` are the stream's.
inline transport
transport_for(const options& given, const Kwargs& args, bool receives, int channels, double rate)
{
    transport made;
    if (given.device.is(model::b210))
        made = b210_transport(given, args, receives, channels);
    else if (given.device.is(model::bladerf2))
        made = bladerf_transport(args, channels);
    else if (given.device.is(model::pluto))
        made = pluto_transport(rate);
    else if (given.device.is(model::rtlsdr))
        made = rtlsdr_transport(args);
    else if (receives)
        made.capacity = 2 * rate;
    made.channels = channels;
    // The waiting clock runs ahead of a reader by its slack, and stands until a burst is written.
    if (waiting_clock::shared()) {
        made.capacity = receives ? 2 * rate : endless;
        if (receives)
            made.packet = std::min(made.packet, static_cast<int>(slack_ns * 1e-9 / 3 * rate));
    }
    return made;
}

} // namespace ftnsim
