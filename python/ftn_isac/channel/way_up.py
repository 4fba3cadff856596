"""The channel of an uplink: from each user to the base station's receive antennas."""

from __future__ import annotations

from collections import deque
from typing import NamedTuple

import numpy as np
from scipy import signal

from ..arrays import ComplexArray
from ..link import Link
from ..phy.pulse import pulse_taps
from .impairments import Impairments
from .medium import Medium
from .noise import white_noise

MARGIN, KEPT_BURSTS = 256, 64
"""Samples of noise on each side of a burst; and the bursts that a later one may collide with."""


class _Heard(NamedTuple):
    frame: int
    offset: int
    samples: ComplexArray


class WayUp:
    """Each user's paths have the delays and the mean level of its downlink, and stand still. Its
    oscillator is off the other way. Of two bursts that collide, the one given first is unharmed.

    Args:
        link: The link.
        seed: Of the paths and of the noise.
    """

    def __init__(self, link: Link, seed: int) -> None:
        self._link, self._seed, self._rng = link, seed, np.random.default_rng([seed, 26])
        self._mixes = white_noise(self._rng, (link.n_users, link.n_rx, link.n_tx), 1 / link.n_tx)
        self._heard, self._count = deque[_Heard](maxlen=KEPT_BURSTS), 0

    def paths(
        self, user: int, down: ComplexArray, noise_var: float, snr_db: float | None
    ) -> ComplexArray:
        """(n_rx, taps), from its downlink's (n_tx, taps). The SNR is a symbol's, on one antenna."""
        taps, link = np.asarray(self._mixes[user] @ down), self._link
        if snr_db is None:
            return taps
        gain = np.sum(np.abs(signal.convolve(taps, pulse_taps(link)[None])) ** 2) / link.n_rx
        wanted = 10 ** (snr_db / 10) * noise_var * link.block_len / link.energy
        return np.asarray(taps * np.sqrt(wanted / max(gain, 1e-300)))

    def __call__(
        self,
        burst: ComplexArray,
        place: tuple[int, int],
        paths: ComplexArray,
        own: Impairments,
        noise_var: float,
    ) -> ComplexArray:
        """What is heard around a burst, (n_rx, samples). Its place is a frame and an offset."""
        self._count += 1
        back = Impairments(cfo=-own.cfo, clock_ppm=-own.clock_ppm, phase_noise=own.phase_noise)
        radio = Medium(
            self._link, np.ones((1, 1, 1), complex), 0, [self._seed, self._count], [back]
        )
        (sent,) = radio([np.pad(burst, MARGIN)[None]])
        new = _Heard(*place, signal.fftconvolve(sent[None], paths, axes=1))
        rx = new.samples + white_noise(self._rng, new.samples.shape, noise_var)
        for other in self._heard:
            if other.frame == new.frame:
                ahead = other.offset - new.offset
                part = other.samples[:, max(-ahead, 0) : max(rx.shape[1] - ahead, 0)]
                rx[:, max(ahead, 0) :][:, : part.shape[1]] += part
        self._heard.append(new)
        return np.asarray(rx, np.complex64)
