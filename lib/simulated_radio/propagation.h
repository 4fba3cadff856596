// SPDX-License-Identifier: GPL-3.0-or-later
// One transmitter's samples, as they reach a receiver's ports and on that receiver's clock.
#pragma once

#include "band_filter.h"
#include "channel/interpolator.h"
#include "radar_room.h"

#include <deque>

namespace ftnsim {

//! What propagation needs to know of the receiver.
struct listener {
    sample_clock clock;
    band tuned;
    int channels = 1;
    double latency = 0;         //!< In samples.
    std::int64_t room_began_ns; //!< The room's time 0.
    const room* paths;
    std::optional<motion> moving; //!< If none, the transmitter says how the room moves.
};

//! It keeps the pieces, and does the work only as their samples are read, so no read takes long.
class propagation
{
public:
    propagation(const emitter& from, const listener& to)
        : d_from(from),
          d_to(to),
          d_seen{ to.channels, from.channels, from.tuned.carrier, to.moving.value_or(from.room) },
          d_other_rate(std::abs(from.clock.rate / to.clock.rate - 1) > 1e-3),
          d_origin(to.clock.index_at(from.clock.epoch_ns))
    {
        const double rate = to.clock.rate, slower = (1 + to.clock.drift) / (1 + from.clock.drift);
        d_ratio = slower * (d_other_rate ? 1 : from.clock.rate / rate);
        d_turns = (from.tuned.carrier * slower - to.tuned.carrier) / rate;
        const double apart = from.tuned.carrier - to.tuned.carrier;
        const auto gain = [&](double hertz) {
            return std::abs(hertz + apart) > rate / 2
                       ? 0
                       : from.tuned.gain_at(hertz) * to.tuned.gain_at(hertz + apart);
        };
        d_filter = band_filter(gain, std::min({ from.tuned.corner, to.tuned.corner, rate / 2 }),
                               from.clock.rate);
        const double doppler = to.paths->fastest() * from.tuned.carrier / light / rate;
        const double run = std::min(most_slip / std::abs(d_ratio - 1), most_turn / doppler);
        d_run = static_cast<int>(std::clamp<double>(run, 1, longest_run));
    }

    const emitter& from() const { return d_from; }
    void set_latency(double samples) { d_to.latency = samples; }
    bool is_silent() const { return d_pieces.empty(); }

    //! Where the transmitter's sample is on the receiver's clock, before any delay.
    double place_of(std::int64_t index) const { return d_to.clock.index_at(d_from.clock.ns_at(index)); }

    void add(piece sent)
    {
        sent = d_filter.apply(std::move(sent));
        d_pieces.push_back(d_other_rate ? at_our_rate(sent) : std::move(sent));
    }

    //! Adds at most `longest_run` samples to each row; false if nothing arrives during them.
    template <int width>
    bool add_to(planar::matrix& rows, std::int64_t first, int count)
    {
        if (!arrives(first, count))
            return false;
        for (int r = 0; r < d_to.channels; ++r)
            planar::clear(d_sum[r], count);
        for (int at = 0; at < count; at += d_run)
            add_paths<width>(at, first + at, std::min(d_run, count - at));
        for (int r = 0; r < d_to.channels; ++r) {
            if (d_turns != 0)
                shift(d_sum[r], 1, d_turns, first, count);
            add(d_sum[r], rows[r], count);
        }
        return true;
    }

private:
    static constexpr int reach = 8, taps = 2 * reach;
    //! Longer than the filters by which the radar models a delay, so that it does not meet its own model.
    static inline const channel::interpolator<reach> fractional_delays{ 8.0 };
    //! Over a run each delay is taken as fixed, and each gain as a straight line. So a run ends
    //! when the clocks have slipped by this many samples, or a path has made this much of a turn.
    static constexpr double most_slip = 0.02, most_turn = 0.02;
    //! Paths whose delays are this close read one copy of the transmitter's samples.
    static constexpr int shared_span = 48, window = longest_run + taps + 2 * shared_span;

    static void add(span from, span to, int count)
    {
#pragma omp simd
        for (int i = 0; i < count; ++i)
            to.re[i] += from.re[i], to.im[i] += from.im[i];
    }

