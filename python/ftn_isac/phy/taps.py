"""Channel taps: their spacing, their checks and the convolution that they stand for."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from .. import checks
from ..arrays import ComplexArray
from ..link import Link

MAX_GAIN = 1e15


def tap_step(link: Link, tap_spacing: str) -> int:
    """Samples between two taps, for the spacing "symbol" or "sample"."""
    spacing = checks.choice("tap_spacing", tap_spacing, ("symbol", "sample"))
    return link.sps if spacing == "symbol" else 1


def symbols_spanned(link: Link, samples: int) -> int:
    """The n_taps that a channel of this many samples needs."""
    return -(-samples // link.sps)


def per_sample(link: Link, taps: ArrayLike, tap_spacing: str) -> ComplexArray:
    """The users' channel, checked against the link, with one tap per sample."""
    step = tap_step(link, tap_spacing)
    given = checks.samples("the channel", taps, n_users=link.n_users, n_tx=link.n_tx, taps=None)
    length = (given.shape[2] - 1) * step + 1
    if (symbols := symbols_spanned(link, length)) > link.n_taps:
        raise ValueError(
            f"the channel's {given.shape[2]} taps span {symbols} symbols but the link has "
            f"n_taps={link.n_taps}: use `n_taps={symbols}`"
        )
    return spread_taps(given, step)


def spread_taps(given: ComplexArray, step: int) -> ComplexArray:
    """Taps that lie `step` samples apart, as one per sample."""
    if np.abs(given).max() > MAX_GAIN:
        raise ValueError(f"the channel has taps above {MAX_GAIN:g}: scale it and the noise down")
    spread = np.zeros((*given.shape[:2], (given.shape[2] - 1) * step + 1), complex)
    spread[..., ::step] = given
    return spread


def convolve(taps: ComplexArray, waveform: ComplexArray) -> ComplexArray:
    """Causal MIMO convolution, y_o[t] = sum over i and d of h[o, i, d] x_i[t - d].

    It is cut to the input's length: (out, in, taps), (in, n) -> (out, n).
    """
    inputs, size = waveform.shape
    received = np.zeros((len(taps), size), np.result_type(taps, waveform))
    delays = np.flatnonzero(taps[..., :size].any(axis=(0, 1)))
    for first in range(0, len(delays), 8):
        some = delays[first : first + 8]
        copies = np.zeros((len(some), inputs, size), received.dtype)
        for copy, delay in zip(copies, some, strict=True):
            copy[:, delay:] = waveform[:, : size - delay]
        weights = taps[:, :, some].transpose(0, 2, 1).reshape(len(taps), -1)
        received += weights @ copies.reshape(-1, size)
    return received
