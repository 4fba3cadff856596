// SPDX-License-Identifier: GPL-3.0-or-later
#include "carrier_removal.h"
#include "pilot_tracking.h"
#include "soft_decisions.h"

#include <gnuradio/ftn_isac/receiver/block_stages.h>

namespace gr::ftn_isac::receiver::blocks::stages {

samples without_carriers(const samples& rx, const interference& others)
{
    samples out;
    carrier_removal().clean(rx.data(), length_of(rx), 1, others, out);
    return out;
}

std::pair<samples, samples> filter_block(
    const filter_tables& tables, const samples& rx, double start, double cfo, double drift)
{
    block_filter filter(tables);
    filter_outputs out;
    filter.tune(cfo, drift);
    filter.run(rx, start, out);
    return { out.values, out.slopes };
}

std::pair<numbers, numbers> timing_errors(const phasors& errors, const phasors& slopes, const numbers& variances, int sps)
{
    const timing_estimates out = blocks::timing_errors(errors, slopes, variances, sps);
    return { out.delays, out.weights };
}

std::pair<double, double> delay_tracker(sample_clock clock,
                                        const numbers& times,
                                        const numbers& delays,
                                        const numbers& weights)
{
    blocks::delay_tracker line(clock);
    line.update(times.data(), delays.data(), weights.data(), length_of(times));
    return { line.at(0), line.clock().offset };
}

double residual_cfo(const phasors& pilots, const numbers& times, double deviation)
{
    return blocks::residual_cfo(pilots, times, deviation);
}

phasors smoothed_phase(const phasors& pilots)
{
    return blocks::smoothed_phase(pilots).phase;
}

double phase_jitter(const phasors& errors, const numbers& sizes, const numbers& variances)
{
    return blocks::phase_jitter(errors, sizes, variances);
}

numbers pilot_variances(const numbers& errors)
{
    return noise_hmm().variances(errors);
}

reals short_bursts(const samples& beside)
{
    if (length_of(beside) < local_symbols)
        throw std::invalid_argument("the block is too short: give what the link's frame has");
    reals out;
    blocks::short_bursts(beside, out);
    return out;
}

std::pair<numbers, std::vector<bool>> block_gains(const numbers& pilots, const numbers& variances, int count)
{
    const gain_estimates out = blocks::block_gains(pilots, variances, count);
    return { out.gains, out.lost };
}

reals soft_bits(int width, const samples& symbols, const reals& variances, float gain, float jitter)
{
    reals out(width * symbols.size());
    blocks::soft_bits(width, symbols.data(), variances.data(), length_of(symbols), gain, jitter, out.data());
    return out;
}

double mean_entropy(const reals& soft)
{
    return total_entropy(soft.data(), length_of(soft)) / length_of(soft);
}

} // namespace gr::ftn_isac::receiver::blocks::stages
