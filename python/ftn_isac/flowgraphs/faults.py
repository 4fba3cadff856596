"""Parts that spoil a link on request."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from ..arrays import ComplexArray
from ..blocks.runtime.guard import GuardedBlock


class SampleDropper(GuardedBlock):
    """Passes a stream on, less the next `to_drop` samples, of which it tells `note`."""

    def __init__(self, note: Callable[[int], None]) -> None:
        super().__init__("Sample Dropper", [np.complex64], [np.complex64])
        self.to_drop, self._note = 0, note

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        return [1]

    def step(self, inputs: Sequence[ComplexArray], outputs: Sequence[ComplexArray]) -> int:
        dropped = min(self.to_drop, len(inputs[0]))
        if dropped:
            self.to_drop -= dropped
            self._note(dropped)
        kept = inputs[0][dropped:][: len(outputs[0])]
        outputs[0][: len(kept)] = kept
        self.consume(0, dropped + len(kept))
        return len(kept)


class ReportDropper:
    """Loses a user's next `to_drop` reports. It is no block, whose own thread could delay them."""

    def __init__(self) -> None:
        self.to_drop = 0

    def passes(self) -> bool:
        """Whether the report that is about to be sent arrives."""
        lost = self.to_drop > 0
        self.to_drop -= lost
        return not lost
