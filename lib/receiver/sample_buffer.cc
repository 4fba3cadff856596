// SPDX-License-Identifier: GPL-3.0-or-later
#include "arithmetic.h"

#include <gnuradio/ftn_isac/receiver/sample_buffer.h>
#include <algorithm>
#include <cmath>

namespace gr::ftn_isac::receiver {

void sample_buffer::append(const sample* given, int count)
{
    make_room(count);
    sample* const to = d_store->data() + (d_end - d_origin);
    const auto sane = [](float part) { return std::fabs(part) < huge; };
    const bool damaged = sum_of<int>(2 * std::ptrdiff_t(count), [=, from = parts_of(given), parts = parts_of(to)](auto n) {
        return !sane(parts[n] = from[n]);
    });
    for (int n = 0; damaged && n < count; ++n)
        if (!sane(to[n].real()) || !sane(to[n].imag())) {
            to[n] = 0;
            ++d_bad;
        }
    d_end += count;
}

sample_view sample_buffer::view(sample_index start, int count) const
{
    if (start >= d_first && start <= d_end - count)
        return { d_store, d_store->data() + (start - d_origin), count };
    const auto padded = std::make_shared<samples>(count);
    const sample_index from = std::max(start, d_first), to = std::min(start + count, d_end);
    if (from < to)
        std::copy_n(d_store->data() + (from - d_origin), to - from, padded->data() + (from - start));
    return { padded, padded->data(), count };
}

samples sample_buffer::cut(sample_index start, int count, double scale) const
{
    samples out(count);
    add_scaled(out.data(), scale, view(start, count).data, count);
    return out;
}

void sample_buffer::make_room(int count)
{
    const sample_index size = d_store->size(), kept = d_end - d_first;
    const sample_index wanted = std::max(growth * kept + count, least_room);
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

} // namespace gr::ftn_isac::receiver
