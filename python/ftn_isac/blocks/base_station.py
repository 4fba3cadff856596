"""The ISAC Base Station block."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from .. import checks
from ..arrays import ComplexArray
from ..link import Link, check_link
from ..loop.station import Station
from ..phy.frame import frame_of
from ..phy.header import SHORT_AGES
from ..sensing.geometry import Geometry
from .parts.focus import Steering
from .parts.station_block import StationBlock, StationWorker
from .runtime.guard import WORK_DONE
from .runtime.ports import BUFFER_ITEMS, Outbox, buffer_items, widen_buffers
from .wire.messages import FRAME_KEY

BUFFERED_SAMPLES = 2**17
"""More than lie between a station and its users in one flowgraph."""


def usual_age(link: Link) -> int:
    """The oldest that a report gets, in frames, while nothing is wrong."""
    return min(max(8, BUFFERED_SAMPLES // frame_of(link).samples), SHORT_AGES)


class base_station(StationBlock):
    """Packets and channel reports in; frames out, one stream for each antenna.

    Args:
        link: The link.
        queue_len: Packets that may wait for each user; more are refused.
        max_age: A user whose last report is more frames old than this is not served. 0 is 8,
            or more where frames are so short that a flowgraph's buffers hold many.
        frames: End after this many; 0 never ends.
        geometry: Turns angles into steering vectors; None is the default Geometry.
        focus_deg: The angles that get more power, in degrees from broadside.
        queue_s: Packets are refused while the first in their queue has waited this long, which
            keeps TCP from filling it. 0 is no limit. The module's own sources are never refused.
            It is time on the air, at the sample rate of `geometry`, or else at 10 MS/s.
        **options: Passed to Station: `key`, `threads`, `life`, `focus_share`, and Precoder's.

    Messages: PDUs for user k on "packets<k>" (or on any, with "to_user" in their dictionary), the
    users' reports on "reports", angles on "focus", and a dictionary for each frame on "status",
    which is also its "ftn_frame" tag. On a link with an uplink, "uplink" takes PDUs of what its
    antennas hear, and the users' packets leave on "uplink_packets". No samples stand for the gaps.

    A packet has up to 9000 bytes. In its dictionary, a whole number as `ticket` asks for a receipt,
    and `paced` has it held, in order, until its queue has room. Beside paced packets, up to
    `queue_len` others are held too. The "status" has these keys.

    - Of the frame: `number`, `frames`, `mmse`, `radar_loss_db` (over the bound), `backed_off`,
      `refused_reports`, `refused_focus`, `queue_len`.
    - For each user, of the frame: `ages`, `back_off_db`, `bits_per_symbol`, `capacity_bytes`,
      `busy_bytes`, `queued`, `held`.
    - For each user, since the start: `accepted`, `refused`, `acknowledged`, `lost` (packets),
      `restarts`, `sent_bytes`, `resent_bytes`.
    - `receipts`: for each packet with a `ticket` that entered its queue since the last frame, the
      ticket, then its user's `accepted` with it counted, or 0 if it was refused.
    - With an uplink, for each user: `uplink_bursts`, `uplink_bad_reports`, `uplink_bad_segments`,
      `uplink_packets`, `uplink_payload_bytes`, `uplink_lost`, `uplink_sinr_db`; and for all,
      `uplink_bad_headers` and `uplink_refused`.
    """

    _sender: _Sender

    def __init__(
        self,
        link: Link,
        queue_len: int = 256,
        max_age: int = 0,
        frames: int = 0,
        *,
        geometry: Geometry | None = None,
        focus_deg: Any = None,
        queue_s: float = 0.0,
        **options: Any,
    ) -> None:
        check_link(link)
        steering = Steering("ISAC Base Station", link, geometry)
        options = steering.with_focus(focus_deg, options)
        if queue_s and geometry:
            options.setdefault("sample_rate", geometry.sample_rate)
        station = Station(link, queue_len, max_age or usual_age(link), **options)
        super().__init__(_Sender(station, steering, queue_s, checks.integer("frames", frames)))

    def _shorten_calls(self, items: int) -> None:
        if items < self._sender.output_multiple():
            self._sender.set_output_multiple(1)

    def pace(self, wait: Callable[[int], bool]) -> None:
        """Begin each frame only when `wait` allows it, given the number that have been sent."""
        self._sender.wait = wait
        widen_buffers(self._sender, self._sender.station.link.n_tx)


class _Sender(StationWorker):
    def __init__(self, station: Station, steering: Steering, queue_s: float, frames: int) -> None:
        super().__init__(station, steering, queue_s)
        self._frames = frames
        self.wait: Callable[[int], bool] | None = None
        # A frame that fits is built in the buffers, while at most one other waits there.
        if station.frame.samples <= buffer_items(station.link) // 2:
            self.set_output_multiple(station.frame.samples)
        else:
            widen_buffers(self, station.link.n_tx, min(station.frame.samples, BUFFER_ITEMS))
        self.reset()

    def reset(self) -> None:
        self._outbox, self._made = Outbox(self), 0

    def step(self, inputs: Sequence[ComplexArray], outputs: Sequence[ComplexArray]) -> int:
        # A frame is begun only once the last has left, so that it has the newest reports.
        idle = not self._outbox
        self._outbox.open(outputs)
        if idle and self._may_send():
            self._made += 1
            if not self._frames or self._made <= self._frames:
                length = self.station.frame.samples
                rows = [self._outbox.room(i, length, np.complex64) for i in range(len(outputs))]
                status = self._describe(self.station.write_frame(rows))
                self._outbox.put(rows, [(0, FRAME_KEY, status)])
                self._status(status)
            elif self._made == self._frames + 1:  # Silence lets the last frame out of the channel.
                silence = np.zeros((len(outputs), self.station.frame.blocks_at), np.complex64)
                self._outbox.put(list(silence), [])
            else:
                return WORK_DONE
        return self._outbox.close()

    def _may_send(self) -> bool:
        ended = 0 < self._frames <= self._made  # The silence after the last frame needs no report.
        if self.wait is None or ended:
            return True
        allowed = self.wait(self._made)
        # The reports that came meanwhile cannot be left to the next call: a source that gives
        # nothing is put to sleep for 250 ms, unless a message wakes it.
        self.drain()
        return allowed