    //! Nothing can be decoded at a wrong rate and only the level counts, so straight lines will do.
    piece at_our_rate(piece& sent) const
    {
        const double step = d_from.clock.rate / d_to.clock.rate;
        piece::head_t head = sent.head;
        head.first = static_cast<std::int64_t>(std::ceil(sent.head.first / step));
        head.count = static_cast<int>(std::ceil(sent.end() / step) - head.first);
        piece out(head);
        for (int n = 0; n < head.from.channels; ++n) {
            const span from = sent.row(n), to = out.row(n);
            for (int i = 0, last = sent.head.count - 1; i < head.count; ++i) {
                const double place = (head.first + i) * step - sent.head.first;
                const int left = std::min(static_cast<int>(place), last),
                          right = std::min(left + 1, last);
                const auto share = static_cast<float>(place - left);
                to.re[i] = from.re[left] + share * (from.re[right] - from.re[left]);
                to.im[i] = from.im[left] + share * (from.im[right] - from.im[left]);
            }
        }
        return out;
    }

    double delay_of(const path& way) const
    {
        return d_to.latency + way.delay_samples + way.delay_s * d_to.clock.rate;
    }
    double source_of(double index, double delay) const { return (index - delay - d_origin) * d_ratio; }

    //! Also forgets the pieces whose last echo has passed.
    bool arrives(std::int64_t first, int count)
    {
        if (is_silent() || d_pieces.front().head.first > source_of(first + count, 0) + reach)
            return false;
        if (d_end != first)
            look_ahead_to(first);
        double longest = 0;
        for (const path& way : d_at_end)
            longest = std::max(longest, delay_of(way));
        while (!is_silent() && d_pieces.front().end() + taps < source_of(first, longest))
            d_pieces.pop_front();
        return !is_silent();
    }

    void look_ahead_to(std::int64_t index)
    {
        d_end = index;
        d_to.paths->paths_at((d_to.clock.ns_at(index) - d_to.room_began_ns) * 1e-9, d_seen, d_at_end);
    }

    //! Copies the transmitter's samples from this number on, with zeros where it sent none.
    void gather(std::int64_t first, int count)
    {
        for (int n = 0; n < d_from.channels; ++n)
            planar::clear(d_window[n], count);
        for (piece& sent : d_pieces) {
            if (sent.head.first >= first + count)
                break;
            const std::int64_t from = std::max(first, sent.head.first),
                               to = std::min(first + count, sent.end());
            for (int n = 0; n < d_from.channels && from < to; ++n)
                add(sent.row(n) + (from - sent.head.first), d_window[n] + (from - first),
                    static_cast<int>(to - from));
        }
    }

    template <int width>
    void add_paths(int at, std::int64_t first, int count)
    {
        std::swap(d_at_start, d_at_end);
        look_ahead_to(first + count);
        std::optional<std::int64_t> gathered;
        for (std::size_t p = 0; p < d_at_start.size(); ++p) {
            const path &start = d_at_start[p], &end = d_at_end[p];
            const double place = source_of(first + count / 2.0, delay_of(start)) - count / 2.0;
            const auto needed = static_cast<std::int64_t>(std::floor(place)) - reach + 1;
            if (!gathered || needed < *gathered || needed > *gathered + 2 * shared_span)
                gather(*(gathered = needed - shared_span), count + taps + 2 * shared_span);
            float weights[taps + 2]; // The first and the last are zero.
            fractional_delays.at(place - std::floor(place), weights);
            const span delayed = d_delayed[0];
            for (int n = 0; n < d_from.channels; ++n) {
                planar::correlate<width, 1>(d_window[n] + (needed - *gathered), weights + 1, taps,
                                            &delayed, count);
                for (int r = 0; r < d_to.channels; ++r)
                    add_faded(delayed, start.gain[r][n], end.gain[r][n], d_sum[r] + at, count);
            }
        }
    }

    static void add_faded(span in, sample start, sample end, span out, int count)
    {
        const sample slope = (end - start) / float(count);
#pragma omp simd
        for (int i = 0; i < count; ++i) {
            const float a = start.real() + slope.real() * i, b = start.imag() + slope.imag() * i;
            out.re[i] += a * in.re[i] - b * in.im[i];
            out.im[i] += a * in.im[i] + b * in.re[i];
        }
    }

    emitter d_from;
    listener d_to;
    room::view d_seen;
    bool d_other_rate;
    double d_origin;         //!< The transmitter's sample 0, on the receiver's clock.
    double d_ratio, d_turns; //!< The transmitter's samples, and its carrier's turns, in one of ours.
    int d_run;
    band_filter d_filter;
    std::deque<piece> d_pieces;
    std::optional<std::int64_t> d_end; //!< Where the last run ended.
    std::vector<path> d_at_start, d_at_end;
    planar::matrix d_window{ most_channels, window }, d_delayed{ 1, longest_run },
        d_sum{ most_channels, longest_run };
};

} // namespace ftnsim
