"""The LDPC coder: the time for one user's frame."""

from __future__ import annotations

import time
from collections.abc import Callable, Sequence
from typing import TypeVar

import numpy as np

from ..arrays import BitArray, RealArray
from ..link import CodeRate, Link
from ..phy.coding.frame_coder import coding_of
from .table import Row

Input = TypeVar("Input")

CODED_BITS = 31744
THRESHOLDS_DB: dict[CodeRate, float] = {
    "1/3": -0.7,
    "1/2": 1.3,
    "2/3": 3.4,
    "3/4": 4.4,
    "5/6": 5.6,
    "9/10": 6.9,
}
"""QPSK's Es/N0 at which a tenth of the groups of four codewords fail (docs/frame.md)."""
MARGIN_DB = 1.5
HOPELESS_DB = -5.0
"""So far below the threshold that every codeword takes all its iterations."""
METHOD = (
    f"CPU time on one core for a frame of {CODED_BITS} coded bits, whatever the link, with rate "
    f"matching and interleaving: the median over frames. QPSK in white noise, {MARGIN_DB} dB above "
    "the Es/N0 at which a tenth of the groups of four codewords fail."
)


def _received(bits: BitArray, snr_db: float, rng: np.random.Generator) -> RealArray:
    snr = 10 ** (snr_db / 10)
    return rng.normal(2 * snr * (1 - 2.0 * bits), 2 * snr**0.5).astype(np.float32)


def _median_ms(call: Callable[[Input], object], inputs: Sequence[Input]) -> float:
    times = []
    for item in inputs:
        began = time.thread_time()
        call(item)
        times.append(time.thread_time() - began)
    return 1e3 * float(np.median(times))


def measure(link: Link, seed: int, effort: float) -> list[Row]:
    rng, frames, rows = np.random.default_rng(seed), max(5, round(100 * effort)), []
    for rate, threshold_db in THRESHOLDS_DB.items():
        coding, key = coding_of(CODED_BITS, rate), f"ldpc_{rate.replace('/', '_')}"
        size = sum(coding.codeword_bytes)
        payloads = [rng.bytes(size) for _ in range(frames)]
        sent = [coding.encode(payload) for payload in payloads]
        heard = [_received(bits, threshold_db + MARGIN_DB, rng) for bits in sent]
        ms = _median_ms(coding.decode, heard)
        label = f"rate {rate}, decoding ({8e-3 * size / ms:.0f} Mbit/s of payload)"
        rows.append(Row(f"{key}_decode_ms", label, ms, "ms"))
        if rate == "1/2":
            lost = [_received(bits, threshold_db + HOPELESS_DB, rng) for bits in sent]
            failing, encoding = _median_ms(coding.decode, lost), _median_ms(coding.encode, payloads)
            rows.append(Row(f"{key}_failing_ms", "rate 1/2, a frame that fails", failing, "ms"))
            rows.append(Row(f"{key}_encode_ms", "rate 1/2, encoding", encoding, "ms"))
    return rows
