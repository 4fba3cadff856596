"""The radar: its estimators at 64 taps, and what a precoder that designs for fewer costs."""

from __future__ import annotations

import dataclasses
import time

import numpy as np
import threadpoolctl

from ..channel.noise import white_noise
from ..channel.scene import Scene
from ..channel.source import load_channel
from ..link import Link
from ..phy.modulation import random_symbols
from ..precoding.precoder import Precoder
from ..sensing.estimation.gram import mmse_bound
from ..sensing.estimation.trm import estimate_with_error
from ..sensing.geometry import Geometry
from ..sensing.radar import Radar
from ..studies.rehearsal import Rehearsal
from .table import Row

TAPS = 64
METHOD = (
    "On one core, with 64 taps. The ISAC Radar's estimates are from a base station's frames, and "
    "its picture is that of one dwell with two targets. The cost of design_taps is the MMSE over "
    "all 64 taps above the bound, the median over Rayleigh channels."
)


def _dwell(link: Link, seed: int, frames: int) -> tuple[float, float]:
    loop, geometry = Rehearsal(link, load_channel(link, seed=seed), seed), Geometry()
    radar, scene = (
        Radar(link, geometry, TAPS, frames),
        Scene(link, geometry, [(30, 9, 5), (80, -7, -20)]),
    )
    snapshots, looking = [], 0.0
    for index in range(frames):
        sent, received = loop.transmit()
        loop.deliver(received)
        start = index * radar.frame.samples / geometry.sample_rate
        echo, began = scene.echo(sent.samples, start), time.perf_counter()
        snapshots += radar.snapshots_of(sent.samples, echo, start)
        looking += time.perf_counter() - began
    began = time.perf_counter()
    radar.process(snapshots)
    return frames * link.frame_blocks * link.block_len / looking, time.perf_counter() - began


def _single_blocks(link: Link, seed: int) -> float:
    rng = np.random.default_rng(seed)
    precoded = white_noise(rng, (8, link.n_tx, link.block_len), 1)
    echo = white_noise(rng, (8, link.n_rx, link.block_samples), 1)
    estimate_with_error(link, precoded[:1], echo[:1])
    began = time.perf_counter()
    estimate_with_error(link, precoded, echo)
    return 8 * link.block_len / (time.perf_counter() - began)


def _cost_db(link: Link, seed: int, design_taps: int) -> float:
    taps, symbols = load_channel(link, seed=seed), random_symbols(link, np.random.default_rng(seed))
    block = Precoder(link, taps, tap_spacing="sample", design_taps=design_taps)(symbols)
    return 10 * np.log10(block.mmse / mmse_bound(link))


def measure(link: Link, seed: int, effort: float) -> list[Row]:
    many_taps, rate = dataclasses.replace(link, radar_taps=TAPS), "symbols/s"
    with threadpoolctl.threadpool_limits(1):
        looking, picture = _dwell(link, seed, max(4, round(32 * effort)))
        rows = [
            Row("radar_symbols_per_second", "ISAC Radar's estimator", looking, rate),
            Row("radar_picture_s", "maps and detections of one dwell", picture, "s"),
            Row(
                "trm_symbols_per_second",
                "MMSE TRM Estimator, block by block",
                _single_blocks(many_taps, seed),
                rate,
            ),
        ]
        for taps in (1, 3, 8, 16, TAPS)[: 5 if effort >= 1 else 3]:
            cost = np.median(
                [_cost_db(many_taps, seed + i, taps) for i in range(max(1, round(3 * effort)))]
            )
            rows.append(
                Row(f"design_{taps}_taps_db", f"cost of design_taps={taps}", float(cost), "dB")
            )
    return rows
