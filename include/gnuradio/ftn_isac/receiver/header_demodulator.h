// SPDX-License-Identifier: GPL-3.0-or-later
// From the header's samples to its soft bits, for frames of either version (phy/header_modem.py).
#pragma once

#include <gnuradio/ftn_isac/receiver/channel_estimator.h>
#include <string>

namespace gr::ftn_isac::receiver {

struct header_bits {
    reals soft;            //!< version 2's coded bits, repeats and all, at a scale of at most 1
    std::string version_1; //!< the bytes that it holds if it is of version 1
};

//! It never changes, so threads may share one.
class header_demodulator
{
public:
    //! filter: the whitened matched filter and descrambler, with a row for each alias of the bins.
    //! stride: bins from one symbol to the next. boost: the amplitude, over the training's.
    header_demodulator(samples filter, int sps, int n_tx, int stride, double boost)
        : d_filter(std::move(filter)), d_dft(length_of(d_filter)), d_sps(sps), d_n_tx(n_tx),
          d_size(d_dft.size() / sps), d_stride(stride), d_boost(boost)
    {
    }

    header_bits demodulate(const samples& rx, const channel_estimate& channel) const;

private:
    static constexpr int version_1_copies = 4;
    using by_antenna = std::vector<samples>;

    //! Each bin, weighted for maximum-ratio combining as if each antenna had sent it.
    by_antenna matched_bins(const samples& rx, const samples& taps) const;

    reals soft_bits(const by_antenna& matched) const;

    std::string version_1(const by_antenna& matched) const;

    samples d_filter;
    fft d_dft;
    int d_sps, d_n_tx, d_size, d_stride;
    double d_boost;
};

} // namespace gr::ftn_isac::receiver
