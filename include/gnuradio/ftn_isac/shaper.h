// SPDX-License-Identifier: GPL-3.0-or-later
// From an antenna's symbols, or their bins, to its samples. phy/pulse.py is the reference.
#pragma once

#include <gnuradio/ftn_isac/arrays.h>
#include <gnuradio/ftn_isac/instruction_set.h>
#include <memory>

namespace gr::ftn_isac {

struct shaper_setup {
    std::vector<double> pulse; //!< one tap for each sample
    int sps, block_len, block_samples;
};

//! One object serves one thread at a time.
class shaper
{
public:
    static std::unique_ptr<shaper> make(const shaper_setup& setup, instruction_set isa);
    virtual ~shaper() = default;

    //! Write the block_samples of a pulse on each of block_len symbols, times gain.
    virtual void shape(const sample* symbols, float gain, sample* out) = 0;
    //! The same for the symbols that are the unnormalised inverse DFT of points * weights.
    virtual void shape_bins(const sample* points, const sample* weights, sample* out) = 0;
    //! Scale block_samples to this energy.
    virtual void set_energy(sample* samples, double energy) const = 0;
};

} // namespace gr::ftn_isac
