// SPDX-License-Identifier: GPL-3.0-or-later
// The radar's work on samples: snapshots of the target response matrix, MTI, and the matched filters.
// Arrays are row-major.
#pragma once

#include <gnuradio/ftn_isac/arrays.h>
#include <gnuradio/ftn_isac/instruction_set.h>

namespace gr::ftn_isac::radar {

struct snapshot_sizes {
    int n_tx, n_rx, block_samples;
    int order;    //!< taps of each pair of antennas
    int reach;    //!< samples by which the first tap is early
    int fft_size; //!< at least block_samples + order
};

//! Regularised least squares, h = (X^H X + ridge max(diag X^H X) I)^-1 X^H y, by Levinson's recursion.
//!
//! The signals are each antenna's x and then each echo y. Snapshot s is of their blocks from edges[s] up to
//! edges[s + 1]. Its taps are (n_rx, n_tx, order), and the lags of its X^H X (n_tx, n_tx, 2 order - 1).
void trm_snapshots(const std::vector<const sample*>& signals,
                   const std::vector<int>& edges,
                   const snapshot_sizes& sizes,
                   double ridge,
                   complex* taps,
                   complex* lags,
                   instruction_set isa);

//! The mean of arrays of `count` items.
void mean_of(const std::vector<const complex*>& parts, std::ptrdiff_t count, complex* out);

//! out[t] = scale (snapshots[t] - removed), from (pairs, modes) to each pair's last `kept_modes`.
//! The difference is taken in double precision, since leakage may be 100 dB over the noise.
void subtract_mean(const std::vector<const complex*>& snapshots,
                   const complex* removed,
                   double scale,
                   int pairs,
                   int modes,
                   int kept_modes,
                   sample* out);

//! Range compression: out[r][i] = sum over k of replicas[r][k] rows[i][k], for rows of (count, modes).
void compress_ranges(const sample* rows,
                     std::ptrdiff_t count,
                     std::ptrdiff_t modes,
                     const float* replicas,
                     std::ptrdiff_t ranges,
                     sample* out,
                     instruction_set isa);

//! The cosines and then the sines of a DFT, (2, terms, half), for the half of its grid from 0 upwards.
struct dft_tables {
    const float* values;
    int terms, half;

    int grid() const { return 2 * half - 1; }
};

//! See sensing/detection/filter_bank.py.
struct cube_input {
    const sample* samples; //!< (ranges, snapshots, channels)
    int ranges, snapshots, channels;
    dft_tables doppler, beams; //!< onto the velocities, and onto the angles
    const float* energies;     //!< (ranges, angles): of the echo that each filter matches
    int null_count;
    const sample* overlaps; //!< (ranges, angles, null_count); one of exactly zero costs nothing
    const float* nulls;     //!< (null_count, 3, velocities): the rows Re e, Im e and depth
    float least_share;      //!< of the energy, that the nulls leave
};

struct cube_output {
    //! Writing a whole cube to memory costs as much as computing it, so only every `step`-th cell is kept.
    std::ptrdiff_t step;
    float* kept;
    float* range_velocity; //!< the highest power over the angles
    float* range_angle;    //!< the highest over the velocities
    float* means;          //!< (ranges, angles): the mean over the velocities
};

//! The matched filters' power at each range, angle and velocity. With y the Doppler filters' and beams' output,
//!
//!     power = |y - sum of overlap e|^2 / max(energy - sum of |overlap|^2 depth, least_share energy).
void power_cube(const cube_input& in, const cube_output& out, instruction_set isa);

} // namespace gr::ftn_isac::radar
