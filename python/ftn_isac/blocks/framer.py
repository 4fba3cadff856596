"""The ISAC Framer block."""

from __future__ import annotations

import itertools
import time
from collections.abc import Sequence
from typing import Any

import numpy as np
import pmt

from ..arrays import ComplexArray
from ..link import Link
from ..loop.block_station import BlockStation
from .runtime.guard import log, warn_seldom
from .runtime.ports import Tag
from .runtime.stage import Chunk, Output, Ports, Stage
from .wire.messages import BLOCKS_KEY, block_reports, channel_message, field, pdu_bytes

NAME = "ISAC Framer"
REPORT_WAIT_S = 10.0
"""After this long without some user's first report, it says so."""
STARVED_S = 0.2
"""With no block for this long it sounds again, so that a slow solver still gets fresh reports."""
SILENCE = 8192
"""Samples after the last frame, which push it through the filters on its way."""


class framer(Stage):
    """Each antenna's shaped blocks in; frames out, which a Synchroniser finds.

    It puts a preamble, a training and a header before every `frame_blocks` blocks, and pilots
    between them. Until every user has reported, it sends only soundings.

    Args:
        link: The link. All its users are served at once.
        key: A secret shared with the Synchronisers. With one, only their own reports are taken.

    Messages: the users' reports on "reports"; their channel on "channel", for the precoder.
    """

    def __init__(self, link: Link, key: bytes | str | None = None) -> None:
        self._station = BlockStation(link, key)
        antennas = Ports(link.n_tx, np.complex64, link.block_samples)
        super().__init__(NAME, link, [antennas], [np.complex64] * link.n_tx, low_latency=True)
        if link.model == "paper":
            log.warning(
                "%s: blocks that are precoded in the paper's model miss their margins on a real "
                "waveform: use `model='waveform'`",
                NAME,
            )
        self._listen("reports", self._on_report)
        self._announce = self._publisher("channel")

    def counts(self) -> dict[str, int]:
        """Since the start: frames, with the soundings; blocks; and reports that were refused."""
        station = self._station
        refused = station.feedback.refused
        return {"frames": station.frames, "blocks": station.blocks, "refused_reports": refused}

    def reset(self) -> None:
        self._held: list[ComplexArray] = []
        self._precoded_for: int | None = None
        self._taken, self._patience_s = 0, REPORT_WAIT_S
        self._began = self._fed = time.monotonic()
        self._hand_over_channel()

    def _on_report(self, message: Any) -> None:
        try:
            if self._station.accept_report(pdu_bytes(message) or b""):
                self._hand_over_channel()
        except ValueError as error:
            warn_seldom(self._station.feedback.refused, f"{NAME}: a report was refused: {error}")

    def _hand_over_channel(self, starved: bool = False) -> None:
        """With it goes how far the blocks have come, so that the precoder does not run ahead."""
        if channel := self._station.channel:
            pace = {"number": channel.number, "blocks_framed": self._taken, "starved": starved}
            self._announce(lambda: channel_message(channel.taps, "sample", **pace))

    def has_own_output(self, starved: bool) -> bool:
        starved = starved and time.monotonic() > self._fed + STARVED_S
        return starved or self._station.needs_sounding()

    def own_output(self) -> Output:
        if unheard := self._station.unheard():
            self._complain_of(unheard)
        self._hand_over_channel(starved=not self._station.needs_sounding())
        return self._joined([(self._station.sounding(), 0)])

    def _complain_of(self, unheard: list[int]) -> None:
        if (waited_s := time.monotonic() - self._began) < self._patience_s:
            return
        cause = f"no report of user {', '.join(map(str, unheard))} came in {waited_s:.0f} s"
        if not self._publishers("reports"):
            raise RuntimeError(f'{cause}: connect each ISAC Synchroniser\'s "report" to "reports"')
        log.warning("%s: %s: check that it runs, hears the frames and has this link", NAME, cause)
        self._patience_s *= 2

    def process(self, chunks: Sequence[Chunk]) -> Output:
        size, frames = self.link.block_samples, []
        numbers = {
            at // size: field(report, "channel_number")
            for at, report in block_reports(chunks[0].tags)
        }
        for index, block in enumerate(chunks[0].data.swapaxes(0, 1)):
            if numbers.get(index) != self._precoded_for:  # A header names one report for each user.
                frames += self._close_frame()
            self._precoded_for = numbers.get(index)
            self._held.append(block)
            if len(self._held) == self.link.frame_blocks:
                frames += self._close_frame()
        return self._joined(frames)

    def last_output(self) -> Output:
        silence = np.zeros((self.link.n_tx, SILENCE), np.complex64)
        return self._joined([*self._close_frame(), (silence, None)])

    def _close_frame(self) -> list[tuple[ComplexArray, int]]:
        blocks, self._held = self._held, []
        if not blocks:
            return []
        samples = self._station.frame(np.stack(blocks, axis=1), self._precoded_for)
        self._taken += len(blocks)
        self._hand_over_channel()
        return [(samples, len(blocks))]

    def _joined(self, frames: Sequence[tuple[ComplexArray, int | None]]) -> Output:
        """Each frame is tagged with its number of blocks; silence has None."""
        self._fed = time.monotonic()
        if not frames:
            return [np.empty(0, np.complex64)] * self.link.n_tx, []
        starts = itertools.accumulate((samples.shape[1] for samples, _ in frames), initial=0)
        tags: list[Tag] = [
            (start, BLOCKS_KEY, pmt.from_long(blocks))
            for start, (_, blocks) in zip(starts, frames, strict=False)
            if blocks is not None
        ]
        return list(np.hstack([samples for samples, _ in frames])), tags
