"""A source's side of the base station's receipts: which of its packets are still on their way."""

from __future__ import annotations

import secrets
from collections.abc import Iterable

TICKETS = 2**31
RECEIPT_FRAMES = 256
"""A ticket with no receipt after this many frames went astray."""


class Tickets:
    """Each open ticket stands for a number of the source's own, such as a piece of a file."""

    def __init__(self) -> None:
        self._last = secrets.randbelow(TICKETS)  # Every source sees the others' receipts.
        self._frame = 0
        self._open: dict[int, tuple[int, int]] = {}  # the number and the frame, by ticket

    @property
    def open(self) -> list[int]:
        """The numbers that have no receipt yet."""
        return [number for number, _ in self._open.values()]

    def issue(self, number: int) -> int:
        """A new ticket."""
        self._last = (self._last + 1) % TICKETS
        self._open[self._last] = (number, self._frame)
        return self._last

    def close(self, receipts: Iterable[tuple[int, int]], held: int) -> list[tuple[int, int]]:
        """Take one frame's receipts, and give the number and the place of each closed ticket.

        The place is 0 for a packet that was refused or went astray. While the base station holds
        packets back, no ticket is overdue.
        """
        self._frame += not held
        overdue = [
            (ticket, 0)
            for ticket, (_, frame) in self._open.items()
            if self._frame - frame > RECEIPT_FRAMES
        ]
        return [
            (self._open.pop(ticket)[0], place)
            for ticket, place in (*receipts, *overdue)
            if ticket in self._open
        ]
