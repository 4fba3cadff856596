// SPDX-License-Identifier: GPL-3.0-or-later
// The part of a received stream that is still needed, by sample index.
#pragma once

#include <gnuradio/ftn_isac/receiver/samples.h>
#include <algorithm>
#include <cstdint>
#include <memory>

namespace gr::ftn_isac::receiver {

using sample_index = std::int64_t; //!< counts from the start of the stream

//! Samples that stay as they are for as long as this lasts, whatever their buffer does.
struct sample_view {
    std::shared_ptr<const samples> owner;
    const sample* data;
    int count;
};

class sample_buffer
{
public:
    //! The powers of larger samples would overflow single precision.
    static constexpr float huge = 1e16f;

    sample_index end() const { return d_end; }
    //! How many were NaN or huge, and so were replaced by zero.
    sample_index bad_samples() const { return d_bad; }

    void append(const sample* given, int count);

    void discard_before(sample_index start) { d_first = std::clamp(start, d_first, d_end); }

    //! No copy, unless some of them are not here: those are zeros.
    sample_view view(sample_index start, int count) const;

    samples cut(sample_index start, int count, double scale) const;

private:
    static constexpr sample_index least_room = 1 << 14;
    //! Room for this many times what is kept, so that a sample is seldom moved.
    static constexpr sample_index growth = 2;
    //! A store this many times too large, after one long piece, is given back.
    static constexpr sample_index too_large = 32;

    void make_room(int count);

    std::shared_ptr<samples> d_store = std::make_shared<samples>(least_room);
    sample_index d_origin = 0; //!< of the store's first element
    sample_index d_first = 0, d_end = 0, d_bad = 0;
};

} // namespace gr::ftn_isac::receiver
