"""The breathing of someone who sits or stands still. This is no medical instrument.

A chest at the distance d(t) adds a exp(-4 pi j d(t) / wavelength) to what stands still, so each
channel draws an arc. The arc is demodulated to d(t), whose spectrum has a line at the rate.
"""

from __future__ import annotations

import itertools
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft, ndimage, signal

from ..arrays import ComplexArray, RealArray

SLOWEST, FASTEST = 6.0, 40.0
"""Breaths a minute that are looked for."""
SHORTEST_S, WINDOW_S = 15.0, 30.0
"""The least time that shows a rate, and how much a live radar keeps."""
IN_NOISE_DB, IN_MOTION_DB = 15.0, 8.0
"""How far a line must stand over the spectrum beside it. Noise and drift seldom reach the first.
The second is for a body that plainly moves, whose shifts raise that floor."""
STEP_S = 0.04
"""Snapshots that are closer are averaged."""
NEAREST_CELLS = 4
"""Of range, that a live radar watches. A breath shows from no further than across a room."""


@dataclass(frozen=True)
class Breathing:
    """
    Attributes:
        per_minute: The rate.
        times_s, motion: The chest's, with an rms of 1. Which way is in is not known.
        over_floor_db: How far the rate's line stands out.
    """

    per_minute: float
    times_s: RealArray
    motion: RealArray
    over_floor_db: float


def breathing_rate(snapshots: ArrayLike, times_s: ArrayLike) -> float | None:
    """Breaths a minute, from 6 to 40, or None if nobody breathes. This is no medical instrument.

    It needs no calibration, and each burst may have a phase of its own. Someone who walks about
    hides a sitter, and of two sitters it gives the clearer.

    Args:
        snapshots: A radar's complex response, (times, ...), such as the `snapshots` of a Radar's
            dwells end to end. The other axes may be antennas and ranges, in any order.
        times_s: Of each, rising, over 15 s or more. They need not be even, but there must be two
            a second or more; at 60 GHz, twenty.
    """
    values, times = np.asarray(snapshots), np.asarray(times_s)
    if values.dtype.kind != "c" or not values.ndim or not values.size:
        raise ValueError(
            f"snapshots has shape {values.shape} and type {values.dtype}: give complex values, "
            "(times, ...), since breathing shows in their phase"
        )
    if times.shape != values.shape[:1] or times.dtype.kind not in "iuf":
        raise ValueError(
            f"times_s has shape {times.shape} and there are {len(values)} snapshots: give a time "
            "in seconds for each, with time as the snapshots' first axis"
        )
    if not (np.isfinite(values).all() and np.isfinite(times).all()):
        raise ValueError("snapshots or times_s hold NaN or infinity: leave those snapshots out")
    if np.any(np.diff(times) < 0):
        raise ValueError("times_s does not rise: put the snapshots in order")
    if not _are_enough(times):
        raise ValueError(
            f"{len(times)} snapshots over {np.ptp(times):.3g} s cannot show breathing: give "
            f"{SHORTEST_S:g} s or more, with two or more in each second"
        )
    found = breathing_in(values.reshape(len(values), -1), times.astype(float))
    return found.per_minute if found else None


def breathing_in(values: ComplexArray, times_s: RealArray) -> Breathing | None:
    """The clearest breathing in (times, channels), as they are or with their phases aligned."""
    values = values.astype(complex) / (np.abs(values).max() + 1e-300)
    groups = _groups(times_s)
    counts = np.diff([*groups, len(times_s)])
    times_s = np.add.reduceat(times_s, groups) / counts
    found = []
    for version in (_aligned(values), values):
        moving = np.add.reduceat(version, groups) / counts[:, None]
        moving -= moving.mean(axis=0)
        least_db = IN_MOTION_DB if _plainly_moves(moving, times_s) else IN_NOISE_DB
        lines = (_line(times_s, motion) for motion in _motions(moving))
        found += [line for line in lines if line.over_floor_db > least_db]
    found.sort(key=lambda line: -line.over_floor_db)
    # A long arc that is demodulated as a short one shows a harmonic.
    slower = (one for one in found if _is_harmonic(found[0].per_minute, one.per_minute))
    return next(itertools.chain(slower, found), None)


def _is_harmonic(rate: float, of: float) -> bool:
    return rate > 1.5 * of and abs(rate / round(rate / of) - of) < 0.5


def _are_enough(times_s: RealArray) -> bool:
    span_s = np.ptp(times_s)
    return bool(span_s >= SHORTEST_S and len(_groups(times_s)) > 2 * FASTEST / 60 * span_s)


def _groups(times_s: RealArray) -> list[int]:
    """Where each run of snapshots within STEP_S begins."""
    starts = [0]
    while (after := int(np.searchsorted(times_s, times_s[starts[-1]] + STEP_S))) < len(times_s):
        starts.append(after)
    return starts


