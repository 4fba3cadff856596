"""The MMSE estimator block for the target response matrix."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial

import numpy as np

from ..arrays import InexactArray
from ..link import Link, check_link
from ..sensing.estimation.trm import StreamEstimator
from .runtime.ports import Tag
from .runtime.stage import Chunk, Ports, Stage
from .wire.messages import to_pdu


class trm_estimator(Stage):
    """The precoded symbols (n_tx inputs) and the echo (n_rx inputs) in; one estimate per block out.

    Output 0 carries the n_rx * n_tx * radar_taps entries in C order, and the optional output 1 the
    error that the estimate should have. Both also leave as a PDU on "trm".
    """

    in_batches = few_outputs = True

    def __init__(self, link: Link) -> None:
        check_link(link)
        sent = Ports(link.n_tx, np.complex64, link.block_len)
        echo = Ports(link.n_rx, np.complex64, link.block_samples)
        outputs = [np.complex64, np.float32]
        super().__init__("MMSE TRM Estimator", link, [sent, echo], outputs, optional=1)
        self._estimate, self._publish = StreamEstimator(link), self._publisher("trm")

    def reset(self) -> None:
        self._index = 0

    def process(self, chunks: Sequence[Chunk]) -> tuple[Sequence[InexactArray], Sequence[Tag]]:
        sent, echo = chunks
        if not (sent.valid and echo.valid):
            raise EOFError  # There is nothing to pair the other input with.
        trms, errors = self._estimate(sent.rows, echo.rows)
        size = np.array(trms.shape[1:])
        for trm, mmse in zip(trms, errors, strict=True):
            self._publish(partial(to_pdu, trm, index=self._index, shape=size, mmse=mmse))
            self._index += 1
        return [trms.ravel(), errors], echo.carried(trms[0].size)
