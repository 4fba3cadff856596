// SPDX-License-Identifier: GPL-3.0-or-later
// What the circulant form counts and the waveform has not: the pulses of a block's two ends meeting.
#pragma once

#include "simd/vectors.h"

#include <gnuradio/ftn_isac/solver.h>

namespace gr::ftn_isac::FTN_ISAC_TARGET {

class block_ends
{
public:
    explicit block_ends(const solver_setup& s)
        : d_length(s.block_len),
          d_max_lag(s.bins.max_lag),
          d_places(s.block_len + s.radar_taps - 1),
          d_head(std::min(s.bins.max_lag, d_places)),
          d_tail(std::max(d_head, s.block_len - s.bins.max_lag)),
          d_correlation(2 * (2 * s.bins.max_lag + 1)),
          d_spilled(d_places)
    {
        for (std::size_t i = 0; i < d_correlation.size(); ++i)
            d_correlation[i] = static_cast<float>(s.bins.correlation[i / 2]);
    }

    //! Find what the periodic repeats of this row of symbols leave in the matched filter at each
    //! symbol's place. That is nothing between d_head and d_tail.
    void spill(const float* symbols)
    {
        std::fill_n(d_spilled.begin(), d_head, 0);
        std::fill(d_spilled.begin() + d_tail, d_spilled.end(), 0);
        const int turns = (d_max_lag + d_places - 1) / d_length;
        for (int turn = -turns; turn <= turns; ++turn) {
            const int shift = turn * d_length; // Symbol m repeats at m + shift.
            const int end = turn == 0 ? 0 : std::min(d_places, shift + d_length + d_max_lag);
            for (int place = std::max(0, shift - d_max_lag); place < end; ++place) {
                const int first = std::max(0, place - shift - d_max_lag);
                const int last = std::min(d_length - 1, place - shift + d_max_lag);
                d_spilled[place] += filtered(symbols + 2 * first,
                                             &d_correlation[2 * (first + shift - place + d_max_lag)],
                                             last + 1 - first);
            }
        }
    }

    //! The inner product of this row of symbols with what was spilled, advanced by a lag.
    complex overlap(const float* symbols, int lag) const
    {
        const auto* spilled = reinterpret_cast<const float*>(&d_spilled[lag]);
        float re = 0, im = 0;
        const auto add = [&](int begin, int end) {
#pragma omp simd simdlen(4) reduction(+ : re, im)
            for (int i = begin; i < end; ++i) {
                re += symbols[2 * i] * spilled[2 * i] + symbols[2 * i + 1] * spilled[2 * i + 1];
                im += symbols[2 * i] * spilled[2 * i + 1] - symbols[2 * i + 1] * spilled[2 * i];
            }
        };
        add(0, std::min(d_head - lag, d_length));
        add(std::max(d_tail - lag, 0), d_length);
        return { re, im };
    }

private:
    static sample filtered(const float* symbols, const float* taps, int count)
    {
        using pair = vec<float, 4>;
        pair sum{}, x, h;
        int i = 0;
        for (; i + 2 <= count; i += 2) {
            std::memcpy(&x, symbols + 2 * i, sizeof x);
            std::memcpy(&h, taps + 2 * i, sizeof h);
            sum += x * h;
        }
        const sample odd = i < count ? sample(symbols[2 * i], symbols[2 * i + 1]) * taps[2 * i] : 0;
        return odd + sample(sum[0] + sum[2], sum[1] + sum[3]);
    }

    int d_length, d_max_lag, d_places, d_head, d_tail;
    std::vector<float> d_correlation; //!< the pulse's, each value twice; it is symmetric
    std::vector<sample> d_spilled;
};

} // namespace gr::ftn_isac::FTN_ISAC_TARGET
