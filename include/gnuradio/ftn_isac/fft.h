// SPDX-License-Identifier: GPL-3.0-or-later
// Unnormalised DFTs in single precision, for all the kernels:
//
//     X[k] = sum over n of x[n] exp(-j 2 pi k n / N), and the inverse with +j and no division by N.
#pragma once

#include <gnuradio/ftn_isac/arrays.h>

namespace gr::ftn_isac {

//! Making one is cheap after the first of its length, and any number of threads may use it.
//! Input and output are different arrays, aligned to at least 16 bytes.
class fft
{
public:
    //! One direction of one length.
    class plan
    {
    public:
        virtual ~plan() = default;
        virtual void run(const sample* in, sample* out) const = 0;
    };

    explicit fft(int length);

    int size() const { return d_size; }

    void forward(const sample* in, sample* out) const { d_forward->run(in, out); }
    void inverse(const sample* in, sample* out) const { d_inverse->run(in, out); }

    //! Of the first `count` rows, whose samples have their two parts in turn.
    void forward(const table& in, table& out, int count) const;
    void inverse(const table& in, table& out, int count) const;

    //! Of an array of exactly this size.
    aligned_vector<sample> forward(const aligned_vector<sample>& in) const;
    aligned_vector<sample> inverse(const aligned_vector<sample>& in) const;

private:
    int d_size;
    const plan *d_forward, *d_inverse;
};

} // namespace gr::ftn_isac
