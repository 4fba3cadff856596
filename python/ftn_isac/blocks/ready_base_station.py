"""The ISAC Ready Base Station block: all that lies between a radio's source and its sink."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np

from .. import claims
from ..hardware.burst_former import BurstFormer
from ..hardware.converter import Tuning
from ..hardware.waiting_clock import host_clock
from ..link import Link, check_link
from ..phy.frame import frame_of
from ..sensing.calibrated_radar import checked_reference
from ..sensing.geometry import Geometry
from ..sensing.radar import BLOCKS_PER_SNAPSHOT
from ..storage import PathLike
from .echo_matcher import RESERVE_S, echo_matcher
from .file_sender import file_sender
from .packet_source import packet_source
from .parts.burst_station import BurstStation
from .parts.feedback import ADDRESS, is_networked
from .parts.monitor import StationMonitor
from .parts.uplink_gate import UplinkGate
from .radar import radar
from .report_receiver import report_receiver
from .runtime.lifetime import Hierarchy
from .runtime.ports import in_pieces, signature
from .tracker import tracker

UNTIMED_LATENCY_S = 0.1
"""How long a burst that is not timed may take to leave."""
UPLINK_PIECE_S = 0.0025
"""Longer pieces of the stream would save calls into Python, but delay the reports."""
STREAM_DWELL_S, MOST_DWELL_SAMPLES = 0.125, 1 << 20
STREAM_SNAPSHOT_S = 0.85e-3
"""At 5.8 GHz, speeds are then unambiguous to 15 m/s."""
UNTIMED_DWELL_FRAMES, UNTIMED_REST = 4, 15
"""Each burst that is not timed has to be searched for, so the radar gets only a few of a stream."""


class ready_base_station(Hierarchy):
    """A radio's receive channels in; bursts for its transmit channels out. It only wires blocks.

    Args:
        link, geometry: The link and the radar.
        tuning: The frequency and gain that the radio transmits with.
        rx_gain: The radio's; a calibration file holds for one pair of gains.
        timed: True for gr-uhd, and False for gr-soapy.
        period: Seconds from one burst to the next. A sounding shortly before each keeps the users'
            reports fresh. 0 streams: give a link with short frames, such as stream_2x2_2users.
        lead: How many seconds before it is due a burst is handed over; 0 finds that by itself.
        back_off_db: The ISAC Burst Transmitter's.
        feedback: Where to listen for the users' reports. With an uplink, it may be empty.
        key: A secret that the users have too.
        file: One to send to every user.
        random_packets: Without a file, fill every user's queue with these.
        follow: Send more power towards the radar's tracks. It needs a calibration.
        taps, remove_static, reference, calibration, record: The ISAC Radar's.
        **options: Passed to Station, such as `radar_share`, `solver` and `threads`.

    Messages in: PDUs on "packets", for user 0 or their "to_user"; angles on "focus"; the radio's
    "settings" and "async_msgs". Out: "maps", "detections" and "tracks", and each second a "status"
    that says what to change next; on a link with an uplink, the users' "uplink_packets".

    The "status" has `source`, `level_db`, `floor_db`, `clipping`, `advice`, `mbit_s`, `on_air` and
    `tracks`; the gains and ranges of "settings"; and the last status of its parts, with `lead_ms`
    and each user's `report_age_ms`, which is NaN if it is not served. A file's progress leaves
    there too.

    The automatic lead of a stream is from 1.5 to 12 ms, and that of a period from 5 to 160 ms. It
    grows after a late burst, and slowly shrinks again.

    Its bursts are tagged as an ISAC Burst Transmitter's are, and a sounding also has
    "ftn_sounding".

    Attributes:
        station, echoes, radar, tracker, reports: The blocks inside. With no `feedback`, the last is
            None.
    """

    @claims.released_on_error()
    def __init__(
        self,
        link: Link,
        geometry: Geometry,
        tuning: Tuning,
        rx_gain: float,
        *,
        timed: bool = True,
        period: float = 0.25,
        lead: float = 0.0,
        back_off_db: float | None = None,
        feedback: str = ADDRESS,
        key: bytes | str | None = None,
        file: PathLike | None = None,
        random_packets: bool = True,
        follow: bool = False,
        taps: int = 16,
        remove_static: bool = True,
        reference: Any = None,
        calibration: Any = None,
        record: PathLike | None = None,
        **options: Any,
    ) -> None:
        check_link(link)
        reference = checked_reference(_place(reference))
        if follow and not (reference or calibration):
            raise ValueError(
                "`follow` needs the chains' phases to aim by: give a `reference` or a `calibration`"
            )
        former = BurstFormer(link, geometry, tuning, period, back_off_db, timed, takes_framer=False)
        station = BurstStation(former, lead, key=key, **options)
        frames, rest = _dwell(former)
        latency_s = 0.0 if timed else UNTIMED_LATENCY_S
        echoes = echo_matcher(link, geometry, latency_s, frames=frames, rest=rest)
        files = [file_sender(link, user, file) for user in range(link.n_users)] if file else []
        sources = files or ([packet_source(link)] if random_packets else [])
        networked = is_networked(link, feedback)
        reports = report_receiver(feedback, authenticated=bool(key)) if networked else None
        sensor = radar(  # Last, so that a bad argument is refused before a recording is begun.
            link,
            geometry,
            taps=taps,
            frames=frames,
            snapshot_blocks=_snapshot_blocks(former),
            own_process=former.streams and host_clock().is_real,
            remove_static=remove_static,
            reference=reference,
            calibration=calibration,
            device=_gains_text(tuning.gain, rx_gain),
            record=record,
        )
        ins, outs = (signature([np.complex64] * n) for n in (link.n_rx, link.n_tx))
        super().__init__("ISAC Ready Base Station", ins, outs)
        self.station, self.echoes, self.reports = station, echoes, reports
        self.radar, self.tracker = sensor, tracker()
        self._counts = partial(_counts, station, echoes)
        self._monitor = StationMonitor(
            echoes.level_meter(), former, self._counts, partial(_note_gains, sensor)
        )
        station.set_transmit_chains(partial(_transmit_chains, sensor))
        self._wire_streams(link)
        self._wire_messages(follow)
        if link.uplink_share:
            self._wire_uplink(former)
        for source in sources:
            self.msg_connect(station, "status", source, "status")
            self.msg_connect(source, "packets", station, "packets0")
        for sender in files:
            self.msg_connect(sender, "progress", self._monitor, "progress")

    def _wire_streams(self, link: Link) -> None:
        for n in range(link.n_tx):
            self.connect((self.station, n), (self, n))
            self.connect((self.station, n), (self.echoes, n), (self.radar, n))
        for n in range(link.n_rx):
            self.connect((self, n), (self.echoes, link.n_tx + n), (self.radar, link.n_tx + n))

    def _wire_uplink(self, former: BurstFormer) -> None:
        antennas, rate = former.link.n_rx, former.rate
        self._gate = UplinkGate(former, self.echoes.counts)
        pieces = in_pieces(antennas, rate, UPLINK_PIECE_S, round(RESERVE_S * rate))
        for n in range(antennas):
            self.connect((self, n), (pieces, n), (self._gate, n))
        self.msg_connect(self._gate, "uplink", self.station, "uplink")

    def _wire_messages(self, follow: bool) -> None:
        monitor = self._monitor
        if self.reports:
            self.msg_connect(self.reports, "out", self.station, "reports")
        self.msg_connect(self.echoes, "clock", self.station, "clock")
        self.msg_connect(self.radar, "dwells", self.tracker, "dwells")
        if follow:
            self.msg_connect(self.tracker, "focus", self.station, "focus")
        self.msg_connect(self.station, "status", monitor, "frame")
        self.msg_connect(self.radar, "status", monitor, "radar")
        self.msg_connect(self.tracker, "tracks", monitor, "tracks")
        self._expose_input(self.station, "packets0", "packets")
        self._expose_input(self.station, "focus")
        self._expose_input(self.station, "async_msgs")
        self._expose_input(monitor, "settings")
        self._expose_output(self.radar, "maps")
        self._expose_output(self.radar, "detections")
        self._expose_output(self.tracker, "tracks")
        self._expose_output(monitor, "status")
        self._expose_output(self.station, "uplink_packets")

    def set_sinr_db(self, sinr_db: Any) -> None:
        """Change Gamma from the next frame on; None is the link's."""
        self.station.set_sinr_db(sinr_db)

    def set_radar_share(self, radar_share: float) -> None:
        """Change the radar's least share of the energy from the next frame on."""
        self.station.set_radar_share(radar_share)

    def set_focus(self, angles_deg: Any, share: float | None = None) -> None:
        """Favour these angles from the next frame on; a share of None stays as it is."""
        self.station.set_focus(angles_deg, share)

    def counts(self) -> dict[str, int]:
        """Those of the transmitter and the matcher, and the reports that were refused."""
        return self._counts()


