// SPDX-License-Identifier: GPL-3.0-or-later
// The receiver's arrays.
#pragma once

#include <gnuradio/ftn_isac/arrays.h>

namespace gr::ftn_isac::receiver {

inline constexpr double pi = 3.14159265358979323846;

using samples = aligned_vector<sample>;
using reals = std::vector<float>;

template <class T>
int length_of(const T& values)
{
    return static_cast<int>(values.size());
}

} // namespace gr::ftn_isac::receiver
