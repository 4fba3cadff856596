"""One user's link adaptation: the margin that it wants, and the goodput that any margin brings.

The sensing energy leaks through the channel's error whatever the margin, so what a user measures is
kept as a noise level: the margin that it was sent, over the SINR that it found. An MCS is judged on
all the recent levels, so one that fails in every third frame is marked down for that.
"""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass
from operator import mul
from typing import NamedTuple, get_args

import numpy as np

from ..arrays import IndexArray, RealArray, listed
from ..link import CodeRate, Modulation
from ..native import kernel
from ..phy.mcs import Mcs
from .link_quality import Quality, threshold_db
from .segments import Carrier, capacity

RATES: tuple[CodeRate, ...] = get_args(CodeRate)
LADDERS: dict[Modulation, dict[Modulation, tuple[CodeRate, ...]]] = {
    "bpsk": {"bpsk": RATES[1:]},
    "qpsk": {"qpsk": RATES},
    "8psk": {"qpsk": RATES, "8psk": RATES[2:]},
    "16qam": {"qpsk": RATES, "16qam": RATES[1:]},
}
"""What each ceiling may use. Nothing is sturdier than the header, or beaten by another MCS."""
MEMORY, FORGETTING = 16, 0.8
"""How many measurements are kept, and what one weighs beside the next."""
NOISE_FRAMES = 4
STALE_S, LEAST_STALE_FRAMES, PRIOR_WEIGHT = 0.03, 10.0, 0.02
"""Measurements fade with this time constant, or over so many frames if that is longer, until the
level that the reports imply takes over."""
CODED_WIDTH_DB, UNCODED_WIDTH_DB = 0.25, 0.4
"""Of the logistic curve of success against SINR: the code's own, and the next frame's surprise."""
CORRECTION_STEP_DB, CORRECTION_LEAK, MOST_CORRECTION_DB = 0.7, 0.98, 6.0
"""The outer loop, which moves the thresholds until as many segments arrive as were expected."""
HEADROOM_DEVIATIONS = 1.5
"""Deviations of the noise level, over its mean, for which the margin allows."""
DELAY_PENALTY = 1.5
"""The power of the chance of success in the goodput: a failure also delays all that follows it."""
MARGINS, LOWEST_DB = 64, 6.0
"""The goodput is worked out at so many margins, from this far under the sturdiest MCS's need."""
_GRID = np.linspace(-1, 0, MARGINS)


class _NoiseLevel(NamedTuple):
    frame: int
    time_s: float
    modulation: Modulation
    pilot_db: float
    effective_db: float


class _Scheme(NamedTuple):
    """An MCS, as the kernel takes it: `group` is its modulation's place among the ladder's."""

    group: int
    bits_per_symbol: float
    threshold_db: float
    width_db: float


@dataclass(frozen=True)
class GoodputCurves:
    """A user's expected goodput in the next frame, against its margin.

    Attributes:
        margins_db: From the least of any use up to its target, the one that it wants.
        goodputs: The expected bits per symbol, (modulations, margins), each with its best rate.
        choices: Where in the ladder that rate is.
        noise_db: The least of the last few noise levels, which one damaged frame does not move.
    """

    margins_db: RealArray
    goodputs: RealArray
    choices: IndexArray
    noise_db: float

    @property
    def at_target(self) -> list[float]:
        """Each modulation's goodput at the margin that the user wants, which is its highest."""
        return listed(self.goodputs[:, -1])


def ladder(frame: Carrier) -> list[Mcs]:
    """The schemes that a link may use, grouped by modulation."""
    link = frame.link
    if link.code_rate == "auto":
        rates = LADDERS[link.modulation]
        schemes = [Mcs(modulation, rate) for modulation in rates for rate in rates[modulation]]
    else:
        schemes = [Mcs(link.modulation, link.code_rate)]
    if not (usable := [mcs for mcs in schemes if capacity(frame, mcs)]):
        raise ValueError(
            f"a frame is too short to carry anything as {schemes[-1]}: raise `frame_blocks`, "
            "`block_len` or `code_rate`"
        )
    return usable


