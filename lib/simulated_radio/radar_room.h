// SPDX-License-Identifier: GPL-3.0-or-later
// What a base station hears of itself: leakage, clutter, targets, and people between walls.
#pragma once

#include "room.h"

namespace ftnsim {

//! Receive antennas are half a wavelength apart, and transmit antennas `receivers` times that.
class radar_room : public room
{
public:
    explicit radar_room(const options& given)
        : d_person(given.person), d_seated(given.seated), d_walls(given.around), d_antennas(from_db(2 * given.gain_dbi))
    {
        std::mt19937 draws(1000 * given.seed);
        const double leakage_db =
            -given.loss_db.value_or(given.device.is(model::ideal) ? 12 : usual_loss_db);
        d_leakage.gain = scattered(draws, leakage_db, true);
        for (const target& one : given.targets)
            d_points.push_back({ one, from_db(leakage_db - simulator_under_leakage_db) });
        std::uniform_real_distribution<float> angle(-60, 60), turn(0, 2 * M_PI);
        if (given.clutter)
            for (const auto& [range, under_db] : clutter) {
                const target place{ range, 0, angle(draws) };
                d_points.push_back({ place, std::polar(from_db(leakage_db - under_db), turn(draws)) });
            }
    }

    void paths_at(double seconds, const view& seen, std::vector<path>& paths) const override
    {
        paths.assign(1, d_leakage);
        for (const auto& [place, gain] : d_points) {
            paths.push_back({ 2 * place.range / light, 0, {} });
            const double sine = std::sin(place.angle * M_PI / 180);
            const sample size = place.rcs ? float(at_one_metre(*place.rcs, seen) / (place.range * place.range)) : gain;
            add_echo(paths.back(), size * turned(-2 * place.velocity * seconds * seen.carrier / light), sine, sine, seen);
        }
        if (d_person)
            add_body(walker_at(seconds - d_person->enters_s), paths, seen);
        if (d_seated)
            add_body(sitter_at(seconds), paths, seen);
    }

    double fastest() const override
    {
        double most = d_person ? 2 * std::abs(d_person->speed) : 0; // A foot's.
        most = std::max(most, d_seated ? M_PI * chest_m * d_seated->per_minute / 60 : 0);
        for (const point& one : d_points)
            most = std::max(most, std::abs(one.place.velocity));
        return 2 * most;
    }

private:
    struct point {
        target place;
        sample gain;
    };
    //! A part of a body, as in channel/motion.py: its share of the cross-section, its height over
    //! the chest, and its swing against a foot's.
    struct part {
        double share, height, swing;
    };

    //! Places are x + jy, with y along broadside.
    struct scatterer {
        std::complex<double> place;
        double height, rcs;
    };

    static constexpr double simulator_under_leakage_db = 40, chest_m = 0.005, chest_rcs = 0.3;
    //! The range of each, and how many dB it is under the leakage.
    static constexpr std::pair<double, double> clutter[] = { { 4, 15 }, { 11, 20 }, { 38, 30 } };
    static constexpr part trunk{ 0.55, 0, 0 };
    static constexpr part limbs[] = { { 0.07, -0.5, 0.25 },
                                      { 0.05, -0.95, 0.73 },
                                      { 0.02, -1.2, 1 },
                                      { 0.04, 0.05, -0.2 },
                                      { 0.045, -0.25, -0.55 } };
    static constexpr double hip_height = 0.93, stride_factor = 1.346;
    static constexpr double turn_s = 1;

    //! The radar equation's amplitude, for ways out and back of a metre each.
    double at_one_metre(double rcs, const view& seen) const
    {
        return d_antennas * light / seen.carrier * std::sqrt(rcs / std::pow(4 * M_PI, 3));
    }

    //! Plane waves, which leave and return at the angles with these sines.
    static void add_echo(path& way, sample gain, double sine_out, double sine_back, const view& seen)
    {
        const sample by_transmitter = turned(sine_out * seen.receivers / 2), by_receiver = turned(sine_back / 2);
        for (int n = 0; n < seen.transmitters; ++n, gain *= by_transmitter) {
            sample here = gain;
            for (int r = 0; r < seen.receivers; ++r, here *= by_receiver)
                way.gain[r][n] += here;
        }
    }

