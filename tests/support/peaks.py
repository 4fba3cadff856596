"""A block's peaks and margins, measured on its samples by an interpolator of the tests' own."""

import numpy as np
import pytest
from gnuradio.ftn_isac import receive, shape
from scipy import signal

from support.references import db, margins, through

BACKENDS = ["auto", "numpy"]


def oversampled(waveform):
    padded = np.pad(waveform, ((0, 0), (64, 64)))
    return signal.resample(padded, 4 * padded.shape[1], axis=1)


def even_power(link):
    return link.energy / link.n_tx / (link.block_len * link.sps)


def peak_db(link, waveform):
    return db(np.abs(oversampled(waveform)).max() ** 2 / even_power(link))


def check_limits(link, block):
    waveform = shape(link, block.precoded)
    energies = np.sum(np.abs(waveform) ** 2, axis=1)
    assert peak_db(link, waveform) <= link.peak_db
    assert (energies.max() * link.n_tx if link.per_antenna else energies.sum()) <= link.energy
    return waveform


def check_report(link, channel, sent, block):
    """The limits hold, and the block has the margins that it claims."""
    decided = receive(link, through(channel, check_limits(link, block), link.sps))
    scale = margins(link, sent, decided) / 10 ** (link.sinr_db / 20)
    assert scale == pytest.approx(block.scale, rel=3e-3)
    assert (block.status == "ok") == (scale.min() > 0.999) == (block.energy_needed <= link.energy)
