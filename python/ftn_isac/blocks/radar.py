"""The ISAC Radar block."""

from __future__ import annotations

from collections import deque
from collections.abc import Sequence
from dataclasses import asdict
from functools import partial
from typing import Any

import numpy as np
import pmt

from .. import checks, claims
from ..arrays import ComplexArray
from ..formats.calibration_file import CalibrationStore
from ..formats.recorder import Recorder
from ..link import Link, check_link
from ..sensing.calibrated_radar import CalibratedRadar, checked_reference
from ..sensing.calibration.chain_gains import Calibration
from ..sensing.geometry import Geometry, check_geometry
from ..sensing.radar import RadarMaps
from ..storage import PathLike
from .runtime.ports import Tag
from .runtime.stage import Chunk, Ports, Stage
from .wire.messages import to_dict, to_pdu
from .wire.radar_messages import dwell_message, picture_from, picture_message
from .wire.time_tags import DELAY_KEY, FrameClock

PORTS = ("detections", "maps", "trm", "dwells", "status")
SETTINGS = ("taps", "frames", "false_alarms", "remove_static", "snapshot_blocks")
RECORDED = (*SETTINGS, "reference", "calibration", "device")
SAME_DELAY = 0.1
"""In samples. A radio that has restarted its reception may be further off, which ends a dwell."""
__all__ = ["RECORDED", "picture_from", "picture_message", "radar"]


