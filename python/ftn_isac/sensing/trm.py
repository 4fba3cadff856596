"""The MMSE estimator of the target response matrix (TRM)."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from .. import checks
from ..checks import Array
from ..link import Link
from ..phy import gram
from ..phy.pulse import modulate


def estimate_with_error(link: Link, precoded: Array, echo: Array) -> tuple[Array, Array]:
    """The estimate (X^H X + sigma_R^2 / sigma_H^2 I)^-1 X^H y, and its expected squared error.

    The first axis of the arguments and of the results counts blocks.
    """
    sent = modulate(link, precoded.reshape(-1, link.block_len))
    return estimate_from_waveform(link, sent.reshape(len(echo), link.n_tx, -1), echo)


def estimate_from_waveform(link: Link, sent: Array, echo: Array) -> tuple[Array, Array]:
    """The same, from the blocks' samples."""
    taps, sps, count = link.radar_taps, link.sps, len(echo)
    size = link.block_samples - (taps - 1) * sps
    adjoint = sent[..., :size].conj()

    def correlate(rows: Array) -> Array:
        moved = (rows[..., lag : lag + size].swapaxes(1, 2) for lag in range(0, taps * sps, sps))
        return np.stack([adjoint @ one for one in moved], axis=1).astype(complex)

    values, vectors = np.linalg.eigh([gram.gram_matrix(lags) for lags in correlate(sent)])
    weights = 1 / (np.maximum(values, 0) + gram.regulariser(link))
    heard = correlate(echo).reshape(count, -1, link.n_rx)
    estimate = (vectors * weights[:, None]) @ (vectors.conj().swapaxes(1, 2) @ heard)
    errors = np.array([gram.mmse_of(link, each) for each in values])
    return estimate.reshape(count, taps, link.n_tx, -1).transpose(0, 3, 2, 1).copy(), errors


def estimate_trm(link: Link, precoded: ArrayLike, echo: ArrayLike) -> Array:
    """The TRM from one block's echo: (n_rx, block_samples) -> (n_rx, n_tx, radar_taps).

    It uses every sample of the waveform that `shape` makes, in either model.
    """
    sent = checks.samples("precoded", precoded, n_tx=link.n_tx, block_len=link.block_len)
    heard = checks.samples("echo", echo, n_rx=link.n_rx, block_samples=link.block_samples)
    return estimate_with_error(link, sent[None], heard[None])[0][0]
