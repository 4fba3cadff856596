// SPDX-License-Identifier: GPL-3.0-or-later
// Pulse shaping by a polyphase filter: each of a symbol's sps samples has a short filter of its own.
#pragma once

#include "row_fft.h"

#include <gnuradio/ftn_isac/shaper.h>

namespace gr::ftn_isac::FTN_ISAC_TARGET {

class polyphase_shaper final : public shaper
{
    //! Vectors of each of two phases that are summed at once, which hides a multiply-add's latency.
    static constexpr int run = 4;
    static constexpr int run_symbols = run * lanes / 2;

public:
    explicit polyphase_shaper(const shaper_setup& s)
        : d_sps(s.sps),
          d_length(s.block_len),
          d_periods(s.block_samples / s.sps),
          d_history((static_cast<int>(s.pulse.size()) - 1) / s.sps),
          d_pulse((d_history + 1) * s.sps + 1),
          d_padded(d_history + d_periods + run_symbols),
          d_fft(s.block_len),
          d_bins(1, s.block_len),
          d_symbols(1, s.block_len)
    {
        std::copy(s.pulse.begin(), s.pulse.end(), d_pulse.begin());
    }

    void shape(const sample* symbols, float gain, sample* out) override
    {
        for (int i = 0, length = d_length; i < length; ++i)
            d_padded[d_history + i] = symbols[i] * gain;
        for (int first = 0; first < d_periods; first += run_symbols)
            for (int phase = 0; phase < d_sps; phase += 2)
                shape_run(first, phase, out);
    }

    void shape_bins(const sample* points, const sample* weights, sample* out) override
    {
        auto* bins = reinterpret_cast<sample*>(d_bins[0]);
        for (int i = 0, length = d_length; i < length; ++i)
            bins[i] = points[i] * weights[i];
        d_fft.inverse(d_bins, d_symbols, 1);
        shape(reinterpret_cast<const sample*>(d_symbols[0]), 1, out);
    }

    void set_energy(sample* samples, double energy) const override
    {
        auto* parts = reinterpret_cast<float*>(samples);
        const int count = 2 * d_periods * d_sps;
        double sum = 0;
        int i = 0;
        for (; i + lanes <= count; i += lanes)
            sum += total(load_floats(parts + i) * load_floats(parts + i));
        for (; i < count; ++i)
            sum += parts[i] * parts[i];
        const auto gain = static_cast<float>(std::sqrt(energy / sum));
        for (i = 0; i < count; ++i)
            parts[i] *= gain;
    }

private:
    //! Two phases share each load of the symbols, since most such loads straddle cache lines.
    void shape_run(int first, int phase, sample* out) const
    {
        floats even[run] = {}, odd[run] = {};
        const float *from = reinterpret_cast<const float*>(&d_padded[d_history + first]), *tap = &d_pulse[phase];
        for (int back = 0; back <= d_history; ++back, from -= 2, tap += d_sps)
#pragma GCC unroll 4
            for (int v = 0; v < run; ++v) {
                const floats symbols = load_floats(from + v * lanes);
                even[v] += symbols * tap[0];
                odd[v] += symbols * tap[1];
            }
        const int count = std::min(run_symbols, d_periods - first);
        const bool in_place = d_sps == 2 && count == run_symbols;
        float pairs[2 * run * lanes];
        float *const to = reinterpret_cast<float*>(out + first * d_sps + phase), *const zipped = in_place ? to : pairs;
#pragma GCC unroll 4
        for (int v = 0; v < run; ++v) {
            store_floats(zip_samples<0>(even[v], odd[v], each_lane{}), zipped + 2 * v * lanes);
            store_floats(zip_samples<1>(even[v], odd[v], each_lane{}), zipped + (2 * v + 1) * lanes);
        }
        for (int i = 0; i < count && !in_place; ++i) {
            std::memcpy(to + 2 * i * d_sps, pairs + 4 * i, sizeof(sample));
            if (phase + 1 < d_sps)
                std::memcpy(to + 2 * i * d_sps + 2, pairs + 4 * i + 2, sizeof(sample));
        }
    }

    //! The samples in the lower (0) or upper (1) halves of a and b, taking turns.
    template <int Upper, int... Lane>
    static floats zip_samples(const floats& a, const floats& b, std::integer_sequence<int, Lane...>)
    {
        return __builtin_shufflevector(a, b, (Upper * lanes / 2 + Lane / 4 * 2 + Lane % 2 + Lane / 2 % 2 * lanes)...);
    }

    int d_sps, d_length, d_periods, d_history;
    std::vector<float> d_pulse; //!< with zeros up to a whole symbol, and one more
    std::vector<sample> d_padded; //!< the symbols, between zeros
    row_fft d_fft;
    rows d_bins, d_symbols;
};

} // namespace gr::ftn_isac::FTN_ISAC_TARGET
