"""The whole flowgraph with the channel known: speed and memory."""

from __future__ import annotations

import resource
import threading
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from ..channel.source import load_channel
from ..flowgraphs.memory import resident_mb
from ..link import Link
from .table import Row

METHOD = (
    "The flowgraph of `simulate` (bits, precoder, shaper, both channels, receivers, estimator, "
    "scoring) on all cores, from start to end. Memory is the process's resident set; growth is "
    "from the second quarter of the run to the last."
)


@contextmanager
def memory_trace() -> Iterator[list[float]]:
    """The resident megabytes, sampled while the body runs."""
    trace, ended = [resident_mb()], threading.Event()

    def sample() -> None:
        while not ended.wait(0.1):
            trace.append(resident_mb())

    threading.Thread(target=sample, daemon=True).start()
    try:
        yield trace
    finally:
        ended.set()


def memory_rows(prefix: str, trace: list[float]) -> list[Row]:
    """The peak, and the growth once the buffers have filled."""
    quarters = np.array_split(np.repeat(trace, 4), 4)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e6
    growth = float(np.median(quarters[3]) - np.median(quarters[1]))
    return [
        Row(f"{prefix}memory_mb", "peak memory", peak, "MB"),
        Row(f"{prefix}memory_growth_mb", "memory growth", growth, "MB"),
    ]


def measure(link: Link, seed: int, effort: float) -> list[Row]:
    from ..flowgraphs.known_channel import simulate

    count = max(10, round(6e6 * effort / max(link.block_len, 1024)))
    with memory_trace() as trace:
        score = simulate(link, load_channel(link, seed=seed), count, seed)
    rate = count * link.block_len / score.seconds
    return [
        Row("flowgraph_symbols_per_second", "whole flowgraph", rate, "symbols/s/user"),
        Row("flowgraph_bit_errors", "bit errors", score.bit_errors, f"in {score.bits:.1e}"),
        *memory_rows("", trace),
    ]
