// SPDX-License-Identifier: GPL-3.0-or-later
// What the training showed of steady carriers and of the mixer's image.
#pragma once

#include "../vectors.h"

namespace gr::ftn_isac::receiver::blocks {

//! The carriers are the sum of amplitude exp(j frequency n), at the stream's own level.
struct interference {
    std::vector<double> frequencies; //!< in radians per sample; the first is 0, for DC
    std::vector<wide> amplitudes;
    double deviation; //!< the standard error of an amplitude
    int fitted;       //!< how many samples gave them
    int first;        //!< n at the first sample to be cleaned
    wide image;       //!< the receiver's IQ imbalance
};

} // namespace gr::ftn_isac::receiver::blocks
