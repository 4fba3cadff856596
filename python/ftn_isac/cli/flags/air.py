"""The flags that choose the conditions of the air."""

from __future__ import annotations

import argparse

from ...arrays import ComplexArray
from ...channel.air import NAMES, Air, air_of, load_air
from ...link import Link
from .channel import channel_options, fitted_link
from .link import given_fields, numbers


def add_air_flags(parser: argparse.ArgumentParser) -> None:
    """Add --air and --snr-db; air_of checks their values."""
    add = parser.add_argument_group("air").add_argument
    add(
        "--air",
        action="append",
        metavar="NAME,QUANTITY=X,...",
        help=f"any of {', '.join(NAMES)}, and quantities such as speed_mps=2 or level_db=-15/0/0",
    )
    add(
        "--snr-db",
        type=numbers,
        metavar="DB",
        help="the mean SNR in dB per symbol that a user receives of an unprecoded signal: "
        "one value, or one per user with commas",
    )


def link_air_and_channel(args: argparse.Namespace) -> tuple[Link, Air, ComplexArray]:
    """The link, the conditions and the first taps. A name sets the link fields that no flag did."""
    air = air_of(args.air, snr_db=args.snr_db)
    fields = {**air.link_fields, **given_fields(args)}
    air, taps = load_air(Link(**fields), air, seed=args.seed, **channel_options(args))
    link, taps = fitted_link(args, fields, taps)
    return link, air, taps
