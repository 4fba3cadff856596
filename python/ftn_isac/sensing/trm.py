"""The MMSE estimator of the target response matrix (TRM)."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from .. import checks
from ..checks import Array
from ..link import Link
from ..phy import gram
from ..phy.pulse import modulate


def estimate_with_error(link: Link, precoded: Array, echo: Array) -> tuple[Array, float]:
    """The estimate (X^H X + sigma_R^2 / sigma_H^2 I)^-1 X^H y, and its expected squared error."""
    taps, sps = link.radar_taps, link.sps
    sent = modulate(link, precoded).conj()
    size = link.block_samples - (taps - 1) * sps
    heard = [sent[:, :size] @ echo[:, lag : lag + size].T for lag in range(0, taps * sps, sps)]
    values, vectors = np.linalg.eigh(
        gram.gram_matrix(gram.lags_of(gram.energy_spectrum(link, precoded), taps))
    )
    weights = 1 / (np.maximum(values, 0) + gram.regulariser(link))
    estimate = (vectors * weights) @ (vectors.conj().T @ np.concatenate(heard))
    return estimate.reshape(taps, link.n_tx, -1).T.copy(), gram.mmse_of(link, values)


def estimate_trm(link: Link, precoded: ArrayLike, echo: ArrayLike) -> Array:
    """The TRM from one block's echo: (n_rx, block_samples) -> (n_rx, n_tx, radar_taps).

    It uses every sample of the waveform that `shape` makes, in either model.
    """
    sent = checks.samples("precoded", precoded, n_tx=link.n_tx, block_len=link.block_len)
    heard = checks.samples("echo", echo, n_rx=link.n_rx, block_samples=link.block_samples)
    return estimate_with_error(link, sent, heard)[0]
