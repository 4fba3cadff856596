"""The precoder alone: the kernel beside NumPy, a new channel, long blocks, peaks and focus."""

from __future__ import annotations

import dataclasses
import time

import numpy as np
import threadpoolctl

from ..channel.source import load_channel
from ..link import Link
from ..phy.modulation import random_symbols
from ..phy.pulse import shape
from ..precoding.options import Backend
from ..precoding.precoder import Precoder
from ..sensing.estimation.gram import mmse_bound
from .table import Row

METHOD = (
    "Precoder(...)(symbols) on one core, checks and report included. The cases take turns on the "
    "same Rayleigh channels; each figure is the median over channels of the mean over blocks."
)
PEAK_DB = 6.5
"""The limit that is tried on a link that has none."""


def _time(link: Link, seed: int, backend: Backend, blocks: int) -> tuple[float, float, float]:
    """Seconds per symbol, seconds for a new channel, and dB above the bound."""
    rng, taps = np.random.default_rng(seed), load_channel(link, seed=seed)
    data = [random_symbols(link, rng) for _ in range(blocks)]
    Precoder(link, taps, tap_spacing="sample", backend=backend)(data[0])
    began = time.perf_counter()
    precoder = Precoder(link, taps, tap_spacing="sample", backend=backend)
    setup = time.perf_counter() - began
    precoder(data[0])
    began = time.perf_counter()
    errors = [precoder(symbols).mmse for symbols in data]
    each = (time.perf_counter() - began) / blocks / link.block_len
    return each, setup, 10 * np.log10(np.mean(errors) / mmse_bound(link))


def _shaped(link: Link, seed: int) -> tuple[float, float, float, float]:
    """With a peak limit: the time over that without, the share of blocks with their full margin,
    and dB above the bound. With all effort on one direction: the power that it gains, in dB.
    """
    rng, taps = np.random.default_rng(seed), load_channel(link, seed=seed)
    data = [random_symbols(link, rng) for _ in range(10)]
    free, capped = (
        Precoder(dataclasses.replace(link, peak_db=limit), taps, tap_spacing="sample")
        for limit in (None, PEAK_DB if link.peak_db is None else link.peak_db)
    )
    seconds = []
    for precoder in (free, capped):
        precoder(data[0])
        began = time.thread_time()
        blocks = [precoder(symbols) for symbols in data]
        seconds.append(time.thread_time() - began)
    kept = np.mean([block.status == "ok" for block in blocks])
    gap = np.median([block.mmse for block in blocks]) / mmse_bound(link)
    direction = np.exp(1j * np.pi * rng.uniform(-1, 1) * np.arange(link.n_tx))
    powers = []
    for focus in (None, [direction]):
        free.set_focus(focus, 1)
        powers.append(np.sum(np.abs(direction @ shape(link, free(data[0]).precoded)) ** 2))
    gain_db = 10 * np.log10(powers[1] / powers[0])
    return seconds[1] / seconds[0], float(kept), 10 * np.log10(gap), gain_db


def measure(link: Link, seed: int, effort: float) -> list[Row]:
    if not link.circulant or 10 * link.block_len > 65536:
        raise ValueError(
            "the precoder's benchmark needs window='fold', model='waveform' and a block_len of at "
            "most 6553: change the link, or pick other parts with `only`"
        )
    long = dataclasses.replace(link, block_len=10 * link.block_len, energy=10 * link.energy)
    cases: list[tuple[Link, Backend, int]] = [
        (link, "auto", 30),
        (link, "numpy", 4),
        (long, "auto", 3),
    ]
    with threadpoolctl.threadpool_limits(1):
        runs = np.array(
            [
                [_time(one, seed + draw, backend, blocks) for one, backend, blocks in cases]
                for draw in range(max(3, round(25 * effort)))
            ]
        )
        shaped = np.array([_shaped(link, seed + draw) for draw in range(len(runs))])
    slower, _, capped_gap, gain = np.median(shaped, axis=0)
    (fast, setup, gap), (slow, _, _), (longer, _, _) = np.median(runs, axis=0)
    rate = "symbols/s/user"
    return [
        Row("kernel_symbols_per_second", "C++ kernel", 1 / fast, rate),
        Row("kernel_slowest", "C++ kernel, slowest channel", 1 / runs[:, 0, 0].max(), rate),
        Row("numpy_symbols_per_second", "NumPy reference", 1 / slow, rate),
        Row("kernel_speedup", "kernel over NumPy", slow / fast, "times"),
        Row("new_channel_blocks", "a new channel", setup / fast / link.block_len, "blocks"),
        Row("long_block_growth", f"time per symbol at L={long.block_len}", longer / fast, "times"),
        Row("mmse_gap_db", "MMSE above the bound", gap, "dB"),
        Row("peak_limit_time", "time with a peak limit", slower, "times"),
        Row("peak_limit_kept", "blocks with full margin under it", shaped[:, 1].mean(), "of 1"),
        Row("peak_limit_gap_db", "MMSE above the bound under it", capped_gap, "dB"),
        Row("focus_gain_db", "power gained by a focus", gain, "dB"),
    ]
