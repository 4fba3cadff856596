"""The one way to get a channel: from a model, from a file or from given taps."""

from __future__ import annotations

import dataclasses
import logging
import os
from collections.abc import Sequence
from typing import Any, Literal, TypeGuard

import numpy as np
from numpy.typing import ArrayLike

from .. import checks
from ..arrays import ComplexArray
from ..link import Link, TapSpacing, check_link
from ..phy.delay import band_gain, longest_channel
from ..phy.taps import spread_taps, symbols_spanned, tap_step
from .files.options import Domain, ToneOrder, checked_options
from .files.reader import read_channel
from .files.series import read_track
from .models import rayleigh, tdl
from .tdl_profiles import PROFILES
from .track import Track

MODELS = ("rayleigh", *PROFILES)
PAPER_GAIN = 3.0
"""The mean power gain of the paper's channel: three taps of unit variance."""
DELAY_SPREAD = 0.5

log = logging.getLogger("ftn_isac")


def load_channel(
    link: Link,
    source: str | os.PathLike[str] | ArrayLike = "rayleigh",
    *,
    seed: int = 0,
    radar: bool = False,
    gain: float | Literal["keep"] | None = None,
    delay_spread: float = DELAY_SPREAD,
    variable: str | None = None,
    axes: str | Sequence[str] | None = None,
    domain: Domain | None = None,
    snapshot: int = 0,
    sample_rate: float | None = None,
    tone_spacing: float | None = None,
    tone_order: ToneOrder | None = None,
    tap_spacing: TapSpacing | None = None,
    ports: str | None = None,
) -> ComplexArray:
    """Complex taps, one per sample: (n_users, n_tx, taps), or (n_rx, n_tx, taps) for the radar.

    Equal arguments give equal taps. They may be longer than the link allows: see fit_link.
    What a file leaves unclear is refused, or is a warning of the logger "ftn_isac".

    Args:
        link: Gives the antennas, the sample rate and the band.
        source: "rayleigh", "tdl-a" to "tdl-e", the path of a file, or an array of taps.
        seed: Picks a model's draw; the radar's is independent of the users'.
        radar: Make the radar's channel instead of the users'.
        gain: Mean power gain in the link's band, or "keep" for a file's own. By default it is
            n_taps for Rayleigh, 3 for TDL and files, and radar_taps * trm_var for the radar;
            an array keeps its own.
        delay_spread: The rms delay spread of a TDL model, in T0.
        variable: The name of the channel in a file that holds several arrays.
        axes: The file's axes in order, such as "snapshot,tone,user,tx".
        domain: Whether the file holds "taps" or a "response".
        snapshot: Which of the file's snapshots to take.
        sample_rate: The link's, in Hz; without it, the link's band fills the measured band.
        tone_spacing: In Hz, for a response with no frequencies.
        tone_order: "centred" or "fft", for a response with no frequencies.
        tap_spacing: Whether the taps of an array or a file lie a "symbol" or a "sample" apart.
            By default a file's own sample rate decides, and otherwise they lie a symbol apart.
        ports: Of a Touchstone file: those that transmit and those that receive, as "1,2:3,4".
    """
    check_link(link)
    keep, asked, usual = _gains(link, gain, radar)
    rows = link.n_rx if radar else link.n_users
    model = source.strip().lower() if isinstance(source, str) else None
    file_options: dict[str, Any] = {
        "variable": variable,
        "axes": axes,
        "domain": domain,
        "tone_spacing": tone_spacing,
        "tone_order": tone_order,
        "ports": ports,
    }
    if is_file(source):
        _warn_of_model_options(delay_spread)
        taps = _from_file(
            link,
            os.fspath(source),
            radar=radar,
            snapshot=snapshot,
            sample_rate=sample_rate,
            tap_spacing=tap_spacing,
            **file_options,
        )
        return taps if keep else _scaled(link, taps, asked or usual)
    if snapshot or any(value is not None for value in file_options.values()):
        raise ValueError(
            "`variable`, `axes`, `domain`, `snapshot`, `ports`, `tone_spacing` and "
            "`tone_order` describe a file: give a file as `source`, or leave them out"
        )
    if model is None:
        taps = _from_array(link, source, radar, tap_spacing or "symbol")
        return taps if asked is None else _scaled(link, taps, asked)
    if keep:
        raise ValueError(f"{model} has no gain of its own to keep: give `gain` a number")
    stream = np.random.SeedSequence(checks.integer("seed", seed), spawn_key=(int(radar),))
    rng = np.random.default_rng(stream)
    if model != "rayleigh":
        spread = checks.number("delay_spread", delay_spread, 0, 1e3)
        return tdl(link, rng, rows, PROFILES[model], spread, asked or usual)
    if radar:
        return rayleigh(link, rng, rows, link.radar_taps, asked or usual)
    return rayleigh(link, rng, rows, link.n_taps, asked or link.n_taps)


