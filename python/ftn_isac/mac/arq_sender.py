"""The sending end of a stream, in either direction: selective-repeat ARQ over bytes.

It counts bytes and not packets, so what is sent again fits a frame of any other MCS.
"""

from __future__ import annotations

from collections import deque
from typing import NamedTuple

from ..phy.header import MAX_AGE, VERSION
from .packets import LONGEST_RUN, MAX_PACKET, stuff
from .stream import MAX_RANGES, NUMBER_BYTES, OFFSETS, SEQUENCES, Acknowledgement, Chunk, unwrapped

RECORD_BYTES = 10
"""Around a packet in the stream: its number, its CRC and the stuffing."""


class _Stretch(NamedTuple):
    start: int
    end: int
    frame: int


class ArqSender:
    """
    Args:
        capacity: Packets that may wait.
        window: Bytes that may be unacknowledged.

    Attributes:
        base: The offset below which nothing will be sent again.
        accepted, refused, acknowledged: Counts of packets.
        lost: Packets that were on their way when the user restarted, or that were sent only once
            and did not arrive.
        restarts: Of the user.
        sent_bytes, resent_bytes: Of the stream, for the first time and again.
    """

    def __init__(self, capacity: int, window: int) -> None:
        self.capacity, self._window = capacity, window
        self.accepted = self.refused = self.acknowledged = self.lost = self.restarts = 0
        self.sent_bytes = self.resent_bytes = 0
        self._waiting: deque[bytes] = deque()
        self._begun: deque[tuple[int, bytes]] = deque()  # unacknowledged packets, by their ends
        self._buffer = bytearray()  # the stream from base on
        self.base = self._unsent = self._number = 0
        self._in_flight: list[_Stretch] = []
        self._missing: list[_Stretch] = []
        # Of the packets sent only once in this session: how many by the end of each frame that no
        # report has covered yet, how many in all, and how many are known to be delivered, and lost.
        self._sent_once_by: deque[tuple[int, int]] = deque(maxlen=2 * MAX_AGE)
        self._sent_once = self._delivered = self._undelivered = 0
        self._opened = False

    @property
    def queued(self) -> int:
        """Packets that have not yet been sent whole."""
        return len(self._waiting) + bool(self._begun and self._begun[-1][0] > self._unsent)

    @property
    def has_room(self) -> bool:
        """Whether another packet may wait."""
        return self.queued < self.capacity

    @property
    def ready(self) -> bool:
        """Whether there is something to send now."""
        return bool(self._missing or (self.queued and self._unsent - self.base < self._window))

    @property
    def awaits_answer(self) -> bool:
        """Whether something was sent that is neither acknowledged nor known to be missing."""
        return bool(self._in_flight or self._sent_once_by)

    def ready_bytes(self, most: int) -> int:
        """How many there are to send, at a generous guess; it stops counting at `most`."""
        count = sum(one.end - one.start + RECORD_BYTES for one in self._missing)
        count += self.base + len(self._buffer) - self._unsent
        for packet in self._waiting:
            if count >= most:
                break
            count += len(packet) + len(packet) // LONGEST_RUN + RECORD_BYTES
        return min(count, most)

    def offer(self, packet: bytes) -> bool:
        """Queue a packet, unless it is too long or the queue is full."""
        if len(packet) > MAX_PACKET or not self.has_room:
            self.refused += 1
            return False
        self._waiting.append(packet)
        self.accepted += 1
        return True

    def take(self, room: int, frame: int) -> Chunk | None:
        """At most this many bytes for this frame: the oldest that are missing, or else new ones."""
        if self._missing:
            start, end, _ = first = self._missing.pop(0)
            if end > start + room:
                self._missing.insert(0, first._replace(start=(end := start + room)))
            self.resent_bytes += end - start
        else:
            start = self._unsent
            self._unsent = end = self._extend(min(start + room, self.base + self._window))
            self.sent_bytes += end - start
        if end == start:
            return None
        self._in_flight.append(_Stretch(start, end, frame))
        return Chunk(start % OFFSETS, bytes(self._buffer[start - self.base : end - self.base]))

    def forget_sent(self, frame: int) -> None:
        """Give up on all that has been sent up to this frame, where nothing is retransmitted."""
        self._in_flight, self._missing = [], []
        if ended := self._advance(self._unsent):
            self._sent_once += ended
            if self._sent_once_by and self._sent_once_by[-1][0] == frame:
                self._sent_once_by.pop()
            self._sent_once_by.append((frame, self._sent_once))

    def take_answer(self, ack: Acknowledgement | None, frame: int, retransmit: bool) -> None:
        """What the other end had of the frames before this one; None is nothing at all."""
        if not retransmit:
            self.count_losses(ack.packets if ack else 0, frame)
        elif ack:
            self.acknowledge(ack, frame)
        else:
            self.nothing_received(frame)

    def count_losses(self, delivered: int, frame: int) -> None:
        """Where nothing is retransmitted: the user had so many packets before this frame."""
        sent = 0
        while self._sent_once_by and self._sent_once_by[0][0] < frame:
            sent = self._sent_once_by.popleft()[1]
        undelivered = max(sent - delivered, self._undelivered)
        self.lost += undelivered - self._undelivered
        self._delivered, self._undelivered = delivered, undelivered

    def acknowledge(self, ack: Acknowledgement, frame: int) -> None:
        """Take what the user had of the frames before this one. Reports must come in order."""
        offset = unwrapped(ack.offset, self.base)
        if offset > self._unsent:  # It is no answer to anything that was sent.
            return
        had = [(self.base, offset), *((offset + start, offset + end) for start, end in ack.ranges)]
        self.acknowledged += self._advance(max(offset, self.base))
        # A list that is full says nothing of what lies past its end.
        known = had[-1][1] if ack.is_cut or len(ack.ranges) == MAX_RANGES else self._unsent
        in_flight, missing = _without(self._in_flight, had), _without(self._missing, had)
        self._in_flight = [one for one in in_flight if one.frame >= frame or one.start >= known]
        self._miss(missing + [one for one in in_flight if one.frame < frame and one.start < known])

    def nothing_received(self, frame: int) -> None:
        """The user had nothing at all of the frames before this one."""
        self.acknowledge(Acknowledgement(self.base % OFFSETS, (), 0), frame)

    def open_session(self) -> None:
        """Go on at a whole packet, for a life of the user that is new to this sender.

        A packet that the former life may have delivered is not sent again, and counts as lost. The
        session's packets are numbered from that count on, so the user counts them too.
        """
        first_gap = self._missing[0].start if self._missing else self._unsent
        undelivered = [packet for end, packet in self._begun if end > first_gap]
        unreported = max(self._sent_once - self._delivered - self._undelivered, 0)
        lost = len(self._begun) - len(undelivered) + unreported
        self._waiting.extendleft(reversed(undelivered))
        self.lost, self._number = self.lost + lost, lost % SEQUENCES
        self.restarts, self._opened = self.restarts + self._opened, True
        self.base, self._in_flight, self._missing = self._unsent, [], []
        self._begun.clear()
        self._sent_once_by.clear()
        self._sent_once = self._delivered = self._undelivered = 0
        self._buffer = bytearray(b"\0" + _record(SEQUENCES + self._number))

    def _extend(self, wanted: int) -> int:
        """Stuff waiting packets into the stream up to this offset; how far it reaches."""
        while self.base + len(self._buffer) < wanted and self._waiting:
            packet = self._waiting.popleft()
            self._buffer += _record(self._number, packet)
            self._number = (self._number + 1) % SEQUENCES
            self._begun.append((self.base + len(self._buffer), packet))
        return min(wanted, self.base + len(self._buffer))

    def _advance(self, base: int) -> int:
        """Drop the stream below this offset; how many packets that ends."""
        del self._buffer[: base - self.base]
        self.base, before = base, len(self._begun)
        while self._begun and self._begun[0][0] <= base:
            self._begun.popleft()
        return before - len(self._begun)

    def _miss(self, stretches: list[_Stretch]) -> None:
        """Neighbours are joined, since every chunk costs a header."""
        self._missing = []
        for stretch in sorted(stretches):
            if self._missing and self._missing[-1].end == stretch.start:
                stretch = stretch._replace(start=self._missing.pop().start)
            self._missing.append(stretch)


def _record(number: int, packet: bytes = b"") -> bytes:
    return stuff(number.to_bytes(NUMBER_BYTES[VERSION], "big") + packet)


def _without(stretches: list[_Stretch], had: list[tuple[int, int]]) -> list[_Stretch]:
    """What is left of the stretches outside these ranges, which are in order."""
    left = []
    for start, end, frame in stretches:
        for had_start, had_end in had:
            if had_start < end and had_end > start:
                if had_start > start:
                    left.append(_Stretch(start, had_start, frame))
                start = had_end
        if start < end:
            left.append(_Stretch(start, end, frame))
    return left
