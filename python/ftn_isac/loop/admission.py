"""Lets several sources of packets share a user's queue, with none of their packets refused."""

from __future__ import annotations

import math
from collections import deque
from typing import NamedTuple

from ..mac.packets import MAX_PACKET
from .station import Station

MOST_SOURCES = 64
"""Paced ones, for one user. Each has at most a queue's worth of packets without a receipt."""
SHORT_PACKET = 256
"""Packets of so few bytes, such as pings, are taken however long the wait."""


class Offer(NamedTuple):
    """
    Attributes:
        packet: The bytes to send.
        ticket: Asks for a receipt.
        paced: Whether its source sends only what the last status had room for.
    """

    packet: bytes
    ticket: int | None
    paced: bool


class WaitLimit:
    """Bounds a queue by time, so that TCP cannot fill it.

    Args:
        queue_len: The most packets that it holds.
        queue_s: Packets are refused while the first has waited this long; 0 is no limit.
    """

    def __init__(self, queue_len: int, queue_s: float) -> None:
        self._queue_s, self._admitted_s = queue_s or math.inf, deque[float](maxlen=queue_len)

    def note_admitted(self, now_s: float) -> None:
        """A packet has joined the queue."""
        self._admitted_s.append(now_s)

    def refuses(self, length: int, queued: int, now_s: float) -> bool:
        """Whether a packet of this length is refused, behind so many."""
        has_waited = length > SHORT_PACKET and 0 < queued <= len(self._admitted_s)
        return has_waited and now_s - self._admitted_s[-queued] > self._queue_s


class Admission:
    """Every paced source sees the same room in a queue, so together they send more than fits.

    What does not fit is held here, in order, and gets its receipt only once it is in the queue,
    which holds its source back. Paced sources keep a queue full, so beside one, a queue's worth
    of other packets is held too. With no paced source, packets are refused while the first in the
    queue has waited for over `queue_s`, unless that is 0.
    """

    def __init__(self, station: Station, queue_s: float = 0.0) -> None:
        self._station, self._queue_len = station, station.counts()["queue_len"]
        users = station.link.n_users
        self._held: list[deque[Offer]] = [deque() for _ in range(users)]
        self._unpaced_held, self._has_paced_source = [0] * users, [False] * users
        self._limits = [WaitLimit(self._queue_len, queue_s) for _ in range(users)]
        self._receipts: list[tuple[int, int]] = []

    def offer(self, user: int, offer: Offer) -> bool:
        """Queue a packet or hold it; False if it is too long, or there is no room for either."""
        self._has_paced_source[user] |= offer.paced
        fits = len(offer.packet) <= MAX_PACKET and not self._would_wait(user, len(offer.packet))
        if fits and not self._held[user] and self._station.has_room(user):
            self._admit(user, offer)
        elif fits and self._may_hold(user, offer):
            self._held[user].append(offer)
            self._unpaced_held[user] += not offer.paced
        else:
            self._give_receipt(offer, 0)
            return False
        return True

    def admit_held(self) -> None:
        """Move held packets into the room that a frame has made."""
        for user, held in enumerate(self._held):
            while held and self._station.has_room(user):
                self._admit(user, offer := held.popleft())
                self._unpaced_held[user] -= not offer.paced

    def held(self) -> list[int]:
        """For each user, how many packets wait for room in its queue."""
        return [len(held) for held in self._held]

    def take_receipts(self) -> list[tuple[int, int]]:
        """Since the last call: each ticket, and its place among its user's packets or 0."""
        receipts, self._receipts = self._receipts, []
        return receipts

    def _would_wait(self, user: int, length: int) -> bool:
        station, paced = self._station, self._has_paced_source[user]
        return not paced and self._limits[user].refuses(
            length, station.queued(user), station.time_s
        )

    def _may_hold(self, user: int, offer: Offer) -> bool:
        if offer.paced:
            return len(self._held[user]) < MOST_SOURCES * self._queue_len
        return self._has_paced_source[user] and self._unpaced_held[user] < self._queue_len

    def _admit(self, user: int, offer: Offer) -> None:
        self._station.offer(user, offer.packet)
        self._limits[user].note_admitted(self._station.time_s)
        self._give_receipt(offer, self._station.accepted(user))

    def _give_receipt(self, offer: Offer, place: int) -> None:
        if offer.ticket is not None:
            self._receipts.append((offer.ticket, place))
