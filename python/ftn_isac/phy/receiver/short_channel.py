"""From the training's taps to a channel that fits the link's own `n_taps`, as a precoder needs.

The training's estimate g has room for any delay between samples. The link's blocks have a guard
only for n_taps symbols, from delay 0. So the user chooses a timing d, and reports the short
channel h with the least error in the pulse's band W:

    misfit = min over h of  sum_f W(f) |G(f) exp(j w d) - H(f)|^2 / sum_f W(f) |G(f)|^2.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import fft

from ...arrays import ComplexArray, RealArray
from ...link import Link
from ..frame import PAD
from ..pulse import pulse_taps

TIMINGS = 16
"""Are tried for each symbol."""
OUT_OF_BAND = 1e-6
"""Added to W. It keeps the taps small where the pulse leaves them free."""
DEEPEST_NULL = 0.02
"""Of the mean gain. A precoder does not invert what is weaker, so it costs no more."""
OFF_CENTRE_COST = 0.02
"""For each squared symbol by which the channel lies off the window. It settles ties."""
WORTH_MOVING = 1.25
"""The timing of the last report is kept, unless it costs this many times the best."""
FINE = 8
"""Points to a sample at which a correlation's peak is sought."""


class ShortChannel(NamedTuple):
    """Its taps, (n_tx, n_taps * sps), and the share of the received power that they miss."""

    taps: ComplexArray
    misfit: float


class ChannelShortener:
    """For one link. Delays are in samples."""

    def __init__(self, link: Link) -> None:
        self._link, sps = link, link.sps
        symbols = fft.next_fast_len(2 * (link.n_taps + 2 * PAD + link.pulse_span))
        self._omega = 2 * np.pi * fft.fftfreq(size := symbols * sps)
        self._band = np.abs(fft.fft(pulse_taps(link), size)) ** 2 / sps + OUT_OF_BAND
        self._root = np.sqrt(self._band)
        waves = np.exp(-1j * np.outer(self._omega, np.arange(link.n_taps * sps)))
        self._basis, triangle = np.linalg.qr(self._root[:, None] * waves)
        self._to_taps = np.linalg.inv(triangle).T
        self._timings = np.arange(-TIMINGS, (2 * PAD + 1) * TIMINGS) * sps / TIMINGS

    def shorten(self, taps: ComplexArray, snr: float, last: ComplexArray | None) -> ShortChannel:
        """At the cheapest timing, or else with the timing and the phase of the last report.

        So a channel that stands still always gives the same report, and a block that was precoded
        for one is right for any other.
        """
        spectrum, timings, turn = fft.fft(taps, len(self._omega)), self._timings, 1 + 0j
        if last is not None:
            delay, gain = self.match(taps, last)
            timings, turn = np.append(timings, delay), np.exp(-1j * np.angle(gain))
        moved = spectrum * np.exp(1j * np.outer(timings, self._omega))[:, None]
        parts = (moved * self._root) @ self._basis.conj()
        received = np.sum(np.abs(spectrum) ** 2 * self._band)
        misfits = np.maximum(1 - np.sum(np.abs(parts) ** 2, axis=(1, 2)) / received, 0)
        costs = (1 + snr * misfits) * self._energy_costs(moved)
        off_centre = (self._centre(taps) - timings) / self._link.sps - self._link.window_delay
        costs *= 1 + OFF_CENTRE_COST * off_centre**2
        keep = last is not None and costs[-1] <= WORTH_MOVING * costs.min()
        best = -1 if keep else int(costs.argmin())
        return ShortChannel(turn * parts[best] @ self._to_taps, float(misfits[best]))

    def match(self, taps: ComplexArray, short: ComplexArray) -> tuple[float, complex]:
        """The delay d and the gain c for which taps(t) is nearest to c short(t - d), in the band.

        d is the peak of their correlation, refined by a parabola.
        """
        size = len(self._omega)
        then = fft.fft(short, size)
        cross = self._band * np.sum(fft.fft(taps, size) * then.conj(), axis=0)
        heights = np.abs(fft.ifft(fft.fftshift(cross), FINE * size))
        left, top, right = heights.take(heights.argmax() + np.arange(-1, 2), mode="wrap")
        peak = heights.argmax() + (right - left) / max(2 * (2 * top - left - right), 1e-300)
        delay = float((peak / FINE + size / 2) % size - size / 2)
        energy = np.sum(self._band * np.abs(then) ** 2)
        return delay, complex(np.sum(cross * np.exp(1j * self._omega * delay)) / energy)

    def _energy_costs(self, moved: ComplexArray) -> RealArray:
        """What zero forcing spends at each timing: the mean of 1 / |A(f)|^2, where A adds up the
        aliases at the symbol rate. At a bad timing, the band's two edges cancel.
        """
        sps = self._link.sps
        folded = (moved * self._band).reshape(*moved.shape[:2], sps, -1).sum(axis=2)
        gains = np.sum(np.abs(folded) ** 2, axis=1) / self._band.reshape(sps, -1).sum(axis=0)
        return np.asarray(np.mean(1 / (gains + DEEPEST_NULL * gains.mean()), axis=1))

    @staticmethod
    def _centre(taps: ComplexArray) -> float:
        """The mean delay."""
        powers = np.sum(np.abs(taps) ** 2, axis=0)
        return float(powers @ np.arange(len(powers)) / powers.sum())
