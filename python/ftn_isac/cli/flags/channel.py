"""The flags that choose a channel, for every subcommand that has one."""

from __future__ import annotations

import argparse
import logging
from collections.abc import Callable
from typing import Any

from ...arrays import ComplexArray
from ...channel.source import DELAY_SPREAD, fit_link, load_channel
from ...link import Link
from ...phy.taps import per_sample
from .link import given_fields, hertz


def _gain(text: str) -> float | str:
    try:
        return "keep" if text.lower() == "keep" else float(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not a gain: give a number or keep") from None


def add_channel_flags(parser: argparse.ArgumentParser) -> None:
    """Add --channel and the flags that describe it; load_channel checks their values."""
    add = parser.add_argument_group("channel").add_argument
    add(
        "--channel",
        default="rayleigh",
        metavar="MODEL|FILE",
        help="rayleigh (default), tdl-a to tdl-e, or a .npy, .npz, .mat, HDF5 or Touchstone file",
    )
    add(
        "--channel-gain",
        type=_gain,
        metavar="GAIN|keep",
        help="mean power gain, linear (default 3; n_taps for rayleigh), or keep the file's",
    )
    add(
        "--delay-spread",
        type=float,
        default=DELAY_SPREAD,
        metavar="T0",
        help="rms delay spread of a TDL model (default %(default)s)",
    )
    add_file_flags(add)


def add_file_flags(add: Callable[..., Any]) -> None:
    """Add the flags that say how to read a file, through a group's add_argument."""
    add("--channel-variable", metavar="NAME", help="the array of the file that is the channel")
    add("--channel-axes", metavar="AXES", help="its axes in order, such as snapshot,tone,user,tx")
    add("--channel-domain", metavar="taps|response", help="what the array holds")
    add("--channel-ports", metavar="TX:RX", help="of a Touchstone file, such as 1,2:3,4")
    add("--snapshot", type=int, default=0, metavar="N", help="the snapshot to take (default 0)")
    add(
        "--sample-rate",
        type=hertz,
        metavar="HZ",
        help="the link's sample rate (by default the file's, or its band fills the measured band)",
    )
    add("--tone-spacing", type=hertz, metavar="HZ", help="for a response with no frequencies")
    add("--tone-order", metavar="centred|fft", help="for a response with no frequencies")
    add(
        "--tap-spacing",
        metavar="symbol|sample",
        help="of the file's taps (by default its sample rate tells, or else a symbol)",
    )


def channel_options(args: argparse.Namespace) -> dict[str, Any]:
    """The parsed flags as keywords: load_channel(link, seed=seed, **channel_options(args))."""
    return {
        "source": args.channel,
        "gain": args.channel_gain,
        "delay_spread": args.delay_spread,
        **file_options(args),
    }


def file_options(args: argparse.Namespace) -> dict[str, Any]:
    """Those that say how to read a file."""
    return {
        "variable": args.channel_variable,
        "axes": args.channel_axes,
        "domain": args.channel_domain,
        "snapshot": args.snapshot,
        "sample_rate": args.sample_rate,
        "tone_spacing": args.tone_spacing,
        "tone_order": args.tone_order,
        "tap_spacing": args.tap_spacing,
        "ports": args.channel_ports,
    }


def link_and_channel(args: argparse.Namespace) -> tuple[Link, ComplexArray]:
    """The link and its channel, one tap per sample. n_taps grows to fit unless a flag set it."""
    fields = given_fields(args)
    taps = load_channel(Link(**fields), seed=args.seed, **channel_options(args))
    return fitted_link(args, fields, taps)


def fitted_link(
    args: argparse.Namespace, fields: dict[str, Any], taps: ComplexArray
) -> tuple[Link, ComplexArray]:
    """The link of these fields, grown to hold the taps unless a flag set n_taps, and the taps."""
    link = Link(**fields)
    if args.n_taps is None and (fitted := fit_link(link, taps)) is not link:
        link = Link(**{"window_delay": fitted.window_delay, **fields, "n_taps": fitted.n_taps})
        if args.link:
            text = "n_taps grew to %d to hold the channel, so the frame is not that of %s"
            logging.getLogger(__name__).warning(text, link.n_taps, args.link)
    return link, per_sample(link, taps, "sample")
