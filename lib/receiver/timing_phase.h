// SPDX-License-Identifier: GPL-3.0-or-later
// Chooses where within a symbol a user decides, by the delay of the channel that it reports.
//
// Sampling at the symbol rate adds the band's two edges, H(+w) + H(-w) at w = pi / sps. Half a symbol
// of delay turns that sum into their difference. Where they cancel, the precoder has a null to fill,
// which costs zero forcing many dB.
#pragma once

#include "vectors.h"

#include <algorithm>
#include <optional>

namespace gr::ftn_isac::receiver {

//! The taps (antennas, length) moved by half a symbol; none if the band's edges do not cancel.
inline std::optional<std::vector<wide>> moved_taps(const wide* taps, int antennas, int length, int sps)
{
    // Of the two edges' own power. If their sum has less, their difference has three times this.
    constexpr double cancelled = 0.5;
    const int half = std::min(sps / 2, length);
    const wide step = std::polar(1.0, pi / sps);
    double together = 0, apart = 0, head = 0, tail = 0;
    for (const wide* row = taps; row < taps + antennas * length; row += length) {
        wide sum = 0, difference = 0, turn = 1;
        for (int n = 0; n < length; ++n, turn *= step) {
            sum += row[n] * turn.real();
            difference += row[n] * turn.imag();
        }
        together += std::norm(sum);
        apart += std::norm(difference);
        for (int n = 0; n < half; ++n) {
            head += std::norm(row[n]);
            tail += std::norm(row[length - 1 - n]);
        }
    }
    if (together >= cancelled * (together + apart) / 2)
        return {};
    // A report has room on both sides of the paths. The emptier end gives way.
    const int from = head < tail ? half : 0, to = half - from;
    std::vector<wide> moved(antennas * length);
    for (int first = 0; first < antennas * length; first += length)
        std::copy_n(taps + first + from, length - half, moved.data() + first + to);
    return moved;
}

} // namespace gr::ftn_isac::receiver
