"""Predicts a user's channel from its last reports, for the time at which a frame is on the air.

Each report has its own delay and phase, so the older ones are first aligned to the newest. The
prediction is a Wiener filter over them: w = (R + N)^-1 r, with R and r from the channel's
autocorrelation at the reports' true times, and N from their errors. The autocorrelation is not
known, so a bank of them is scored on how well each would have predicted the reports that came. The
bank includes the last report as it is, which wins wherever prediction does not help.
"""

from __future__ import annotations

import bisect
import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..arrays import ComplexArray, RealArray
from ..link import Link
from ..native import kernel
from ..phy.delay import occupied_band

ORDER = 6
"""Reports in one prediction."""
HISTORY_S, LEAST_KEPT, MOST_KEPT = 0.15, 16, 128
"""Reports are kept for so long, within these counts. Scoring looks back as far as it predicts."""
DOPPLERS_HZ = [0.0, *np.geomspace(0.03, 1000, 40).tolist()]
UNMODELLED = [1e-4, 3e-3, 3e-2]
"""Shares of a report's power that no smooth movement explains."""
FILTERS = 1 + 2 * len(DOPPLERS_HZ) * len(UNMODELLED)
HOLD = np.ones(1)
"""The weight of the last report as it is."""
FORGETTING = 0.85
LEAST_GAIN = 0.05
"""A filter must lower the log of the error by this much (0.2 dB) to replace the last report."""
MOST_NOISE = 4.0
"""The reports' noise in a prediction, over the usual error of holding the last report."""
JUMP = 30.0
"""A report that moved this many times more than usual, and than noise explains, is of another
channel, as when a door shuts. What served for the old one is forgotten."""
STEADY, STILL = 3.0, 5e-4
"""Two reports of a channel that does not move differ by less than so many times the error of one,
plus this share of their power."""
FIT_RIDGE = 1e-5
GAIN_REPORTS = 3
"""The channel's gain is the median of this many, so one jammed training does not change it."""


class Prediction(NamedTuple):
    """
    Attributes:
        taps: (n_tx, taps), in the delay and phase of the newest report.
        response: The same at frequencies across the band, (n_tx, frequencies).
        gain: The response's mean power.
        error: The power of its error, as a share of the channel's; 0 until that is known.
    """

    taps: ComplexArray
    response: ComplexArray
    gain: float
    error: float


@lru_cache(maxsize=8)
def _band(link: Link) -> tuple[RealArray, ComplexArray, ComplexArray]:
    """Frequencies across the band, the map from taps to the response there, and its inverse.

    The map is A[n, f] = exp(-j n omega_f), (taps, frequencies). Its inverse is ridge regression,
    A^H (A A^H + ridge I)^-1, since the band leaves some combinations of taps unseen.
    """
    length, width = link.n_taps * link.sps, min(occupied_band(link), 1)
    count = int(2 * length * width) + 2
    omega = 2 * np.pi * width * ((np.arange(count) + 0.5) / count - 0.5)
    to_response = np.exp(-1j * np.outer(np.arange(length), omega))
    gram = to_response @ to_response.conj().T + FIT_RIDGE * count * np.eye(length)
    return omega, to_response, np.linalg.solve(gram, to_response).conj().T.copy()


@lru_cache(maxsize=256)
def _filters(leads_s: tuple[float, ...], error_octaves: tuple[int, ...]) -> RealArray:
    """The bank's weights, (filters, reports), for reports this long ago. The first is to hold.

    Each is a Wiener filter, w = (R + N)^-1 r, with R[i, j] = rho(t_i - t_j), r[i] = rho(t_i) and
    N the diagonal of the reports' errors. For each Doppler spread f, rho(t) is Clarke's
    J0(2 pi f t), or the Gaussian exp(-(pi f t)^2).
    """
    weights, errors = np.zeros((FILTERS, len(leads_s))), [2.0**octave for octave in error_octaves]
    weights[0, -1] = 1
    kernel().wiener_filters(leads_s, errors, DOPPLERS_HZ, UNMODELLED, weights[1:])
    return weights