    //! A place itself, and its images in the side walls and the far one.
    std::vector<std::complex<double>> images(std::complex<double> place) const
    {
        if (!d_walls)
            return { place };
        const auto mirrored = std::conj(place);
        return { place,
                 d_walls->width - mirrored,
                 -d_walls->width - mirrored,
                 mirrored + std::complex(0.0, 2 * d_walls->depth) };
    }

    //! One path for each pair of ways. The parts share the first one's delays, since a body is far smaller than a range
    //! cell.
    void add_body(const std::vector<scatterer>& parts, std::vector<path>& paths, const view& seen) const
    {
        const auto trunks = images(parts[0].place);
        const std::size_t first = paths.size(), ways = trunks.size();
        for (std::size_t a = 0; a < ways; ++a)
            for (std::size_t b = 0; b <= a; ++b)
                paths.push_back({ (std::abs(trunks[a]) + std::abs(trunks[b])) / light, 0, {} });
        std::vector<std::pair<sample, double>> legs;
        for (const scatterer& one : parts) {
            legs.clear();
            for (const auto& image : images(one.place)) {
                const double length = std::sqrt(std::norm(image) + one.height * one.height);
                const double size = (legs.empty() ? 1 : -d_walls->reflection) / length;
                legs.emplace_back(float(size) * turned(-length * seen.carrier / light), image.real() / length);
            }
            const float size = float(at_one_metre(one.rcs, seen));
            for (std::size_t out = 0; out < ways; ++out)
                for (std::size_t back = 0; back < ways; ++back) {
                    const std::size_t a = std::max(out, back), b = std::min(out, back);
                    add_echo(paths[first + a * (a + 1) / 2 + b], size * legs[out].first * legs[back].first,
                             legs[out].second, legs[back].second, seen);
                }
        }
    }

    static std::complex<double> towards(double angle) { return std::polar(1.0, (90 - angle) * M_PI / 180); }

    std::vector<scatterer> sitter_at(double seconds) const
    {
        const double breath = chest_m / 2 * std::sin(2 * M_PI * d_seated->per_minute / 60 * seconds);
        return { { (d_seated->range - breath) * towards(d_seated->angle), 0, chest_rcs } };
    }

    //! How far the trunk is past the middle of its walk. Its speed turns as half a cosine.
    double walked(double seconds) const
    {
        const double speed = d_person->speed, leg = d_person->leg();
        const double leg_s = leg / std::abs(speed), since = seconds + leg_s / 2;
        const double legs = std::floor(since / (leg_s + turn_s)), into = since - legs * (leg_s + turn_s);
        const double turning = std::max(into - leg_s, 0.0);
        const double ahead =
            into - turning - leg_s / 2 + turn_s / M_PI * std::sin(M_PI * turning / turn_s);
        return (std::fmod(legs, 2) == 0 ? speed : -speed) * ahead;
    }

    //! Of 1 m^2 in all, once it has entered.
    std::vector<scatterer> walker_at(double seconds) const
    {
        const double along = walked(std::max(seconds, 0.0));
        const double radius = stride_factor * std::sqrt(std::abs(d_person->speed) * hip_height) / (2 * M_PI);
        const double swing = radius * std::sin(along / radius);
        const auto way = towards(d_person->angle);
        std::vector<scatterer> parts;
        const auto add = [&](const part& one, double side) {
            const double ground = d_person->range + along + side * one.swing * swing;
            parts.push_back({ ground * way, one.height, seconds < 0 ? 0 : one.share });
        };
        add(trunk, 0);
        for (const part& limb : limbs)
            add(limb, 1), add(limb, -1);
        return parts;
    }

    path d_leakage;
    std::vector<point> d_points;
    std::optional<walker> d_person;
    std::optional<sitter> d_seated;
    std::optional<walls> d_walls;
    double d_antennas;
};

} // namespace ftnsim