def _aligned(values: ComplexArray) -> ComplexArray:
    """Each over its projection on a typical one, which takes out the radio's phase and gain."""
    typical = values[np.argsort(np.linalg.norm(values, axis=1))[len(values) // 2]]
    projections = values @ typical.conj() / (np.vdot(typical, typical).real + 1e-300)
    return values / np.where(projections, projections, 1)[:, None]


def _plainly_moves(moving: ComplexArray, times_s: RealArray) -> bool:
    """Whether most of it lasts from one snapshot to the next, as noise does not, and hardly any
    for seconds, as drift does.
    """
    energy = np.vdot(moving, moving).real
    smoothed = ndimage.uniform_filter1d(
        moving, round(30 / SLOWEST * len(moving) / np.ptp(times_s)), 0
    )
    lasting = np.vdot(moving[:-1], moving[1:]).real
    return bool(lasting > energy / 2 and np.vdot(smoothed, smoothed).real < energy / 4)


def _motions(moving: ComplexArray) -> Iterator[RealArray]:
    """What d(t) may be, for (times, channels) less their mean.

    Whole turns give the phase steps of all channels together, by pulse-pair processing. Less than
    a turn is followed in the first principal component: by the angle about its least-squares
    circle's centre, or along its chord. What only goes round, as a carrier offset does, gives none.
    """
    left, sizes, _ = np.linalg.svd(moving, full_matrices=False)
    steps = np.angle(np.sum(moving[1:] * moving[:-1].conj(), axis=1))
    if sizes[0] < 1e-9 or abs(steps.sum()) > 0.9 * np.abs(steps).sum():
        return
    yield np.cumsum([0, *steps])
    arc = left[:, 0]
    terms = np.stack([2 * arc.real, 2 * arc.imag, np.ones(len(arc))], axis=1)
    x, y, _ = np.linalg.lstsq(terms, np.abs(arc) ** 2, rcond=None)[0]
    yield np.unwrap(np.angle(arc - x - 1j * y))
    yield (arc * np.exp(-0.5j * np.angle(arc @ arc))).real


def _line(times_s: RealArray, motion: RealArray) -> Breathing:
    """The highest line of a motion's spectrum, and how far it stands over the floor beside it.

    The motion's steps are clipped first, since a shift in the chair is far larger than a breath.
    The spectrum is Welch's, whose segments of WINDOW_S allow for a rate that wanders. The floor is
    the median about the line, or the mean below it if that is higher, as on the slope of a drift.
    """
    step_s = max(float(np.median(np.diff(times_s))), STEP_S)
    even_s = np.arange(times_s[0], times_s[-1], step_s)
    steps = np.diff(np.interp(even_s, times_s, motion), prepend=motion[0])
    most = 3 * np.percentile(np.abs(steps), 75)
    steps = signal.detrend(steps.clip(-most, most))
    length = min(round(WINDOW_S / step_s), len(steps))
    size = fft.next_fast_len(round(600 / step_s))
    hertz, power = signal.welch(steps, 1 / step_s, ("tukey", 0.5), length, 3 * length // 4, size)
    rates, cell = 60 * hertz, 60 / (length * step_s)
    band = np.flatnonzero((rates >= SLOWEST - cell / 4) & (rates <= FASTEST + cell / 4))
    top = band[(power / np.maximum(rates, SLOWEST))[band].argmax()]
    apart = (rates - rates[top]) / cell
    below, above = ((side * apart > 1.2) & (side * apart < 10) for side in (-1, 1))
    slower = np.mean(power[below]) if below.any() else 0.0
    floor = max(slower, np.median(power[below | above]) / np.log(2))
    over_db = 10 * np.log10((power[top] + 1e-300) / (floor + 1e-300)) * (band[0] < top < band[-1])
    chest = fft.rfft(np.cumsum(steps), size) * ((rates > SLOWEST / 2) & (rates < 2 * FASTEST))
    shown = fft.irfft(chest, size)[: len(steps)]
    shown /= shown.std() + 1e-300
    return Breathing(float(rates[top]), even_s[: len(shown)], shown, float(over_db))


class BreathingWatch:
    """Keeps a live radar's last WINDOW_S, and looks at them once a second.

    Attributes:
        found: What the last look showed.
    """

    def __init__(self) -> None:
        self._kept: deque[tuple[float, ComplexArray]] = deque()
        self._looked_s = -np.inf
        self.found: Breathing | None = None

    def add(self, time_s: float, profiles: ComplexArray) -> None:
        """Take a dwell's mean response, (..., ranges). Time that goes back begins it anew."""
        kept = self._kept
        while kept and not time_s - WINDOW_S <= kept[0][0] <= kept[-1][0] < time_s:
            kept.popleft()
        if not kept or time_s - kept[-1][0] > 2 * STEP_S:
            kept.append((time_s, profiles[..., :NEAREST_CELLS].ravel()))
        if abs(time_s - self._looked_s) >= 1:
            times_s, values = (np.array(each) for each in zip(*kept, strict=True))
            self._looked_s = time_s
            self.found = breathing_in(values, times_s) if _are_enough(times_s) else None
