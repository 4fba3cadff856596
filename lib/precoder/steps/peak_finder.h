// SPDX-License-Identifier: GPL-3.0-or-later
// The peaks of one antenna's true waveform, ends included. Every sample is computed, but what lies
// between samples only around the high ones. See FinePulse in precoding/peak_limiter.py.
#pragma once

#include "simd/vectors.h"

#include <gnuradio/ftn_isac/solver.h>

namespace gr::ftn_isac::FTN_ISAC_TARGET {

class peak_finder
{
    //! The points around a sample: from the one before it up to the one after.
    static constexpr int points = 2 * peak_setup::oversampling;
    //! Vectors of each part that the filter sums at once, which hides a multiply-add's latency.
    static constexpr int run = lanes == 16 ? 4 : 2;
    //! Peaks that are interpolated at once, for the same reason.
    static constexpr int together = 4;
    //! Samples that are marked in one word. Rows of samples are whole groups, and end in a zero.
    static constexpr int group = 64;
    //! Eight bytes of 0 or 1 times this have those bits in the top byte, the first lowest.
    static constexpr std::uint64_t gather_bits =
        __BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__ ? 0x0102040810204080 : 0x8040201008040201;

public:
    peak_finder(const peak_setup& s, int block_len)
        : d_length(block_len),
          d_sps(s.sps),
          d_window((static_cast<int>(s.pulse.size()) - 1) / (s.sps * s.oversampling) + 1),
          d_padded_window(tiles_for(d_window) * lanes),
          d_stride(((block_len + d_window - 1) / group + 1) * group),
          d_tail_bound(static_cast<float>(s.tail_bound)),
          d_bernstein_ratio(static_cast<float>(s.bernstein_ratio)),
          d_by_point(d_sps * points * d_padded_window),
          d_by_symbol(d_sps * d_window * points),
          d_re(d_stride + d_window + lanes),
          d_im(d_re),
          d_pulses_re(d_re),
          d_pulses_im(d_re),
          d_powers(d_sps * d_stride),
          d_marks(d_stride),
          d_periods(d_stride + together)
    {
        // Period n of the waveform is made of the window of padded symbols that starts at n.
        const int size = static_cast<int>(s.pulse.size());
        for (int phase = 0; phase < d_sps; ++phase)
            for (int point = 0; point < points; ++point)
                for (int k = 0; k < d_window; ++k) {
                    const int at = ((padding() - k) * d_sps + phase - 1) * s.oversampling + point;
                    const auto tap = static_cast<float>(at >= 0 && at < size ? s.pulse[at] : 0);
                    d_by_point[(phase * points + point) * d_padded_window + k] = tap;
                    d_by_symbol[(phase * d_window + k) * points + point] = tap;
                }
    }

    //! Take a row of symbols, and compute the power of each sample.
    void load(const float* symbols)
    {
        for (int first = 0; first < d_length; first += lanes) {
            const tile parts = split(symbols + 2 * first);
            store_floats(parts.re, &d_re[padding() + first]);
            store_floats(parts.im, &d_im[padding() + first]);
        }
        for (int phase = 0; phase < d_sps; phase += 2)
            for (int first = 0; first < d_stride; first += run * lanes)
                filter(phase, std::min(phase + 1, d_sps - 1), first);
    }

    //! The waveform's highest amplitude, or `known` if that is higher.
    float highest(float known)
    {
        floats samples{}, symbols{};
        for (int at = 0; at < d_sps * d_stride; at += lanes)
            samples = larger(samples, load_floats(&d_powers[at]));
        for (int at = padding(); at < padding() + d_length; at += lanes) {
            const floats re = load_floats(&d_re[at]), im = load_floats(&d_im[at]);
            symbols = larger(symbols, re * re + im * im);
        }
        float sampled = 0, symbol = 0, top = 0;
        for (int lane = 0; lane < lanes; ++lane) {
            sampled = std::max(sampled, samples[lane]);
            symbol = std::max(symbol, symbols[lane]);
        }
        const float tail_bound = d_tail_bound * std::sqrt(symbol);
        const float least = std::max(known - tail_bound, std::sqrt(sampled)) * d_bernstein_ratio;
        d_peaks.clear();
        for (int phase = 0; phase < d_sps; ++phase) {
            const float* own = &d_powers[phase * d_stride];
            add_peaks(phase, marked([=](int period) { return own[period] > least * least; }));
        }
        for (const peak& found : d_peaks)
            top = std::max(top, found.power);
        return std::max(known, std::sqrt(top) + tail_bound);
    }

    //! Write the symbols of a pulse on each peak over the cap, as large as its excess. Returns the
    //! sum of their squared sizes.
    double oppose(float cap, bool strict, float* symbols)
    {
        std::fill(d_pulses_re.begin(), d_pulses_re.end(), 0.0f);
        std::fill(d_pulses_im.begin(), d_pulses_im.end(), 0.0f);
        find_peaks(cap, strict);
        double violation = 0;
        for (const peak& found : d_peaks) {
            const float excess = std::max(1 - std::sqrt(cap / found.power), 0.0f);
            const float* taps = &d_by_point[found.row * d_padded_window];
            float *re = &d_pulses_re[found.period], *im = &d_pulses_im[found.period];
            for (int k = 0; k < d_padded_window; k += lanes) {
                const floats pulse = load_floats(taps + k) * excess;
                store_floats(load_floats(re + k) + pulse * found.re, re + k);
                store_floats(load_floats(im + k) + pulse * found.im, im + k);
            }
            violation += excess * excess * found.power;
        }
        for (int first = 0; first < d_length; first += lanes) {
            const int at = padding() + first;
            interleave({ load_floats(&d_pulses_re[at]), load_floats(&d_pulses_im[at]) },
                       symbols + 2 * first);
        }
        return violation;
    }

private:
    struct peak {
        int period, row; //!< The row is that of d_by_point.
        float re, im, power;
    };

