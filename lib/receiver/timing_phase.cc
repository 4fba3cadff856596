// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/ftn_isac/receiver/timing_phase.h>
#include <algorithm>

namespace gr::ftn_isac::receiver {

std::optional<std::vector<complex>> moved_taps(const complex* taps, int antennas, int length, int sps)
{
    // Of the two edges' own power. If their sum has less, their difference has three times this.
    constexpr double cancelled = 0.5;
    const int half = std::min(sps / 2, length);
    const complex step = std::polar(1.0, pi / sps);
    double together = 0, apart = 0, head = 0, tail = 0;
    for (const complex* row = taps; row < taps + antennas * length; row += length) {
        complex sum = 0, difference = 0, turn = 1;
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
    std::vector<complex> moved(antennas * length);
    for (int first = 0; first < antennas * length; first += length)
        std::copy_n(taps + first + from, length - half, moved.data() + first + to);
    return moved;
}

} // namespace gr::ftn_isac::receiver
