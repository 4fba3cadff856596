// SPDX-License-Identifier: GPL-3.0-or-later
// Filters a frame's blocks, following delay, phase, gain and noise on the pinned pilots.
//
// A first pass filters each block at the delay predicted so far, which gives its decision samples y and
// their slope y' by the delay. Then all the frame's pilots are fitted together. Mostly y + (error) y' and
// a turn correct the blocks. Where that would leave an error, such as in a long block whose two ends the
// fold joined at different phases, they are filtered again. Last, they are equalised if the pilots show a need.
#pragma once

#include "block_filter.h"
#include "equaliser.h"
#include "pilot_fit.h"

#include <optional>

namespace gr::ftn_isac::receiver::blocks {

class pilot_tracker
{
public:
    //! With a filter for `pieces` of a block, the offsets are first taken from those.
    pilot_tracker(frame_layout layout, block_filter whole, std::optional<block_filter> pieces)
        : d_layout(layout), d_whole(std::move(whole)), d_pieces(std::move(pieces)), d_rows(layout.blocks)
    {
    }

    int blocks() const { return d_layout.blocks; }
    int pilots_per_block() const { return (d_whole.symbols() + pilot_spacing - first_pilot - 1) / pilot_spacing; }
    int data_per_block() const { return d_whole.symbols() - pilots_per_block(); }

    //! `points` are the user's pilots, (blocks, pilots).
    const pilot_fit& track(const samples& rx, const complex* points, const prior& known)
    {
        const frame_input in{ rx, points, known };
        d_fit = fit(first_pass(in), known);
        for (int passes = 1; passes < most_passes && ((passes == 1 && d_pieces) || worth_another_pass()); ++passes)
            d_fit = fit(another_pass(in), known);
        if (const auto residual = equaliser::trained(training(in))) {
            equalise(*residual, in);
            d_fit = fit(d_fit->line, known);
        }
        numbers sizes;
        for (int block = 0; block < blocks(); ++block)
            sizes.insert(sizes.end(), pilots_per_block(), d_fit->blocks.lost[block] ? 0 : pilot_size(block));
        d_jitter = phase_jitter(d_fit->errors, sizes, d_fit->variances);
        return *d_fit;
    }

    //! The variance of the phase noise, which adds to a sample's error as it lies further out.
    double jitter() const { return d_jitter; }

    //! A tracked block's data symbols, derotated, and their variances. Both end in values of no meaning.
    void data_of(int block, samples& symbols, reals& variances)
    {
        row& from = d_rows[block];
        const int per_block = pilots_per_block(), last = blocks() * per_block - 1, length = d_whole.symbols();
        // Each run between two pilots is worked on at one full length, and the next overwrites its excess.
        from.values.resize(length + pilot_spacing);
        from.slopes.resize(length + pilot_spacing);
        from.bursts.resize(length + pilot_spacing);
        symbols.resize(length + pilot_spacing);
        variances.resize(length + pilot_spacing);
        const float late_step = float((d_fit->line.slope() - d_pilots.drift) * d_whole.sps());
        const float in_pilots = float(d_jitter * squared(pilot_size(block)));
        vectorised([&] {
            for (int run = 0; run <= per_block; ++run) {
                const int first = run ? first_pilot + (run - 1) * pilot_spacing + 1 : 0;
                const int a = std::max(block * per_block + run - 1, 0), b = std::min(block * per_block + run, last);
                const double time = from.time + d_whole.peak(first) - d_whole.middle();
                const double rate = a < b ? 1 / (d_pilots.times[b] - d_pilots.times[a]) : 0;
                const float begin = float((time - d_pilots.times[a]) * rate), pace = float(d_whole.sps() * rate);
                const float late = float(late_at(from, time));
                const sample phase(d_fit->phase[a]), phase_rise(d_fit->phase[b] - d_fit->phase[a]);
                const float noise_a = float(d_fit->variances[a]), noise_b = float(d_fit->variances[b]);
                const float least = std::min(noise_a, noise_b);
                const float *y = parts_of(&from.values[first]), *slope = parts_of(&from.slopes[first]);
                const float* const bursts = &from.bursts[first];
                float *const to = parts_of(&symbols[first - run]), *const variance = &variances[first - run];
#pragma omp simd
                for (int n = 0; n < pilot_spacing; ++n) {
                    const float share = begin + pace * float(n), delay = late + late_step * float(n);
                    const float re = y[2 * n] + delay * slope[2 * n], im = y[2 * n + 1] + delay * slope[2 * n + 1];
                    const float c = phase.real() + share * phase_rise.real(), s = phase.imag() + share * phase_rise.imag();
                    const float norm = 1 / std::sqrt(c * c + s * s + tiny);
                    to[2 * n] = (re * c + im * s) * norm;
                    to[2 * n + 1] = (im * c - re * s) * norm;
                    const float noise = larger(larger(noise_a + share * (noise_b - noise_a), least), bursts[n]);
                    variance[n] = larger(noise - in_pilots, noise / 4);
                }
            }
        });
    }

private:
    //! Pilots at each end of a piece that its fold spoils.
    static constexpr int piece_edge = 2;
    //! The first pass uses pilots whose sum has this many times the power that noise would give it.
    static constexpr double seen = 3;
    //! Samples within which one Newton step finds the delay.
    static constexpr double near = 0.25;
    static constexpr int most_passes = 4;
    //! The share of the noise that correcting a block, and not filtering it again, may add.
    static constexpr double tolerated = 0.1;

