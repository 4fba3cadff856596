// SPDX-License-Identifier: GPL-3.0-or-later
// The receiver's signal chain, from the air to the converters.
//
// A B210 that listens on TX/RX is 40 dB (assumed) deafer during its own bursts.
#pragma once

#include "propagation.h"

#include <deque>
#include <list>
#include <map>
#include <memory>
#include <tuple>
#include <utility>

namespace ftnsim {

class receiver
{
public:
    static constexpr int most_samples = 1 << 15;

    receiver(const options& given, std::mt19937& start)
        : d_device(given.device),
          d_gains(chain_gains(start, 0.08f)),
          d_mixer(given.device, 2ull * given.start + 1),
          d_room(given.is_station() ? std::unique_ptr<room>(new radar_room(given))
                                    : std::make_unique<user_room>(user_place::of(given), false)),
          d_user(given.user)
    {
        d_to.latency = std::uniform_real_distribution<double>(30, 330)(start);
        d_to.paths = d_room.get();
        d_to.moving = given.room;
        d_picker.seed(start());
    }

    //! The room's time starts with the first stream.
    void begin(std::int64_t ns, int channels)
    {
        if (!std::exchange(d_begun, true))
            d_to.room_began_ns = ns;
        if (channels != std::exchange(d_to.channels, channels))
            d_heard.clear();
    }

    //! Reception restarts on any tick of the master clock, and its digital mixer from any phase.
    void restart_mixer()
    {
        const sample turn = turned(std::uniform_real_distribution<double>()(d_picker));
        for (sample& gain : d_gains)
            gain *= turn;
        d_to.latency += (d_half_late = !d_half_late) ? 0.5 : -0.5;
        for (propagation& way : d_heard)
            way.set_latency(d_to.latency);
    }

    //! What was on its way to the old tuning is lost.
    void tune(const settings& set)
    {
        if (set.clock == d_to.clock && set.tuned == d_to.tuned)
            return;
        d_to.clock = set.clock, d_to.tuned = set.tuned;
        d_heard.clear();
        d_mixer.tune(set.tuned, set.clock.rate);
        draw_noise();
    }

    //! Where the piece begins on this receiver's clock, or nothing if it is not heard.
    //! A user hears no user, not even itself.
    std::optional<double> take(piece sent)
    {
        const emitter from = sent.head.from;
        if (from.sender.user == d_user && d_device.is(model::b210))
            d_own_bursts.emplace_back(d_to.clock.index_at(from.clock.ns_at(sent.head.first)),
                                      d_to.clock.index_at(from.clock.ns_at(sent.end())));
        if (!is_in_band(from) || (from.sender.user >= 0 && d_user >= 0))
            return std::nullopt;
        d_heard.remove_if(
            [&](const propagation& one) { return one.is_silent() && !(one.from() == from); });
        auto way = std::find_if(d_heard.begin(), d_heard.end(),
                                [&](const auto& one) { return one.from() == from; });
        if (way == d_heard.end())
            way = d_heard.emplace(way, from, as_listener_to(from.sender));
        const double place = way->place_of(sent.head.first);
        way->add(std::move(sent));
        return place;
    }

    void fill(sample* const* rows, std::int64_t first, int count, const settings& set)
    {
        std::array<levels, most_channels> level;
        for (int r = 0; r < d_to.channels; ++r)
            level[r] = levels_of(r, set.channels[r]);
        vectorised([&](auto width) {
            for (int at = 0; at < count; at += longest_run) {
                const int run = std::min(longest_run, count - at);
                hear<width>(first + at, run, level, set);
                for (int r = 0; r < d_to.channels; ++r) {
                    d_mixer.add_leakage(d_rows[r], level[r].dc_offset, first + at, run);
                    convert(d_rows[r], level[r].noise + at, level[r].deviation, rows[r] + at, run);
                }
            }
        });
        for (int r = 0; r < d_to.channels; ++r)
            if (set.channels[r].agc)
                follow_level(r, rows[r], count);
    }

private:
    static constexpr int noise_samples = 1 << 19;
    static constexpr double thermal_dbm_hz = -174;
    //! A burst is kept at the receiver's rate, so this bounds the memory that it takes.
    static constexpr double most_faster = 16;
    //! A slow automatic gain control: the level that it seeks, and how fast.
    static constexpr double agc_dbfs = -15, agc_db_s = 1000;

    struct levels {
        sample gain, dc_offset;
        float deviation;
        span noise;
    };

    listener as_listener_to(const user_place& sender)
    {
        listener to = d_to;
        if (sender.user >= 0)
            to.paths = &d_ways_up.try_emplace({ sender.user, sender.seed, sender.loss_db }, sender, true).first->second;
        return to;
    }

