"""The ISAC User block."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
import pmt
from gnuradio import blocks

from .. import checks
from ..arrays import ComplexArray
from ..formats.recorder import Recorder
from ..hardware.level import LevelMeter
from ..link import Link, check_link
from ..loop.admission import WaitLimit
from ..loop.user import Burst, ReceivedFrame, User
from ..mac.packets import MAX_PACKET
from ..phy.frame import frame_of
from ..phy.uplink.layout import NO_UPLINK
from ..storage import PathLike
from .parts.user_outlet import UserOutlet
from .runtime.guard import GuardedBlock, warn_seldom
from .runtime.lifetime import Hierarchy
from .runtime.ports import BUFFER_ITEMS, signature
from .wire.messages import pdu_bytes, to_dict, to_pdu
from .wire.time_tags import RX_RATE, RX_TIME, sample_number

PORTS = ("packets", "report", "status", "symbols", "bursts")
SHOWN_SYMBOLS = 1024
QUEUE_LEN, QUEUE_S = 256, 0.1
"""Of the uplink's packets. The time is a radio's, so without one only the length counts."""


class user(Hierarchy):
    """One user's samples in; its packets and its channel reports out.

    It needs nothing but the link: it finds frames, offsets, channel and noise by itself, at any
    input level. It keeps its place in its packets when its flowgraph is locked or stopped.

    Args:
        link: The link.
        user: Which user this is, from 0.
        record: The name of a SigMF recording of all that it hears.
        key: The base station's, if it has one.

    Messages: "packets" (PDUs, whole and in order), "report" (for the base station's "reports"), and
    for each frame a "status" dictionary and a PDU of decision samples on "symbols". On a link with
    an uplink, PDUs on "uplink_packets" go to the base station, in the PDUs of samples that leave on
    "bursts".

    A packet's dictionary has `user` and `frame`, and "symbols" has up to 1024 samples. The "status"
    has these keys.

    - Of the frame: `user`, `number`, `snr_db`, `cfo`, `clock_ppm`, `age`, `back_off_db`, `mcs`,
      `sinr_db`.
    - Counts: `frames`, `bad_headers`, `bad_segments`, `packets`, `damaged`, `lost`, `bad_samples`,
      `overflows`.
    - With an uplink: `uplink_bursts`, `uplink_resent_bytes` and, in packets, `uplink_accepted`,
      `uplink_refused`, `uplink_queued`, `uplink_acknowledged` and `uplink_lost`.
    """

    def __init__(
        self,
        link: Link,
        user: int = 0,
        record: PathLike | None = None,
        key: bytes | str | None = None,
    ) -> None:
        check_link(link)
        index = checks.integer("user", user, 0, link.n_users - 1)
        make_state = partial(User, link, index, key, queue_len=QUEUE_LEN)
        make_state()  # A bad argument must be refused before a recording is begun.
        recorder = Recorder(record, link, "user", 1, user=index) if record else None
        receiver = _Receiver(make_state, recorder)
        receiver.widen_input(2 * min(frame_of(link).samples, BUFFER_ITEMS))
        super().__init__("ISAC User", signature([np.complex64]), signature([]))
        self._receiver = receiver
        self.connect(self, receiver, blocks.null_sink(1))
        for port in PORTS:
            self._expose_output(receiver, port)
        self._expose_input(receiver, "packets_up", "uplink_packets")

    def restart(self) -> None:
        """Forget everything, as a receiver that is switched off and on."""
        self._receiver.restart()

    def counts(self) -> dict[str, int]:
        """Since the start: frames, packets, overflows, and what was lost or failed its check."""
        return self._receiver.counts()

    def on_samples_read(self, note: Callable[[int], None]) -> None:
        """Have `note` told how many samples have been read, once their reports are sent."""
        self._receiver.note_read = note

    def send_bursts_by(self, outlet: UserOutlet) -> None:
        """Have the bursts made ready for a radio's sink."""
        self._receiver.outlet = outlet

    def gate_reports(self, passes: Callable[[], bool]) -> None:
        """Have each report sent only if `passes` says so."""
        self._receiver.report_passes = passes

    def payload_bytes(self) -> int:
        """Of all the packets that it has delivered."""
        return self._receiver.payload_bytes

    def level_meter(self) -> LevelMeter:
        """Have the level of the input measured from now on."""
        self._receiver.meter = meter = LevelMeter()
        return meter


class _Receiver(GuardedBlock):
    def __init__(self, make_state: Callable[[], User], recorder: Recorder | None) -> None:
        super().__init__("ISAC User", [np.complex64], [np.uint8])
        self._make_state, self._state, self._recorder = make_state, make_state(), recorder
        self._overflows, self.payload_bytes, self._rate = 0, 0, 0.0
        self._origin: int | None = None
        self._read = 0
        self.note_read: Callable[[int], None] | None = None
        self.meter: LevelMeter | None = None
        self.report_passes: Callable[[], bool] = lambda: True
        self._send = {port: self.publisher(port) for port in PORTS}
        self.outlet: UserOutlet | None = None
        self._limit, self._refused = WaitLimit(QUEUE_LEN, QUEUE_S), 0
        self.listen("packets_up", self._on_packet)

    def widen_input(self, items: int) -> None:
        """Have the input's buffer hold about so many samples, since each call is dear.

        The scheduler sizes it for twice the output multiple. A sink would then wait for that many
        samples, and leave the last ones unread, so this block has an output, which stays silent.
        With two frames, a call takes one. With more, a base station could run far ahead.
        """
        self.set_output_multiple(items // 2)

    def restart(self) -> None:
        self._state, self._read = self._make_state(), 0

    def reset(self) -> None:
        self._state.note_gap()
        if self.outlet:
            self.outlet.restart()

    def counts(self) -> dict[str, int]:
        refused = {"uplink_refused": self._refused} if self._state.link.uplink_share else {}
        return {**self._state.counts(), "overflows": self._overflows, **refused}

    def _on_packet(self, message: Any) -> None:
        if cause := self._offer(pdu_bytes(message)):
            self._refused += 1
            warn_seldom(self._refused, f"ISAC User: a packet was refused because {cause}")

    def _offer(self, packet: bytes | None) -> str:
        """Why the packet is refused; empty if it is not."""
        if not self._state.link.uplink_share:
            return NO_UPLINK
        if packet is None:
            return "it is no PDU of bytes: send a dictionary and a u8 vector"
        if len(packet) > MAX_PACKET:
            return f"it has {len(packet)} bytes: send at most {MAX_PACKET}"
        now_s = self._read / self._rate if self._rate else 0.0
        waits = self._limit.refuses(len(packet), self._state.queued(), now_s)
        if waits or not self._state.offer(packet):
            return "its queue is full: send no faster than the uplink carries"
        self._limit.note_admitted(now_s)
        return ""

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        return [1]

    def step(self, inputs: Sequence[ComplexArray], outputs: Sequence[ComplexArray]) -> int:
        samples = inputs[0]
        find = self.get_tags_in_window
        tags = find(0, 0, len(samples), RX_RATE) + find(0, 0, len(samples), RX_TIME)
        if tags or self._recorder:
            self._follow_radio(samples, tags)
        if self.meter:
            self.meter.add([samples])
        result, self._read = self._state.receive(samples), self._read + len(samples)
        self._send_bursts(result.bursts, len(samples))
        for report in result.reports:
            if self.report_passes():
                self._send["report"](partial(to_pdu, report))
        if self.note_read:
            self.note_read(self.nitems_read(0) + len(samples))
        for frame in result.frames:
            self._deliver(frame)
        self.consume(0, len(samples))
        return 0

    def _send_bursts(self, bursts: list[Burst], count: int) -> None:
        """Those of the last so many samples. A radio's time tags say when they are due."""
        if self.outlet is None:
            for one in bursts:
                places = {"start": one.start, "frame": one.number, "offset": one.offset}
                self._send["bursts"](to_pdu(one.samples, user=self._state.index, **places))
            return
        origin = None
        if self._origin is not None:
            origin = self._origin + self.nitems_read(0) + count - self._read
        for message in self.outlet.messages(bursts, origin, self._rate, count):
            self._send["bursts"](message)

    def _follow_radio(self, samples: ComplexArray, tags: Sequence[Any]) -> None:
        """A radio's time tags show where samples were lost; each begins a capture."""
        first, written = self.nitems_read(0), 0
        for tag in tags:
            if pmt.eq(tag.key, RX_RATE):
                self._rate = pmt.to_double(tag.value)
        for tag in tags:
            if pmt.eq(tag.key, RX_TIME) and self._rate:
                number = sample_number(tag.value, self._rate)
                self._overflows += self._origin not in (None, number - tag.offset)
                self._origin = number - tag.offset
                if self._recorder:
                    self._recorder.write(samples[None, written : tag.offset - first])
                    self._recorder.mark(self._rate, {"core:global_index": number})
                    written = tag.offset - first
        if self._recorder:
            self._recorder.write(samples[None, written:])

    def _deliver(self, frame: ReceivedFrame) -> None:
        index, soft, number = self._state.index, frame.soft, frame.soft.sounding.header.number
        for packet in frame.packets:
            self.payload_bytes += len(packet)
            self._send["packets"](partial(to_pdu, packet, user=index, frame=number))
        if soft.soft_symbols.size:
            self._send["symbols"](lambda: to_pdu(soft.soft_symbols.ravel()[:SHOWN_SYMBOLS]))
        self._send["status"](partial(self._status, frame))

    def _status(self, frame: ReceivedFrame) -> Any:
        index, soft, header = self._state.index, frame.soft, frame.soft.sounding.header
        facts: dict[str, Any] = {
            "user": index,
            "number": header.number,
            "snr_db": soft.sounding.snr_db,
            "cfo": soft.sounding.cfo,
            "clock_ppm": soft.clock_ppm,
            "age": header.ages[index],
            "back_off_db": frame.back_off_db,
            "mcs": str(header.mcs[index] or "none"),
            "sinr_db": soft.sinr_db,
        }
        return to_dict(**facts, **self.counts())
