// SPDX-License-Identifier: GPL-3.0-or-later
// When a program's samples go on the air, and what is reported of those that come too late.
//
// - A B210 has one queue, so a burst is late unless it begins two samples after all before it have ended.
// - It reports each late packet on each channel, and sends the rest of the burst once it is in time; the
//   second channel resumes a packet later. With underflow_policy=next_burst it drops the rest, with one
//   event.
// - Events have the time of their report, and a burst is acknowledged once it has been played.
// - A bladeRF with two channels sends at once whatever time is asked, and keeps a burst's end until later
//   samples fill its buffer.
#pragma once

#include "block_holds.h"
#include "transmitter.h"

#include <SoapySDR/Errors.h>
#include <condition_variable>
#include <deque>
#include <mutex>

namespace ftnsim {

class transmit_stream
{
public:
    struct event {
        int code; //!< An error code of SoapySDR's, or `burst_ended`.
        int channel;
        std::optional<std::int64_t> at; //!< The sample at which a B210 reports it.
        std::int64_t due_ns;
    };
    static constexpr int burst_ended = 0;

    transmit_stream(const options& given, std::mt19937& start)
        : d_given(given),
          d_like_uhd(given.device.is(model::b210)),
          d_air(given.air),
          d_transmitter(given, start)
    {
    }

    void begin(const transport& buffers)
    {
        d_transport = buffers;
        d_open = false;
        d_held = {};
    }

    //! The count of samples taken, or a time-out. `due` is the sample at which a timed burst begins.
    int write(const sample* const* rows,
              std::size_t offered,
              std::optional<std::int64_t> due,
              bool ends,
              long timeout_us,
              const settings& set)
    {
        const double most =
            std::min<double>(d_transport.most_at_once, std::ceil(d_transport.capacity / 2));
        const int count = static_cast<int>(std::min<double>(offered, most));
        ends = ends && std::size_t(count) == offered;
        check_range(rows, count);
        if (set.clock.rate != d_clock.rate)
            d_next = d_played_to = 0, d_open = false;
        d_clock = set.clock;
        if (!wait_for_room(count, timeout_us, set.clock))
            return SOAPY_SDR_TIMEOUT;
        if (d_transport.stamped)
            send(rows, count, due, ends, set);
        else
            send_whole_packets(rows, count, set);
        block_holds::of_this_process().transmitted(count);
        return count;
    }

    std::optional<event> next_event(long timeout_us)
    {
        std::unique_lock<std::mutex> lock(d_mutex);
        const auto any = [&] { return !d_events.empty(); };
        if (!d_changed.wait_for(lock, std::chrono::microseconds(timeout_us), any))
            return std::nullopt;
        const event next = d_events.front();
        lock.unlock();
        if (!wait_until(next.due_ns, timeout_us))
            return std::nullopt;
        lock.lock();
        d_events.pop_front();
        return next;
    }

private:
    static constexpr std::size_t most_events = 1000;
    //! So many samples of a B210's burst stay in its filters, and so many of them begin the next.
    static constexpr int cut_off = 35, carried_over = 27;
    //! A B210's burst is late unless so many samples lie between it and the last.
    static constexpr int least_gap = 2;

    void check_range(const sample* const* rows, int count) const
    {
        int beyond = 0;
        vectorised([&] {
            for (int n = 0; n < d_transport.channels && count > 0; ++n) {
                const float* parts = reinterpret_cast<const float*>(rows[n]);
#pragma omp simd reduction(| : beyond)
                for (int i = 0; i < 2 * count; ++i)
                    beyond |= !(std::abs(parts[i]) <= 1);
            }
        });
        if (beyond)
            throw std::runtime_error("ftnsim: a sample is NaN or beyond full scale");
    }

    //! Samples leave the buffers as they go on the air; pauses between bursts take no room.
    bool wait_for_room(int count, long timeout_us, const sample_clock& clock)
    {
        if (d_transport.capacity == endless)
            return true;
        while (!d_waiting.empty() && d_waiting.front().second <= clock.now())
            d_waiting.pop_front();
        auto room = static_cast<std::int64_t>(d_transport.capacity) - count;
        for (auto one = d_waiting.rbegin(); one != d_waiting.rend(); ++one)
            if ((room -= one->second - one->first) < 0)
                return wait_until(clock.ns_at(one->first - room), timeout_us);
        return true;
    }

    //! Without times there are no bursts either, and the rest of a buffer waits for more samples.
    void send_whole_packets(const sample* const* rows, int count, const settings& set)
    {
        std::array<const sample*, most_channels> held{};
        for (int n = 0; n < d_transport.channels; ++n) {
            d_held[n].insert(d_held[n].end(), rows[n], rows[n] + count);
            held[n] = d_held[n].data();
        }
        const int whole = static_cast<int>(d_held[0].size()) / d_transport.packet * d_transport.packet;
        send(held.data(), whole, std::nullopt, false, set);
        for (int n = 0; n < d_transport.channels; ++n)
            d_held[n].erase(d_held[n].begin(), d_held[n].begin() + whole);
    }

