// SPDX-License-Identifier: GPL-3.0-or-later
// Each stage of the block demodulator alone, for its test. lib/receiver/blocks says what each does.
#pragma once

#include <gnuradio/ftn_isac/receiver/block_demodulator.h>
#include <utility>

namespace gr::ftn_isac::receiver::blocks::stages {

samples without_carriers(const samples& rx, const interference& others);
//! The decision samples, and their slopes by the delay.
std::pair<samples, samples> filter_block(
    const filter_tables& tables, const samples& rx, double start, double cfo, double drift);
//! How late each pilot is, and the weight of that.
std::pair<numbers, numbers> timing_errors(const phasors& errors, const phasors& slopes, const numbers& variances, int sps);
//! The delay at time 0, and the clock offset.
std::pair<double, double> delay_tracker(sample_clock clock,
                                        const numbers& times,
                                        const numbers& delays,
                                        const numbers& weights);
double residual_cfo(const phasors& pilots, const numbers& times, double deviation);
phasors smoothed_phase(const phasors& pilots);
double phase_jitter(const phasors& errors, const numbers& sizes, const numbers& variances);
numbers pilot_variances(const numbers& errors);
reals short_bursts(const samples& beside);
//! Each block's gain, and whether it is lost.
std::pair<numbers, std::vector<bool>> block_gains(const numbers& pilots, const numbers& variances, int count);
reals soft_bits(int width, const samples& symbols, const reals& variances, float gain, float jitter);
double mean_entropy(const reals& soft);

} // namespace gr::ftn_isac::receiver::blocks::stages
