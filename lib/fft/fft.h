// SPDX-License-Identifier: GPL-3.0-or-later
// Unnormalised DFTs in single precision, for all the kernels.
#pragma once

#include <complex>

namespace gr::ftn_isac {

//! FFTW does the work, except where avx512_fft.h has a plan.
//! Making one is cheap after the first of its length, and any number of threads may use it.
class fft
{
public:
    using sample = std::complex<float>;

    //! One direction of one length. Its two arrays are apart, and aligned to at least 16 bytes.
    class plan
    {
    public:
        virtual ~plan() = default;
        virtual void run(const sample* in, sample* out) const = 0;
    };

    explicit fft(int length);

    void forward(const sample* in, sample* out) const { d_forward->run(in, out); }
    void inverse(const sample* in, sample* out) const { d_inverse->run(in, out); }

private:
    const plan *d_forward, *d_inverse;
};

} // namespace gr::ftn_isac
