"""The MMSE estimator block for the target response matrix."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial

import numpy as np

from .. import checks
from ..arrays import ComplexArray, InexactArray, RealArray
from ..link import Link, check_link
from ..sensing.estimation.trm import StreamEstimator, estimate_from_waveform
from .runtime.ports import Tag
from .runtime.stage import Chunk, Ports, Stage
from .wire.messages import to_pdu


class trm_estimator(Stage):
    """The precoded symbols (n_tx inputs) and the echo (n_rx inputs) in; one estimate per block out.

    Output 0 carries the n_rx * n_tx * radar_taps entries in C order, and the optional output 1 the
    error that the estimate should have. Both also leave as a PDU on "trm".

    Args:
        link: The link.
        sent: What the first inputs are: "symbols", from the precoder, or shaped "samples", as an
            Echo Matcher gives them with their echo.

    The PDU's dictionary has `index`, `shape` and `mmse`.
    """

    in_batches = few_outputs = True

    def __init__(self, link: Link, sent: str = "symbols") -> None:
        check_link(link)
        shaped = checks.choice("sent", sent, ("symbols", "samples")) == "samples"
        blocks = Ports(link.n_tx, np.complex64, link.block_samples if shaped else link.block_len)
        echo = Ports(link.n_rx, np.complex64, link.block_samples)
        outputs = [np.complex64, np.float32]
        super().__init__("MMSE TRM Estimator", link, [blocks, echo], outputs, optional=1)
        self._estimate = partial(_from_samples, link) if shaped else StreamEstimator(link)
        self._publish = self._publisher("trm")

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


def _from_samples(
    link: Link, sent: Sequence[ComplexArray], echo: Sequence[ComplexArray]
) -> tuple[ComplexArray, RealArray]:
    return estimate_from_waveform(
        link,
        checks.finite("the sent input", np.stack(sent, axis=1)),
        checks.finite("the echo", np.stack(echo, axis=1)),
    )
