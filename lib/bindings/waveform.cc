// SPDX-License-Identifier: GPL-3.0-or-later
// The Python binding of the kernels behind the blocks that know the channel.
//
// Each takes whole blocks, with a row for each port, and gives False if an input is not finite.
// Each keeps its own scratch rows, so it serves one thread at a time.
#include "binding.h"

#include <gnuradio/ftn_isac/waveform.h>

namespace gr::ftn_isac::waveform {
namespace {

using buffers = std::vector<py::buffer>;

void require_fit(bool holds) { require(holds, "the sizes do not fit each other", "take them all from one link"); }

void clip_rows(const py::buffer& symbols_,
               const py::buffer& pulse_,
               int oversampling,
               int rounds,
               float drive,
               float aim,
               const py::buffer& out_)
{
    const array<sample> symbols("symbols", symbols_, { any, any }), pulse("pulse", pulse_, { any, any });
    const array<sample> out("out", out_, { symbols.size(0), any }, true);
    const int count = symbols.size(1), samples = out.size(1);
    require_fit(oversampling >= 1 && count <= pulse.size(1) &&
                py::ssize_t(samples) * oversampling <= py::ssize_t(pulse.items()));
    const clipping how{ pulse.data(), int(pulse.size(0)), int(pulse.size(1)), oversampling, rounds, drive, aim };
    for (py::ssize_t row = 0; row < symbols.size(0); ++row)
        clip_and_filter(how, symbols.data() + row * count, count, out.data() + row * samples, samples);
}

//! A shaper, and what it was made from.
struct block_shaper {
    shaper_setup setup;
    instruction_set isa;
    std::unique_ptr<shaper> kernel = shaper::make(setup, isa);
};

block_shaper make_shaper(const std::vector<double>& pulse, int sps, int symbols, int samples, const std::string& isa)
{
    return { { pulse, sps, symbols, samples }, isa_named(isa) };
}

bool shape(block_shaper& self, const py::buffer& symbols_, const py::buffer& out_)
{
    const array<sample> symbols("symbols", symbols_, { any, self.setup.block_len });
    const array<sample> out("out", out_, { symbols.size(0), self.setup.block_samples }, true);
    const py::gil_scoped_release unlocked;
    for (std::ptrdiff_t block = 0; block < symbols.size(0); ++block)
        self.kernel->shape(symbols.data() + block * symbols.size(1), 1, out.data() + block * out.size(1));
    return all_finite(symbols.data(), symbols.items());
}

fold_receiver make_receiver(const std::vector<sample>& filter,
                            const std::vector<float>& gains,
                            int samples,
                            bool on_bins,
                            const std::string& isa)
{
    require_fit(!gains.empty() && !filter.empty() && filter.size() % gains.size() == 0 &&
                samples >= static_cast<int>(filter.size()));
    return { filter, gains, samples, on_bins, isa_named(isa) };
}

bool receive(fold_receiver& self, const py::buffer& received_, const py::buffer& out_)
{
    const array<sample> received("received", received_, { any, self.samples });
    const array<sample> out("out", out_, { received.size(0), self.symbols }, true);
    const py::gil_scoped_release unlocked;
    for (std::ptrdiff_t block = 0; block < received.size(0); ++block)
        self.receive(received.data() + block * self.samples, out.data() + block * self.symbols);
    return all_finite(received.data(), received.items());
}

correlator make_correlator(const block_shaper& pulse, int n_tx, int n_rx, int lags)
{
    require_fit(n_tx > 0 && n_rx > 0 && lags > 0);
    return { pulse.setup, n_tx, n_rx, lags, pulse.isa };
}

bool correlate(correlator& self, const buffers& symbols_, const buffers& echo_, const py::buffer& sums_)
{
    const array<complex> sums("sums", sums_, { any, self.lags, self.n_tx, self.n_tx + self.n_rx }, true);
    const auto symbols = arrays<sample>("symbols", symbols_, self.n_tx, { sums.size(0), self.symbols });
    const auto echo = arrays<sample>("echo", echo_, self.n_rx, { sums.size(0), self.samples });
    const py::gil_scoped_release unlocked;
    for (std::ptrdiff_t block = 0; block < sums.size(0); ++block)
        self.correlate(pointers(symbols, block * self.symbols),
                       pointers(echo, block * self.samples),
                       sums.data() + block * (sums.items() / sums.size(0)));
    const auto finite = [](const array<sample>& row) { return all_finite(row.data(), row.items()); };
    return std::all_of(symbols.begin(), symbols.end(), finite) && std::all_of(echo.begin(), echo.end(), finite);
}

} // namespace
} // namespace gr::ftn_isac::waveform

namespace gr::ftn_isac {

void bind_waveform(py::module_& m)
{
    using namespace waveform;
    m.def("clip_and_filter", &clip_rows);
    py::class_<block_shaper>(m, "Shaper", py::module_local())
        .def(py::init(&make_shaper))
        .def("__call__", &shape);
    py::class_<fold_receiver>(m, "FoldReceiver", py::module_local())
        .def(py::init(&make_receiver))
        .def("__call__", &receive);
    py::class_<correlator>(m, "TrmCorrelator", py::module_local())
        .def(py::init(&make_correlator))
        .def("__call__", &correlate);
}

} // namespace gr::ftn_isac
