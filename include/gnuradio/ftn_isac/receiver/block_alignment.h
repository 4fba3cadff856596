// SPDX-License-Identifier: GPL-3.0-or-later
// Blocks that have no pilots of their own, freed of delay, carrier offset, clock offset and gain.
//
// A known waveform p is sent between the blocks, and heard as c p(t - d). Each gives one c and one d.
// The delays are fitted by a straight line, and the phase is interpolated from one to the next.
#pragma once

#include <gnuradio/ftn_isac/receiver/block_demodulator.h>

namespace gr::ftn_isac::receiver::blocks {

//! Sample indices count from the first of the samples that are given, and rise. A pilot comes last.
struct pilot_layout {
    std::vector<int> blocks_at, pilots_at;
    int block_samples;
    double training_middle;
};

struct piloted_frame {
    const sample* rx;
    int count;
    double noise_var; //!< the training's
    interference others;
    prior known;
    samples pilot; //!< p, through the training's taps, over the noise's deviation
    complex gain;  //!< what the blocks are multiplied by, once they are over the noise's deviation
};

struct aligned_frame {
    int whole_blocks; //!< those before the first pilot that was not found; the others are zeros
    sample_clock clock;
};

//! `out` is (blocks, block_samples).
aligned_frame align_blocks(const pilot_layout& layout, const piloted_frame& in, sample* out);

} // namespace gr::ftn_isac::receiver::blocks