def _dwell(former: BurstFormer) -> tuple[int, int]:
    """The frames in one, and how many dwells are skipped after each."""
    if not former.streams:
        return 1, 0
    if not former.timed:
        return UNTIMED_DWELL_FRAMES, UNTIMED_REST
    return max(round(min(STREAM_DWELL_S * former.rate, MOST_DWELL_SAMPLES) / former.period), 1), 0


def _snapshot_blocks(former: BurstFormer) -> int:
    blocks = round(STREAM_SNAPSHOT_S * former.rate / frame_of(former.link).data.block_samples)
    return min(max(blocks, 1), BLOCKS_PER_SNAPSHOT) if former.streams else BLOCKS_PER_SNAPSHOT


def _counts(station: BurstStation, echoes: echo_matcher) -> Any:
    heard = {name: count for name, count in echoes.counts().items() if name != "delay"}
    sent = station.counts()
    return {
        **station.burst_counts,
        **heard,
        "refused_reports": sent["refused_reports"] + sent.get("uplink_refused", 0),
        "payload_bytes": sum(sent["sent_bytes"]),
    }


def _transmit_chains(sensor: radar) -> Any:
    return sensor.calibration.tx_gains if sensor.calibration else 1


def _gains_text(tx_gain: float, rx_gain: float) -> str:
    """Stored calibrations are compared with it letter by letter."""
    return f"gains {tx_gain:g} dB and {rx_gain:g} dB"


def _note_gains(sensor: radar, tx_gain: float, rx_gain: float) -> None:
    sensor.set_device(_gains_text(tx_gain, rx_gain))


def _place(reference: Any) -> Any:
    """A reference may be text, as a flag gives it."""
    if not isinstance(reference, str):
        return reference
    try:
        return [float(number) for number in reference.split(",") if reference]
    except ValueError:
        raise ValueError(
            f"reference={reference!r} is no place: give its range in m and its angle in degrees, "
            "like 3,20"
        ) from None
