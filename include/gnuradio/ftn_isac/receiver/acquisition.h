// SPDX-License-Identifier: GPL-3.0-or-later
// From a detected preamble to a frame's timing, offsets and channel.
//
// The training's samples are r = s + b conj(s) + c + n: the signal s through the channel and turned
// by the carrier offset, its image in the receiver's mixer, steady carriers, and noise with bursts.
// Each is estimated in turn from what the others leave.
#pragma once

#include <gnuradio/ftn_isac/receiver/carrier_search.h>
#include <gnuradio/ftn_isac/receiver/channel_estimator.h>
#include <gnuradio/ftn_isac/receiver/preamble.h>

namespace gr::ftn_isac::receiver {

struct acquired {
    sample_index start; //!< of the frame, to within the channel's length
    double cfo;         //!< in radians per sample
    complex image;      //!< b
    //! What the stream is multiplied by, so that single precision serves at any level.
    //! The carriers and the estimate are those of the scaled stream.
    double scale;
    steady_carriers carriers; //!< their time 0 is the training's first sample
    channel_estimate estimate;
};

//! It never changes, so threads may share one.
class acquisition
{
public:
    //! In samples from a frame's start: its training, and its preamble's periodic part as heard.
    acquisition(const channel_estimator& estimator, int training_at, int periodic_at)
        : d_estimator(estimator), d_sps(estimator.sps()), d_length(estimator.block_samples()),
          d_training_at(training_at), d_periodic_at(periodic_at)
    {
    }

    //! From a frame's start to the window that has its preamble in the middle.
    int window_offset() const { return d_periodic_at - (preamble::window - preamble::length) / 2 * d_sps; }

    //! How far the stream must have come, from a detection's window on.
    int samples_needed() const;

    //! None if no training follows.
    std::optional<acquired> acquire(const sample_buffer& stream, const detection& detected) const;

    int training_samples() const { return d_length; }
    sample_index training_end(const acquired& frame) const { return frame.start + d_training_at + d_length; }

    //! The samples after the training: scaled, and free of carriers, image and offset.
    samples after_training(const sample_buffer& stream, const acquired& frame, int count) const;

private:
    void from_preamble(const sample_buffer& stream, const detection& detected, acquired& frame) const;
    bool find_timing(const sample_buffer& stream, acquired& frame) const;
    bool from_training(const sample_buffer& stream, acquired& frame) const;
    samples training(const sample_buffer& stream, const acquired& frame) const;
    samples derotation(double cfo, int first, int count) const;

    const channel_estimator& d_estimator;
    int d_sps, d_length, d_training_at, d_periodic_at;
};

} // namespace gr::ftn_isac::receiver
