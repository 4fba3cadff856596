// SPDX-License-Identifier: GPL-3.0-or-later
// What a user learns from the training: fine timing and carrier offset, its channel, its noise.
//
// Folded onto one period, the training is one signal x through the antennas' impulse responses laid
// end to end: r = X h + n, with X circulant. The estimate is regularised least squares (LMMSE with an
// even prior), h = (X^H X + ridge I)^-1 X^H r, worked out in the eigenvectors of X^H X.
#pragma once

#include <gnuradio/ftn_isac/fft.h>
#include <gnuradio/ftn_isac/receiver/samples.h>
#include <optional>

namespace gr::ftn_isac::receiver {

//! What phy/receiver/channel_estimation.py works out once for a link.
struct training_tables {
    int sps, n_tx;
    int spacing;   //!< samples from one antenna's taps to the next's
    int reach;     //!< the most samples by which timing can move a cut
    samples sent;  //!< the DFT of the first antenna's training, folded
    samples lead;  //!< every antenna's training: (n_tx, samples)
    reals eigenvalues;  //!< of X^H X, rising
    reals eigenvectors; //!< one a row
    reals centring;     //!< weighs a delay profile, so that it scores best amid the taps
};

//! The fields are those of ChannelEstimate in phy/receiver/channel_estimation.py.
struct channel_estimate {
    samples taps;
    double noise_var, csi_error, snr, cfo, cfo_deviation;
    samples folded; //!< the training through the taps, on one period
};

//! It never changes, so threads may share one.
class channel_estimator
{
public:
    explicit channel_estimator(training_tables tables);

    int sps() const { return d.sps; }
    int n_tx() const { return d.n_tx; }
    int reach() const { return d.reach; }
    int taps_each() const { return length_of(d.centring); }
    int block_samples() const { return length_of(d.lead) / d.n_tx; }

    struct timing {
        double cfo;
        int late; //!< samples by which the cut should move, to centre the delay profile in the taps
    };
    //! At whichever of these carrier offsets shows the training best; none if none shows one.
    std::optional<timing> find_timing(const samples& rx, const std::vector<double>& cfos) const;

    channel_estimate estimate(const samples& rx) const;

    //! The training's samples through the estimate's taps, not folded.
    samples received_training(const channel_estimate& estimate) const;

    //! By how many samples the taps `now` lag the taps `then`: their correlation's peak.
    double delay_between(const samples& now, const samples& then) const;

private:
    struct fit {
        samples taps, bins; //!< bins: the DFT of the training through the taps
        double dof;         //!< the degrees of freedom that it takes: sum of lambda / (lambda + ridge)
    };

    int period() const { return d_dft.size(); }
    int symbols() const { return period() / d.sps; }
    double folds() const { return double(block_samples()) / period(); }
    samples matched(const samples& bins) const;
    fit fitted(const samples& modes, double ridge) const;
    double noise_var(const samples& bins, double received, const fit& made) const;
    double fine_cfo(const samples& folded, const samples& signal, double dof) const;

    training_tables d;
    fft d_dft;
    samples d_matched_filter;
    reals d_spectrum, d_omega, d_ramp;
    float d_peak_gain;
};

} // namespace gr::ftn_isac::receiver
