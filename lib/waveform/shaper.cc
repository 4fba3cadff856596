// SPDX-License-Identifier: GPL-3.0-or-later
// Pulse shaping by a polyphase filter: each of a symbol's sps samples has a short filter of its own.
#include "simd/dispatch.h"
#include "simd/vectors.h"

#include <gnuradio/ftn_isac/fft.h>
#include <gnuradio/ftn_isac/shaper.h>
#include <cmath>

namespace gr::ftn_isac {
namespace {

//! out[i sps + p] = sum over k of symbols[i - k] pulse[k sps + p], for each phase p.
class polyphase_shaper final : public shaper
{
    //! Vectors of each of two phases that are summed at once, which hides a multiply-add's latency.
    static constexpr int run = 4;
    static constexpr int run_symbols(int width) { return run * width / 2; }

public:
    polyphase_shaper(const shaper_setup& s, instruction_set isa)
        : d_isa(isa),
          d_sps(s.sps),
          d_length(s.block_len),
          d_periods(s.block_samples / s.sps),
          d_history((static_cast<int>(s.pulse.size()) - 1) / s.sps),
          d_pulse((d_history + 1) * s.sps + 1),
          d_padded(d_history + d_periods + run_symbols(cache_line / sizeof(float))),
          d_fft(s.block_len),
          d_bins(s.block_len),
          d_symbols(s.block_len)
    {
        std::copy(s.pulse.begin(), s.pulse.end(), d_pulse.begin());
    }

    void shape(const sample* symbols, float gain, sample* out) override
    {
        vectorised(d_isa, [&](auto width) {
            sample* const padded = &d_padded[d_history];
            for (int i = 0, length = d_length; i < length; ++i)
                padded[i] = symbols[i] * gain;
            for (int first = 0; first < d_periods; first += run_symbols(width))
                for (int phase = 0; phase < d_sps; phase += 2)
                    shape_run<width()>(first, phase, out);
        });
    }

    void shape_bins(const sample* points, const sample* weights, sample* out) override
    {
        vectorised(d_isa, [=, bins = d_bins.data(), length = d_length] {
            for (int i = 0; i < length; ++i)
                bins[i] = points[i] * weights[i];
        });
        d_fft.inverse(d_bins.data(), d_symbols.data());
        shape(d_symbols.data(), 1, out);
    }

    void set_energy(sample* samples, double energy) const override
    {
        vectorised(d_isa, [energy, parts = parts_of(samples), count = 2 * d_periods * d_sps](auto width) {
            double sum = 0;
            int i = 0;
            for (; i + width <= count; i += width)
                sum += total(load_floats<width()>(parts + i) * load_floats<width()>(parts + i));
            for (; i < count; ++i)
                sum += parts[i] * parts[i];
            const auto gain = static_cast<float>(std::sqrt(energy / sum));
            for (i = 0; i < count; ++i)
                parts[i] *= gain;
        });
    }

private:
    //! Two phases share each load of the symbols, since most such loads straddle cache lines.
    template <int width>
    void shape_run(int first, int phase, sample* out) const
    {
        constexpr std::make_integer_sequence<int, width> each{};
        vec<float, width> even[run] = {}, odd[run] = {};
        const float *from = parts_of(&d_padded[d_history + first]), *tap = &d_pulse[phase];
        for (int back = 0; back <= d_history; ++back, from -= 2, tap += d_sps)
#pragma GCC unroll 4
            for (int v = 0; v < run; ++v) {
                const auto symbols = load_floats<width>(from + v * width);
                even[v] += symbols * tap[0];
                odd[v] += symbols * tap[1];
            }
        const int count = std::min(run_symbols(width), d_periods - first);
        const bool in_place = d_sps == 2 && count == run_symbols(width);
        float pairs[2 * run * width];
        float *const to = parts_of(out + first * d_sps + phase), *const zipped = in_place ? to : pairs;
#pragma GCC unroll 4
        for (int v = 0; v < run; ++v) {
            store_floats(zip<0, 2>(even[v], odd[v], each), zipped + 2 * v * width);
            store_floats(zip<1, 2>(even[v], odd[v], each), zipped + (2 * v + 1) * width);
        }
        for (int i = 0; i < count && !in_place; ++i) {
            std::memcpy(to + 2 * i * d_sps, pairs + 4 * i, sizeof(sample));
            if (phase + 1 < d_sps)
                std::memcpy(to + 2 * i * d_sps + 2, pairs + 4 * i + 2, sizeof(sample));
        }
    }

    instruction_set d_isa;
    int d_sps, d_length, d_periods, d_history;
    std::vector<float> d_pulse; //!< with zeros up to a whole symbol, and one more
    std::vector<sample> d_padded; //!< the symbols, between zeros
    fft d_fft;
    aligned_vector<sample> d_bins, d_symbols;
};

} // namespace

std::unique_ptr<shaper> shaper::make(const shaper_setup& s, instruction_set isa)
{
    if (s.sps < 1 || s.sps > 32 || s.block_len < 1 || s.block_len > 65536 || s.pulse.empty() ||
        s.block_samples % s.sps != 0 || s.block_samples > 1 << 22 ||
        s.block_samples < (s.block_len - 1) * s.sps + static_cast<int>(s.pulse.size()))
        throw std::invalid_argument("the pulses do not fit in the block: use a valid Link");
    return std::make_unique<polyphase_shaper>(s, isa);
}

} // namespace gr::ftn_isac
