// SPDX-License-Identifier: GPL-3.0-or-later
// From the grants' coded bits to a frame's samples. phy/transmitter.py and
// precoding/frame_precoder.py are the reference.
#pragma once

#include <gnuradio/ftn_isac/shaper.h>
#include <gnuradio/ftn_isac/solver.h>
#include <cstdint>
#include <functional>

namespace gr::ftn_isac {

using bit = std::uint8_t;

//! A part of the frame that is not precoded: QPSK on each bin, weighted for each antenna.
struct sounded_part {
    shaper_setup shape;
    std::vector<sample> weights; //!< (antennas, block_len)
};

//! What is the same in all frames of a link. Arrays are row-major.
struct frame_layout {
    int antennas, blocks;
    std::vector<sample> lead; //!< preamble and training: (antennas, samples)
    sounded_part header, idle; //!< Precoded blocks have the shape of idle ones.
    std::vector<sample> qpsk;  //!< by label
    std::vector<bit> sequence; //!< one period of the scrambler's
    std::vector<int> pilots;   //!< their places in a block, rising
    int idle_stride;           //!< bits of the sequence from one idle block to the next
    double idle_energy;        //!< of each antenna
};

//! What one user is sent.
struct frame_grant {
    //! Writes (blocks, data symbols, bits_per_symbol), not yet scrambled. Any thread may call it.
    std::function<void(bit*)> encode;
    int scrambler_start;         //!< in the sequence
    int bits_per_symbol;         //!< 1 to 4
    const complex* points;       //!< (2^bits_per_symbol): by label
    const bool* pinned;          //!< (2^bits_per_symbol, 2): which parts of each point are
    const complex* pilot_points; //!< (blocks, pilots)
    region_kind kind;
    double noise_var = 1; //!< of its decision samples, at a margin of 1
};

//! Where each antenna's frame_builder::samples() go.
using antenna_rows = std::vector<sample*>;

//! Where a frame's results go.
struct frame_output {
    antenna_rows samples;
    double* scales;   //!< (blocks, users): see FrameReport. Zero, like its samples, for a block that was not solved
    sample* precoded; //!< (blocks, antennas, block_len), or null
};

//! Means over a frame's blocks.
struct frame_means {
    double needed; //!< the least budget found that meets every margin
    double mmse;
};

//! One object serves one caller at a time. No result depends on the number of threads.
class frame_builder
{
public:
    frame_builder(frame_layout layout, instruction_set isa);

    const frame_layout& layout() const { return d_layout; }
    int samples() const { return d_blocks_at + d_layout.blocks * d_layout.idle.shape.block_samples; }

    //! A frame for these users, one for each of the solver's. Taps are as for solver::set_channel,
    //! each user's divided by its margin. The header has two bits for each of its bins.
    frame_means precode(solver& precoder,
                        const complex* taps,
                        int tap_count,
                        const std::vector<frame_grant>& grants,
                        const bit* header,
                        const frame_output& out,
                        int threads);
    //! A frame for nobody, whose first block sounds from this place in the sequence.
    void idle(int start, const bit* header, const antenna_rows& out, int threads);

private:
    //! What one thread writes to.
    struct workspace {
        std::unique_ptr<shaper> header, block;
        std::vector<sample> points;
        std::vector<bit> labels;
        std::vector<complex> apex;
        std::unique_ptr<bool[]> pinned;
    };

    //! Do each block with `work`, and the lead and the header, on the threads.
    template <class Work>
    void assemble(const bit* header, const antenna_rows& out, int threads, const Work& work);
    void map(const frame_grant& grant, int block, int user, workspace& own) const;
    void map_qpsk(const bit* bits, int count, workspace& own) const;
    void send(const solution& found, int block, const frame_output& out, workspace& own) const;
    sample* block_in(sample* row, int block) const;

    frame_layout d_layout; //!< Its sequence runs on past the period, for as long as a block reads.
    instruction_set d_isa;
    int d_period, d_header_at, d_blocks_at;
    std::vector<workspace> d_workspaces;
    std::vector<std::vector<bit>> d_coded; //!< each user's
};

} // namespace gr::ftn_isac
