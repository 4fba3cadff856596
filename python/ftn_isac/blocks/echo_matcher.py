"""The block between a radio's source and the radar."""

from __future__ import annotations

import time
from collections.abc import Sequence
from typing import Any

import numpy as np
import pmt

from .. import checks
from ..arrays import ComplexArray
from ..hardware.block_echoes import block_echoes, framed_samples
from ..hardware.dwell_gate import DwellGate
from ..hardware.echo_stream import EchoStream
from ..hardware.echoes import Pair, SentSamples
from ..hardware.level import LevelMeter
from ..hardware.waiting_clock import host_clock
from ..link import Link
from ..phy.block_frame import block_frame_of, frame_lengths
from ..phy.frame import frame_of
from ..sensing.geometry import Geometry, check_geometry
from ..sensing.radar import MAX_FRAMES
from .runtime.guard import GuardedBlock, warn_seldom
from .runtime.lifetime import Hierarchy
from .runtime.ports import Outbox, in_pieces, signature, tags_on, widen_buffers
from .wire.messages import BLOCKS_KEY, to_dict
from .wire.time_tags import (
    DELAY_KEY,
    HOST_TIME,
    LEAD_IN_KEY,
    LENGTH_KEY,
    SOUNDING_KEY,
    TX_TIME,
    radio_rate,
    radio_stamps,
    sample_number,
    sample_time,
)

RESERVE_S, MOST_RESERVE = 0.25, 1 << 22
"""How much of the stream can wait while Python is busy, in seconds and at most in samples."""
PIECE_S = 0.01


class echo_matcher(Hierarchy):
    """The bursts (n_tx inputs) and a radio's stream (n_rx inputs) in; each frame with its echo out.

    It measures the delay from transmit to receive on the leakage, and takes out the DC offset. A
    frame whose echo is incomplete or absent is left out. It never holds up the radio: if the radar
    is too slow, dwells are skipped. Of a Framer's frames it gives only the blocks, for the TRM
    Estimator.

    Args:
        link, geometry: The radar.
        doubt: For bursts that are not timed, how many seconds they may take to leave.
        frames: In one of the radar's dwells.
        rest: So many dwells are skipped after each, to save work.

    Messages: the radio's time on "clock", and the counts on "status".

    The counts are `paired`, `incomplete` and `unheard` frames, `skipped` dwells and `overflows`,
    beside the `delay`. The tag "ftn_delay" tells the radar by what fraction of a sample an echo is
    late.

    A jump in the radio's "rx_time" is an overflow, and only a frame whose echo lies in the gap is
    lost, as `incomplete`. A stock sink sends the rest of a late burst in time, which leaves a hole.
    That frame is `unheard`, unless a moving echo nearly as strong as the leakage hides the hole. A
    bladeRF with two channels does not say how much it lost, so the search begins a quarter of
    `doubt` early; a longer loss costs a frame or two.
    """

    def __init__(
        self, link: Link, geometry: Geometry, doubt: float = 0.0, *, frames: int = 1, rest: int = 0
    ) -> None:
        check_geometry(geometry)
        ports = signature([np.complex64] * (link.n_tx + link.n_rx))
        rate = geometry.sample_rate
        most_latency_s = checks.number("doubt", doubt, 0, MOST_RESERVE / rate)
        dwell = checks.integer("frames", frames, 1, MAX_FRAMES), checks.integer("rest", rest)
        matcher = _Matcher(link, rate, round(most_latency_s * rate), *dwell)
        super().__init__("ISAC Echo Matcher", ports, ports)
        waiting = int(np.clip(RESERVE_S * rate, 1 << 16, MOST_RESERVE))
        self._matcher, reserve = matcher, in_pieces(link.n_rx, rate, PIECE_S, waiting)
        for port in range(link.n_tx + link.n_rx):
            through = [(reserve, port - link.n_tx)] if port >= link.n_tx else []
            self.connect((self, port), *through, (matcher, port))
            self.connect((matcher, port), (self, port))
        for name in ("clock", "status"):
            self._expose_output(matcher, name)

    def counts(self) -> dict[str, float]:
        """Frames paired, incomplete, unheard; dwells skipped; overflows; the delay in samples."""
        return self._matcher.counts()

    def level_meter(self) -> LevelMeter:
        """Have the level of the radio's stream measured from now on."""
        self._matcher.meter = meter = LevelMeter()
        return meter


