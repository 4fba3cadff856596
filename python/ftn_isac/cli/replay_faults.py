"""What ftn-isac replay says of a recording that gives fewer frames or packets than it should."""

from __future__ import annotations

import argparse
import logging
from functools import partial

from ..formats import frame_search
from ..formats.dataset import UnstatedTypeError
from ..formats.recorded_frames import shows_frames
from ..formats.recording import Recording, open_recording
from ..link import Link
from ..phy.frame import frame_of
from .flags.link import link_from

COUNTS = {
    "lost": "lost",
    "bad_headers": "bad headers",
    "bad_segments": "bad segments",
    "bad_samples": "samples that are not finite",
}
"""The user's counts that the summary names only if they are not zero."""
log = logging.getLogger("ftn_isac")


def opened(args: argparse.Namespace) -> Recording:
    """A file that does not state its type is refused with the one that shows a frame, if any."""
    read_as = partial(open_recording, args.recording, channels=args.channels)
    try:
        return read_as(args.format)
    except UnstatedTypeError as error:
        if name := frame_search.best_type(read_as, 0, frame_of(link_from(args)))[0]:
            cause = str(error).rpartition(": ")[0]
            raise ValueError(
                f"{cause}, but it has frames as {name}: give --format {name}"
            ) from None
        raise


def log_warnings(recording: Recording) -> None:
    """Those that came of opening it."""
    for text in recording.warnings:
        log.warning("warning: %s", text)


def warn(recording: Recording, text: str) -> None:
    """In the log at once, and in the result."""
    log.warning("warning: %s", text)
    recording.warnings.append(text)


def warn_of_tuning(args: argparse.Namespace, found: Recording) -> None:
    """Of the swap and the offset that the search has found."""
    text = frame_search.describe(found, found.sample_rate or args.sample_rate)
    warn(found, f"{text}; the replay corrects for that")


def radar_put_right(args: argparse.Namespace, recording: Recording, link: Link) -> Recording:
    """A radar's recording, with any swap and offset that its first channel needs."""
    frame = frame_of(link)
    if not (whole := shows_frames(recording, frame)):
        found = frame_search.retuned(recording, 0, frame)
        if found and shows_frames(found, frame):
            warn_of_tuning(args, found)
            return found
    check_type(recording, link, 0, fatal=not whole)
    return recording


def check_echoes(recording: Recording, link: Link, rate: float) -> None:
    """Warn if the leakage shows that the received channels alone are swapped or tuned off."""
    if recording.swapped or recording.tuning:
        return
    if found := frame_search.retuned(recording, link.n_tx, frame_of(link)):
        warn(
            recording,
            f"in the received channels, {frame_search.describe(found, rate)}, which hides the "
            "targets: make them agree with the sent channels",
        )


def decoded(counts: dict[str, int]) -> tuple[int, int]:
    """Packets and frames, to rank two readings. One bad header in a thousand passes its check."""
    return counts["packets"], max(counts["frames"] - counts["bad_headers"], 0)


def why_no_frames(recording: Recording, link: Link, counts: dict[str, int]) -> str:
    """What is left to check once the search has failed."""
    suspects = ["the link"]
    suspects += ["--format and --channels"] * recording.bare
    suspects += ["--use-channel"] * (recording.channels > 1)
    return (
        f"no frame was found in {len(recording)} samples ({counts['bad_headers']} bad headers), "
        f"even with I and Q swapped or at another tuning: check {', '.join(suspects)}, and that "
        f"the sample rate was {link.sps} samples a symbol"
    )


def check_type(recording: Recording, link: Link, channel: int, fatal: bool) -> None:
    """Refuse, or warn of, samples that read better as another type."""
    if better := frame_search.other_type(recording, channel, frame_of(link)):
        text = (
            f"the samples were read as {recording.parts[0].sample_type}, but the frames show that "
            f"they are {better}: give --format {better}"
        )
        if fatal:
            raise ValueError(text)
        warn(recording, text)


def why_no_packets(index: int, counts: dict[str, int]) -> str:
    """For a recording that has frames."""
    if counts["bad_segments"] or counts["damaged"]:
        cause = (
            "its data fail their checks: check --user and the link, and that the signal was "
            "neither weak nor clipped"
        )
    else:
        cause = (
            "they carry no whole packet for it: check --user, and that the base station had its "
            "reports and data to send"
        )
    return f"user {index} has no packets in {counts['frames']} frames, because {cause}"
