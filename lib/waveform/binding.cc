// SPDX-License-Identifier: GPL-3.0-or-later
// The Python binding of the kernels behind the blocks that know the channel.
//
// Each takes whole blocks, with a row for each port, and gives False if an input is not finite.
// Each keeps its own scratch rows, so it serves one thread at a time.
#include "../bindings/binding.h"
#include "correlator.h"
#include "fold_receiver.h"

namespace gr::ftn_isac {
namespace {

using namespace waveform;
using buffers = std::vector<py::buffer>;

void require(bool condition)
{
    if (!condition)
        throw py::value_error("the sizes do not fit each other: take them all from one link");
}

template <class Kernel>
struct bound {
    Kernel kernel;
    instruction_set isa;
};

bound<shaper> make_shaper(const std::vector<float>& pulse, int sps, int symbols, int samples, const std::string& isa)
{
    require(!pulse.empty() && sps > 0 && symbols > 0 && samples % sps == 0 && samples / sps >= symbols);
    return { { pulse, sps, symbols, samples }, isa_named(isa, planar::widest) };
}

bool shape(bound<shaper>& self, const py::buffer& symbols_, const py::buffer& out_)
{
    shaper& pulse = self.kernel;
    const array<sample> symbols("symbols", symbols_, { any, pulse.symbols });
    const array<sample> out("out", out_, { symbols.size(0), pulse.samples }, true);
    const py::gil_scoped_release unlocked;
    bool finite = true;
    planar::with_vectors(self.isa, [&](auto width) {
        finite = all_finite(symbols.data(), symbols.items());
        for (std::ptrdiff_t block = 0; block < symbols.size(0); ++block) {
            pulse.filter<width()>(symbols.data() + block * pulse.symbols);
            pulse.write(out.data() + block * pulse.samples);
        }
    });
    return finite;
}

bound<fold_receiver> make_receiver(const std::vector<sample>& filter,
                                   const std::vector<float>& gains,
                                   int samples,
                                   bool on_bins,
                                   const std::string& isa)
{
    require(!gains.empty() && !filter.empty() && filter.size() % gains.size() == 0 &&
            samples >= static_cast<int>(filter.size()));
    return { { filter, gains, samples, on_bins }, isa_named(isa, planar::widest) };
}

bool receive(bound<fold_receiver>& self, const py::buffer& received_, const py::buffer& out_)
{
    fold_receiver& receiver = self.kernel;
    const array<sample> received("received", received_, { any, receiver.samples });
    const array<sample> out("out", out_, { received.size(0), receiver.symbols }, true);
    const py::gil_scoped_release unlocked;
    bool finite = true;
    planar::with_vectors(self.isa, [&](auto) {
        for (std::ptrdiff_t block = 0; block < received.size(0); ++block) {
            const sample* samples = received.data() + block * receiver.samples;
            finite &= all_finite(samples, receiver.samples);
            receiver.receive(samples, out.data() + block * receiver.symbols);
        }
    });
    return finite;
}

bound<correlator> make_correlator(const bound<shaper>& pulse, int n_tx, int n_rx, int lags)
{
    require(n_tx > 0 && n_rx > 0 && lags > 0);
    return { { pulse.kernel, n_tx, n_rx, lags }, pulse.isa };
}

bool correlate(bound<correlator>& self, const buffers& symbols_, const buffers& echo_, const py::buffer& sums_)
{
    correlator& c = self.kernel;
    const array<std::complex<double>> sums("sums", sums_, { any, c.lags, c.n_tx, c.n_tx + c.n_rx }, true);
    const auto symbols = arrays<sample>("symbols", symbols_, c.n_tx, { sums.size(0), c.symbols });
    const auto echo = arrays<sample>("echo", echo_, c.n_rx, { sums.size(0), c.samples });
    const py::gil_scoped_release unlocked;
    bool finite = true;
    planar::with_vectors(self.isa, [&](auto width) {
        for (std::ptrdiff_t block = 0; block < sums.size(0); ++block) {
            for (int n = 0; n < c.n_tx; ++n) {
                finite &= all_finite(symbols[n].data() + block * c.symbols, c.symbols);
                c.send<width()>(n, symbols[n].data() + block * c.symbols);
            }
            for (int m = 0; m < c.n_tx + c.n_rx; ++m) {
                if (m >= c.n_tx) {
                    const sample* samples = echo[m - c.n_tx].data() + block * c.samples;
                    finite &= all_finite(samples, c.samples);
                    c.hear(samples);
                }
                c.correlate<width()>(m, sums.data() + block * (sums.items() / sums.size(0)));
            }
        }
    });
    return finite;
}

} // namespace

void bind_waveform(py::module_& m)
{
    py::class_<bound<shaper>>(m, "Shaper", py::module_local())
        .def(py::init(&make_shaper))
        .def("__call__", &shape);
    py::class_<bound<fold_receiver>>(m, "FoldReceiver", py::module_local())
        .def(py::init(&make_receiver))
        .def("__call__", &receive);
    py::class_<bound<correlator>>(m, "TrmCorrelator", py::module_local())
        .def(py::init(&make_correlator))
        .def("__call__", &correlate);
}

} // namespace gr::ftn_isac
