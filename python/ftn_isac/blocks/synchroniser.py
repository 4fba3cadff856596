"""The ISAC Synchroniser block."""

from __future__ import annotations

from collections import deque
from collections.abc import Sequence
from functools import partial

import numpy as np
import pmt

from .. import checks
from ..arrays import ComplexArray
from ..link import Link, check_link
from ..loop.block_user import BlockUser
from .runtime.guard import GuardedBlock, warn_rarely
from .runtime.lifetime import Hierarchy
from .runtime.ports import Outbox, signature, widen_buffers
from .wire.messages import to_pdu

NAME = "ISAC Synchroniser"
NUMBER_KEY = pmt.intern("ftn_block_number")


class synchroniser(Hierarchy):
    """One user's samples in; the blocks of a Framer's frames out, as a receiver needs them.

    It finds each frame, and removes its delay, carrier offset, clock offset and gain. The blocks
    leave as if through the channel that it reported, with the link's `noise_var`. Those that are
    lost leave as zeros, so that the others keep their places.

    Args:
        link: The link.
        user: Which user this is, from 0.
        key: The Framer's, if it has one.

    Messages: "report", for the Framer's "reports".
    """

    def __init__(self, link: Link, user: int = 0, key: bytes | str | None = None) -> None:
        check_link(link)
        worker = _Worker(BlockUser(link, checks.integer("user", user, 0, link.n_users - 1), key))
        super().__init__(NAME, signature([np.complex64]), signature([np.complex64]))
        self._worker = worker
        self.connect(self, worker, self)
        self._expose_output(worker, "report")

    def counts(self) -> dict[str, int]:
        """Since the start: frames, headers that could not be read, blocks, and those lost."""
        user = self._worker.user
        return {
            "frames": user.frames,
            "bad_headers": user.phy.bad_headers,
            "blocks": user.blocks,
            "lost_blocks": user.lost_blocks,
        }


class _Worker(GuardedBlock):
    def __init__(self, user: BlockUser) -> None:
        super().__init__(NAME, [np.complex64], [np.complex64])
        self.user, self._report = user, self.publisher("report")
        self._losses = self._long_channels = 0
        widen_buffers(self, 1)
        self.reset()

    def reset(self) -> None:
        self.user.phy.drop_frame()
        self._outbox, self._runs = Outbox(self), deque[tuple[int, ComplexArray]]()

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        return [0 if self._outbox or self._runs else 1]

    def step(self, inputs: Sequence[ComplexArray], outputs: Sequence[ComplexArray]) -> int:
        self._outbox.open(outputs)
        if not (self._outbox or self._runs):
            self._receive(inputs[0])
            self.consume(0, len(inputs[0]))
        while self._runs and not self._outbox:
            number, blocks = self._runs.popleft()
            self._outbox.put([blocks.ravel()], [(0, NUMBER_KEY, pmt.from_long(number))])
        return self._outbox.close()

    def _receive(self, samples: ComplexArray) -> None:
        user, lost = self.user, self.user.lost_blocks
        result = user.receive(samples)
        for report in result.reports:
            self._report(partial(to_pdu, report))
        self._runs += result.runs
        if user.lost_blocks > lost:
            self._losses += 1
            warn_rarely(
                self._losses,
                f"{NAME}: {user.lost_blocks - lost} blocks were lost, and leave as zeros: "
                "raise the signal, and check that no samples are dropped",
            )
        if result.reports and user.phy.excess_noise > 1:
            self._long_channels += 1
            warn_rarely(
                self._long_channels,
                f"{NAME}: the channel is longer than the link allows for, which costs "
                f"{10 * np.log10(1 + user.phy.excess_noise):.0f} dB: raise `n_taps` at both ends",
            )