class RateControl:
    """
    Attributes:
        ladder: The schemes that it chooses from.
        modulations: Theirs, each once.
    """

    def __init__(self, frame: Carrier) -> None:
        self.ladder = ladder(frame)
        self.modulations = list(dict.fromkeys(mcs.modulation for mcs in self.ladder))
        self._schemes = [
            _Scheme(
                self.modulations.index(mcs.modulation),
                8 * capacity(frame, mcs) / frame.data_symbols,
                threshold_db(mcs),
                UNCODED_WIDTH_DB if mcs.code_rate == "none" else CODED_WIDTH_DB,
            )
            for mcs in self.ladder
        ]
        self._uncoded = [mcs.code_rate == "none" for mcs in self.ladder]
        # Keyed by whether an MCS is uncoded: all the codes fail alike, and so share one correction.
        self._corrections_db = {False: 0.0, True: 0.0}
        self._levels: deque[_NoiseLevel] = deque(maxlen=MEMORY)

    def learn(
        self, frame: int, time_s: float, mcs: Mcs, margin_db: float, quality: Quality
    ) -> None:
        """Take what the user measured of a frame that was sent with this MCS and margin.

        The noise level is margin - SINR, in dB. Outer-loop link adaptation (OLLA) then moves the
        correction d of the thresholds: d <- CORRECTION_LEAK d + CORRECTION_STEP_DB (p - received),
        where p = logistic((SINR - threshold - d) / width) is the share that should have arrived.
        """
        if mcs not in self.ladder or (self._levels and frame <= self._levels[-1].frame):
            return
        pilot_db, effective_db = quality.pilot_sinr_db, quality.effective_sinr_db
        self._levels.append(
            _NoiseLevel(
                frame, time_s, mcs.modulation, margin_db - pilot_db, margin_db - effective_db
            )
        )
        at = self.ladder.index(mcs)
        scheme, uncoded = self._schemes[at], self._uncoded[at]
        spare_db = effective_db - scheme.threshold_db - self._corrections_db[uncoded]
        expected = (1 + math.tanh(spare_db / scheme.width_db / 2)) / 2  # The logistic curve.
        step_db = CORRECTION_STEP_DB * (expected - quality.received)
        for kind, correction_db in self._corrections_db.items():
            moved_db = correction_db * CORRECTION_LEAK + step_db * (kind == uncoded)
            self._corrections_db[kind] = min(max(moved_db, -MOST_CORRECTION_DB), MOST_CORRECTION_DB)

    def goodput_curves(
        self, frame: int, time_s: float, gamma_db: float, prior_db: float, floor_db: float
    ) -> GoodputCurves:
        """For a user who wants Gamma over its noise level, and at least floor_db.

        With the recent noise levels n_i, their weights a_i and the correction d, all but a in dB:

            target = Gamma + max(mean(n) + HEADROOM_DEVIATIONS std(n), 0) + max(d, 0)
            G(g) = bits (sum_i a_i logistic((g - n_i - threshold - d) / width))^DELAY_PENALTY

        for each MCS, and each modulation keeps its best rate at each margin g. prior_db is the
        noise level that the user's reports imply, before anything is measured.
        """
        weights, levels_db, worst_db = self._weighted_levels(
            self._freshness(frame, time_s), prior_db
        )
        correction_db = max(self._corrections_db[self._uncoded[-1]], 0)
        mean_db = _mean(worst_db, weights)
        deviation_db = _mean([(one - mean_db) ** 2 for one in worst_db], weights) ** 0.5
        high_db = mean_db + HEADROOM_DEVIATIONS * deviation_db
        wanted_db = max(gamma_db + max(high_db, 0) + correction_db, floor_db)
        schemes = [
            _Scheme(group, bits, threshold + self._corrections_db[uncoded], width)
            for (group, bits, threshold, width), uncoded in zip(
                self._schemes, self._uncoded, strict=True
            )
        ]
        means_db = [_mean(levels, weights) for levels in levels_db]
        least_need_db = min(means_db[group] + threshold for group, _, threshold, _ in schemes)
        lowest_db = min(least_need_db, wanted_db) - LOWEST_DB
        margins_db = wanted_db + (wanted_db - lowest_db) * _GRID
        goodputs = np.empty((len(levels_db), MARGINS))
        choices = np.empty(goodputs.shape, np.intc)
        kernel().best_goodputs(
            schemes, levels_db, weights, margins_db, DELAY_PENALTY, goodputs, choices
        )
        return GoodputCurves(margins_db, goodputs, choices, min(worst_db[:NOISE_FRAMES]))

    def best_at_fixed_power(self, frame: int, time_s: float, sinr_db: float) -> Mcs:
        """For a sender that has no margin to choose, and so learns with one of 0 dB."""
        curves = self.goodput_curves(frame, time_s, -math.inf, -sinr_db, 0.0)
        return self.ladder[curves.choices[curves.goodputs[:, -1].argmax(), -1]]

    def _freshness(self, frame: int, time_s: float) -> float:
        """Of the newest measurement: exp(-its age / the time constant)."""
        if not self._levels:
            return 0.0
        newest = self._levels[-1]
        ages = (time_s - newest.time_s) / STALE_S, (frame - newest.frame) / LEAST_STALE_FRAMES
        return math.exp(-min(ages))

    def _weighted_levels(
        self, freshness: float, prior_db: float
    ) -> tuple[list[float], list[list[float]], list[float]]:
        """The weights a, the levels n that each modulation would meet, and the higher of the
        pilots' and the effective level. Each runs from the newest measurement to the prior.

        Exponential forgetting: a_i is in proportion to freshness FORGETTING^i, and the prior's to
        PRIOR_WEIGHT.
        """
        newest = list(reversed(self._levels))
        weights = [*(freshness * FORGETTING**back for back in range(len(newest))), PRIOR_WEIGHT]
        worst = [max(level.pilot_db, level.effective_db) for level in newest]
        # What the precoder adds beyond the margin depends on the modulation.
        levels = [
            [
                level.effective_db if level.modulation == modulation else higher
                for level, higher in zip(newest, worst, strict=True)
            ]
            + [prior_db]
            for modulation in self.modulations
        ]
        total = sum(weights)
        return [weight / total for weight in weights], levels, [*worst, prior_db]


def _mean(values: Sequence[float], weights: Sequence[float]) -> float:
    return sum(map(mul, values, weights))
