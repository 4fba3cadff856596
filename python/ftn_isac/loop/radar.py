"""The radar for NumPy: frames and their echoes in, dwells out."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import checks
from ..arrays import ComplexArray, RealArray
from ..formats.calibration_file import CalibrationStore
from ..link import Link, check_link
from ..sensing.calibrated_radar import CalibratedRadar, checked_reference
from ..sensing.calibration.chain_gains import Calibration
from ..sensing.detection.detector import Detection
from ..sensing.geometry import Geometry, check_geometry
from ..sensing.radar import RadarMaps
from ..storage import PathLike


@dataclass(frozen=True)
class RadarDwell:
    """What the frames of one dwell showed.

    Attributes:
        time_s: The dwell's middle.
        detections: Nearest first.
        limits: The resolutions and the unambiguous limits, as in an ISAC Radar's "dwells".
        maps: `range_doppler` and `range_angle` in dB over the noise, with the axes `ranges`,
            `velocities` and `angles`.
        snapshots: The estimates of the target response matrix, (snapshots, n_rx, n_tx, ranges),
            with each burst's phase aligned. The ranges are one resolution apart, from 0.
        times_s: Of each snapshot.
    """

    time_s: float
    detections: list[Detection]
    limits: dict[str, float]
    maps: RadarMaps = field(repr=False)
    snapshots: ComplexArray = field(repr=False)
    times_s: RealArray = field(repr=False)

    @property
    def max_velocity_mps(self) -> float:
        """The highest that is unambiguous, for `Tracker.update`."""
        return self.limits["max_velocity_mps"]


class Radar:
    """Finds targets in the echoes of a link's frames. It needs no GNU Radio.

    Args:
        link: The link whose frames are sent.
        geometry: The sample rate, the carrier and the arrays.
        taps: The range that is covered, in symbols.
        frames: In one dwell.
        false_alarms: How many detections noise alone gives in a dwell, on average.
        remove_static: Take out leakage and clutter, and with them targets that stand still.
        reference: (range in m, angle in degrees) of a reflector on which to calibrate the radio's
            chains. Until that is done, dwells have no detections.
        calibration: With a reference, a file to write. Without, a file to read, or another Radar's
            `calibration`; its phases are renewed from the leakage.

    A dwell has at most 2^26 cells, and gives at most 24 detections. Velocity is measured from the
    frames' times. So the frames before a pause are dropped if it is longer than a dwell, or would
    leave hardly any velocity unambiguous. It warns if pauses more than halve the unambiguous
    velocity, if bursts are too short for a dwell, and if frames overlap.
    """

    def __init__(
        self,
        link: Link,
        geometry: Geometry,
        taps: int = 64,
        frames: int = 32,
        *,
        false_alarms: float = 1e-3,
        remove_static: bool = True,
        reference: tuple[float, float] | None = None,
        calibration: PathLike | Calibration | None = None,
    ) -> None:
        check_link(link)
        check_geometry(geometry)
        reference = checked_reference(reference)
        self._store = CalibrationStore(link, geometry, calibration, bool(reference))
        self._sensor = CalibratedRadar(
            link,
            geometry,
            reference,
            self._store.stored,
            taps=taps,
            frames=frames,
            false_alarms=false_alarms,
            remove_static=remove_static,
        )

    @property
    def calibration(self) -> Calibration | None:
        """Once it is made: the chains' `rx_gains` and `tx_gains`, and the `leakage`."""
        return self._sensor.calibration

    @property
    def waiting(self) -> str:
        """Why it is not calibrated yet; empty once it is, or if no calibration is wanted."""
        return self._sensor.waiting

    def receive(self, sent: ArrayLike, echo: ArrayLike, time_s: float) -> RadarDwell | None:
        """Take one frame and its echo; the dwell, if they complete one.

        Args:
            sent: A frame's samples, (n_tx, samples), as `Station.next_frame` gives them.
            echo: What was received meanwhile, (n_rx, samples). Any further samples are not used.
            time_s: When the frame began.
        """
        sensor, link = self._sensor, self._sensor.frame.link
        frames = self._frame("sent", sent, link.n_tx), self._frame("echo", echo, link.n_rx)
        maps = sensor.add(sensor.snapshots_of(*frames, checks.number("time_s", time_s)))
        if maps is None:
            return None
        self._store.save_once(sensor.calibration)
        modes = np.array([one.modes for one in sensor.latest])
        profiles = sensor.estimator.range_profiles(modes, sensor.delay)
        times_s = np.array([one.time for one in sensor.latest])
        limits = sensor.report(maps).limits
        return RadarDwell(maps.time_s, maps.detections, limits, maps, profiles, times_s)

    def _frame(self, name: str, given: Any, antennas: int) -> ComplexArray:
        samples, length = np.asarray(given), self._sensor.frame.samples
        whole = samples.ndim == 2 and len(samples) == antennas and samples.shape[1] >= length
        if not whole or samples.dtype.kind not in "iufc" or samples.shape[1] >= 2 * length:
            raise ValueError(
                f"{name} has shape {samples.shape} and type {samples.dtype}: give one frame's "
                f"complex samples, ({antennas}, {length})"
            )
        return checks.finite(name, samples[:, :length])
