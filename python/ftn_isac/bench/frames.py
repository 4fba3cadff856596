"""The time to build a frame, where the budget is ample and where it is short."""

from __future__ import annotations

import time
from statistics import median

import numpy as np

from ..channel.source import load_channel
from ..formats.link_file import load_link
from ..link import Link
from ..precoding.frame_builder import FrameBuilder
from ..studies.rehearsal import Rehearsal
from .table import Row

LINKS = ("bench_2x2_2users", "bench_4x4")
SNRS_DB = {"plenty": 40, "short": 12}
METHOD = (
    f"One thread builds a frame of {' and of '.join(LINKS)}, for the grants that the closed loop "
    f"settled on at an SNR of {SNRS_DB['plenty']} dB (plenty) and {SNRS_DB['short']} dB (short). "
    "The two take turns, and the median counts."
)
SETTLING_FRAMES, BUILDS = 4, 40


class _SettledFrame:
    def __init__(self, link: Link, seed: int, snr_db: float) -> None:
        loop = Rehearsal(link, load_channel(link, seed=seed), seed, snr_db=snr_db)
        for _ in range(SETTLING_FRAMES):
            self._sent, received = loop.transmit()
            loop.deliver(received)
        self._build = FrameBuilder(loop.station.frame, threads=1)
        self._out = list(np.empty_like(self._sent.samples))
        self.samples = self._sent.samples.shape[1]

    def build_seconds(self) -> float:
        began = time.thread_time()
        self._build(self._sent.header, self._sent.schedule.grants, self._out)
        return time.thread_time() - began


def measure(link: Link, seed: int, effort: float) -> list[Row]:
    rows = []
    for name in LINKS:
        frames = [_SettledFrame(load_link(name), seed, snr_db) for snr_db in SNRS_DB.values()]
        turns = [[one.build_seconds() for one in frames] for _ in range(round(BUILDS * effort) + 3)]
        plenty, short = map(median, zip(*turns, strict=True))
        rows += [
            Row(f"{name}_samples_per_second", name, frames[0].samples / plenty, "samples/s"),
            Row(
                f"{name}_short_over_plenty",
                "  with a short budget",
                short / plenty,
                "times as long",
            ),
        ]
    return rows