class _Matcher(GuardedBlock):
    def __init__(self, link: Link, rate: float, most_latency: int, frames: int, rest: int) -> None:
        self._link, self._rate, self._most_latency = link, rate, most_latency
        self._dwell, self._longest = (frames, rest), (longest := max(frame_lengths(link)))
        ports = [np.complex64] * (link.n_tx + link.n_rx)
        super().__init__("ISAC Echo Matcher", ports, ports)
        # The scheduler offers half a buffer at most.
        widen_buffers(self, len(ports), 2 * (frames + 1) * longest)
        # A starved block's forecast is called again for each halving, down to this size.
        self._spare = longest // 4
        self.set_output_multiple(self._spare)
        self._clock, self._status = self.publisher("clock"), self.publisher("status")
        self._host = host_clock()
        self.meter: LevelMeter | None = None
        self.reset()

    def reset(self) -> None:
        self._stream = EchoStream(self._link.n_rx, self._rate, self._most_latency, self._host)
        self._outbox, self._gate, self._dropped = Outbox(self), DwellGate(*self._dwell), 0
        self._told, self._room = self.counts(), 0

    def counts(self) -> dict[str, float]:
        finder, overflows = self._stream.finder, self._stream.overflows
        counts = {name: getattr(finder, name) for name in ("paired", "incomplete", "unheard")}
        latency = np.nan if finder.latency is None else round(finder.latency, 2)
        return {
            **counts,
            "skipped": self._gate.skipped + -(-self._dropped // self._dwell[0]),
            "overflows": overflows,
            "delay": latency,
        }

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        """The radio's stream; or, at the scheduler's last try but one, bursts that have piled up.

        So a receiver that has stopped does not hold up the transmitter.
        """
        is_under_way = self._host.is_real and self._stream.place is not None
        if is_under_way and noutput_items == 2 * self._spare:
            return [2 * self._longest] * self._link.n_tx + [0] * self._link.n_rx
        return [0] * (ninputs - 1) + [1]

    def step(self, inputs: Sequence[ComplexArray], outputs: Sequence[ComplexArray]) -> int:
        n_tx, room, finder = self._link.n_tx, len(outputs[0]), self._stream.finder
        if not self._host.is_real and room < self._dwell[0] * self._longest + self._spare:
            # The clock that waits does so for the radar too.
            time.sleep(self._host.longest_sleep_s)
            return 0
        if not len(inputs[-1]):  # Called for the bursts alone, with less room than there is.
            self._take_frames(inputs[:n_tx], self._room // self._longest)
            return 0
        self._take_frames(inputs[:n_tx], room // self._longest)
        self._outbox.open(outputs)
        unheard = finder.unheard
        for pair in self._take_stream(inputs[n_tx:]):
            room = self._pass_on(pair, room)
        self._room = room
        if finder.unheard > unheard:
            warn_seldom(
                finder.unheard,
                "ISAC Echo Matcher: a frame was not heard; it was late, or there is too little "
                "leakage to measure the delay by: raise the gains, or the lead if bursts are late",
            )
        self._tell_news()
        return self._outbox.close()

    def _tell_news(self) -> None:
        if list((counts := self.counts()).values())[:-1] != list(self._told.values())[:-1]:
            self._told = counts
            self._status(lambda: to_dict(source="Echoes", **counts))

    def _take_frames(self, rows: Sequence[ComplexArray], room: int) -> None:
        """The transmitter writes each burst at once, so a frame is whole here or not begun."""
        count = min(map(len, rows))
        if not count or self._stream.place is None:
            return
        tags: dict[tuple[int, str], Any] = {
            (tag.offset - self.nitems_read(0), str(tag.key)): tag.value
            for tag in self.get_tags_in_window(0, 0, count)
        }
        at, finder = 0, self._stream.finder
        while True:
            length, lead_in = (
                pmt.to_long(tags[at, str(key)]) if (at, str(key)) in tags else 0
                for key in (LENGTH_KEY, LEAD_IN_KEY)
            )
            framed = tags.get((at + lead_in, str(BLOCKS_KEY)))
            blocks = None if framed is None else pmt.to_long(framed)
            if (at + lead_in, str(SOUNDING_KEY)) in tags:
                blocks = 0
            if at >= count or at + (length := max(length, lead_in + self._size(blocks))) > count:
                break
            if blocks != 0:
                due = self._due(tags.get((at, str(TX_TIME))), tags.get((at, str(HOST_TIME))))
                if self._gate.admits(due, finder.paired + finder.pending, room):
                    samples = np.array([row[at + lead_in :][: self._size(blocks)] for row in rows])
                    finder.expect(self._described(samples, blocks), due + lead_in)
            at += length
        for port in range(len(rows)):
            self.consume(port, at)

    def _size(self, blocks: int | None) -> int:
        """Of a Framer's frame of so many blocks, or of the closed loop's; 0 for a sounding."""
        if blocks is None:
            return frame_of(self._link).samples
        return blocks and block_frame_of(self._link).samples(blocks)

    def _described(self, samples: ComplexArray, blocks: int | None) -> SentSamples:
        if blocks is not None:
            return framed_samples(block_frame_of(self._link), samples, blocks)
        frame = frame_of(self._link)
        return SentSamples(samples, frame.blocks_at, frame.data.block_samples)

    def _due(self, tx_time: Any, host_time: Any) -> int:
        """The earliest sample at which a burst with these tags may begin."""
        if tx_time is not None:
            return sample_number(tx_time, self._stream.rate)
        return self._stream.untimed_start(None if host_time is None else pmt.to_double(host_time))

    def _take_stream(self, rows: Sequence[ComplexArray]) -> list[Pair]:
        stream, first, count = self._stream, self._link.n_tx, min(map(len, rows))
        rows = [row[:count] for row in rows]
        if self.meter:
            self.meter.add(rows)
        if (rate := radio_rate(tags := tags_on(self, first, count))) is not None:
            stream.set_rate(rate)
        pairs = stream.hear(rows, radio_stamps(tags, stream.rate))
        for port in range(len(rows)):
            self.consume(first + port, count)
        if times := stream.read_clocks():
            self._clock(to_dict(radio_s=times[0], host_s=times[1]))
        return pairs

    def _pass_on(self, pair: Pair, room: int) -> int:
        """A full buffer would stop this block and overflow the radio, so some room stays free."""
        if room < pair.sent.shape[1] + self._spare:
            self._dropped += 1
            return room
        tags = [(0, TX_TIME, sample_time(max(pair.start, 0), self._stream.rate))]
        if pair.blocks is None:
            rows = [*pair.sent, *pair.echo]
            tags.append((0, DELAY_KEY, pmt.from_double(pair.delay)))
        else:
            rows = block_echoes(block_frame_of(self._link), pair)
        self._outbox.put(rows, tags)
        return room - len(rows[0])
