"""Where a waveform's power goes."""

from __future__ import annotations

import numpy as np

from ..arrays import ComplexArray, RealArray
from ..phy.peaks import TINY


def antenna_covariance(waveform: ComplexArray) -> ComplexArray:
    """R = x x^H of (n_tx, samples). Those of several waveforms add."""
    return np.asarray(waveform @ waveform.conj().T, complex)


def beam_gains(covariance: ComplexArray, steering: ComplexArray) -> RealArray:
    """The transmit beampattern a R a^H / tr R: the power over that of orthogonal waveforms.

    (n_tx, n_tx) and (angles, n_tx) -> (angles,). For rows a of unit-modulus entries it is at most
    n_tx.
    """
    powers = np.sum((steering @ covariance) * steering.conj(), axis=1).real
    return np.maximum(powers / (np.trace(covariance).real + TINY), TINY)
