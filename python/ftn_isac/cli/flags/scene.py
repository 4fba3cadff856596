"""The flags of the radar's scene."""

from __future__ import annotations

import argparse
from typing import Any

from ...channel.motion import Mover, Walker
from ...channel.room import MATERIALS
from ...channel.scene import NEAREST_M, Target
from .link import hertz, number, numbers

EXAMPLE = [[30, 12, -25], [75, -8, 15]]
OPTIONS = (
    *("clutter", "clutter_rcs_m2", "clutter_range_m", "leakage_db", "power_dbm"),
    *("noise_figure_db", "phase_noise_deg", "loop_hz", "droop_db", "droop_s"),
    *("antenna_gain_dbi", "room"),
)
LINE = "X,Y,VX,VY[,RCS[,S]]"


def _room(text: str) -> list[float]:
    parts = (part.strip().lower() for part in text.split(","))
    return numbers(",".join(str(MATERIALS.get(part, part)) for part in parts))


def add_scene_flags(group: Any) -> None:
    """Add them to a parser or to a group of its flags; Scene has their defaults and checks them."""
    add = group.add_argument
    several = {"type": numbers, "nargs": "*", "action": "extend"}
    add(
        "--target",
        **several,
        metavar="M,MPS,DEG[,RCS[,SPREAD]]",
        help="range at the start in metres, its rate in m/s and the angle in degrees; then the "
        "cross-section in m^2 and an extended target's spread in degrees. With no target of any "
        "kind there are two examples",
    )
    add(
        "--mover",
        **several,
        metavar=LINE,
        help="a target on a straight line: metres along the array and along broadside, and m/s "
        "along each; then the cross-section in m^2 and the second at which it appears. Write "
        "--mover=-5,20,3,0",
    )
    add("--walker", **several, metavar=LINE, help="the same for a person, with swinging limbs")
    add("--clutter", type=number, metavar="N", help="static scatterers (default 0)")
    add("--clutter-rcs-m2", type=float, metavar="M2", help="of each, in m^2 (default 1)")
    add(
        "--clutter-range-m",
        type=numbers,
        metavar="NEAR,FAR",
        help="in metres (default 2 to 50 range cells)",
    )
    add("--leakage-db", type=float, metavar="DB", help="dB over the power sent (default none)")
    add("--power-dbm", type=float, metavar="DBM", help="in dBm (default 20)")
    add("--antenna-gain-dbi", type=float, metavar="DBI", help="of each antenna (default 0)")
    add(
        "--room",
        type=_room,
        metavar="WIDTH,DEPTH,WALL",
        help="walls: metres; and plaster, concrete, or the amplitude that they reflect",
    )
    add("--noise-figure-db", type=float, metavar="DB", help="in dB (default 7)")
    add(
        "--phase-noise-deg", type=float, metavar="DEG", help="degrees rms, of each of 2 oscillators"
    )
    add("--loop-hz", type=hertz, metavar="HZ", help="that noise's band in Hz (default 100k)")
    add("--droop-db", type=float, metavar="DB", help="the gain's fall in dB after each pause")
    add("--droop-s", type=float, metavar="S", help="seconds that it falls (default one frame)")


def _on_line(kind: type[Mover], given: list[float]) -> Mover:
    if not 4 <= len(given) <= 6:
        raise ValueError(f"--{kind.__name__.lower()} has {len(given)} numbers: give {LINE}")
    return kind.line(given[:2], given[2:4], *given[4:])


def scene_options(args: argparse.Namespace) -> dict[str, Any]:
    """The keywords of Scene, with its "targets"."""
    moving = [_on_line(Mover, one) for one in args.mover or ()]
    moving += [_on_line(Walker, one) for one in args.walker or ()]
    fixed = EXAMPLE if args.target is None and not moving else args.target or ()
    given = {name: value for name in OPTIONS if (value := getattr(args, name)) is not None}
    return {"targets": [*map(Target.of, fixed), *moving], "seed": args.seed, **given}


def at_the_start(target: Target | Mover) -> Target:
    """A target's range, velocity and angle when it appears."""
    if isinstance(target, Target):
        return target
    range_m, velocity, angle = target.place(target.waypoints[0, 0])
    return Target(max(range_m, NEAREST_M), velocity, angle)
