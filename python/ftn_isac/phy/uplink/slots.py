"""The gap after each frame as slots, and the header's extension that grants them."""

from __future__ import annotations

from typing import NamedTuple

from ..header import UPLINK_SLOTS, Header

MOST_SLOTS, MOST_DELAY = 3, 15
NOBODY, ANYBODY = -1, 30
"""In place of a user: a slot that stays empty, and one for contention."""
SLOT_BITS = 6


class Slot(NamedTuple):
    """Whose it is. The flag asks a user for its channel, and says of contention that it is busy."""

    user: int
    flag: bool = False


class SlotGrants(NamedTuple):
    """What one frame allows.

    Attributes:
        delay: The slots lie after the frame that is so many periods later than this one.
        slots: In the order of time. A user's are side by side, and count as one.
    """

    delay: int
    slots: tuple[Slot, ...]

    def to_extension(self) -> tuple[int, int]:
        """Its type and its value."""
        value = self.delay
        for slot in (*self.slots, *[Slot(NOBODY)] * (MOST_SLOTS - len(self.slots))):
            value = value << SLOT_BITS | (slot.user + 1) << 1 | slot.flag
        return UPLINK_SLOTS, value

    @classmethod
    def of(cls, header: Header, count: int) -> SlotGrants | None:
        """For a link with so many slots in a gap; None if the header grants none."""
        if (value := dict(header.other_extensions).get(UPLINK_SLOTS)) is None:
            return None
        words = [value >> SLOT_BITS * (MOST_SLOTS - 1 - at) for at in range(count)]
        slots = (Slot(word % (1 << SLOT_BITS) // 2 - 1, bool(word & 1)) for word in words)
        return cls(value >> SLOT_BITS * MOST_SLOTS & MOST_DELAY, tuple(slots))

    def places(self, user: int) -> list[int]:
        """Of the slots that are this user's."""
        return [at for at, slot in enumerate(self.slots) if slot.user == user]
