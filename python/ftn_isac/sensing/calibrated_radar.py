"""A radar that calibrates its radio's chains as soon as it can."""

from __future__ import annotations

import logging
from typing import Any

import numpy as np

from .. import checks
from ..link import Link
from .calibration.chain_gains import (
    Calibration,
    CalibrationError,
    from_signature,
    leakage_of,
    still_signature,
)
from .calibration.moving_reference import MovingReference
from .estimation.least_squares import TrmSnapshot
from .geometry import Geometry
from .radar import Radar, RadarMaps

REMIND_EVERY = 100
"""Dwells between two lines in the log that give the same reason for waiting."""
RENEWAL_TRIES = 3
"""Dwells to try the leakage on; it is there from the start."""
log = logging.getLogger("ftn_isac")


def checked_reference(reference: Any) -> tuple[Any, Any] | None:
    """A (range, angle) from any sequence; None for None, or for an empty one."""
    if isinstance(reference, np.ndarray):
        reference = reference.tolist()
    if not reference:
        return None
    if not isinstance(reference, list | tuple) or len(reference) != 2:
        raise ValueError(
            f"reference={reference!r} is no place: give (range in m, angle in degrees)"
        )
    return reference[0], reference[1]


class CalibratedRadar(Radar):
    """Until it is calibrated, it gives maps and no detections.

    It waits for a reference as long as it takes.

    Args:
        reference: (range in m, angle in degrees) of a reflector to calibrate on. It must move if
            remove_static is on, and stand still if it is off.
        stored: An earlier calibration, to be renewed from the leakage if there is no reference.
        **options: Passed to Radar.

    Attributes:
        calibration: That of this run, once it is made.
        waiting: Why it is not made yet; empty once it is, or if none is wanted.
    """

    def __init__(
        self,
        link: Link,
        geometry: Geometry,
        reference: tuple[float, float] | list[float] | None = None,
        stored: Calibration | None = None,
        **options: Any,
    ) -> None:
        super().__init__(link, geometry, **options)
        self._reference, self._stored = None, stored
        if reference := checked_reference(reference):
            range_m = checks.number("the reference's range", reference[0], 0, self.axes()[0].high)
            self._reference = range_m, checks.number("the reference's angle", reference[1], -90, 90)
        self.restart()

    def restart(self) -> None:
        """The radio has started again, and its phases may be new."""
        self.forget()
        self.calibration: Calibration | None = None
        self.gains, self._tries = None, 0
        self.waiting = "no dwell has ended yet" if self._reference or self._stored else ""
        self._told: dict[str, int] = {}
        self._mover: MovingReference | None = None

    def process(self, snapshots: list[TrmSnapshot]) -> RadarMaps:
        if self.waiting:
            self._calibrate(snapshots)
        return self.maps(self.dwell(snapshots), []) if self.waiting else super().process(snapshots)

    def _calibrate(self, snapshots: list[TrmSnapshot]) -> None:
        self._tries += 1
        try:
            self.calibration = self._measure(snapshots)
        except CalibrationError as error:
            if not self._reference and self._tries >= RENEWAL_TRIES:
                raise
            self.waiting = str(error)
            if self._tries >= self._told.get(self.waiting, -REMIND_EVERY) + REMIND_EVERY:
                self._told[self.waiting] = self._tries
                log.warning("not calibrated yet, and waiting: %s", error)
            return
        if self._told:
            log.warning("calibrated now, after %d dwells", self._tries)
        self.gains = self.calibration.rx_gains, self.calibration.tx_gains
        self.waiting, self._mover = "", None

    def _measure(self, snapshots: list[TrmSnapshot]) -> Calibration:
        estimator, geometry = self.estimator, self.geometry
        leakage = leakage_of(estimator, snapshots, self.delay)
        if not self._reference:
            assert self._stored is not None
            return self._stored.renewed(leakage)
        if self.remove_static:
            self._mover = self._mover or MovingReference(estimator, geometry, self._reference[0])
            self._mover.add(snapshots, self.delay)
            found, leakage = self._mover.measure()
        else:
            found = still_signature(estimator, geometry, snapshots, self.delay, self._reference[0])
        return from_signature(estimator.link, geometry, self._reference, found, leakage)
