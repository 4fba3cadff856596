"""The paths under given conditions: their level, their movement and their time."""

from __future__ import annotations

import numpy as np

from ..arrays import ComplexArray, RealArray
from ..link import Link
from ..phy.frame import frame_of
from .air import Air
from .fading import WIDEST, Fading
from .impairments import LIMITS
from .paths import Leg, MovingPaths, Route, Timeline

KNOT_TURN = 0.05
"""Radians that the fastest path turns between knots; a straight line then errs by -70 dB."""
LONGEST_STEP = 8192
"""Most samples between knots."""
KNOTS_PER_SNAPSHOT = 8
"""Of a track, so that the knots hardly round its corners."""


class Propagation:
    """Multipath at the conditions' levels, moving as they say.

    Attributes:
        timeline: The channel's time at each sample.
    """

    _now: ComplexArray
    _still: ComplexArray

    def __init__(
        self,
        link: Link,
        air: Air,
        taps: ComplexArray,
        noise_var: float,
        dopplers: RealArray,
        seed: list[int],
    ) -> None:
        if air.play and air.track is None:
            raise ValueError("air plays a file but none was read: get air and taps from load_air")
        self._link, self._air, self._noise_var = link, air, noise_var
        self._dopplers = _dopplers(link, air, dopplers)
        self._rng = np.random.default_rng(seed if air == Air() else [*seed, 14])
        self.timeline, self._first = _timeline(link, air), taps
        self._start_from(taps)

    def retune(self, air: Air, noise_var: float, dopplers: RealArray) -> None:
        """Another level or speed. Paths that move go on from where they are."""
        now, moving = self._now / self._gains, self._moving
        self._air, self._noise_var = air, noise_var
        self._dopplers = _dopplers(self._link, air, dopplers)
        self._start_from(self._taps, now)
        if air.track and moving and self._moving:
            self._moving.start = moving.start

    def gains(self, taps: ComplexArray) -> RealArray:
        """What brings these taps to their level; a track's level is its mean."""
        track = self._air.track
        played = track.taps if track and taps is self._first else taps
        return self._air.gains(self._link, played, self._noise_var)

    def route(self, count: int, taps: ComplexArray) -> Route:
        """The taps over the next samples. The movement starts afresh from taps that are new."""
        if taps is not self._taps:
            self._start_from(taps)
        runs = list(self.timeline.runs(count))
        if not self._moving:
            return [Leg(count)], self._still
        legs, knots = self._moving.route(runs)
        self._now = knots[-2] + (knots[-1] - knots[-2]) * (
            (legs[-1].past + legs[-1].length) / legs[-1].step
        )
        return legs, knots

    def _start_from(self, taps: ComplexArray, moved: ComplexArray | None = None) -> None:
        air, gains = self._air, self.gains(taps)
        self._taps, self._gains = taps, gains
        self._now = gains * (taps if moved is None else moved)
        self._still = np.ascontiguousarray(self._now[None], np.complex64)
        self._moving: MovingPaths | None = None
        if (track := air.track) and taps is self._first:
            apart = np.median(np.diff(track.time_s)) * air.rate
            self._moving = MovingPaths(
                lambda times: gains * np.array([track.at(time / air.rate) for time in times]),
                int(np.clip(apart / KNOTS_PER_SNAPSHOT, 1, LONGEST_STEP)),
            )
        elif self._dopplers.any():
            fading = Fading(self._link, gains * taps, self._dopplers, self._rng, air.spectrum)
            fading.begin_at(self._now)
            turn = 2 * np.pi * WIDEST[air.spectrum] * self._dopplers.max() / self._link.sps
            step = int(KNOT_TURN / max(turn, KNOT_TURN / LONGEST_STEP))
            self._moving = MovingPaths(fading.at, step)


def _dopplers(link: Link, air: Air, given: RealArray) -> RealArray:
    """As shares of the symbol rate: those of the conditions, or else those given."""
    symbol_rate, most = air.rate / link.sps, LIMITS["doppler"][1]
    own = air.dopplers_hz(len(given)) / symbol_rate
    if sum([bool(own.any()), bool(given.any()), air.play]) > 1:
        raise ValueError(
            "the channel is told to move in two ways: keep one of `doppler`, "
            "a speed in `air`, and a file that is played"
        )
    if own.max() > most:
        raise ValueError(
            f"a Doppler frequency of {own.max() * symbol_rate:.4g} Hz is past the limit of "
            f"{most * symbol_rate:.4g} Hz: lower the speed in `air`, or raise `sample_rate`"
        )
    return own + given


def _timeline(link: Link, air: Air) -> Timeline:
    if not air.frame_period_s:
        if link.uplink_share:  # No samples stand for the gaps.
            return Timeline(frame_of(link).samples, frame_of(link).period)
        return Timeline()
    frame, period = frame_of(link).samples, air.frame_period_s * air.rate
    if round(period) < frame:
        raise ValueError(
            f"a frame lasts {frame / air.rate:.4g} s, longer than frame_period_s="
            f"{air.frame_period_s:g}: raise that in `air`, or lower `frame_blocks`"
        )
    return Timeline(frame, period)
