// SPDX-License-Identifier: GPL-3.0-or-later
// Unnormalised DFTs of rows.
#pragma once

#include "fft/fft.h"
#include "lanes.h"

namespace gr::ftn_isac {
inline namespace FTN_ISAC_TARGET {

class row_fft
{
public:
    explicit row_fft(int length) : d_fft(length) {}

    void forward(const rows& in, rows& out, int count) const
    {
        for (int row = 0; row < count; ++row)
            d_fft.forward(cast(in[row]), cast(out[row]));
    }
    void inverse(const rows& in, rows& out, int count) const
    {
        for (int row = 0; row < count; ++row)
            d_fft.inverse(cast(in[row]), cast(out[row]));
    }

private:
    static const fft::sample* cast(const float* row) { return reinterpret_cast<const fft::sample*>(row); }
    static fft::sample* cast(float* row) { return reinterpret_cast<fft::sample*>(row); }

    fft d_fft;
};

} // namespace FTN_ISAC_TARGET
} // namespace gr::ftn_isac