class radar(Stage):
    """A base station's frames (n_tx inputs) and their echoes (n_rx inputs) in; targets out.

    Args:
        link, geometry: The radar.
        reference: (range in m, angle in degrees) of a reflector to calibrate the radio's chains on.
        calibration: A file. With a reference it is written; without, it is read, and its phases are
            renewed from the leakage.
        device: Text for whatever else the calibration depends on, such as the radio and its gains.
        record: The name of a SigMF recording of every frame and its echo.
        **options: Passed to Radar: taps, frames, false_alarms, remove_static, snapshot_blocks,
            own_process.

    Messages: a dictionary for each target on "detections", one for each dwell on "dwells" and on
    "maps", and a PDU for each estimate on "trm". "status" tells of the calibration and of a
    sitter's "breaths_per_minute", and warns about the frames' times. A frame's time is that of its
    "tx_time" tag, if it has one.

    The messages have these keys.

    - "detections": `range_m`, `velocity_mps`, `angle_deg`, `snr_db`, `time_s`, and `covariance`, 3
      x 3 over the first three, row by row.
    - "dwells", which `dwell_from` reads: `time_s`, `duration_s`, `timed`; `range_resolution_m`,
      `velocity_resolution_mps`, `angle_resolution_deg`; `max_range_m`, `max_velocity_mps`,
      `max_angle_deg`; `detections` as rows of the five numbers above, and their `covariances`.
    - "maps": the axes `ranges`, `velocities` and `angles`; `range_doppler` and `range_angle` in dB,
      range by range; `detections` and `covariances`; the Doppler `spectrum` in dB at
      `spectrum_velocities`; `time_s`. While someone breathes, the `chest`'s motion at
      `chest_times_s`, and `breaths_per_minute`.
    - "status", after each dwell and each new warning: `source`, `dwells`, `calibration` (none,
      waiting or done), and, if there is one, the `reason` for waiting, a `warning` and
      `breaths_per_minute`.
    - "trm": `shape` and `time_s`. Its taps are a sample apart, and the first 6 lie before delay 0.

    Attributes:
        picture: That of the last dwell, or None.
        dwells: How many there have been.
    """

    @claims.released_on_error()
    def __init__(
        self,
        link: Link,
        geometry: Geometry,
        *,
        reference: Any = None,
        calibration: Any = None,
        device: str = "",
        record: PathLike | None = None,
        **options: Any,
    ) -> None:
        check_link(link)
        check_geometry(geometry)
        reference = checked_reference(reference)
        self._store = store = CalibrationStore(link, geometry, calibration, bool(reference), device)
        if store.path:  # A replay gives a table.
            claim = claims.claim_output if reference else claims.claim_input
            claim(store.path, "the calibration", self)
        self._radar = CalibratedRadar(link, geometry, reference, store.stored, **options)
        self._recorder = None
        if record:
            used = {name: getattr(self._radar, name) for name in SETTINGS}
            used |= {"reference": reference, "calibration": store.table, "device": device}
            facts = {"geometry": asdict(geometry), "radar": used}
            self._recorder = Recorder(record, link, "radar", link.n_tx + link.n_rx, **facts)
        sides = [Ports(n, np.complex64, self._radar.frame.samples) for n in (link.n_tx, link.n_rx)]
        super().__init__("ISAC Radar", link, sides, [])
        self._send = {port: self._publisher(port) for port in PORTS}
        self.picture: RadarMaps | None = None
        self.dwells = 0

    @property
    def warnings(self) -> list[str]:
        """All that has been said against the frames' times."""
        return list(self._radar.warnings.values())

    @property
    def calibration(self) -> Calibration | None:
        """That of this run, once it is made."""
        return self._radar.calibration

    def warn(self, text: str) -> None:
        """Add to the warnings, and to the log, unless it has been said."""
        self._radar.warn(text, text)

    def set_remove_static(self, remove_static: bool) -> None:
        """Switch the removal of leakage and clutter, from the next dwell on."""
        self._radar.remove_static = bool(remove_static)

    def set_device(self, device: str) -> None:
        """Change the text that a calibration is saved with, if it is yet to be made."""
        self._store.settings["device"] = device

    def reset(self) -> None:
        self._clock = FrameClock(self._radar.geometry.sample_rate, self._radar.frame.gap)
        self._radar.restart()
        self._timed: deque[bool] = deque(maxlen=self._radar.frames)

    def process(self, chunks: Sequence[Chunk]) -> tuple[Sequence[ComplexArray], Sequence[Tag]]:
        sent, echo = chunks
        size = sent.data.shape[2]
        if min(sent.valid, echo.valid) < size:
            raise EOFError  # Part of a frame has no whole blocks to estimate from.
        checks.finite("the input", sent.data)
        checks.finite("the echo", echo.data)
        delays = {
            at: pmt.to_double(value) for at, key, value in sent.tags if pmt.eq(key, DELAY_KEY)
        }
        for index, (start, time_warning) in enumerate(self._clock.times(sent)):
            before = self.dwells, self.warnings
            self._timed.append(not time_warning)
            if time_warning:
                self.warn(time_warning)
            if (delay := delays.get(index * size, self._radar.delay)) != self._radar.delay:
                if abs(delay - self._radar.delay) > SAME_DELAY:
                    self._radar.forget()
                self._radar.delay = delay
            self._take(sent.data[:, index], echo.data[:, index], start)
            if before != (self.dwells, self.warnings):
                self._send["status"](self._status)
        return [], []

    def _take(self, sent: ComplexArray, echo: ComplexArray, start: int) -> None:
        sensor, geometry = self._radar, self._radar.geometry
        if self._recorder:
            # A time that is only assumed must not come back from the recording as a known one.
            place: dict[str, float] = {"core:global_index": start} if self._timed[-1] else {}
            place["core:frequency"] = geometry.carrier
            self._recorder.mark(geometry.sample_rate, {**place, "ftn_isac:delay": sensor.delay})
            self._recorder.write(np.concatenate([sent, echo]))
        snapshots = sensor.snapshots_of(sent, echo, start / geometry.sample_rate)
        for snapshot in snapshots:
            self._send["trm"](partial(self._trm_message, snapshot.modes, snapshot.time))
        if picture := sensor.add(snapshots):
            if self._store.save_once(sensor.calibration):
                claims.release(self)
            for detection in picture.detections:
                self._send["detections"](to_dict(**asdict(detection)))
            self._send["dwells"](lambda: dwell_message(sensor.report(picture, all(self._timed))))
            self._send["maps"](partial(self._maps_message, picture))
            self.picture, self.dwells = picture, self.dwells + 1

    def _maps_message(self, picture: RadarMaps) -> Any:
        sensor = self._radar
        return picture_message(picture, sensor.spectrum(sensor.latest), sensor.breathing.found)

    def _status(self) -> Any:
        sensor = self._radar
        state = "waiting" if sensor.waiting else "done" if sensor.calibration else "none"
        remarks = {"reason": sensor.waiting, "warning": "; ".join(self.warnings)}
        said: dict[str, Any] = {name: text for name, text in remarks.items() if text}
        if found := sensor.breathing.found:
            said |= {"breaths_per_minute": round(found.per_minute, 1)}
        return to_dict(source="Radar", dwells=self.dwells, calibration=state, **said)

    def _trm_message(self, modes: ComplexArray, time: float) -> pmt.pmt_base:
        taps = self._radar.estimator.taps_of(modes).astype(np.complex64)
        return to_pdu(taps, shape=np.array(taps.shape), tap_spacing="sample", time_s=time)
