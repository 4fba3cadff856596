"""Frames and their echoes in; maps and detections out."""

from __future__ import annotations

import logging
from collections import deque
from dataclasses import dataclass
from typing import Any, cast

import numpy as np

from .. import checks
from ..arrays import ComplexArray, RealArray
from ..link import Link
from ..phy.frame import frame_of
from .axes import Axis, axes_of
from .breathing import BreathingWatch
from .burst_phases import aligned
from .detection.detector import Detection, detect
from .detection.dwell import Dwell
from .detection.filter_bank import shown_power
from .detection.micro_doppler import DopplerSpectrum, doppler_spectrum
from .estimation.least_squares import LeastSquaresEstimator, TrmSnapshot
from .geometry import Geometry, check_geometry
from .radar_process import RadarProcess
from .report import DwellReport, limits_of

BLOCKS_PER_SNAPSHOT = 4
"""More would save work, but would lower the highest unambiguous velocity."""
WANTED_SNAPSHOTS, LEAST_SNAPSHOTS = 16, 4
"""In a dwell, for its Doppler axis."""
WANTED_SYMBOLS, LEAST_SYMBOLS = 3, 2
"""In a snapshot, for each unknown of its least-squares estimate."""
MAX_TAPS, MAX_FRAMES = 512, 1024
MAX_CUBE = 1 << 26
"""Most points of the range-Doppler-angle cube, which has two to a cell on each axis."""
MAP_FLOOR = 1e-3
"""The maps end 30 dB under the noise."""
LEAST_STEP = 0.99
"""In frames, from the start of one to that of the next, with room for rounded times."""
log = logging.getLogger("ftn_isac")


@dataclass(frozen=True)
class RadarMaps:
    """What one dwell shows. The maps are in dB over the noise, the largest along the third axis.

    Attributes:
        ranges, velocities, angles: The axes, in m, m/s and degrees.
        range_doppler: (ranges, velocities).
        range_angle: (ranges, angles).
        detections: Nearest first.
        time_s: The dwell's middle.
    """

    ranges: RealArray
    velocities: RealArray
    angles: RealArray
    range_doppler: RealArray
    range_angle: RealArray
    detections: list[Detection]
    time_s: float


