// SPDX-License-Identifier: GPL-3.0-or-later
#include "bursts.h"

#include <gnuradio/ftn_isac/receiver/header_demodulator.h>
#include <algorithm>
#include <cmath>

namespace gr::ftn_isac::receiver {

header_bits header_demodulator::demodulate(const samples& rx, const channel_estimate& channel) const
{
    const double level = channel.noise_var * (1 + d_boost * d_boost * channel.snr / d_sps);
    const reals weights = local_power(rx, d_sps).weights(static_cast<float>(level));
    const auto matched = matched_bins(product(rx, weights), channel.taps);
    return { soft_bits(matched), version_1(matched) };
}

header_demodulator::by_antenna header_demodulator::matched_bins(const samples& rx, const samples& taps) const
{
    const int period = d_dft.size(), length = length_of(taps) / d_n_tx;
    const samples bins = product(d_dft.forward(wrapped(rx, period)), d_filter);
    by_antenna matched;
    for (int tx = 0; tx < d_n_tx; ++tx) {
        const samples gains = d_dft.forward(wrapped(&taps[tx * length], length, period));
        matched.push_back(wrapped(product(bins, conjugate(gains)), d_size));
    }
    return matched;
}

reals header_demodulator::soft_bits(const by_antenna& matched) const
{
    reals soft(2 * d_size);
    float most = tiny;
    for (int n = 0; n < d_size; ++n) {
        const sample symbol = matched[n % d_n_tx][n * d_stride % d_size];
        soft[2 * n] = symbol.imag();
        soft[2 * n + 1] = symbol.real();
        most = std::max({ most, std::abs(symbol.real()), std::abs(symbol.imag()) });
    }
    for (float& bit : soft)
        bit /= most;
    return soft;
}

std::string header_demodulator::version_1(const by_antenna& matched) const
{
    const int symbols = d_size / version_1_copies;
    std::string bytes((symbols + 3) / 4, 0);
    for (int n = 0; n < symbols; ++n) {
        sample sum = 0;
        for (int copy = 0; copy < version_1_copies; ++copy)
            sum += matched[(copy + n) % d_n_tx][copy * symbols + n];
        const int bits = 2 * (sum.imag() < 0) + (sum.real() < 0);
        bytes[n / 4] = static_cast<char>(bytes[n / 4] | bits << (6 - 2 * (n % 4)));
    }
    return bytes;
}

} // namespace gr::ftn_isac::receiver