    struct frame_input {
        const samples& rx;
        const complex* points;
        const prior& known;
    };
    //! A filtered block, with the time of its middle and the delay at which that was taken.
    struct row {
        samples values, slopes;
        reals bursts;
        double time = 0, delay = 0, power = 0;
    };

    static float larger(float a, float b) { return a > b ? a : b; }
    double pilot_size(int block) const { return d_layout.pilot_boost * d_fit->blocks.gains[block]; }
    double late_at(const row& at, double time) const
    {
        return d_fit->line.at(time) - at.delay - d_pilots.drift * (time - at.time);
    }
    pilot_fit fit(const delay_tracker& line, const prior& known)
    {
        return fit_pilots(d_pilots, line, known, d_layout.pilot_boost, d_noise);
    }

    void begin_pass(block_filter& filter, double cfo, double drift)
    {
        const int per_row = &filter == &d_whole ? pilots_per_block() : filter.symbols() / pilot_spacing - 2 * piece_edge;
        filter.tune(cfo, drift);
        d_pilots = { per_row, filter.sps(), cfo, drift };
    }

    //! Filters a block, or its piece from this symbol on, at the line's delay, and notes its pilots.
    void filter_row(block_filter& filter, const frame_input& in, int block, int symbol, const delay_tracker& line)
    {
        const bool whole = &filter == &d_whole;
        const double start = d_layout.blocks_at + double(block) * d_whole.block_samples() + symbol * filter.sps();
        const double time = start + filter.middle() - d_layout.training_middle, delay = line.at(time);
        filter.run(in.rx, start + in.known.delay + delay, d_outputs);
        const complex* const points = in.points + block * pilots_per_block() + symbol / pilot_spacing;
        const std::size_t first = d_pilots.times.size(), size = first + d_pilots.per_row;
        d_pilots.values.resize(size);
        d_pilots.slopes.resize(size);
        d_pilots.times.resize(size);
        d_pilots.delays.resize(size);
        for (std::size_t n = first, pilot = whole ? 0 : piece_edge; n < size; ++n, ++pilot) {
            const int at = first_pilot + int(pilot) * pilot_spacing;
            const complex back = std::conj(points[pilot]) * (1 / d_layout.pilot_boost);
            const double after = filter.peak(at) - filter.middle();
            d_pilots.values[n] = complex(d_outputs.values[at]) * back;
            d_pilots.slopes[n] = complex(d_outputs.slopes[at]) * back;
            d_pilots.times[n] = time + after;
            d_pilots.delays[n] = delay + d_pilots.drift * after;
        }
        if (!whole)
            return;
        row& kept = d_rows[block];
        kept.time = time;
        kept.delay = delay;
        kept.power = energy(d_outputs.values) / filter.symbols();
        kept.values.swap(d_outputs.values);
        kept.slopes.swap(d_outputs.slopes);
        short_bursts(d_outputs.beside, kept.bursts);
    }

    //! Row after row, each at the delay that those before it predict.
    delay_tracker first_pass(const frame_input& in)
    {
        block_filter& filter = d_pieces ? *d_pieces : d_whole;
        delay_tracker line(in.known.clock);
        begin_pass(filter, in.known.cfo, line.slope());
        for (int block = 0; block < blocks(); ++block)
            for (int symbol = 0; symbol + filter.symbols() <= d_whole.symbols(); symbol += filter.symbols()) {
                filter_row(filter, in, block, symbol, line);
                update_delay(line);
            }
        return line;
    }