def load_track(
    link: Link,
    source: Any,
    *,
    radar: bool = False,
    gain: float | Literal["keep"] | None = None,
    **options: Any,
) -> Track:
    """A file's channel as it moved, at a mean gain over all its snapshots.

    The options are load_channel's; those of models have no effect.
    """
    check_link(link)
    if not is_file(source):
        raise ValueError("`air` plays a measured channel: give a file with time_s as `source`")
    keep, asked, usual = _gains(link, gain, radar)
    options.pop("seed", None)
    _warn_of_model_options(options.pop("delay_spread", DELAY_SPREAD))
    track = read_track(link, os.fspath(source), checked_options(link, radar=radar, **options))
    return track if keep else Track(track.time_s, _scaled(link, track.taps, asked or usual))


def is_file(source: Any) -> TypeGuard[str | os.PathLike[str]]:
    """Whether a source is a path, and neither a model's name nor taps."""
    return isinstance(source, os.PathLike) or (
        isinstance(source, str) and source.strip().lower() not in MODELS
    )


def fit_link(link: Link, taps: ArrayLike) -> Link:
    """The link, if it holds the users' sample-spaced taps; otherwise one that does.

    That one has n_taps raised, and window_delay at the centroid of the taps' power.
    """
    check_link(link)
    given = checks.samples("the channel", taps, n_users=link.n_users, n_tx=link.n_tx, taps=None)
    length = given.shape[2]
    if (n_taps := symbols_spanned(link, length)) <= link.n_taps:
        return link
    if length > longest_channel(link):
        raise ValueError(
            f"the channel spans {length} samples and the limit is {longest_channel(link)}: "
            "cut it short"
        )
    power = np.sum(np.abs(given) ** 2, axis=(0, 1))
    centroid = np.average(np.arange(length), weights=power) if power.any() else 0.0
    return dataclasses.replace(link, n_taps=n_taps, window_delay=round(float(centroid) / link.sps))


def _gains(link: Link, gain: Any, radar: bool) -> tuple[bool, float | None, float]:
    """Whether to keep a file's gain, the gain that was asked for, and the usual one."""
    keep = isinstance(gain, str) and gain.strip().lower() == "keep"
    asked = None if keep or gain is None else checks.number("gain", gain, 1e-20, 1e20)
    return keep, asked, link.radar_taps * link.trm_var if radar else PAPER_GAIN


def _warn_of_model_options(delay_spread: float) -> None:
    if delay_spread != DELAY_SPREAD:
        log.warning("`delay_spread` is for the TDL models, and has no effect on a channel file")


def _from_file(link: Link, path: str, **options: Any) -> ComplexArray:
    if not os.path.exists(path) and "." not in path and os.sep not in path:
        hint = checks.suggestion(path, MODELS)
        raise ValueError(f"channel {path!r} is neither a file nor a model: {hint}")
    return read_channel(link, path, **options).taps


def _from_array(link: Link, source: Any, radar: bool, tap_spacing: TapSpacing) -> ComplexArray:
    rows = {"n_rx": link.n_rx} if radar else {"n_users": link.n_users}
    given = checks.samples("the channel", source, **rows, n_tx=link.n_tx, taps=None)
    return spread_taps(given, tap_step(link, tap_spacing))


def _scaled(link: Link, taps: ComplexArray, gain: float) -> ComplexArray:
    own = band_gain(link, taps)
    if not own > 1e-200:
        raise ValueError(
            f"the channel is zero, so it cannot be scaled to a gain of {gain:g}: "
            "choose another `snapshot`, or give `gain='keep'`"
        )
    return taps * np.sqrt(gain / own)