class Predictor:
    """For one user. `link` is the one whose taps the reports hold."""

    def __init__(self, link: Link) -> None:
        self._reports = kernel().AlignedReports(link.n_tx, MOST_KEPT, *(band := _band(link)))
        self._taps_shape, self._response_shape = ((link.n_tx, size) for size in band[1].shape)
        self._power = link.energy / link.block_len / math.prod(self._response_shape)
        self._times_s: list[float] = []
        self._errors: list[float] = []
        self._norms: list[float] = []
        self._horizon_s = 0.0
        self._forget_scores()

    def _forget_scores(self) -> None:
        self._scores: RealArray = np.zeros(FILTERS)
        self._scored: float = 0
        self._best: int = 0

    def add(self, time_s: float, taps: ComplexArray, csi_error: float) -> None:
        """Take the newest report, of the frame that was on the air at this time."""
        norm = self._reports.add(np.ascontiguousarray(taps, complex))
        error = min(max(csi_error / (self._power * norm**2), 1e-6), 1)
        if self._times_s:
            self._score(time_s, error)
        recent = len(self._times_s) - bisect.bisect(self._times_s, time_s - HISTORY_S)
        older = min(max(recent, LEAST_KEPT - 1), MOST_KEPT - 1)
        self._times_s = [*self._times_s[-older:], time_s]
        self._errors = [*self._errors[-older:], error]
        self._norms = [*self._norms[1 - GAIN_REPORTS :], norm]

    def predict(self, time_s: float) -> Prediction:
        """The channel at this time. There must be a report.

        h = sum_i w_i h_i over the aligned reports, with the best filter's w, scaled to their gain.
        """
        self._horizon_s = time_s - self._times_s[-1]
        scored = max(self._scored, 1)
        held_score, best_score = (self._scores.item(one) / scored for one in (0, self._best))
        taps = np.empty(self._taps_shape, complex)
        response = np.empty(self._response_shape, complex)
        # The user follows gain and phase on its pilots, so only the direction is predicted.
        gain = sorted(self._norms)[len(self._norms) // 2]
        if predicts := best_score <= held_score - LEAST_GAIN:
            weights = self._bank(len(self._times_s), time_s)[self._best]
            norm = self._reports.combine(weights, gain, taps, response)
            # Weights that nearly cancel amplify the reports' noise, which few scores may not show.
            pairs = zip(reversed(weights.tolist()), reversed(self._errors), strict=False)
            noise = sum(weight**2 * error for weight, error in pairs)
            predicts = noise <= MOST_NOISE * math.exp(held_score) * norm**2
        if not predicts:
            best_score = held_score
            self._reports.combine(HOLD, gain, taps, response)
        error = max(math.exp(best_score) - min(self._errors), 0) if self._scored else 0.0
        return Prediction(taps, response, gain**2 / response.size, error)

    def is_steady(self) -> bool:
        """Whether the newest report has lately been all but right for as long as it was used."""
        if not self._scored:
            return False
        error = max(self._errors[-ORDER:])
        return math.exp(self._scores.item(0) / self._scored) < STEADY * error + STILL

    def _bank(self, end: int, time_s: float) -> RealArray:
        """The filters over the last reports before this index. Rounding lets them be reused."""
        used = slice(max(end - ORDER, 0), end)
        leads_s = tuple(float(f"{time_s - then:.3g}") for then in self._times_s[used])
        octaves = [math.log2(error) for error in self._errors[used]]
        newest = round(octaves[-1])
        return _filters(leads_s, tuple(newest + 2 * round((one - newest) / 2) for one in octaves))

    def _score(self, time_s: float, error: float) -> None:
        """Add the log of each filter's error, had it predicted the newest from as far back.

        score <- FORGETTING score + log |h_newest - sum_i w_i h_i|^2, for reports of unit norm.
        """
        gaps = [abs(time_s - self._horizon_s - then) for then in self._times_s]
        end = gaps.index(min(gaps)) + 1
        usual = math.exp(self._scores.item(0) / self._scored) if self._scored else 1.0
        jump = JUMP * (usual + error + self._errors[end - 1])
        bank, back = self._bank(end, time_s), len(gaps) + 1 - end
        if (best := self._reports.score(bank, back, jump, FORGETTING, self._scores)) is None:
            self._forget_scores()
        else:
            self._best, self._scored = best, FORGETTING * self._scored + 1
