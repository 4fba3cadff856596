// SPDX-License-Identifier: GPL-3.0-or-later
// The stretch of a received stream that is still needed, by its place in the stream.
#pragma once

#include "vectors.h"

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <memory>

namespace gr::ftn_isac::receiver {

using place = std::int64_t;

//! Samples that stay as they are for as long as this lasts, whatever their buffer does.
struct stretch {
    std::shared_ptr<const samples> owner;
    const sample* data;
    int count;
};

class sample_buffer
{
public:
    //! The powers of larger samples would overflow single precision.
    static constexpr float huge = 1e16f;

    place end() const { return d_end; }
    //! How many were NaN or huge, and so were replaced by zero.
    place bad_samples() const { return d_bad; }

    void append(const sample* given, int count)
    {
        make_room(count);
        sample* const to = d_store->data() + (d_end - d_origin);
        const auto sane = [](float part) { return std::fabs(part) < huge; };
        const bool damaged = vectorised([=] {
            const auto* from = reinterpret_cast<const float*>(given);
            auto* const parts = reinterpret_cast<float*>(to);
            int bad = 0;
#pragma omp simd reduction(+ : bad)
            for (std::ptrdiff_t n = 0; n < 2 * std::ptrdiff_t(count); ++n)
                bad += !sane(parts[n] = from[n]);
            return bad > 0;
        });
        for (int n = 0; damaged && n < count; ++n)
            if (!sane(to[n].real()) || !sane(to[n].imag())) {
                to[n] = 0;
                ++d_bad;
            }
        d_end += count;
    }

    void discard_before(place start) { d_first = std::clamp(start, d_first, d_end); }

    //! No copy, unless some of them are not here: those are zeros.
    stretch view(place start, int count) const
    {
        if (start >= d_first && start <= d_end - count)
            return { d_store, d_store->data() + (start - d_origin), count };
        const auto padded = std::make_shared<samples>(count);
        const place from = std::max(start, d_first), to = std::min(start + count, d_end);
        if (from < to)
            std::copy_n(d_store->data() + (from - d_origin), to - from, padded->data() + (from - start));
        return { padded, padded->data(), count };
    }

    samples cut(place start, int count, double scale) const
    {
        samples out(count);
        add_scaled(out.data(), scale, view(start, count).data, count);
        return out;
    }

private:
    static constexpr place least_room = 1 << 14;
    //! Room for this many times what is kept, so that a sample is seldom moved.
    static constexpr place growth = 2;
    //! A store this many times too large, after one long piece, is given back.
    static constexpr place too_large = 32;

    void make_room(int count)
    {
        const place size = d_store->size(), kept = d_end - d_first;
        const place wanted = std::max(growth * kept + count, least_room);
        const bool oversized = size > too_large * wanted;
        if (d_end - d_origin + count <= size && !oversized)
            return;
        // A little more is made, or a need that creeps up would have a new store each time.
        const bool viewed = d_store.use_count() > 1;
        const auto store = viewed || oversized || size < wanted ? std::make_shared<samples>(wanted + wanted / 8) : d_store;
        std::copy_n(d_store->data() + (d_first - d_origin), kept, store->data());
        d_store = store;
        d_origin = d_first;
    }

    std::shared_ptr<samples> d_store = std::make_shared<samples>(least_room);
    place d_origin = 0; //!< of the store's first element
    place d_first = 0, d_end = 0, d_bad = 0;
};

} // namespace gr::ftn_isac::receiver
