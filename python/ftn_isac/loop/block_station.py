"""What the Framer decides: frames around blocks that someone else precodes, and their channel."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..arrays import ComplexArray
from ..link import Link
from ..mac.feedback import Feedback, checked_key
from ..phy.block_frame import Contents, block_frame_of
from ..phy.frame import PAD
from ..phy.header import MAX_AGE, NUMBERS, Header
from ..phy.mcs import Mcs


class Channel(NamedTuple):
    """
    Attributes:
        number: Counts the channels.
        taps: (n_users, n_tx, n_taps * sps), one per sample, at the level of the link's noise.
    """

    number: int
    taps: ComplexArray


class BlockStation:
    """
    Attributes:
        layout: Of its frames.
        feedback: Its gate for reports.
        channel: From each user's newest report; None until all have reported.
        frames, blocks: How many it has sent. Soundings count among the frames.
    """

    def __init__(self, link: Link, key: bytes | str | None = None) -> None:
        self._link, self.layout = link, block_frame_of(link)
        self.feedback = Feedback(self.layout.head, MAX_AGE, checked_key(key))
        self.channel: Channel | None = None
        self.frames = self.blocks = 0
        self._taps = np.zeros((link.n_users, link.n_tx, link.n_taps * link.sps), complex)
        self._reported: dict[int, int] = {}
        self._reports_of_channel: dict[int, dict[int, int]] = {}

    def unheard(self) -> list[int]:
        """The users who have never reported."""
        return [user for user in range(self._link.n_users) if user not in self._reported]

    def accept_report(self, raw: bytes) -> bool:
        """Whether it gives a new `channel`; ValueError if it is malformed, forged or replayed."""
        if (answer := self.feedback.accept(raw)) is None:
            return False
        link, user, padding = self._link, answer.report.user, PAD * self._link.sps
        self._taps[user] = answer.report.taps[:, padding:-padding] * link.noise_var**0.5
        self._reported[user] = answer.frame
        if self.unheard():
            return False
        number = self.channel.number + 1 if self.channel else 0
        self.channel = Channel(number, self._taps.copy())
        self._reports_of_channel[number] = dict(self._reported)
        self._reports_of_channel.pop(number - MAX_AGE, None)
        return True

    def needs_sounding(self) -> bool:
        """Whether the next frame has to be one."""
        return self.channel is None or self.feedback.must_serve_nobody

    def sounding(self) -> ComplexArray:
        """A frame with no blocks, which only asks the users for reports: (n_tx, samples)."""
        link = self._link
        none = np.zeros((link.n_tx, 0, link.block_samples), np.complex64)
        return self.layout.assemble(self._header([0] * link.n_users, None), none)

    def frame(self, blocks: ComplexArray, channel: int | None) -> ComplexArray:
        """Around (n_tx, blocks, block_samples), which were precoded for the channel of this number.

        With None, the header names the newest reports. They keep the timing and the phase of
        earlier ones, so that is right for as long as the channel stands still.
        """
        reports = self._reports_of_channel.get(-1 if channel is None else channel, self._reported)
        ages = [self.frames - reports[user] for user in range(self._link.n_users)]
        contents = Contents(blocks.shape[1], self.blocks)
        self.blocks += contents.blocks
        header = self._header([age if age <= MAX_AGE else 0 for age in ages], contents)
        return self.layout.assemble(header, blocks)

    def _header(self, ages: list[int], contents: Contents | None) -> Header:
        index, self.frames = self.frames, self.frames + 1
        return Header(
            index % NUMBERS,
            tuple(ages),
            tuple(Mcs(self._link.modulation, "none") if age else None for age in ages),
            self.feedback.challenge(index, 0.0),
            has_blocks=contents is not None,
            life=self.feedback.announcement(),
            other_extensions=(contents.extension(),) if contents else (),
        )
