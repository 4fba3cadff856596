// SPDX-License-Identifier: GPL-3.0-or-later
#include "simd/dispatch.h"

#include <gnuradio/ftn_isac/waveform.h>
#include <algorithm>

namespace gr::ftn_isac::waveform {
namespace {

//! sum += a b, for `count` samples.
void add_products(const float* a, const float* b, float* sum, std::ptrdiff_t count)
{
#pragma omp simd
    for (std::ptrdiff_t i = 0; i < count; ++i) {
        sum[2 * i] += a[2 * i] * b[2 * i] - a[2 * i + 1] * b[2 * i + 1];
        sum[2 * i + 1] += a[2 * i] * b[2 * i + 1] + a[2 * i + 1] * b[2 * i];
    }
}

} // namespace

// Zero times NaN or infinity is NaN.
bool all_finite(const sample* samples, std::ptrdiff_t count)
{
    return sum_of<int>(2 * count, [parts = parts_of(samples)](auto i) { return parts[i] * 0 != 0; }) == 0;
}

fold_receiver::fold_receiver(
    std::vector<sample> filter, std::vector<float> gains, int block_samples, bool on_bins, instruction_set isa)
    : symbols(static_cast<int>(gains.size())), samples(block_samples), d_isa(isa), d_on_bins(on_bins),
      d_filter(std::move(filter)), d_gains(std::move(gains)), d_long_dft(static_cast<int>(d_filter.size())),
      d_short_dft(symbols), d_time(d_filter.size()), d_bins(d_filter.size())
{
}

void fold_receiver::receive(const sample* block, sample* out)
{
    vectorised(d_isa, [&] {
        const int period = d_long_dft.size();
        sample *time = d_time.data(), *bins = d_bins.data();
        std::copy_n(block, period, time);
        for (int n = period; n < samples; ++n)
            time[n % period] += block[n];
        d_long_dft.forward(time, bins);
        std::fill_n(time, symbols, sample());
        for (int alias = 0; alias < period; alias += symbols)
            add_products(parts_of(bins + alias), parts_of(&d_filter[alias]), parts_of(time), symbols);
        if (!d_on_bins)
            d_short_dft.inverse(time, bins);
        const sample* decided = d_on_bins ? time : bins;
        for (int i = 0; i < symbols; ++i)
            out[i] = decided[i] * d_gains[i];
    });
}

} // namespace gr::ftn_isac::waveform