class Radar:
    """
    Args:
        link, geometry: The radar.
        taps: The range that is covered, in symbols.
        frames: In one dwell.
        false_alarms: How many detections noise alone gives per dwell, on average.
        remove_static: MTI: take out leakage and clutter, and with them targets that stand still.
        snapshot_blocks: The most in one estimate of the TRM. Fewer see faster targets.
        own_process: Detect in another process, so that a stream beside it is not held up.

    Attributes:
        delay, gains: The radio's own, as Dwell takes them.
        latest: The snapshots of the last dwell that `add` completed.
        breathing: Watches the nearest ranges of the dwells.
        warnings: What has been amiss with the frames' times, by kind. Each is logged once.
    """

    def __init__(
        self,
        link: Link,
        geometry: Geometry,
        taps: int = 64,
        frames: int = 32,
        false_alarms: float = 1e-3,
        remove_static: bool = True,
        snapshot_blocks: int = BLOCKS_PER_SNAPSHOT,
        own_process: bool = False,
    ) -> None:
        check_geometry(geometry)
        self.frame, self.geometry, self.remove_static = frame_of(link), geometry, remove_static
        self.frames = checks.integer("frames", frames, 1, MAX_FRAMES)
        self.false_alarms = checks.number("false_alarms", false_alarms, 1e-12, 10)
        self.taps = taps = checks.integer("taps", taps, 2, MAX_TAPS)
        self.snapshot_blocks = most = checks.integer("snapshot_blocks", snapshot_blocks, 1, 1024)
        size = min(most, -(-link.frame_blocks * self.frames // WANTED_SNAPSHOTS))
        unknowns = link.n_tx * taps
        size = min(max(size, -(-WANTED_SYMBOLS * unknowns // link.block_len)), link.frame_blocks)
        self._groups = np.array_split(np.arange(link.frame_blocks), link.frame_blocks // size)
        snapshots = len(self._groups) * self.frames
        if size * link.block_len < LEAST_SYMBOLS * unknowns:
            raise ValueError(
                f"frames of {link.frame_blocks} blocks are too little for {taps} taps: raise "
                "`frame_blocks` or `block_len`, or lower `taps`"
            )
        if snapshots < LEAST_SNAPSHOTS:
            raise ValueError(
                f"{self.frames} frames of {link.frame_blocks} blocks are too little for a Doppler "
                "axis: raise `frames` or `frame_blocks`"
            )
        if 8 * taps * snapshots * link.n_rx * link.n_tx > MAX_CUBE:
            raise ValueError(f"a dwell is limited to {MAX_CUBE} cells: lower `frames` or `taps`")
        self.estimator = LeastSquaresEstimator(self.frame.data, taps)
        self.delay = 0.0
        self.gains: tuple[ComplexArray, ComplexArray] | None = None
        self.latest: list[TrmSnapshot] = []
        self.breathing = BreathingWatch()
        self.warnings: dict[str, str] = {}
        self._duration = self.frame.samples / geometry.sample_rate
        self._unpaused = self.axes()[1]
        self._process: RadarProcess | None = None
        self.forget()
        if own_process:  # A copy, since another estimator's basis might have other signs.
            twin = object.__new__(Radar)
            vars(twin).update(vars(self))
            self._process = RadarProcess(twin)

    def forget(self) -> None:
        """Begin a new dwell."""
        self._gathered: list[list[TrmSnapshot]] = []
        self._steps: deque[float] = deque(maxlen=self.frames)
        self._last, self._dropped = np.nan, 0

    def warn(self, kind: str, text: str) -> None:
        """Note a warning, and log the first of its kind."""
        if kind not in self.warnings:
            self.warnings[kind] = text
            log.warning("warning: %s", text)

    def axes(self, period: float | None = None) -> tuple[Axis, Axis, Axis]:
        """Range, velocity and sine, for frames this many seconds apart, or with no pause."""
        period = period or self.frame.period / self.geometry.sample_rate
        times = np.add.outer(np.arange(self.frames) * period, self._middles()).ravel()
        return axes_of(self.frame.link, self.geometry, self.estimator.taps, times)

    def _middles(self) -> RealArray:
        frame, link = self.frame, self.frame.data
        centre = (link.pulse_span + link.block_len / 2) * link.sps
        blocks = np.array([group.mean() for group in self._groups])
        return (frame.blocks_at + blocks * link.block_samples + centre) / self.geometry.sample_rate

    def snapshots_of(
        self, sent: ComplexArray, echo: ComplexArray, time: float
    ) -> list[TrmSnapshot]:
        """The TRMs of one frame, (antennas, frame.samples), that began at this time."""
        at, blocks = self.frame.blocks_at, self.frame.link.frame_blocks
        edges = [*(int(group[0]) for group in self._groups), blocks]
        return self.estimator.snapshots(sent[:, at:], echo[:, at:], edges, time + self._middles())

    def add(self, snapshots: list[TrmSnapshot]) -> RadarMaps | None:
        """Take one frame's snapshots; the maps, if they complete a dwell."""
        step, self._last = snapshots[0].time - self._last, snapshots[0].time
        if step < LEAST_STEP * self._duration:
            self.warn("overlap", "a frame began before the last had ended: check their times")
            self._gathered = []
        elif step > 0:
            self._steps.append(step)
        self._gathered.append(snapshots)
        self._drop_before_pause()
        if len(self._gathered) < self.frames:
            return None
        self.latest = aligned(self._gathered, self.estimator.echo_modes(self.delay))
        self._gathered, self._dropped = [], 0
        if (most := self._axes_of(self.latest)[1].high) < self._unpaused.high / 2:
            self.warn(
                "aliasing",
                f"pauses within a dwell leave velocities unambiguous only up to {most:.3g} m/s, "
                "and faster targets get wrong ones: shorten the pauses, or lower `frames`",
            )
        mean = np.mean([one.modes for one in self.latest], axis=0)
        self.breathing.add(self.latest[0].time, self.estimator.range_profiles(mean, self.delay))
        return self.process(self.latest)

    def _drop_before_pause(self) -> None:
        """Begin the dwell anew after its longest pause, at whichever step, if that spoils it.

        Over a pause that is longer than a dwell, targets move on. A shorter one may still cut the
        dwell into two halves, whose grating lobes leave hardly any velocity unambiguous.
        """
        if not len(steps := np.diff([frame[0].time for frame in self._gathered])):
            return
        spoilt = steps.max() > self.frames * min(self._steps)
        if not spoilt and len(self._gathered) == self.frames and steps.max() > 2 * steps.min():
            velocities = self._axes_of([one for frame in self._gathered for one in frame])[1]
            lone = np.count_nonzero(steps > 2 * steps.min()) == 1
            spoilt = lone and velocities.high < self.frames * velocities.cell / 2
        if spoilt:
            before = len(steps) - int(steps[::-1].argmax())
            self._gathered, self._dropped = self._gathered[before:], self._dropped + before
        if self._dropped > 2 * self.frames:
            self.warn("bursts", "the bursts are too short to hold a dwell: lower `frames`")

    def _axes_of(self, snapshots: list[TrmSnapshot]) -> tuple[Axis, Axis, Axis]:
        times = np.array([snapshot.time for snapshot in snapshots])
        return axes_of(self.frame.link, self.geometry, self.taps, times - times.mean())

    def report(self, maps: RadarMaps, timed: bool = True) -> DwellReport:
        """Of the dwell whose maps `add` has just given."""
        ends = self._duration - np.ptp(self._middles())
        duration = float(self.latest[-1].time - self.latest[0].time + ends)
        limits = limits_of(self._axes_of(self.latest))
        return DwellReport(maps.time_s, duration, limits, maps.detections, timed)

    def dwell(self, snapshots: list[TrmSnapshot]) -> Dwell:
        """These snapshots, ready for detection."""
        return Dwell(
            self.estimator, self.geometry, snapshots, self.remove_static, self.delay, self.gains
        )

    def process(self, snapshots: list[TrmSnapshot]) -> RadarMaps:
        """The maps and the detections of these snapshots."""
        if self._process:
            return cast(RadarMaps, self._process.call(self._state(), "process", snapshots))
        dwell = self.dwell(snapshots)
        return self.maps(dwell, detect(dwell, self.false_alarms))

    def spectrum(self, snapshots: list[TrmSnapshot]) -> DopplerSpectrum:
        """Their power against velocity."""
        if self._process:
            return cast(DopplerSpectrum, self._process.call(self._state(), "spectrum", snapshots))
        return doppler_spectrum(
            self.estimator, self.geometry, snapshots, self.remove_static, self.delay
        )

    def _state(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in ("remove_static", "delay", "gains")}

    def maps(self, dwell: Dwell, found: list[Detection]) -> RadarMaps:
        """A dwell's maps, 10 log10(power / noise + MAP_FLOOR), with these detections."""
        power = shown_power(dwell)
        # Noise power is exponential, so its median is ln 2 of its mean; targets hardly move it.
        noise = np.median(power.sample) / np.log(2) + 1e-30
        doppler, angle = (
            10 * np.log10(each / noise + MAP_FLOOR)
            for each in (power.range_doppler, power.range_angle)
        )
        ranges, velocities, sines = (axis.grid for axis in dwell.axes)
        angles = np.degrees(np.arcsin(sines))
        return RadarMaps(ranges, velocities, angles, doppler, angle, found, dwell.time)
