// SPDX-License-Identifier: GPL-3.0-or-later
// The kernels' FFTs alone: for their test, and for the time against which `ftn-isac bench` sets the rest.
#include "binding.h"

#include <gnuradio/ftn_isac/fft.h>
#include <algorithm>
#include <chrono>

namespace gr::ftn_isac {
namespace {

constexpr int longest = 1 << 22, tries = 30, samples_in_a_try = 1 << 17;

//! The least time of one transform, with its data in the cache.
double fft_seconds(int length)
{
    if (length < 1 || length > longest)
        throw py::value_error("length is out of range: give that of a link's block");
    const py::gil_scoped_release unlocked;
    const fft plans(length);
    aligned_vector<sample> in(length), out(length);
    const int count = samples_in_a_try / length + 1;
    std::chrono::duration<double> least = std::chrono::hours(1);
    for (int attempt = 0; attempt < tries; ++attempt) {
        const auto began = std::chrono::steady_clock::now();
        for (int i = 0; i < count; ++i)
            plans.forward(in.data(), out.data());
        least = std::min<decltype(least)>(least, std::chrono::steady_clock::now() - began);
    }
    return least.count() / count;
}

aligned_vector<sample> transformed(const aligned_vector<sample>& given, bool inverse)
{
    if (given.empty() || given.size() > longest)
        throw py::value_error("the length is out of range: give that of a link's block");
    const fft plans(static_cast<int>(given.size()));
    return inverse ? plans.inverse(given) : plans.forward(given);
}

} // namespace

void bind_fft(py::module_& m)
{
    m.def("fft_seconds", &fft_seconds);
    m.def("fft", &transformed);
}

} // namespace gr::ftn_isac
