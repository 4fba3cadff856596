"""The MIMO-OFDM baseline: one symbol in the place of a link's block."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft

from .. import checks
from ..arrays import ComplexArray
from ..link import Link, TapSpacing, check_all_at_once
from ..phy.peaks import peak_cap, zero_padded
from ..phy.taps import per_sample
from ..sensing.estimation.gram import regulariser

GUARD_SUBCARRIERS = 2
"""Left empty at each edge of the band."""
CLIPPING_ROUNDS, CLIPPING_DB = 8, -0.5
"""Of clipping and filtering, and how far under the cap that clips, since peaks grow back."""


class Ofdm:
    """Multi-user MIMO-OFDM in a link's band, with its sample rate, block length and energy.

    The cyclic prefix covers the longer of the users' channel and the radar's. The samples that the
    link spends on its pulse's tails go to a raised-cosine window, which keeps the spectrum narrow.
    Each subcarrier has regularised zero forcing. The link's `peak_db` is approached by clipping and
    filtering, and its `per_antenna` is met by backing off.

    Args:
        link: The link to compare with.
        channel: Taps, (n_users, n_tx, taps).
        tap_spacing: "symbol" or "sample".
        radar_share: Of the energy, for noise in the directions that the users hear least.
        seed: Of that noise.

    Attributes:
        subcarriers: How many carry data.
        gains: What each user receives of its own symbol, over its noise: (n_users, subcarriers).
        interference: What it receives of all else, as a variance over its noise's; the same shape.
    """

    def __init__(
        self,
        link: Link,
        channel: ArrayLike,
        *,
        tap_spacing: TapSpacing = "symbol",
        radar_share: float = 0.0,
        seed: int = 0,
    ) -> None:
        check_all_at_once(link)
        share = checks.number("radar_share", radar_share, 0, 0.999)
        self.link, self._rng = link, np.random.default_rng(checks.integer("seed", seed))
        self._size, self._ramp = link.block_len * link.sps, link.pulse_span * link.sps
        self._start = link.block_samples - self._size - self._ramp
        band = min(link.block_len * link.tau * (1 + link.rolloff), self._size)
        if (count := int(band) - 2 * GUARD_SUBCARRIERS) < 1:
            raise ValueError("the block is too short for any subcarrier: raise `block_len`")
        self.subcarriers, self._bins = count, np.arange(count) - count // 2
        rise = np.sin(np.pi / 2 * (np.arange(self._ramp) + 0.5) / self._ramp) ** 2
        self._window = np.r_[rise, np.ones(link.block_samples - 2 * self._ramp), rise[::-1]]
        taps = per_sample(link, channel, tap_spacing) / link.noise_var**0.5
        responses = np.moveaxis(taps @ self._waves(np.arange(taps.shape[2])).T, 2, 0)
        power = link.energy * self._size / (self._window @ self._window) / count
        self._data = _regularised_inverse(responses, power * (1 - share))
        # With as many users as antennas nothing is unheard, and the weakest direction has to do.
        weakest = np.linalg.svd(responses)[2][:, min(link.n_users, link.n_tx - 1) :]
        self._noise = weakest.conj().swapaxes(1, 2) * (power * share / weakest.shape[1]) ** 0.5
        if link.per_antenna:
            each = np.mean(np.abs(np.dstack([self._data, self._noise])) ** 2, axis=0).sum(axis=1)
            backed_off = (power / link.n_tx / each.max()) ** 0.5
            self._data, self._noise = self._data * backed_off, self._noise * backed_off
        heard = responses @ np.dstack([self._data, self._noise])
        self.gains = heard.diagonal(0, 1, 2).real.T
        self.interference = np.maximum(np.sum(np.abs(heard) ** 2, axis=2).T - self.gains**2, 0)

    def modulate(self, symbols: ArrayLike) -> ComplexArray:
        """Points of unit mean power, (n_users, subcarriers) -> (n_tx, block_samples).

        Its energy is the link's on average.
        """
        link = self.link
        data = checks.samples(
            "symbols", symbols, n_users=link.n_users, subcarriers=self.subcarriers
        )
        probe = np.exp(2j * np.pi * self._rng.random((self.subcarriers, self._noise.shape[2], 1)))
        values = (self._data @ data.T[..., None] + self._noise @ probe)[..., 0].T
        for _ in range(CLIPPING_ROUNDS * (link.peak_db is not None)):
            values = self._clipped_and_filtered(values)
        period = fft.ifft(self._on_all_bins(values), norm="ortho")
        return period[:, (np.arange(link.block_samples) - self._start) % self._size] * self._window

    def demodulate(self, heard: ArrayLike) -> ComplexArray:
        """The subcarriers, with unit noise: (users, block_samples) -> (users, subcarriers).

        Each is `gains` times the symbol, plus noise and `interference`.
        """
        rows = checks.samples("heard", heard, users=None, block_samples=self.link.block_samples)
        return self._subcarriers_of(rows) / self.link.noise_var**0.5

    def estimate_trm(self, sent: ArrayLike, echo: ArrayLike) -> ComplexArray:
        """The target response matrix from one symbol's echo, (n_rx, n_tx, radar_taps).

        After the prefix is dropped, each subcarrier has Y[k] = H[k] X[k]. OFDM radar divides by
        X[k] and transforms to delay; for antennas that share the subcarriers, that is this LMMSE
        fit of the taps, which has no sidelobes either.
        """
        link, length = self.link, self.link.block_samples
        x = self._subcarriers_of(checks.samples("sent", sent, n_tx=link.n_tx, samples=length))
        y = self._subcarriers_of(checks.samples("echo", echo, n_rx=link.n_rx, samples=length))
        late = (x[:, None] * self._waves(link.sps * np.arange(link.radar_taps)).T).reshape(
            -1, len(x.T)
        )
        gram = late.conj() @ late.T + regulariser(link) * np.eye(len(late))
        return np.linalg.solve(gram, late.conj() @ y.T).T.reshape(link.n_rx, link.n_tx, -1)

    def _waves(self, delays: ArrayLike) -> ComplexArray:
        """What each delay, in samples, does to each subcarrier: (subcarriers, delays)."""
        return np.exp(-2j * np.pi * np.outer(self._bins, np.asarray(delays)) / self._size)

    def _on_all_bins(self, values: ComplexArray) -> ComplexArray:
        bins = np.zeros((len(values), self._size), complex)
        bins[:, self._bins] = values
        return bins

    def _subcarriers_of(self, rows: ComplexArray) -> ComplexArray:
        return fft.fft(rows[:, self._start : self._start + self._size], norm="ortho")[:, self._bins]

    def _clipped_and_filtered(self, values: ComplexArray) -> ComplexArray:
        """One round of Armstrong's method, at four times the sample rate."""
        fine = fft.ifft(zero_padded(self._on_all_bins(values)), norm="forward") / self._size**0.5
        level = (peak_cap(self.link) * 10 ** (CLIPPING_DB / 10)) ** 0.5
        fine *= level / np.maximum(np.abs(fine), level)
        return fft.fft(fine, norm="forward")[:, self._bins] * self._size**0.5


def _regularised_inverse(responses: ComplexArray, power: float) -> ComplexArray:
    """H^H (H H^H + K / power I)^-1 for each (K, n_tx), scaled to that mean power."""
    users, adjoint = responses.shape[1], responses.conj().swapaxes(1, 2)
    inverse = adjoint @ np.linalg.inv(responses @ adjoint + users / power * np.eye(users))
    return inverse * (power * len(inverse)) ** 0.5 / (np.linalg.norm(inverse) + 1e-300)
