// SPDX-License-Identifier: GPL-3.0-or-later
// How the noise changes in time, as others' bursts come and go.
//
// It is followed from pilot to pilot as a hidden Markov chain. Bursts too short for that are found by their
// power outside the signal's band.
#pragma once

#include "common.h"

#include <array>
#include <cstdint>
#include <cstring>

namespace gr::ftn_isac::receiver::blocks {

// The noise's level is a hidden Markov chain that starts at the training's, and a pilot's variance is
// its posterior mean by the forward-backward algorithm. So steady noise is averaged over the whole
// frame, while a burst's edges stay sharp.
class noise_hmm
{
public:
    //! From the pilots' squared errors e, in the order of time. With the likelihood exp(-e / v) / v of
    //! level v, pilot n gets the sum over v of v P(level at n is v | all e).
    numbers variances(const numbers& errors)
    {
        const int count = length_of(errors);
        d_likelihoods.resize(count);
        d_forward.resize(count);
        d_backward.resize(count);
        for (int n = 0; n < count; ++n)
            d_likelihoods[n] = likelihoods(errors[n]);
        numbers out(count);
        double ratios = 0;
        vectorised([&] {
            distribution start{}, uniform;
            start[-lowest] = 1;
            uniform.fill(1);
            predict(start, uniform.data(), d_forward[0]);
            predict(uniform, uniform.data(), d_backward[count - 1]);
            // The transitions are symmetric, so both directions take the same step. Each hides the other's latency.
            for (int n = 1, back = count - 1; n < count; ++n, --back) {
                predict(d_forward[n - 1], d_likelihoods[n - 1], d_forward[n]);
                predict(d_backward[back], d_likelihoods[back], d_backward[back - 1]);
            }
            for (int n = 0; n < count; ++n) {
                floats sum{}, mean{}, inverse{};
                for (int k = 0; k < width; k += lanes) {
                    const floats posterior = load_floats(&d_forward[n][k]) * load_floats(d_likelihoods[n] + k) *
                                             load_floats(&d_backward[n][k]);
                    sum += posterior;
                    mean += posterior * load_floats(&d_tables.level[k]);
                    inverse += posterior * load_floats(&d_tables.inverse[k]);
                }
                const double norm = 1 / ftn_isac::total(sum);
                out[n] = ftn_isac::total(mean) * norm;
                ratios += std::min(errors[n], top) * ftn_isac::total(inverse) * norm;
            }
        });
        const double between_levels = (ratios + training_pilots) / (count + training_pilots);
        bool any_low = false;
        for (double& level : out)
            any_low |= (level *= between_levels) < least_share;
        const double least = any_low ? least_share * std::min(1.0, quantile(out, 0.75)) : 0;
        for (int n = 0; n < count; ++n)
            out[n] = std::max(out[n], least) + (errors[n] > top ? errors[n] : 0);
        return out;
    }

private:
    //! The variances that a pilot's error may have, over the training's, are the powers of two between these.
    static constexpr int lowest = -14, highest = 21, levels = highest - lowest + 1;
    static constexpr int width = (levels + lanes - 1) / lanes * lanes;
    static constexpr double top = 1 << highest;
    //! The chances from one pilot to the next: of moving to a neighbouring level, and to any level.
    static constexpr float step = 0.002f, jump = 0.01f;
    //! How many pilots the training's noise counts for in a frame's overall level.
    static constexpr int training_pilots = 8;
    //! Of the usual noise. Less is a gap filled with zeros, which must not outweigh the other pilots.
    static constexpr double least_share = 0.5;
    //! Errors are looked up by this many bits of their mantissa (to 1.5%), down to two to this power.
    static constexpr int mantissa_bits = 5, least_octave = lowest - 6;

    using distribution = std::array<float, width>;

    struct tables {
        distribution level{}, inverse{}, stay{}, from_neighbour{}, from_any{};
        // An error e has the likelihood (e / v) exp(-e / v) / e at the variance v. One more octave of e
        // so only moves the row along by one level.
        std::array<std::array<float, highest - least_octave + width>, 1 << mantissa_bits> rows{};

