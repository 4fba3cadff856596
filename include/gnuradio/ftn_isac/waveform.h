// SPDX-License-Identifier: GPL-3.0-or-later
// The kernels behind the blocks that know the channel, besides shaper.h. Each works on one block at a
// time and keeps its own scratch rows, so it serves one thread at a time.
#pragma once

#include <gnuradio/ftn_isac/fft.h>
#include <gnuradio/ftn_isac/shaper.h>

namespace gr::ftn_isac::waveform {

//! Whether no sample is NaN or infinite.
bool all_finite(const sample* samples, std::ptrdiff_t count);

//! The matched filter, window and whitening of a circulant link: FoldWindow in phy/window.py.
//!
//! With R the DFT of the block folded onto sps L samples, Y[k] = sum over a of filter[a L + k] R[a L + k].
//! The decision samples are the gains times Y, or times its inverse DFT.
class fold_receiver
{
public:
    //! `filter` has sps aliases of each bin, and `gains` an entry for each decision sample.
    fold_receiver(
        std::vector<sample> filter, std::vector<float> gains, int block_samples, bool on_bins, instruction_set isa);

    //! From `samples` of a block to its `symbols` decision samples.
    void receive(const sample* block, sample* out);

    const int symbols, samples;

private:
    instruction_set d_isa;
    bool d_on_bins;
    std::vector<sample> d_filter;
    std::vector<float> d_gains;
    fft d_long_dft, d_short_dft;
    aligned_vector<sample> d_time, d_bins;
};

//! Clipping and filtering under a cap of 1; see phy/clipping.py.
struct clipping {
    const sample* pulse; //!< (aliases, size): the DFT of the pulse at the rate at which peaks are judged
    int aliases, size;
    int oversampling, rounds;
    float drive, aim;
};

//! The waveform of `count` symbols under the cap, in `samples` samples, with no more energy than they had.
void clip_and_filter(const clipping& how, const sample* symbols, int count, sample* waveform, int samples);

//! The sums that the estimate of the target response matrix needs, X^H X and X^H y:
//!
//!     sums[d][n][m] = sum over t of conj(x_n[t]) r_m[t + d sps], for lags d of whole symbols.
//!
//! The rows r are the antennas' waveforms x, and then the echoes.
class correlator
{
public:
    correlator(const shaper_setup& pulse, int n_tx, int n_rx, int lags, instruction_set isa);

    //! From each antenna's `symbols` and each echo's `samples`, to sums of (lags, n_tx, n_tx + n_rx).
    void correlate(const std::vector<const sample*>& sent, const std::vector<const sample*>& echoes, complex* sums);

    const int n_tx, n_rx, lags, symbols, samples;

private:
    void store_phases(const sample* block, int row);
    template <int width>
    void write_column(int m, complex* sums) const;

    instruction_set d_isa;
    std::unique_ptr<shaper> d_shaper;
    int d_sps, d_pitch, d_length;
    aligned_vector<sample> d_shaped;
    table d_re, d_im; //!< a row for each antenna, and one for the echo last heard
};

} // namespace gr::ftn_isac::waveform
