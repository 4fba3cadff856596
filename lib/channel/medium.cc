// SPDX-License-Identifier: GPL-3.0-or-later
#include "multipath.h"
#include "resampler.h"

#include <limits>
#include <stdexcept>

namespace gr::ftn_isac::channel {
namespace {

void turn(oscillator& by, span row, int count)
{
    if (!by.is_ideal()) {
        by.advance(count);
        by.mix(row, count);
    }
}

//! One receiver's stages, with their state.
struct receiver_stages {
    explicit receiver_stages(const receiver_settings& s)
        : clock(s.delay, s.drift),
          offset(s.offset),
          noise(s.noise_seed),
          deviation(static_cast<float>(std::sqrt(s.noise_var))),
          carrier(s.carrier),
          packets(s.packets),
          synthesiser(s.synthesiser),
          image(s.image),
          dc(s.dc)
    {
    }

    void retune(const receiver_settings& s)
    {
        clock.set_drift(s.drift);
        offset.retune(s.offset);
        deviation = static_cast<float>(std::sqrt(s.noise_var));
        carrier = tone(s.carrier);
        packets = bursts(s.packets);
        synthesiser.retune(s.synthesiser);
        image = s.image;
        dc = tone(s.dc);
    }

    resampler clock;
    oscillator offset;
    gaussian noise;
    float deviation;
    tone carrier;
    bursts packets;
    oscillator synthesiser;
    sample image;
    tone dc;
};

class staged_medium final : public medium
{
public:
    staged_medium(const transmitter_settings& tx, const std::vector<receiver_settings>& rx, instruction_set isa)
        : d_transmitter(tx), d_synthesiser(tx.synthesiser), d_receivers(rx.begin(), rx.end()), d_isa(isa),
          d_paths(inputs())
    {
    }

    void retune(const transmitter_settings& tx, const std::vector<receiver_settings>& rx) override
    {
        if (tx.images.size() != d_transmitter.images.size() || rx.size() != d_receivers.size())
            throw std::invalid_argument("the antennas and the receivers cannot change: make a new medium");
        d_transmitter = tx;
        d_synthesiser.retune(tx.synthesiser);
        for (std::size_t i = 0; i < rx.size(); ++i)
            d_receivers[i].retune(rx[i]);
    }

    int inputs() const override { return static_cast<int>(d_transmitter.images.size()); }
    int outputs() const override { return static_cast<int>(d_receivers.size()); }
    std::vector<std::int64_t> lengths(std::int64_t count) const override;
    void send(const std::vector<const sample*>& sent,
              int piece,
              const std::vector<leg>& legs,
              const sample* knots,
              int taps,
              std::vector<sample*> out) override;

private:
    void follow(const leg&, const sample* knots, int taps);
    void transmit(const std::vector<const sample*>& sent, std::int64_t at, int count);
    template <int width>
    void receive(receiver_stages&, span arrived, int count, sample*& out);

