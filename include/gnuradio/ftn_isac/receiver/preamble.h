// SPDX-License-Identifier: GPL-3.0-or-later
// Preamble detection by its six spectral lines: a frame's rough time and carrier offset.
//
// In a spectrogram, each bin's power is divided by what it would hold without a preamble: the larger
// of its window's median (noise, or another's burst) and the least that the same bin holds in three
// later windows (a steady carrier). A comb sums these ratios over the lines, at every carrier offset.
// The Hann window keeps DC within a bin of zero, where no line falls.
#pragma once

#include <gnuradio/ftn_isac/fft.h>
#include <gnuradio/ftn_isac/receiver/sample_buffer.h>
#include <array>
#include <optional>

namespace gr::ftn_isac::receiver {

struct detection {
    sample_index window_at; //!< the first sample of the window that holds the preamble best
    double cfo;             //!< in radians per sample
};

namespace preamble {

constexpr int period = 8, length = 128; //!< in symbols, as in phy/frame.py
//! In symbols. A Hann window of twice the preamble's length is within 0.5 dB of matched.
constexpr int window = 2 * length, hop = length / 2;

//! The comb's peak within two bins of a detection's offset, from that window's samples.
double refined_cfo(const samples& rx, double cfo);

//! Where the periodic part begins: the stretch of its length with most energy in the lines.
int start(const samples& rx, int sps, double cfo);

//! Windows lie whole hops apart, so what is found does not depend on how much has come.
class search
{
public:
    explicit search(int sps);

    //! How many samples it takes to judge one window.
    int samples_needed() const { return d_dft.size() + ahead * d_hop; }

    //! Judges the windows from `at` on that begin before `until`, as far as the stream has come.
    //! It stops after the first that passes, and leaves `at` where the search should go on.
    std::optional<detection> run(const sample_buffer& stream, sample_index& at, sample_index until);

    static constexpr int spacing = window / period; //!< bins from line to line
    //! The furthest carrier offset that is tried, in bins: just over 1/16 of the symbol rate.
    static constexpr int most_offset = spacing / 2 + 1, offsets = 2 * most_offset + 1;
    static constexpr int edge = 3 * spacing + most_offset; //!< the furthest bin that a line can reach
    //! From -edge on, and up to a whole number of vectors.
    static constexpr int bins = (2 * edge + 8) / 8 * 8;
    using spectrum = std::array<float, bins>;

private:
    //! Hops from the preamble's window to those that show steady carriers; all lie in the training.
    static constexpr int later[] = { 4, 6, 8 }, ahead = 8;

    struct row {
        spectrum power;
        float floor;
    };

    const row& row_at(int hops) const { return d_rows[(d_oldest + hops) % d_rows.size()]; }
    void add_row(const sample_buffer& stream);
    spectrum usual() const;
    detection best_of_the_rise() const;

    fft d_dft;
    int d_hop;
    reals d_taper; //!< for real and imaginary parts in turn
    samples d_tapered, d_bins;
    //! The spectrogram from the window at d_at on, so that no window is transformed twice.
    std::array<row, ahead + 1> d_rows{};
    sample_index d_at = 0;
    int d_oldest = 0, d_known = 0;
};

} // namespace preamble
} // namespace gr::ftn_isac::receiver
