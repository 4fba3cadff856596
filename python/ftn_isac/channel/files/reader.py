"""A channel file, as sample-spaced taps for a link."""

from __future__ import annotations

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ...arrays import ComplexArray, RealArray
from ...claims import claim_input
from ...link import Link
from ...phy.delay import longest_channel
from .check import check_channel, check_fit
from .containers.arrays import open_contents
from .containers.stored import Contents, Refusal
from .fit import fit_taps
from .impulse import impulse_taps
from .layout import Layout, find_layout
from .options import Options, checked_options
from .tones import place_tones

log = logging.getLogger("ftn_isac")


@dataclass(frozen=True)
class FileChannel:
    """Taps (rows, n_tx, taps) at the file's own gain, and the fit's error if it held a response."""

    taps: ComplexArray
    fit_error_db: float | None = None


@dataclass(frozen=True)
class Reading:
    """A file's channel, and how it was read.

    Attributes:
        rate: Of the taps, in Hz, if that is known.
        measured: If it held a response: the frequencies per sample, and the values there.
    """

    channel: FileChannel
    layout: Layout
    rate: float | None
    measured: tuple[RealArray, ComplexArray] | None = None


def read_channel(link: Link, path: str | Path, **options: Any) -> FileChannel:
    """The first users and antennas of a file, one tap per sample; load_channel has the options."""
    return read_file(link, path, checked_options(link, **options)).channel


def read_file(link: Link, path: str | Path, options: Options) -> Reading:
    """One snapshot of a file. Its warnings are logged."""
    with opened(path, options) as layout:
        snapshot = layout.snapshot(options.snapshot)
        if layout.along == "tap":
            taps, rate = impulse_taps(link, layout, snapshot)
            reading = Reading(FileChannel(taps), layout, rate)
        else:
            tones = place_tones(link, layout, snapshot)
            measured = tones.frequencies, tones.response(snapshot)
            channel = FileChannel(*fitted(link, layout.contents, *measured))
            reading = Reading(channel, layout, tones.rate, measured)
        check_channel(layout, snapshot)
    return reading


@contextmanager
def opened(path: str | Path, options: Options) -> Iterator[Layout]:
    """The file's channel. A refusal gains the file's name; otherwise the account is logged."""
    claim_input(file := Path(path).expanduser(), "the channel file")
    try:
        with open_contents(file, options.ports, options.pairs) as contents:
            layout = find_layout(contents, options)
            if layout.along == "tone" and options.tap_spacing == "sample":
                contents.warn("`tap_spacing` has no effect on a frequency response")
            yield layout
    except Refusal as refusal:
        refusal.args = (f"channel file {str(path)!r}: {refusal}",)
        raise refusal from None
    if assumed := contents.assumptions:
        options_text = " and ".join(dict.fromkeys(assumed.values()))
        contents.warn(
            f"it is assumed that {', and that '.join(assumed)}: if so, give {options_text}"
        )
    for level, texts in ((logging.INFO, contents.notes), (logging.WARNING, contents.warnings)):
        for text in texts:
            log.log(level, "channel file %r: %s", str(path), text)


def fitted(
    link: Link, contents: Contents, frequencies: RealArray, response: ComplexArray
) -> tuple[ComplexArray, float]:
    """Taps for a response, and their error in dB; a bad fit is refused."""
    taps, fit = fit_taps(frequencies, response, longest_channel(link))
    error_db = check_fit(contents, frequencies, response, fit)
    contents.note(f"{taps.shape[2]} taps fit the response to {error_db:.1f} dB")
    return taps, error_db
