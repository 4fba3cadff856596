// SPDX-License-Identifier: GPL-3.0-or-later
// DFTs of a power of two in AVX-512, for which distributions build FFTW without any code.
#pragma once

#include "fft.h"

#include <memory>

namespace gr::ftn_isac {

//! Null for a length at which FFTW is as fast, and on a processor without AVX-512.
std::unique_ptr<fft::plan> avx512_plan(int length, bool inverse);

} // namespace gr::ftn_isac
