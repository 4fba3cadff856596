"""Looks for a link's frames in a recording that shows none as it is.

Its I and Q may be swapped, the radio may have been tuned off, or its samples may have another type
than they were said to. A trial counts only if a frame's header passes its check.
"""

from __future__ import annotations

import contextlib
import itertools
import math
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np
from scipy import signal

from ..arrays import ComplexArray
from ..phy.boundary import Sounding
from ..phy.frame import Frame
from ..phy.receiver.receiver import Receiver
from .dataset import SampleType
from .recorded_samples import Recording

PULL_IN = 1 / 16
"""The carrier offset that the receiver finds by itself, as a share of the symbol rate."""
PROBE_SAMPLES, MOST_PROBES = 256, 20_000
DC_SAMPLES = 1 << 20
"""The signal's own mean over so many is 60 dB under its power."""
LIKELY_OFFSETS, MOST_SAMPLES = 5, 1 << 20
"""Offsets beyond the likeliest are tried only until the receiver has had so many samples: it is
slow on a signal that is far off, in which it sees preambles everywhere."""
CLEARLY_DB = 3.0
USUAL_TYPES = ("cf32", "ci16", "ci8", "cu8", "cf64", "ci32", "ci16_be", "cf32_be")


def retuned(recording: Recording, channel: int, frame: Frame) -> Recording | None:
    """The recording with the swap and the tuning under which it has a frame.

    None if there are none, or if it needs neither.
    """
    sps = frame.link.sps
    # The receiver takes away a radio's DC offset, but not the tone that retuning would make of it.
    centred = replace(recording, dc=_finite(recording.read(0, DC_SAMPLES)).mean(axis=1))
    for trial, samples in _trials(centred, channel, frame):
        if (found := _first_frame(samples, frame)) is not None:
            tuning = (trial.tuning + found.cfo / sps + 0.5) % 1 - 0.5
            if abs(tuning) > PULL_IN / sps:
                return replace(trial, tuning=tuning)
            return replace(recording, swapped=True) if trial.swapped else None
    return None


def _trials(
    recording: Recording, channel: int, frame: Frame
) -> Iterator[tuple[Recording, ComplexArray]]:
    """Each way to read the recording, with an excerpt that was read so; the likeliest first."""
    excerpts, spent = _excerpts(recording, channel, frame), 0
    offsets = [_offsets(recording.read(*it)[channel], frame.link.sps) for it in excerpts]
    for rank, of_rank in enumerate(zip(*offsets, strict=True)):
        for (excerpt, offset), swapped in itertools.product(
            zip(excerpts, of_rank, strict=True), (False, True)
        ):
            if rank >= LIKELY_OFFSETS and spent > MOST_SAMPLES:
                return
            trial = replace(recording, swapped=swapped, tuning=-offset if swapped else offset)
            spent += len(samples := trial.read(*excerpt)[channel])
            yield trial, samples


def _offsets(samples: ComplexArray, sps: int) -> list[float]:
    """All over the band, in cycles per sample, by how well the link's band is filled around each.

    They are one pull-in range apart, half of what would just do, so that no signal lies at the
    edge of every trial. The spectrum counts in decibels, where a strong tone adds little.
    """
    count, band = math.ceil(sps / PULL_IN), round(1 / PULL_IN)
    padded = np.pad(_finite(samples), (0, count))
    power = signal.welch(padded, nperseg=count, detrend=False, return_onesided=False)[1]
    levels = np.log(power + 1e-300)
    filled = sum(np.roll(levels, shift) for shift in range(-band // 2, band // 2 + 1))
    return [float(at) for at in np.fft.fftfreq(count, 1.0)[np.argsort(-filled, kind="stable")]]


def describe(recording: Recording, rate: float | None) -> str:
    """What `retuned` found."""
    found = ["I and Q are swapped (the spectrum is mirrored)"] * recording.swapped
    if recording.tuning:
        hertz = f" ({recording.tuning * rate:+.0f} Hz)" if rate else ""
        found.append(
            f"the signal is tuned {recording.tuning:+.2%} of the sample rate{hertz} off the centre"
        )
    return ", and ".join(found)


def best_type(read_as: Callable[[str], Recording], channel: int, frame: Frame) -> tuple[str, float]:
    """The type as which a file has a frame, and that frame's SNR; minus infinity with none.

    A wrong type may keep the samples' signs, which is enough for a header. So of the types that are
    nearly as good as the best, it is the most usual.
    """
    found = {}
    for name in USUAL_TYPES:
        with contextlib.suppress(ValueError):  # The file cannot hold such samples.
            found[name] = snr_db(read_as(name), channel, frame)
    best = max(found.values(), default=-math.inf)
    return next(((name, db) for name, db in found.items() if db > best - CLEARLY_DB), ("", best))


def other_type(recording: Recording, channel: int, frame: Frame) -> str:
    """The type as which it has a frame, or a clearly better one than it has; empty if none."""

    def read_as(name: str) -> Recording:
        parts = [part.as_type(SampleType.named(name, "")) for part in recording.parts]
        return replace(recording, parts=parts)

    name, db = best_type(read_as, channel, frame)
    return name if db > snr_db(recording, channel, frame) + CLEARLY_DB else ""


def snr_db(recording: Recording, channel: int, frame: Frame) -> float:
    """Of the first frame that is found; minus infinity with none."""
    for excerpt in _excerpts(recording, channel, frame) if channel < recording.channels else ():
        if (found := _first_frame(recording.read(*excerpt)[channel], frame)) is not None:
            return found.snr_db
    return -math.inf


def _finite(samples: ComplexArray) -> ComplexArray:
    return np.where(np.isfinite(samples), samples, 0).astype(complex)


def _excerpts(recording: Recording, channel: int, frame: Frame) -> list[tuple[int, int]]:
    """The starts and lengths of a few stretches, each of which would hold the start of a frame.

    The link may be on the air only at times, and other signals may be stronger. So they lie around
    the strongest of many probes, the 4th strongest, the 16th and so on, and at the beginning.
    """
    probes = range(0, len(recording), max(frame.samples // 2, len(recording) // MOST_PROBES))
    levels = [np.abs(_finite(recording.read(at, PROBE_SAMPLES)[channel])).sum() for at in probes]
    ranked = [probes[index] for index in np.argsort(levels)[::-1]]
    ranks = [4**power - 1 for power in range(len(ranked).bit_length()) if 4**power <= len(ranked)]
    starts = [max(ranked[rank] - frame.samples, 0) for rank in ranks]
    return [(start, frame.samples + 2 * frame.blocks_at) for start in dict.fromkeys([*starts, 0])]


def _first_frame(samples: ComplexArray, frame: Frame) -> Sounding | None:
    events = Receiver(frame, 0).feed(np.pad(samples, (0, frame.blocks_at)))
    return next((event for event in events if isinstance(event, Sounding)), None)