    bool is_in_band(const emitter& from) const
    {
        const double apart = std::abs(from.tuned.carrier - d_to.tuned.carrier);
        const double faster = d_to.clock.rate / from.clock.rate;
        if (d_device.is(model::ideal))
            return apart <= 1 && std::abs(faster - 1) < 1e-6;
        return apart < (from.clock.rate + d_to.clock.rate) / 2 && faster <= most_faster;
    }

    //! Each read takes its noise from a random place in this table, which is cheaper than drawing it.
    void draw_noise()
    {
        piece::head_t head{};
        head.from.channels = 1, head.count = noise_samples;
        piece white(head);
        channel::gaussian draws(d_picker());
        vectorised([&] { draws.add_to(white.row(0), 1, noise_samples); });
        const auto gain = [&](double hertz) { return d_to.tuned.gain_at(hertz); };
        d_noise = band_filter(gain, d_to.tuned.corner, d_to.clock.rate).apply(std::move(white));
    }

    levels levels_of(int r, const channel_settings& set)
    {
        if (!set.agc || !d_agc_gain[r])
            d_agc_gain[r] = set.gain;
        const double gain = *d_agc_gain[r], full_scale_dbm = d_device.rx.full_scale_dbm.at(gain);
        const double noise_dbm =
            thermal_dbm_hz + 10 * std::log10(d_to.clock.rate) + d_device.noise_figure_db.at(gain);
        const sample dc_offset = from_db(d_device.dc_offset_dbfs) * sample(0.8575f, -0.5145f);
        return { from_db(-full_scale_dbm) * d_gains[r], dc_offset + set.dc_error(),
                 from_db(std::max(noise_dbm - full_scale_dbm, d_device.least_noise_dbfs)),
                 d_noise.row(0) + d_picker() % (noise_samples - most_samples) };
    }

    //! The signals alone, against full scale. In silence there is nothing to do.
    template <int width>
    void hear(std::int64_t first,
              int count,
              const std::array<levels, most_channels>& level,
              const settings& set)
    {
        for (int r = 0; r < d_to.channels; ++r)
            planar::clear(d_rows[r], count);
        while (!d_own_bursts.empty() && d_own_bursts.front().second < first)
            d_own_bursts.pop_front();
        bool any = false;
        for (propagation& way : d_heard)
            any |= way.add_to<width>(d_rows, first, count);
        if (!any)
            return;
        d_mixer.add_phase_noise(d_rows, d_to.channels, count);
        for (int r = 0; r < d_to.channels; ++r) {
            scale(d_rows[r], level[r].gain, count);
            if (set.channels[r].shares_port)
                leave_antenna(d_rows[r], first, count);
            d_mixer.add_image(d_rows[r], r, set.channels[r].image_error(), first, count);
        }
    }

    //! During its own bursts, a receiver on TX/RX is switched to RX2, where nothing is connected.
    void leave_antenna(span row, std::int64_t first, int count) const
    {
        constexpr float isolation = 0.01f;
        const auto within = [&](double at) {
            return static_cast<int>(std::clamp<double>(std::round(at - first), 0, count));
        };
        for (const auto& [from, to] : d_own_bursts)
            scale(row + within(from), isolation, within(to) - within(from));
    }

    void convert(span row, span noise, float deviation, sample* out, int count) const
    {
        const auto steps = static_cast<float>(1 << (d_device.adc_bits - 1));
#pragma omp simd
        for (int i = 0; i < count; ++i) {
            row.re[i] = quantised(row.re[i] + deviation * noise.re[i], steps);
            row.im[i] = quantised(row.im[i] + deviation * noise.im[i], steps);
        }
        planar::interleave(row, out, count);
    }

    void follow_level(int r, const sample* row, int count)
    {
        double energy = 1e-20;
        for (int i = 0; i < count; ++i)
            energy += std::norm(row[i]);
        const double most = agc_db_s * count / d_to.clock.rate;
        const double step = std::clamp(agc_dbfs - 10 * std::log10(energy / count), -most, most);
        d_agc_gain[r] = std::clamp(*d_agc_gain[r] + step, d_device.rx.gain.least, d_device.rx.gain.most);
    }

    const profile& d_device;
    std::array<sample, most_channels> d_gains;
    mixer d_mixer;
    std::unique_ptr<room> d_room;
    int d_user; //!< Negative for a base station.
    std::deque<std::pair<double, double>> d_own_bursts; //!< From and to, on this receiver's clock.
    std::map<std::tuple<int, int, double>, user_room> d_ways_up;
    listener d_to{};
    bool d_begun = false, d_half_late = false;
    std::list<propagation> d_heard;
    piece d_noise;
    std::mt19937 d_picker;
    std::array<std::optional<double>, most_channels> d_agc_gain;
    planar::matrix d_rows{ most_channels, longest_run };
};

} // namespace ftnsim