    transmitter_settings d_transmitter;
    oscillator d_synthesiser;
    std::vector<receiver_stages> d_receivers;
    instruction_set d_isa;
    multipath d_paths;
    std::vector<sample> d_taps;
    planar::matrix d_resampled{ 1, longest_run };
};

std::vector<std::int64_t> staged_medium::lengths(std::int64_t count) const
{
    std::vector<std::int64_t> each;
    for (const receiver_stages& one : d_receivers)
        each.push_back(one.clock.outputs_after(count));
    return each;
}

void staged_medium::send(const std::vector<const sample*>& sent,
                         int piece,
                         const std::vector<leg>& legs,
                         const sample* knots,
                         int taps,
                         std::vector<sample*> out)
{
    std::int64_t at = 0;
    for (const leg& along : legs) {
        follow(along, knots, taps);
        vectorised(d_isa, [&](auto width) {
            for (int done = 0, run; done < along.length; done += run, at += run) {
                const int rest_of_piece = piece - static_cast<int>(at % piece);
                run = std::min({ along.length - done, rest_of_piece, d_paths.hop() });
                transmit(sent, at, run);
                d_paths.run<width()>(run);
                for (int i = 0; i < outputs(); ++i) {
                    const span arrived = d_paths.output(i);
                    if (along.step > 0) {
                        const span change = d_paths.output(outputs() + i);
                        planar::add_ramp(arrived, change, along.past + done, 1.0f / along.step, run);
                    }
                    for (int first = 0; first < run; first += longest_run) {
                        const int part = std::min(run - first, longest_run);
                        receive<width()>(d_receivers[i], arrived + first, part, out[i]);
                    }
                }
            }
        });
    }
}

// Moving taps are twice the outputs: those of the knot, and those of the change to the next.
void staged_medium::follow(const leg& along, const sample* knots, int taps)
{
    const std::size_t size = static_cast<std::size_t>(outputs()) * inputs() * taps;
    const sample* early = knots + along.knot * size;
    d_taps.assign(early, early + size);
    for (std::size_t i = 0; i < size && along.step > 0; ++i)
        d_taps.push_back(early[size + i] - early[i]);
    d_paths.set_taps(
        d_taps, taps, along.step > 0 ? along.step : std::numeric_limits<double>::infinity());
}

void staged_medium::transmit(const std::vector<const sample*>& sent, std::int64_t at, int count)
{
    const transmitter_settings& tx = d_transmitter;
    for (int first = 0; first < count; first += longest_run) {
        const int run = std::min(count - first, longest_run);
        const bool turns = !d_synthesiser.is_ideal();
        if (turns)
            d_synthesiser.advance(run);
        for (int antenna = 0; antenna < inputs(); ++antenna) {
            const span row = d_paths.input(antenna) + first;
            planar::split(sent[antenna] + at + first, row, run);
            if (tx.images[antenna] != sample())
                add_image(row, tx.images[antenna], run);
            if (turns)
                d_synthesiser.mix(row, run);
            if (tx.saturation > 0)
                amplify(row, tx.saturation, tx.rapp_p, run);
        }
    }
}

template <int width>
void staged_medium::receive(receiver_stages& rx, span arrived, int count, sample*& out)
{
    const bool resamples = !rx.clock.is_ideal();
    const span row = resamples ? d_resampled[0] : arrived;
    if (resamples) {
        rx.clock.push(arrived, count);
        count = rx.clock.pull<width>(row);
    }
    while (count > 0) {
        turn(rx.offset, row, count);
        if (rx.deviation > 0)
            rx.noise.add_to(row, rx.deviation, count);
        rx.carrier.add_to(row, count);
        rx.packets.add_to(row, count);
        turn(rx.synthesiser, row, count);
        if (rx.image != sample())
            add_image(row, rx.image, count);
        rx.dc.add_to(row, count);
        planar::interleave(row, out, count);
        out += count;
        count = resamples ? rx.clock.pull<width>(row) : 0;
    }
}

} // namespace

std::unique_ptr<medium> medium::make(const transmitter_settings& tx,
                                     const std::vector<receiver_settings>& rx,
                                     instruction_set isa)
{
    return std::make_unique<staged_medium>(tx, rx, isa);
}

sample noise_sample(std::uint32_t first, std::uint32_t second)
{
    const auto [re, im] = box_muller(first, second);
    return { re, im };
}

void white_noise(std::uint64_t seed, double variance, sample* out, int count, instruction_set isa)
{
    gaussian noise(seed);
    planar::matrix row(1, longest_run);
    vectorised(isa, [&] {
        for (int first = 0; first < count; first += longest_run) {
            const int run = std::min(count - first, longest_run);
            planar::clear(row[0], run);
            noise.add_to(row[0], static_cast<float>(std::sqrt(variance)), run);
            planar::interleave(row[0], out + first, run);
        }
    });
}

void sum_sinusoids(const sample* weights,
                   const double* frequencies,
                   int sums,
                   int terms,
                   double time,
                   sample* out,
                   instruction_set isa)
{
    vectorised(isa, [&] {
        for (std::ptrdiff_t i = 0; i < sums; ++i) {
            const float* weight = reinterpret_cast<const float*>(weights + i * terms);
            float re = 0, im = 0;
#pragma omp simd reduction(+ : re, im)
            for (std::ptrdiff_t k = 0; k < terms; ++k) {
                const double turns = frequencies[i * terms + k] * time;
                const auto [c, s] = phasor_of(angle_of(turns - std::nearbyint(turns)));
                re += weight[2 * k] * c - weight[2 * k + 1] * s;
                im += weight[2 * k] * s + weight[2 * k + 1] * c;
            }
            out[i] = { re, im };
        }
    });
}

} // namespace gr::ftn_isac::channel
