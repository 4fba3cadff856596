// SPDX-License-Identifier: GPL-3.0-or-later
// DFTs of a power of two in AVX-512. Debian's FFTW stops at AVX, and takes 1.5 to 2 times as long.
#pragma once

#include <gnuradio/ftn_isac/fft.h>
#include <memory>

namespace gr::ftn_isac {

//! Null but for a power of two from 256 to 8192, and on a processor without AVX-512.
std::unique_ptr<fft::plan> avx512_plan(int length, bool inverse);

} // namespace gr::ftn_isac
