// SPDX-License-Identifier: GPL-3.0-or-later
// The simulated channel: all that happens to a stream between the transmitter's samples and each receiver's.
#pragma once

#include <gnuradio/ftn_isac/arrays.h>
#include <gnuradio/ftn_isac/instruction_set.h>
#include <cstdint>
#include <memory>

namespace gr::ftn_isac::channel {

//! An oscillator's errors. Angles are in turns, and times in samples.
struct oscillator_settings {
    double offset = 0;      //!< Of its frequency.
    double step = 0;        //!< The deviation of w in phase[n] = pole phase[n - 1] + w[n].
    double pole = 1;        //!< 1 for a free oscillator (Wiener), less for a locked one.
    double phase = 0;       //!< At the start.
    std::uint64_t seed = 0; //!< Of w.
};

//! A steady carrier; at frequency 0, a DC offset. Frequency and phase are in turns.
struct tone_settings {
    double power = 0, frequency = 0, phase = 0;
};

//! Others' packets: white Gaussian bursts of one length, with exponential gaps, in samples.
//! Receivers with the same timing seed hear them at the same times.
struct burst_settings {
    double power = 0, length = 1, mean_gap = 0;
    std::uint64_t timing_seed = 0, seed = 0;
};

//! Each antenna's mixer, their common oscillator, and each one's amplifier.
struct transmitter_settings {
    std::vector<sample> images;
    oscillator_settings synthesiser;
    double saturation; //!< 0 for a linear amplifier.
    float rapp_p;
};

//! One receiver's stages, in the order in which the samples pass them.
struct receiver_settings {
    static constexpr double most_delay = 1e6, most_drift = 1e-3;

    double delay, drift; //!< Output n is the input at n (1 + drift) - delay.
    oscillator_settings offset;
    std::uint64_t noise_seed;
    double noise_var;
    tone_settings carrier;
    burst_settings packets;
    oscillator_settings synthesiser;
    sample image;
    tone_settings dc;
};

//! Samples over which the taps go in a straight line from one knot to the next.
struct leg {
    int length, knot;
    int past, step; //!< Samples since the knot, and between knots. With no step the taps stand.
};

class medium
{
public:
    static std::unique_ptr<medium> make(const transmitter_settings&,
                                        const std::vector<receiver_settings>&,
                                        instruction_set);
    virtual ~medium() = default;

    //! Other settings from the next sample on. The delays stay, and no sample or carrier phase is lost.
    virtual void retune(const transmitter_settings&, const std::vector<receiver_settings>&) = 0;

    virtual int inputs() const = 0;
    virtual int outputs() const = 0;
    //! How many samples each receiver gets of the next `count`.
    virtual std::vector<std::int64_t> lengths(std::int64_t count) const = 0;

    //! Sends a row from each antenna along the legs, in pieces of `piece` samples.
    //!
    //! Knots are (knots, outputs, inputs, taps). Receiver i's samples are written from out[i] on.
    //! Overlap-save starts afresh with each piece, so it rounds alike however many come at once.
    virtual void send(const std::vector<const sample*>& sent,
                      int piece,
                      const std::vector<leg>& legs,
                      const sample* knots,
                      int taps,
                      std::vector<sample*> out) = 0;
};

//! The sample of noise, with a variance of 1, that these 64 random bits give.
sample noise_sample(std::uint32_t first, std::uint32_t second);

//! Fills a row with noise of this variance.
void white_noise(std::uint64_t seed, double variance, sample* out, int count, instruction_set);

//! out[i] = sum over k of weights[i][k] e^(j 2 pi frequencies[i][k] time): fading taps.
void sum_sinusoids(const sample* weights,
                   const double* frequencies,
                   int sums,
                   int terms,
                   double time,
                   sample* out,
                   instruction_set);

} // namespace gr::ftn_isac::channel
