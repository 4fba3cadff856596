"""The precoder's "channel" port: which channel each block gets, and how long it may be awaited."""

from __future__ import annotations

import time
from typing import Any, NamedTuple

from numpy.typing import ArrayLike

from ...arrays import ComplexArray
from ...link import Link
from ...phy.taps import per_sample
from ..framer import NAME as FRAMER
from ..mimo_channel import NAME as SIMULATED_CHANNEL
from ..runtime.guard import warn_seldom
from ..runtime.stage import MOST_BLOCKS
from ..wire.messages import field, parse_channel, split_pdu

CHANNEL_WAIT = 10.0
"""Seconds for which data wait for the first channel, unless it is to come from a Framer."""
FRAMES_AHEAD = 2
"""Of a Framer. Blocks that waited in the buffers would be sent with an ever older channel."""


class Channel(NamedTuple):
    """Taps, one per sample, and the number that a Framer gave them."""

    taps: ComplexArray
    number: int | None = None


class ChannelInlet:
    """
    Attributes:
        latest: The newest good channel.
        refused: How many messages were refused.
    """

    def __init__(self, link: Link) -> None:
        self._link, self.refused = link, 0
        self.latest: Channel | None = None
        self._in_use: Channel | None = None
        self.reset([])

    def reset(self, publishers: list[str]) -> None:
        """As the flowgraph starts. `publishers` names the blocks that feed the port."""
        self._sources, self._refusal = publishers, ""
        self._deadline: float | None = None
        self._framed, self._ahead, self._stalled = 0, FRAMES_AHEAD * self._link.frame_blocks, False

    def set(self, taps: ArrayLike, tap_spacing: str, number: int | None = None) -> None:
        """ValueError if they do not suit the link."""
        self.latest = Channel(per_sample(self._link, taps, tap_spacing), number)

    def take(self, message: Any) -> None:
        """A message that is no channel is counted and logged."""
        try:
            taps, tap_spacing = parse_channel(message, self._link.n_users, self._link.n_tx)
            number = field(meta := split_pdu(message)[0], "number") if self._from(FRAMER) else None
            if number is None or self.latest is None or number != self.latest.number:
                self.set(taps, tap_spacing, number)
        except ValueError as error:
            self.refused, self._refusal = self.refused + 1, str(error)
            warn_seldom(self.refused, f"FTN-SLP Precoder: a channel message was refused: {error}")
            return
        if number is not None:
            self._framed = field(meta, "blocks_framed")
            if field(meta, "starved") and self._stalled:  # A block between the two holds frames.
                self._ahead *= 2

    def blocks_allowed(self, index: int) -> int:
        """How many may be precoded from this one on; RuntimeError if no channel will come."""
        if self._from(FRAMER):
            if self.latest is None or self.latest.number is None:
                return 0
            allowed = max(self._framed + self._ahead - index, 0)
            self._stalled = not allowed
            return min(allowed, self._link.frame_blocks - index % self._link.frame_blocks)
        if self.latest is None:
            self._check_patience()
        return 0 if self.latest is None else MOST_BLOCKS

    def channel_for(self, index: int) -> Channel | None:
        """The latest. Behind a Framer it changes only with a frame, whose header names it."""
        if not (self._from(FRAMER) and index % self._link.frame_blocks):
            self._in_use = self.latest
        return self._in_use

    def _from(self, name: str) -> bool:
        return any(alias.startswith(name) for alias in self._sources)

    def _check_patience(self) -> None:
        if self._refusal and self._from(SIMULATED_CHANNEL):  # It sends no other.
            raise RuntimeError(f"the {SIMULATED_CHANNEL}'s taps were refused: {self._refusal}")
        self._deadline = self._deadline or time.monotonic() + CHANNEL_WAIT
        if time.monotonic() > self._deadline:
            refusal = f" (one was refused: {self._refusal})" if self._refusal else ""
            raise RuntimeError(
                f"no good channel came in {CHANNEL_WAIT:g} s{refusal}: set the channel parameter, "
                "or connect the channel port"
            )
