"""Where the frames lie in a radar's recording, and when each was sent."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import fft

from .. import checks
from ..phy.frame import Frame
from .capture_times import SOME_TIMES, Run, timed_runs
from .recording import Recording

LEAST_MATCH = 0.7
"""The correlation with a frame's preamble and training, which are sent as they are known."""
QUIET = 1e-6
"""A stretch with less than this share of the searched samples' energy is silence."""
NO_FRAMES = (
    "the recording's first channel shows no frame of this link, so it is cut into frames blindly "
    "and the velocities may be wrong: check the link, and that the channels begin with those sent"
)


@dataclass(frozen=True)
class RecordedFrame:
    """
    Attributes:
        start: In the dataset.
        time: In samples.
        delay: The radio's own, in samples, if it is stated.
    """

    start: int
    time: int
    delay: float | None


def frames_in(
    recording: Recording, frame: Frame, rate: float
) -> tuple[list[RecordedFrame], list[str], list[str]]:
    """The whole frames with a known or assumed time; warnings of those times; what was left out."""
    runs, warnings = timed_runs(recording.captures, len(recording), rate, frame.samples)
    kept, joined = [run for run in runs if run.time is not None], list[list[Run]]()
    for run in kept:  # A capture may begin in mid-frame for another reason than a pause.
        last = joined[-1][-1] if joined else None
        if last and last.stop == run.start and _lead(last) == _lead(run):
            joined[-1].append(run)
        else:
            joined.append([run])
    spans = [(group[0].start, group[-1].stop) for group in joined]
    starts = [list(_frame_starts(recording, frame, *span)) for span in spans]
    if not any(starts):
        starts = [[*range(start, stop - frame.samples + 1, frame.samples)] for start, stop in spans]
        warnings += [NO_FRAMES] * any(starts)
    frames = []
    for group, found in zip(joined, starts, strict=True):
        within = np.searchsorted([run.start for run in group], found, "right") - 1
        for start, run in zip(found, (group[at] for at in within), strict=True):
            if (delay := run.capture.get("ftn_isac:delay")) is not None:
                delay = checks.number("ftn_isac:delay", delay, -1, 1)
            frames.append(RecordedFrame(start, start + _lead(run), delay))
    return (
        frames,
        [*recording.time_warnings, *warnings],
        [SOME_TIMES] * (len(kept) < len(runs)),
    )


def shows_frames(recording: Recording, frame: Frame) -> bool:
    """Whether the first channel has a whole frame anywhere."""
    return next(_frame_starts(recording, frame, 0, len(recording)), None) is not None


def _lead(run: Run) -> int:
    return (run.time or 0) - run.start


def _frame_starts(recording: Recording, frame: Frame, start: int, stop: int) -> Iterator[int]:
    """By the normalised correlation of the first channel with what begins every frame.

    So silence between bursts is passed over, and so is part of a frame at either end.
    """
    known, size = frame.lead[0] / np.linalg.norm(frame.lead[0]), len(frame.lead[0])
    while start + frame.samples <= stop:
        # The pulse is wider than a sample, so the next place must be seen to match less.
        for places in (2, min(frame.samples, stop - frame.samples - start + 1) + size):
            sent = np.nan_to_num(recording.read(start, places + size - 1)[0]).astype(complex)
            length = fft.next_fast_len(len(sent))
            sums = fft.ifft(fft.fft(sent, length) * fft.fft(known, length).conj())
            energy = np.cumsum(np.append(0, np.abs(sent) ** 2))
            energies = energy[size:] - energy[:-size] + QUIET * energy[-1] + 1e-300
            match = np.abs(sums[: len(energies)]) / np.sqrt(energies)
            if match[0] >= max(LEAST_MATCH, match[:2].max()):
                break
        first = int(np.argmax(match >= LEAST_MATCH))
        best = first + int(match[first : first + size].argmax())
        if match[best] < LEAST_MATCH or first >= frame.samples:
            start += frame.samples
        else:
            if start + best + frame.samples <= stop:
                yield start + best
            start += best + frame.samples
