"""Which pieces of a file a user has, from the base station's receipts and counts."""

from __future__ import annotations

from collections import deque
from collections.abc import Iterable

from .tickets import Tickets


class FileDelivery:
    """A receipt gives a piece's place among all the packets that were accepted for the user,
    whoever sent them. Packets are settled in that order, so a count says which have arrived.

    Attributes:
        arrived: Pieces that the user has acknowledged since the transfer last began.
    """

    def __init__(self, pieces: int) -> None:
        self._pieces, self._setbacks = pieces, 0
        self._begin()

    def _begin(self) -> None:
        self.arrived, self._unsent = 0, deque(range(self._pieces))
        self._tickets = Tickets()
        self._places: deque[int] = deque()

    @property
    def complete(self) -> bool:
        """Whether the user has every piece."""
        return self.arrived == self._pieces

    def update(
        self, receipts: Iterable[tuple[int, int]], held: int, settled: int, setbacks: int
    ) -> None:
        """Take one frame's status.

        Args:
            receipts: Tickets and their places; place 0 is a refusal.
            held: The user's packets that wait for room in its queue.
            settled: The user's packets that were acknowledged or lost.
            setbacks: Its restarts and losses. After one, it may have no piece at all.
        """
        if setbacks != self._setbacks:
            self._setbacks = setbacks
            self._begin()
        for piece, place in self._tickets.close(receipts, held):
            if place:
                self._places.append(place)
            else:
                self._unsent.append(piece)
        while self._places and self._places[0] <= settled:
            self._places.popleft()
            self.arrived += 1

    def take(self, room: int) -> list[tuple[int, int]]:
        """The tickets and pieces to send to a queue with this much room."""
        count = min(room - len(self._tickets.open), len(self._unsent))
        pieces = [self._unsent.popleft() for _ in range(count)]
        return [(self._tickets.issue(piece), piece) for piece in pieces]