    //! The zeros before the first symbol.
    int padding() const { return d_window - 1; }

    static floats larger(const floats& a, const floats& b) { return a < b ? b : a; }

    //! Two phases share each load of the symbols, since most such loads straddle cache lines.
    void filter(int one_phase, int other_phase, int first)
    {
        const int phases[] = { one_phase, other_phase };
        const auto taps_of = [&](int phase) { return &d_by_point[(phase * points + points / 2) * d_padded_window]; };
        const float* const taps[] = { taps_of(one_phase), taps_of(other_phase) };
        const float *from_re = &d_re[first], *from_im = &d_im[first];
        floats re[2][run] = {}, im[2][run] = {};
        for (int k = 0; k < d_window; ++k)
#pragma GCC unroll 4
            for (int v = 0; v < run; ++v) {
                const tile symbols{ load_floats(from_re + k + v * lanes), load_floats(from_im + k + v * lanes) };
#pragma GCC unroll 2
                for (int p = 0; p < 2; ++p) {
                    re[p][v] += symbols.re * taps[p][k];
                    im[p][v] += symbols.im * taps[p][k];
                }
            }
#pragma GCC unroll 2
        for (int p = 0; p < 2; ++p)
#pragma GCC unroll 4
            for (int v = 0; v < run; ++v)
                store_floats(re[p][v] * re[p][v] + im[p][v] * im[p][v],
                             &d_powers[phases[p] * d_stride + first + v * lanes]);
    }

    //! List the peak around each sample that is near the cap and higher than its neighbours.
    void find_peaks(float cap, bool strict)
    {
        const float share = 1 - (1 - d_bernstein_ratio) / (strict ? 2 : 4), least = cap * share * share;
        d_peaks.clear();
        for (int phase = 0; phase < d_sps; ++phase) {
            const float *rows = d_powers.data(), *own = rows + phase * d_stride;
            const float* before = phase > 0 ? own - d_stride : rows + (d_sps - 1) * d_stride - 1;
            const float* after = phase + 1 < d_sps ? own + d_stride : rows + 1;
            add_peaks(phase,
                      marked([=](int at) { return (own[at] > std::max(least, after[at])) & (own[at] >= before[at]); }));
        }
    }

    //! List the periods that pass a test, and give their number. They are first marked as bits, since
    //! a branch for each could not be predicted.
    template <class Test>
    int marked(const Test passes)
    {
        std::uint8_t* marks = d_marks.data();
        const int count = d_stride;
#pragma omp simd
        for (int period = 0; period < count; ++period)
            marks[period] = passes(period);
        int* next = d_periods.data();
        for (int first = 0; first < count; first += group) {
            std::uint64_t bits = 0, bytes;
            for (int at = 0; at < group; at += 8) {
                std::memcpy(&bytes, marks + first + at, sizeof bytes);
                bits |= (bytes * gather_bits >> 56) << at;
            }
            for (; bits != 0; bits &= bits - 1)
                *next++ = first + __builtin_ctzll(bits);
        }
        std::fill_n(next, together, 0);
        return static_cast<int>(next - d_periods.data());
    }

    using around = vec<float, points>;

    //! The highest of the points around each sample that was listed.
    void add_peaks(int phase, int count)
    {
        const float *taps = &d_by_symbol[phase * d_window * points], *from_re = d_re.data(), *from_im = d_im.data();
        for (int first = 0; first < count; first += together) {
            const int* periods = &d_periods[first];
            around re[together] = {}, im[together] = {}, tap;
            for (std::ptrdiff_t k = 0, window = d_window; k < window; ++k) {
                std::memcpy(&tap, taps + k * points, sizeof tap);
#pragma GCC unroll 4
                for (int i = 0; i < together; ++i) {
                    re[i] += tap * from_re[periods[i] + k];
                    im[i] += tap * from_im[periods[i] + k];
                }
            }
#pragma GCC unroll 4
            for (int i = 0; i < together; ++i)
                if (first + i < count)
                    add_highest(re[i], im[i], periods[i], phase);
        }
    }

    void add_highest(around re, around im, int period, int phase)
    {
        // Powers order as their bits do. With its point in the last ones, the largest names it.
        const around powers = re * re + im * im;
        std::int32_t keys[points], top = 0;
        std::memcpy(keys, &powers, sizeof keys);
        for (int point = 0; point < points; ++point)
            top = std::max(top, (keys[point] & -points) | point);
        const int best = top % points;
        peak& added = d_peaks.emplace_back(); // In place: copying a record just made stalls.
        added.period = period, added.row = phase * points + best;
        added.re = re[best], added.im = im[best], added.power = powers[best];
    }

    int d_length, d_sps, d_window, d_padded_window, d_stride;
    float d_tail_bound, d_bernstein_ratio;
    std::vector<float> d_by_point;  //!< the pulse: (sps, points, padded window)
    std::vector<float> d_by_symbol; //!< the same: (sps, window, points)
    std::vector<float> d_re, d_im, d_pulses_re, d_pulses_im; //!< symbols, between zeros
    std::vector<float> d_powers;                             //!< (sps, stride)
    std::vector<std::uint8_t> d_marks;
    std::vector<int> d_periods;
    std::vector<peak> d_peaks;
};

} // namespace gr::ftn_isac::FTN_ISAC_TARGET
