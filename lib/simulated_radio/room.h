// SPDX-License-Identifier: GPL-3.0-or-later
// The paths to a receiver at any time: what all rooms share, and a user's multipath.
#pragma once

#include "arguments.h"
#include "mixer.h"

namespace ftnsim {

constexpr double light = 299792458.0;
//! Between the ports of any profile: cables and an attenuator, or antennas side by side.
constexpr double usual_loss_db = 30;

//! [receive][transmit]
using gain_matrix = std::array<std::array<sample, most_channels>, most_channels>;

//! One delay between the two arrays.
struct path {
    double delay_s = 0, delay_samples = 0;
    gain_matrix gain{};
};

//! What a user's paths follow from.
struct user_place {
    std::int32_t user, seed;
    double loss_db;

    static user_place of(const options& given)
    {
        const double usual = given.device.is(model::ideal) ? 18 - 10 * std::log10(3.0) : usual_loss_db;
        return { given.user, static_cast<std::int32_t>(given.seed), given.loss_db.value_or(usual) };
    }
};

//! The paths are the same in every run with the same seed, as a room's are.
class room
{
public:
    //! What the paths depend on besides the time.
    struct view {
        int receivers, transmitters;
        double carrier;
        motion moving;
    };

    virtual ~room() = default;
    //! There are always as many paths, in the same order.
    virtual void paths_at(double seconds, const view& seen, std::vector<path>& paths) const = 0;
    //! The fastest rate at which a path's length changes, in m/s.
    virtual double fastest() const = 0;

protected:
    static gain_matrix scattered(std::mt19937& draws, double db, bool equal_sizes)
    {
        std::uniform_real_distribution<float> turn(0, 2 * M_PI), share(1e-6f, 1);
        gain_matrix made;
        for (auto& row : made)
            for (auto& gain : row) {
                const float size = equal_sizes ? 1 : std::sqrt(-std::log(share(draws)));
                gain = std::polar(from_db(db) * size, turn(draws));
            }
        return made;
    }
};

//! Three Rayleigh paths from each antenna. Each gain is a sum of sinusoids, whose frequencies are
//! drawn from the Doppler spectrum and whose sum at time 0 is the still room's gain.
class user_room : public room
{
public:
    //! The way up has the same delays and loss, but other gains, as other antennas receive it.
    user_room(const user_place& given, bool upwards)
    {
        std::mt19937 draws(1000 * given.seed + given.user + 1 + 500 * upwards);
        const double db = -given.loss_db - 10 * std::log10(3.0);
        for (const double delay : { 0.0, 1.7, 3.4 })
            d_still.push_back({ 0, 20.3 + 11.0 * given.user + delay, scattered(draws, db, false) });
        for (const path& way : d_still)
            for (const auto& row : way.gain)
                for (const sample gain : row)
                    d_fading.push_back(fading_from(gain, db, draws));
    }

    void paths_at(double seconds, const view& seen, std::vector<path>& paths) const override
    {
        paths = d_still;
        if (seen.moving == motion::still)
            return;
        const bool office = seen.moving == motion::office;
        const double turns = (office ? office_mps : walking_mps) * seconds * seen.carrier / light;
        for (std::size_t p = 0; p < paths.size(); ++p)
            for (int r = 0; r < seen.receivers; ++r)
                for (int n = 0; n < seen.transmitters; ++n) {
                    sample& gain = paths[p].gain[r][n] = 0;
                    for (const sinusoid& one : d_fading[(p * most_channels + r) * most_channels + n])
                        gain += one.weight * turned(turns * (office ? one.bell : one.clarke));
                }
    }

    double fastest() const override { return walking_mps; }

private:
    //! IEEE 802.11ac's bell is 1 / (1 + (3 f / fd)^2) out to 5 fd, with fd that of 0.089 km/h.
    static constexpr double office_mps = 0.089 / 3.6, bell_slope = 3, bell_end = 5, walking_mps = 1;
    static constexpr int scatterers = 16;

    struct sinusoid {
        sample weight;
        double bell, clarke; //!< Its frequency under each spectrum, in Doppler frequencies.
    };
    using fading = std::array<sinusoid, scatterers>;

    static fading fading_from(sample start, double db, std::mt19937& draws)
    {
        std::uniform_real_distribution<double> within(0, 1);
        std::normal_distribution<float> normal(0, from_db(db) / std::sqrt(2.0f * scatterers));
        fading made;
        sample surplus = start;
        // One frequency from each equal share of the spectrum gives every path its thin tails.
        for (int k = 0; k < scatterers; ++k) {
            const double quantile = (k + within(draws)) / scatterers;
            const double bell =
                std::tan(std::atan(bell_slope * bell_end) * (2 * quantile - 1)) / bell_slope;
            made[k] = { sample{ normal(draws), normal(draws) }, bell, std::cos(M_PI * quantile) };
            surplus -= made[k].weight;
        }
        for (sinusoid& one : made)
            one.weight += surplus / float(scatterers);
        return made;
    }

    std::vector<path> d_still;
    std::vector<fading> d_fading;
};

} // namespace ftnsim