        tables()
        {
            for (int k = 0; k < levels; ++k) {
                level[k] = std::ldexp(1.f, lowest + k);
                inverse[k] = 1 / level[k];
                stay[k] = 1 - jump - step * ((k > 0) + (k < levels - 1));
                from_neighbour[k] = step;
                from_any[k] = jump / levels;
            }
            constexpr double too_unlikely = 1e-15; // Products of less would be subnormal, and slow.
            for (int m = 0; m < length_of(rows); ++m)
                for (int k = 0; k < length_of(rows[m]); ++k) {
                    const double ratio = std::ldexp(1 + (m + 0.5) / length_of(rows), highest - lowest - k);
                    const double likelihood = ratio * std::exp(-ratio);
                    rows[m][k] = likelihood > too_unlikely ? float(likelihood) : 0;
                }
        }
    };

    const float* likelihoods(double error) const
    {
        constexpr int fraction_bits = 23, bias = 127;
        constexpr double least = 1.0 / (1 << -least_octave);
        const float bounded = float(error > least ? std::min(error, top) : least);
        std::uint32_t bits;
        std::memcpy(&bits, &bounded, sizeof bits);
        const int octave = int(bits >> fraction_bits) - bias;
        return &d_tables.rows[(bits >> (fraction_bits - mantissa_bits)) % (1 << mantissa_bits)][highest - octave];
    }

    //! The lanes of `low` and then `high`, from lane First on.
    template <int First, int... Lane>
    static floats window(const floats& low, const floats& high, std::integer_sequence<int, Lane...>)
    {
        return __builtin_shufflevector(low, high, (First + Lane)...);
    }

    //! The distribution of the next pilot's level, given this pilot's error.
    void predict(const distribution& before, const float* likelihood, distribution& next) const
    {
        constexpr int parts = width / lanes;
        floats seen[parts + 2] = {}, sum{};
#pragma GCC unroll 16
        for (int k = 0; k < parts; ++k)
            sum += seen[k + 1] = load_floats(&before[k * lanes]) * load_floats(likelihood + k * lanes);
        const float norm = 1 / float(ftn_isac::total(sum));
#pragma GCC unroll 16
        for (int k = 0; k < parts; ++k) {
            const floats neighbours = window<lanes - 1>(seen[k], seen[k + 1], each_lane{}) +
                                      window<1>(seen[k + 1], seen[k + 2], each_lane{});
            const floats moved = seen[k + 1] * load_floats(&d_tables.stay[k * lanes]) +
                                 neighbours * load_floats(&d_tables.from_neighbour[k * lanes]);
            store_floats(moved * norm + load_floats(&d_tables.from_any[k * lanes]), &next[k * lanes]);
        }
    }

    tables d_tables;
    std::vector<const float*> d_likelihoods;
    std::vector<distribution> d_forward, d_backward;
};

//! Symbols over which local power is taken.
inline constexpr int local_symbols = 16;

// The variance of bursts too short for the pilots, from what lies beside the band; 0 where there is none.
// Within the band they cannot be told from symbols that lie far out in their regions.
inline void short_bursts(const samples& beside, reals& out)
{
    // Local power this many times the usual is a burst. That of 16 Gaussian values is once in 1e7.
    constexpr float loud = 3;
    constexpr int half = local_symbols / 2;
    const int count = length_of(beside);
    reals padded(count + local_symbols), fours(count + local_symbols - 4), some((count + half - 1) / half);
    float* const each = &padded[half];
    for_each_index(count, [=, x = parts_of(beside.data())](auto n) {
        each[n] = (x[2 * n] * x[2 * n] + x[2 * n + 1] * x[2 * n + 1]) * (1.f / local_symbols);
    });
    for (int n = 0; n < half; ++n) {
        each[-1 - n] = each[n];
        each[count + n] = each[count - 1 - n];
    }
    out.resize(count);
    for_each_index(length_of(fours),
                   [x = padded.data(), to = fours.data()](auto n) { to[n] = x[n] + x[n + 1] + x[n + 2] + x[n + 3]; });
    for_each_index(count, [x = fours.data(), to = out.data()](auto n) { to[n] = x[n] + x[n + 4] + x[n + 8] + x[n + 12]; });
    for (int n = 0; n < length_of(some); ++n)
        some[n] = out[n * half];
    const float median = noise_floor(some.data(), length_of(some)) * std::log(2.f);
    for_each_index(count, [to = out.data(), limit = loud * median](auto n) { to[n] = to[n] > limit ? to[n] : 0; });
}

} // namespace gr::ftn_isac::receiver::blocks