    void update_delay(delay_tracker& line) const
    {
        const int count = d_pilots.per_row, first = length_of(d_pilots.times) - count;
        phasors errors(d_pilots.values.end() - count, d_pilots.values.end());
        phasors slopes(d_pilots.slopes.end() - count, d_pilots.slopes.end());
        complex mean = 0, mean_slope = 0;
        for (int n = 0; n < count; ++n) {
            mean += errors[n] * (1.0 / count);
            mean_slope += slopes[n] * (1.0 / count);
        }
        double error_energy = 0, slope_energy = negligible, shared = 0;
        for (int n = 0; n < count; ++n) {
            error_energy += power(errors[n] -= mean);
            slope_energy += power(slopes[n] -= mean_slope);
            shared += (std::conj(slopes[n]) * errors[n]).real();
        }
        // The mean and the delay have taken three of the real dimensions.
        const double variance = std::max((error_energy - shared * shared / slope_energy) / (count - 1.5), 1.0);
        if (count * power(mean) <= seen * variance)
            return;
        timing_estimates measured = timing_errors(errors, slopes, numbers(count, variance), d_pilots.sps);
        for (int n = 0; n < count; ++n)
            measured.delays[n] += d_pilots.delays[first + n];
        line.update(&d_pilots.times[first], measured.delays.data(), measured.weights.data(), count);
    }

    delay_tracker another_pass(const frame_input& in)
    {
        begin_pass(d_whole, d_fit->cfo, d_fit->line.slope());
        for (int block = 0; block < blocks(); ++block)
            filter_row(d_whole, in, block, 0, d_fit->line);
        return d_fit->line;
    }

    //! The samples around each pilot of the blocks that are not lost, with delay and phase undone.
    const std::vector<equaliser::pilot>& training(const frame_input& in)
    {
        d_training.clear();
        for (int n = 0, count = pilots_per_block(); n < blocks() * count; ++n) {
            const row& from = d_rows[n / count];
            const int first = first_pilot + n % count * pilot_spacing - equaliser::reach;
            if (d_fit->blocks.lost[n / count] || first + equaliser::width > d_whole.symbols())
                continue;
            const float late = float(late_at(from, d_pilots.times[n]));
            equaliser::pilot& one = d_training.emplace_back();
            for (int k = 0; k < equaliser::width; ++k)
                one.around[k] = complex(from.values[first + k] + late * from.slopes[first + k]);
            one.wanted = in.points[n] * d_fit->phase[n] * d_fit->blocks.gains[n / count];
            one.weight = 1 / d_fit->variances[n];
        }
        return d_training;
    }

    void equalise(const equaliser& residual, const frame_input& in)
    {
        for (row& each : d_rows) {
            residual.filter(each.values);
            residual.filter(each.slopes);
        }
        for (int n = 0, count = pilots_per_block(); n < blocks() * count; ++n) {
            const int at = first_pilot + n % count * pilot_spacing;
            const complex back = std::conj(in.points[n]) * (1 / d_layout.pilot_boost);
            d_pilots.values[n] = complex(d_rows[n / count].values[at]) * back;
            d_pilots.slopes[n] = complex(d_rows[n / count].slopes[at]) * back;
        }
    }

    // Whether correcting the blocks would leave too much error at their worst symbols.
    //
    // A delay error d leaves about d^4 / 3 of the power. Where the fold joins a block's ends, a quarter
    // of the square of what phase and delay have drifted between them is left.
    bool worth_another_pass() const
    {
        const double half = d_whole.middle() - d_whole.peak(0);
        const double apart =
            std::hypot(d_fit->cfo - d_pilots.cfo, d_fit->line.slope() - d_pilots.drift) * d_whole.block_samples();
        const int count = pilots_per_block();
        for (int block = 0; block < blocks(); ++block) {
            const row& at = d_rows[block];
            const double late = std::max(std::abs(late_at(at, at.time - half)), std::abs(late_at(at, at.time + half)));
            const double noise =
                sum_of<double>(count, [x = &d_fit->variances[block * count]](auto n) { return x[n]; }) / count;
            const double left = (squared(late * late) / 3 + apart * apart / 4) * at.power;
            if (!d_fit->blocks.lost[block] && (left > tolerated * noise || late > near))
                return true;
        }
        return false;
    }

    frame_layout d_layout;
    block_filter d_whole;
    std::optional<block_filter> d_pieces;
    std::vector<row> d_rows;
    filter_outputs d_outputs;
    filtered_pilots d_pilots{};
    std::vector<equaliser::pilot> d_training;
    noise_hmm d_noise;
    std::optional<pilot_fit> d_fit;
    double d_jitter = 0;
};

} // namespace gr::ftn_isac::receiver::blocks
