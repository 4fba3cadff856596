// SPDX-License-Identifier: GPL-3.0-or-later
// When a program gets the receiver's samples, and which it loses by reading too slowly.
//
// A B210 reports an overflow after its buffered samples. With two channels it then pauses for 10 ms, and
// restarts half a sample off, with a new phase. In real time, it gives one packet at a time. A bladeRF with
// two channels and a Pluto give no times, and no notice of lost samples.
#pragma once

#include "block_holds.h"
#include "receiver.h"

#include <SoapySDR/Errors.h>

namespace ftnsim {

class receive_stream
{
public:
    receive_stream(const options& given, std::mt19937& start)
        : d_given(given), d_air(given.air), d_receiver(given, start)
    {
        if (waiting_clock* const waiting = waiting_clock::shared())
            d_hold.emplace(*waiting);
    }

    //! `due` is the number of the first sample, if it is not the next one.
    void begin(std::optional<std::int64_t> due, const transport& buffers, const settings& set)
    {
        d_transport = buffers;
        d_receiver.tune(set); // It takes a while, which must not count against the buffers.
        d_clock = set.clock;
        d_lose_at.reset();
        d_stopped = d_misses_restart = false;
        d_next = d_began = due.value_or(d_clock.now());
        hold_the_clock();
        block_holds::of_this_process().stream_begins(d_clock.ns_at(d_next));
        d_receiver.begin(d_clock.ns_at(d_next), buffers.channels);
    }

    void end()
    {
        if (d_hold)
            d_hold->release();
    }

    //! Whether the restart after an overflow was missed, so that only `begin` gives more samples.
    bool has_stopped() const { return d_stopped; }

    //! The count of samples, whose first has the number `first`; or an error code of SoapySDR's.
    int read(
        sample* const* rows, std::size_t room, long timeout_us, const settings& set, std::int64_t& first)
    {
        if (!(set.clock == d_clock)) {
            d_next = d_began = std::llround(set.clock.index_at(d_clock.ns_at(d_next)));
            d_clock = set.clock;
        }
        d_receiver.tune(set);
        hold_the_clock();
        const std::int64_t batch = this->batch(),
                           ready = d_began + ((d_next - d_began) / batch + 1) * batch;
        if (!wait_until(d_clock.ns_at(ready), timeout_us))
            return SOAPY_SDR_TIMEOUT;
        // The time is read before the air, so that every piece up to then is in hand.
        const std::int64_t now = std::max(d_clock.now(), ready);
        listen();
        const bool behind = now - d_next > d_transport.capacity + batch;
        const bool gives_backlog = d_given.device.is(model::b210);
        if (behind && gives_backlog && !d_lose_at)
            d_lose_at = d_next + static_cast<std::int64_t>(d_transport.capacity), d_full = true;
        if (d_lose_at ? d_next >= *d_lose_at : behind) {
            restart(behind || d_full ? now : d_next + 3001);
            return d_transport.stamped ? SOAPY_SDR_OVERFLOW : read(rows, room, timeout_us, set, first);
        }
        const std::int64_t end = std::min(now - (now - d_began) % batch, d_lose_at.value_or(now));
        const int count = static_cast<int>(
            std::min<double>({ 1.0 * room, 1.0 * d_transport.most_at_once, 1.0 * (end - d_next) }));
        d_receiver.fill(rows, d_next, count, set);
        first = d_next;
        d_next += count;
        return count;
    }

private:
    void restart(std::int64_t from)
    {
        d_next = d_began = from + static_cast<std::int64_t>(d_transport.restart_s * d_clock.rate);
        d_lose_at.reset();
        d_full = false;
        if (d_given.device.is(model::b210))
            d_receiver.restart_mixer();
        if ((d_stopped = d_misses_restart))
            end();
    }

    //! Small packets come several at a time, if a read can take that many.
    std::int64_t batch() const
    {
        constexpr double batch_s = 2e-3;
        const double most = std::min({ batch_s * d_clock.rate, d_transport.capacity / 4, 1.0 * d_transport.most_at_once });
        return d_transport.packet *
               std::max<std::int64_t>(static_cast<std::int64_t>(most) / d_transport.packet, 1);
    }

    void hold_the_clock()
    {
        if (d_hold)
            d_hold->until(d_clock.ns_at(d_next) + slack_ns);
    }

    void listen()
    {
        for (piece& sent : d_air.receive()) {
            const bool begins_burst = sent.head.begins_burst && sent.head.from.sender.user < 0;
            const auto start = d_receiver.take(std::move(sent));
            if (!(start && begins_burst))
                continue;
            d_misses_restart |= ++d_bursts == d_given.stop_at;
            if (d_bursts == d_given.overflow_at || d_bursts == d_given.stop_at)
                d_lose_at = std::max(static_cast<std::int64_t>(*start) + 9000, d_next);
        }
    }

    const options& d_given;
    air d_air;
    receiver d_receiver;
    transport d_transport;
    sample_clock d_clock;
    std::int64_t d_began = 0, d_next = 0;
    std::optional<std::int64_t> d_lose_at;
    std::optional<waiting_clock::hold> d_hold;
    int d_bursts = 0;
    bool d_full = false; //!< The loss to come is of buffers that have filled.
    bool d_misses_restart = false, d_stopped = false;
};

} // namespace ftnsim
