// SPDX-License-Identifier: GPL-3.0-or-later
// A frame's blocks, from their raw samples to descrambled soft bits. The stages are in lib/receiver/blocks.
#pragma once

#include <gnuradio/ftn_isac/receiver/samples.h>
#include <cstdint>
#include <memory>
#include <optional>

namespace gr::ftn_isac::receiver::blocks {

using numbers = std::vector<double>;
using phasors = std::vector<complex>;

inline constexpr int pilot_spacing = 32, first_pilot = pilot_spacing / 2;

//! Sample indices count from the first of the samples that the demodulator is given.
struct frame_layout {
    int blocks, blocks_at;
    double training_middle, pilot_boost;
};

//! Of a block's folded, whitened matched filter. phy/receiver/block_filter.py works them out.
struct filter_tables {
    int sps, block_samples;
    int first_peak;          //!< the sample of a block at which its first symbol is decided
    samples matched, beside; //!< DFTs over the block's period: the filter's, and one for what lies beside the band
    reals scale;             //!< gives each symbol unit noise

    int symbols() const { return length_of(scale); }
};

//! What the training showed of steady carriers and of the mixer's image.
//! The carriers are the sum of amplitude exp(j frequency n), at the stream's own level.
struct interference {
    std::vector<double> frequencies; //!< in radians per sample; the first is 0, for DC
    std::vector<complex> amplitudes;
    double deviation; //!< the standard error of an amplitude
    int fitted;       //!< how many samples gave them
    int first;        //!< n at the first sample to be cleaned
    complex image;       //!< the receiver's IQ imbalance
};

//! How much faster the frame's samples come than the user's (1e-6 is 1 ppm), and how surely.
struct sample_clock {
    double offset, deviation;
};

//! What is known before the first pilot.
struct prior {
    double delay;              //!< how many samples later the precoder believed the frame's start to be
    double cfo, cfo_deviation; //!< in radians per sample
    sample_clock clock;        //!< what earlier frames showed
};

struct received_frame {
    const sample* rx;
    int count;
    double noise_var; //!< the training's
    interference others;
    prior known;
    const complex* points; //!< the user's pilots
    int width;          //!< bits in a symbol
    const std::uint8_t* scrambler;
};

//! The fields of phy/boundary.py's SoftFrame. `symbols` fills up with the blocks that were not lost.
struct soft_frame {
    float* soft_bits;
    sample* symbols;
    double *gains, *noise_vars;
    int received_blocks = 0;
    double entropy = 0; //!< the mean over the soft bits, in bits: one less the information in each
    sample_clock clock{};
};

//! It keeps its work space, but no result, from frame to frame. Calls on one take turns.
class demodulator
{
public:
    //! With a filter for `pieces` of a block, the offsets are first taken from those.
    static std::unique_ptr<demodulator>
    make(frame_layout layout, const filter_tables& whole, const std::optional<filter_tables>& pieces);
    virtual ~demodulator() = default;

    virtual int blocks() const = 0;
    virtual int pilots_per_block() const = 0;
    virtual int data_per_block() const = 0;
    virtual void run(const received_frame& in, soft_frame& out) = 0;
};

} // namespace gr::ftn_isac::receiver::blocks
