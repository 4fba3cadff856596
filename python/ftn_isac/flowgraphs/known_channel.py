"""The whole link with the channel and the timing known, and its score."""

from __future__ import annotations

import time
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from gnuradio import analog, blocks, gr

from ..arrays import ComplexArray, IndexArray, NumberArray
from ..blocks.matched_receiver import matched_receiver
from ..blocks.mimo_channel import mimo_channel
from ..blocks.pulse_shaper import pulse_shaper
from ..blocks.runtime.ports import Tag, buffer_items, widen_buffers
from ..blocks.runtime.stage import Chunk, Ports, Stage
from ..blocks.slp_precoder import slp_precoder
from ..blocks.trm_estimator import trm_estimator
from ..blocks.wire import messages
from ..channel.source import load_channel
from ..link import Link
from ..phy.modulation import BITS_PER_SYMBOL
from .runner import run_flowgraph
from .waveform_meter import WaveformMeter

KEPT_SYMBOLS = 4096


@dataclass
class Score:
    """Totals over a run, and its first few blocks for a figure."""

    trm: ComplexArray
    user_errors: IndexArray
    blocks: int = 0
    bits: int = 0
    backed_off: int = 0
    measured: float = 0.0
    predicted: float = 0.0
    designed: float = 0.0
    energy: float = 0.0
    least_sinr_db: float = np.inf
    seconds: float = 0.0
    backend: str = ""
    soft_symbols: list[ComplexArray] = field(default_factory=list)
    sent: list[ComplexArray] = field(default_factory=list)
    estimate: ComplexArray | None = None

    @property
    def bit_errors(self) -> int:
        return int(self.user_errors.sum())


class _Scorer(Stage):
    in_batches = True

    def __init__(self, link: Link, score: Score) -> None:
        bits = Ports(link.n_users, np.uint8, link.block_len * BITS_PER_SYMBOL[link.modulation])
        groups = [
            bits,
            bits,
            Ports(link.n_users, np.complex64, link.block_len),
            Ports(1, np.complex64, link.block_samples),
            Ports(1, np.complex64, score.trm.size),
            Ports(1, np.float32, 1),
        ]
        super().__init__("Scorer", link, groups, [np.uint8])
        self._score = score

    def process(self, chunks: Sequence[Chunk]) -> tuple[Sequence[NumberArray], Sequence[Tag]]:
        sent, got, trm, error = (chunks[i].data for i in (0, 1, 4, 5))
        soft_symbols, waveform = chunks[2:4]  # Only their first few blocks are copied.
        score = self._score
        if not chunks[1].valid:
            raise EOFError
        score.bits += sent.size
        score.user_errors += [np.count_nonzero(wrong) for wrong in sent != got]
        score.measured += float(np.sum(np.abs(trm - score.trm.ravel()) ** 2, dtype=float))
        score.predicted += float(error.sum(dtype=float))
        for _, report in messages.block_reports(chunks[1].tags):
            score.backed_off += messages.field(report, "status") != "ok"
            score.designed += messages.field(report, "mmse")
            score.energy += messages.field(report, "energy")
            score.least_sinr_db = min(score.least_sinr_db, messages.field(report, "sinr_db"))
        for i in range(min(sent.shape[1], -(-KEPT_SYMBOLS // self.link.block_len) - score.blocks)):
            score.soft_symbols.append(soft_symbols.data[:, i])
            score.sent.append(waveform.data[0, i])
            score.estimate = trm[0, i].reshape(score.trm.shape)
        score.blocks += sent.shape[1]
        return [np.zeros(0, np.uint8)], []


def simulate(
    link: Link,
    taps: ComplexArray,
    count: int,
    seed: int,
    progress: bool = False,
    meter: WaveformMeter | None = None,
    **options: Any,
) -> Score:
    """Send `count` blocks of random bits over sample-spaced taps; options go to the precoder."""
    trm = load_channel(link, seed=seed, radar=True)
    score = Score(trm[..., :: link.sps], np.zeros(link.n_users, int))
    precoder = slp_precoder(link, taps, "sample", seed=seed, **options)
    shaper, estimator, scorer = pulse_shaper(link), trm_estimator(link), _Scorer(link, score)
    air = mimo_channel(link, taps, tap_spacing="sample", seed=seed, low_latency=False)
    scene = mimo_channel(link, trm, tap_spacing="sample", radar=True, seed=seed, low_latency=False)
    flowgraph, users = gr.top_block("simulate"), link.n_users
    block_bits = link.block_len * BITS_PER_SYMBOL[link.modulation]
    for user, state in enumerate(np.random.default_rng(seed).integers(1, 2**31, users)):
        head, receiver = blocks.head(1, count * block_bits), matched_receiver(link, user)
        flowgraph.connect(analog.random_uniform_source_b(0, 2, int(state)), head, (precoder, user))
        flowgraph.connect(head, (scorer, user))
        flowgraph.connect((air, user), receiver, (scorer, users + user))
        flowgraph.connect((receiver, 1), (scorer, 2 * users + user))
    for antenna in range(link.n_tx):
        flowgraph.connect((precoder, antenna), (shaper, antenna), (air, antenna))
        flowgraph.connect((shaper, antenna), (scene, antenna))
        flowgraph.connect((precoder, antenna), (estimator, antenna))
    # The echo's tags are of no use here, and would stay in the buffers of the estimates for long.
    untagged = blocks.copy(gr.sizeof_gr_complex)
    untagged.set_tag_propagation_policy(gr.TPP_DONT)
    widen_buffers(untagged, 1, buffer_items(link))
    flowgraph.connect(scene, untagged, (estimator, link.n_tx))
    for antenna in range(1, link.n_rx):
        flowgraph.connect((scene, antenna), (estimator, link.n_tx + antenna))
    for port, source in enumerate([shaper, estimator, (estimator, 1)], 3 * users):
        flowgraph.connect(source, (scorer, port))
    flowgraph.connect(scorer, blocks.null_sink(1))
    if meter:
        meter.listen_to(flowgraph, shaper)
    began = time.perf_counter()
    run_flowgraph(flowgraph, lambda: score.blocks, count, "block", progress)
    score.seconds, score.backend = time.perf_counter() - began, precoder.backend
    return score
