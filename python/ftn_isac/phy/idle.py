"""Idle blocks that follow a focus, or keep under a peak limit. transmitter.py has plain ones."""

from __future__ import annotations

import numpy as np

from ..arrays import ComplexArray
from .clipping import clipped
from .frame import Frame, bin_symbols, sounding
from .peaks import peak_cap
from .pulse import modulate
from .transmitter import IDLE_SHARE, IDLE_STRIDE

SPARE_BLOCKS = 3
"""Clipping is slow, so a frame's blocks and this many more are kept. Each frame has them in an
order and with phases of its own: in a cycle, their distortion would show as moving targets."""
MOST_SHARE = 0.85
"""Precoded blocks leave about the rest in other directions, for their users. Idle ones that left
less would give a dwell its noisiest snapshots, and so false alarms."""
DRIVE = 1.05
"""Makes up for the energy that clipping takes, at limits down to about 5 dB."""


class IdleBlocks:
    """Orthogonal sounding s, mixed to x = R^1/2 s so that the antennas' covariance is R.

    R = (1 - share) I / n_tx + share * mean(a^H a / |a|^2), over the rows a of `focus`. Each antenna
    then gets its even share of the budget, which for steering vectors it has already.
    """

    def __init__(self, frame: Frame, focus: ComplexArray | None = None, share: float = 0.0) -> None:
        self._link, n_tx = frame.data, frame.link.n_tx
        self._kept: dict[int, ComplexArray] = {}
        self._mixer: ComplexArray = np.eye(n_tx, dtype=complex)
        if focus is not None and len(focus):
            share = min(share, MOST_SHARE)
            units = focus / np.linalg.norm(focus, axis=1, keepdims=True)
            beams = units.conj().T @ units / len(units)
            values, vectors = np.linalg.eigh((1 - share) * self._mixer / n_tx + share * beams)
            roots = np.sqrt(values)
            self._mixer = (vectors * roots) @ vectors.conj().T

    def __call__(self, frames_sent: int) -> ComplexArray:
        """The blocks of one frame: (n_tx, samples)."""
        count = self._link.frame_blocks
        rng = np.random.default_rng(frames_sent)
        indices = rng.permutation(count + SPARE_BLOCKS)[:count].tolist()
        for index in set(indices) - set(self._kept):
            self._kept[index] = self._block(index).astype(np.complex64)
        turns = np.exp(2j * np.pi * rng.random(count)).astype(np.complex64)
        return np.hstack([self._kept[i] * turn for i, turn in zip(indices, turns, strict=True)])

    def _block(self, index: int) -> ComplexArray:
        link = self._link
        symbols = self._mixer @ bin_symbols(link, sounding(link, IDLE_STRIDE * index))
        waveform = modulate(link, symbols)
        gains = (link.energy / link.n_tx) ** 0.5 * IDLE_SHARE / np.linalg.norm(waveform, axis=1)
        if link.peak_db is None:
            return waveform * gains[:, None]
        return clipped(link, symbols * gains[:, None], peak_cap(link), DRIVE)