    void send(const sample* const* rows,
              int count,
              std::optional<std::int64_t> due,
              bool ends,
              const settings& set)
    {
        int lost = 0;
        if (count > 0)
            d_air.send([&] {
                const emitter from{ set.clock, set.tuned, d_given.room.value_or(motion::still),
                                    d_transport.channels, user_place::of(d_given) };
                lost = place(count, due, set.clock.now());
                const int kept = std::max(count - lost - (ends && d_like_uhd ? cut_off : 0), 0);
                piece sent({ from, d_next + lost, kept, d_unannounced && kept > 0 });
                d_transmitter.fill(sent, rows, lost, set, d_switched_on);
                if (d_like_uhd && kept > 0)
                    add_b210_faults(sent, lost > 0);
                d_unannounced = d_unannounced && kept == 0;
                if (d_like_uhd && ends && kept >= cut_off) {
                    d_stuck = piece({ from, sent.end(), carried_over, false });
                    d_transmitter.fill(d_stuck, rows, lost + kept, set, d_switched_on);
                }
                if (lost < count && d_transport.capacity != endless)
                    d_waiting.emplace_back(d_next + lost, d_next + count);
                d_next += count;
                d_played_to = lost < count ? d_next : d_played_to;
                return sent;
            });
        if (ends && d_like_uhd && (d_open || count > 0) && !d_failing)
            report(burst_ended, d_played_to);
        d_open = !ends && (d_open || count > 0);
    }

    //! A burst begins with the end of the last. After a hole, each channel resumes by itself.
    void add_b210_faults(piece& sent, bool after_hole)
    {
        const int channels = std::min(sent.head.from.channels, d_stuck.head.from.channels);
        for (int n = 0; n < channels && d_unannounced; ++n)
            planar::move(d_stuck.row(n), sent.row(n), std::min(d_stuck.head.count, sent.head.count));
        d_stuck = {};
        if (after_hole && !d_unannounced && sent.head.from.channels > 1)
            planar::clear(sent.row(1), std::min(d_transport.packet, sent.head.count));
    }

    //! Sets `d_next` to the time of these samples, and says how many of the first are lost.
    int place(int count, std::optional<std::int64_t> due, std::int64_t now)
    {
        // A stream that is not timed just goes on when its next samples come.
        const bool begins = !d_open || (!d_timed && d_next < now);
        if (begins) {
            const double usual = (0.02 + 0.001 * (++d_bursts % 7)) * d_clock.rate;
            const auto latency =
                static_cast<std::int64_t>(d_given.device.is(model::ideal) ? usual : usual / 10);
            const bool joins = !due && d_next >= now && !d_given.device.is(model::ideal);
            d_next = due ? *due : joins ? d_next : std::max(d_next, now + latency);
            d_timed = due.has_value();
            d_switched_on = d_next;
            d_unannounced = true;
            d_spoiled = d_bursts == d_given.late_at;
            d_failing = false;
        } else if (d_bursts == d_given.underflow_at) {
            d_spoiled = true; // Only its first piece has gone out.
        }
        if (d_like_uhd && d_timed && d_unannounced) // There is one queue, and no cancelling.
            now = std::max(now, d_played_to + least_gap);
        if (!d_spoiled && d_next >= now) {
            d_failing = false;
            return 0;
        }
        return lose(count, begins, now);
    }

    //! UHD reports each late packet and goes on with the next, unless it is told to drop the
    //! burst, as the others do.
    int lose(int count, bool begins, std::int64_t now)
    {
        const bool drops_burst = !d_like_uhd || d_transport.drops_burst;
        now = std::max(now, d_next); // A burst that is spoilt on request is so when it is due.
        if (!d_failing && (drops_burst || !begins))
            report(begins ? SOAPY_SDR_TIME_ERROR : SOAPY_SDR_UNDERFLOW, begins ? now : d_next);
        d_failing = true;
        d_spoiled = d_spoiled || drops_burst;
        if (drops_burst)
            return count;
        int lost = 0;
        for (; lost < count && (d_spoiled || d_next + lost < now); lost += d_transport.packet)
            report(SOAPY_SDR_TIME_ERROR, now);
        lost = std::min(lost, count);
        d_switched_on = d_next + lost;
        d_failing = lost == count;
        return lost;
    }

    //! A B210 tells of it for each channel, once its clock has reached this sample.
    void report(int code, std::int64_t at)
    {
        const std::lock_guard<std::mutex> lock(d_mutex);
        if (!d_like_uhd && d_events.size() < most_events)
            d_events.push_back({ code, 0, std::nullopt, 0 });
        for (int n = 0; d_like_uhd && n < d_transport.channels && d_events.size() < most_events; ++n)
            d_events.push_back({ code, n, at, d_clock.ns_at(at) });
        d_changed.notify_all();
    }

    const options& d_given;
    const bool d_like_uhd;
    air d_air;
    transmitter d_transmitter;
    transport d_transport;
    std::array<std::vector<sample>, most_channels> d_held;
    std::deque<std::pair<std::int64_t, std::int64_t>>
        d_waiting; //!< From and to, of what is not yet out.
    sample_clock d_clock;
    piece d_stuck; //!< What the last burst left in the filters.
    std::int64_t d_next = 0, d_switched_on = 0, d_played_to = 0;
    int d_bursts = 0;
    bool d_open = false, d_timed = false;
    bool d_unannounced = false; //!< No piece of this burst has gone out.
    bool d_spoiled = false;     //!< No more of it will.
    bool d_failing = false;     //!< Its last samples were lost, which has been reported.
    std::mutex d_mutex;
    std::condition_variable d_changed;
    std::deque<event> d_events;
};

} // namespace ftnsim
