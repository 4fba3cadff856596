"""Decides who gets the slots of each gap."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import NamedTuple

from ...phy.uplink.layout import UplinkLayout
from ...phy.uplink.slots import ANYBODY, Slot

URGENT = 3.0
"""A user with packets or a channel to send gets a slot so many times as often as another."""
MORE_FOR_PACKETS, MORE_FOR_CONTENTION, MORE_FOR_NOTHING = 2.5, 0.75, 0.5
"""What a further slot in one gap is worth, in frames that an idle user has waited."""
QUIET_CONTENTION = 0.25
"""The same for each frame since the last contention slot, while nobody seems to want one."""


class Need(NamedTuple):
    """Whether a user has packets to send, and the slots for its channel, if that is wanted."""

    packets: bool
    channel_slots: int


class _Bid(NamedTuple):
    worth: float
    user: int
    slots: int = 1


class SlotScheduler:
    """Each slot goes to whoever has waited longest, by weight. Contention counts as one more user
    while any is out, and has a slot in at least every other gap while somebody seems to be trying.
    """

    def __init__(self, layout: UplinkLayout) -> None:
        self._slots, self._users = layout.slots, layout.link.n_users
        self._granted: dict[int, int] = {}
        self.note_contender()

    def note_contender(self) -> None:
        """Somebody got in, or bursts have collided. Others may be backing off."""
        self._busy_slots = 2 * self._users + 2

    def slots(self, frame: int, needs: Mapping[int, Need]) -> tuple[Slot, ...]:
        """For the users who are in."""
        bids = []
        for user, need in needs.items():
            worth = self._waited(frame, user) * (URGENT if any(need) else 1)
            bids.append(_Bid(worth, user, max(need.channel_slots, 1)))
            more = MORE_FOR_PACKETS if need.packets else MORE_FOR_NOTHING
            bids += [_Bid(more / (1 + extra / 100), user) for extra in range(self._slots - 1)]
        if len(needs) < self._users:
            bids += self._contention_bids(frame, bool(needs))
        owners: list[int] = []
        for bid in sorted(bids, reverse=True):
            if len(owners) + bid.slots <= self._slots:
                owners += [bid.user] * bid.slots
        owners.sort()  # Each user's slots lie side by side.
        self._granted |= dict.fromkeys(owners, frame)
        self._busy_slots = max(self._busy_slots - owners.count(ANYBODY), 0)
        asked = [
            user for user, need in needs.items() if 0 < need.channel_slots <= owners.count(user)
        ]
        flagged = asked + [ANYBODY] * bool(self._busy_slots)
        return tuple(Slot(user, user in flagged) for user in owners)

    def _waited(self, frame: int, user: int) -> int:
        return frame - self._granted.get(user, -self._users)

    def _contention_bids(self, frame: int, others: bool) -> list[_Bid]:
        waited = self._waited(frame, ANYBODY)
        if others and not self._busy_slots:
            return [_Bid(QUIET_CONTENTION * waited, ANYBODY)]
        bids = [_Bid(MORE_FOR_CONTENTION, ANYBODY)] * self._slots
        return [_Bid(math.inf, ANYBODY), *bids] if waited > 1 else bids
