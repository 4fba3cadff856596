"""The kernel's ADMM beside its NumPy reference, on a short schedule that stops neither early."""

from gnuradio.ftn_isac.phy.taps import per_sample
from gnuradio.ftn_isac.precoding.admm.kernel import KernelAdmm
from gnuradio.ftn_isac.precoding.admm.reference import NumpyAdmm
from gnuradio.ftn_isac.precoding.options import Effort, Options


def twins(form, link, channel, isa, energy_rounds, peak_rounds=()):
    """The reference and the kernel, with one round of descent. `form` makes the downlink."""
    effort = Effort(energy_rounds, (), gap=1.0, peak_rounds=peak_rounds, close_to_bound=1.0)
    options = Options("pdip", 0, "auto", 1, None, None, effort)
    downlink = form(link, per_sample(link, channel, "symbol"))
    return NumpyAdmm(downlink, options), KernelAdmm(downlink, options, isa)
