// SPDX-License-Identifier: GPL-3.0-or-later
// A frame's blocks, from their raw samples to descrambled soft bits.
#include "carrier_removal.h"
#include "pilot_tracking.h"
#include "soft_decisions.h"

#include <mutex>

namespace gr::ftn_isac::receiver::blocks {
namespace {

class tracking_demodulator final : public demodulator
{
public:
    tracking_demodulator(frame_layout layout, const filter_tables& whole, const std::optional<filter_tables>& pieces)
        : d_tracker(layout, block_filter(whole), std::optional<block_filter>(pieces))
    {
    }

    int blocks() const override { return d_tracker.blocks(); }
    int pilots_per_block() const override { return d_tracker.pilots_per_block(); }
    int data_per_block() const override { return d_tracker.data_per_block(); }

    void run(const received_frame& in, soft_frame& out) override
    {
        const std::lock_guard<std::mutex> lock(d_mutex);
        const pilot_fit* fit = nullptr;
        if (plausible(in)) {
            d_carriers.clean(in.rx, in.count, 1 / std::sqrt(in.noise_var), in.others, d_rx);
            fit = &d_tracker.track(d_rx, in.points, in.known);
            out.clock = fit->line.clock();
        }
        const int count = d_tracker.data_per_block(), bits = count * in.width;
        for (std::ptrdiff_t block = 0; block < d_tracker.blocks(); ++block) {
            float* const soft = out.soft_bits + block * bits;
            if (fit == nullptr || fit->blocks.lost[block]) {
                std::fill_n(soft, bits, 0.f);
                out.gains[block] = 0;
                out.noise_vars[block] = HUGE_VAL;
                out.entropy += bits;
                continue;
            }
            d_tracker.data_of(int(block), d_symbols, d_variances);
            std::copy_n(d_symbols.data(), count, out.symbols + std::ptrdiff_t(out.received_blocks++) * count);
            out.gains[block] = fit->blocks.gains[block];
            // A short burst costs a block only its share of the symbols, so the mean is harmonic.
            out.noise_vars[block] = count / sum_of<float>(count, [x = d_variances.data()](auto n) { return 1 / x[n]; });
            soft_bits(in.width,
                      d_symbols.data(),
                      d_variances.data(),
                      count,
                      float(out.gains[block]),
                      float(d_tracker.jitter()),
                      soft);
            descramble(soft, in.scrambler + block * bits, bits);
            out.entropy += total_entropy(soft, bits);
        }
        out.entropy /= double(bits) * d_tracker.blocks();
    }

private:
    //! Only a ruined training shows anything else, and then every block is lost. NaN fails each test.
    static bool plausible(const received_frame& in)
    {
        const auto within = [](double value, double least, double most) { return value >= least && value <= most; };
        const prior& known = in.known;
        bool holds = within(in.noise_var, 1e-70, 1e70) && std::abs(known.delay) <= delay_tracker::most_delay &&
                     std::abs(known.cfo) <= 2 * pi && within(known.cfo_deviation, 1e-30, 1e30) &&
                     std::abs(known.clock.offset) <= 1 && within(known.clock.deviation, 1e-30, 1e30) &&
                     std::abs(in.others.image) <= 1e2;
        for (int n = 0; holds && n < length_of(in.others.frequencies); ++n)
            holds = std::abs(in.others.frequencies[n]) <= 4 * pi &&
                    std::abs(in.others.amplitudes[n]) < carrier_removal::huge * std::sqrt(in.noise_var);
        return holds;
    }

    std::mutex d_mutex;
    carrier_removal d_carriers;
    pilot_tracker d_tracker;
    samples d_rx, d_symbols;
    reals d_variances;
};

} // namespace

std::unique_ptr<demodulator>
demodulator::make(frame_layout layout, const filter_tables& whole, const std::optional<filter_tables>& pieces)
{
    return std::make_unique<tracking_demodulator>(layout, whole, pieces);
}

} // namespace gr::ftn_isac::receiver::blocks
