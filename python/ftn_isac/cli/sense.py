"""ftn-isac sense: the radar on a scene, while the same frames carry packets."""

from __future__ import annotations

import argparse
import logging
from dataclasses import asdict
from typing import Any

from .. import checks
from ..channel.impairments import per_user_spread
from ..channel.scene import Target
from ..formats.link_file import link_fields
from ..sensing.geometry import Geometry
from ..sensing.radar import MAX_FRAMES, MAX_TAPS, Radar
from ..sensing.report import limits_of
from .flags.channel import add_channel_flags, link_and_channel
from .flags.focus import Focus, add_focus_flags, describe_focus
from .flags.link import describe, hertz, number
from .flags.radar import (
    add_radar_flags,
    claim_map_files,
    describe_targets,
    radar_options,
    save_figure_and_maps,
)
from .flags.scene import add_scene_flags, at_the_start, scene_options
from .flags.solver import add_solver_flags, solver_options
from .flags.track import (
    add_track_flags,
    claim_track_files,
    describe_tracks,
    track_outcome,
    tracker_options,
)

MOST_DWELLS = 100_000
"""Every dwell's tracks are kept until the end."""
log = logging.getLogger("ftn_isac")


def add_flags(parser: argparse.ArgumentParser) -> None:
    scene = parser.add_argument_group("scene (--sample-rate is 50e6 by default)")
    add_scene_flags(scene)
    add = scene.add_argument
    add("--carrier", type=hertz, default=5.8e9, metavar="HZ", help="in Hz (default 5.8G)")
    add("--rx-spacing", type=float, metavar="M", help="in metres (default half a wavelength)")
    add("--tx-spacing", type=float, metavar="M", help="in metres (default n_rx x --rx-spacing)")
    add("--pause", type=float, default=0, metavar="S", help="seconds between frames (default 0)")
    add_radar_flags(parser)
    add = add_track_flags(parser).add_argument
    add("--dwells", type=number, default=1, metavar="N", help="dwells to run for (default 1)")
    add("--follow", action="store_true", help="focus the transmitter on the confirmed tracks")
    add_focus_flags(parser)
    add_solver_flags(parser)
    add_channel_flags(parser)


def _warnings(target: Target, limits: dict[str, float], plan: Radar, pause: float) -> list[str]:
    speed, name = abs(target.velocity_mps), f"the target at {target.range_m:g} m"
    # More taps or frames are advised only where the most that are allowed would do.
    in_reach = target.range_m <= limits["max_range_m"] * MAX_TAPS / plan.taps
    slowest = limits["velocity_resolution_mps"] / 2
    resolvable = speed >= slowest * plan.frames / MAX_FRAMES
    cases = {
        f"is beyond the range of {limits['max_range_m']:.4g} m: "
        f"{'raise --taps, or ' * in_reach}lower --sample-rate": (
            target.range_m > limits["max_range_m"]
        ),
        f"is beyond the unambiguous velocity of {limits['max_velocity_mps']:.3g} m/s: "
        f"{'lower --pause, or ' * bool(pause)}lower --carrier, or raise --sample-rate": (
            speed > limits["max_velocity_mps"]
        ),
        f"is beyond the unambiguous angle of {limits['max_angle_deg']:.3g} degrees: "
        f"{'lower --rx-spacing' if plan.frame.link.n_rx > 1 else 'raise --n-rx'}": (
            abs(target.angle_deg) > limits["max_angle_deg"]
        ),
        "is so slow that it may go with the clutter: "
        f"{'raise --frames, or ' * resolvable}use --keep-static": (
            plan.remove_static and speed < slowest
        ),
    }
    return [f"{name} {text}" for text, holds in cases.items() if holds]


def run(args: argparse.Namespace) -> dict[str, Any]:
    from ..flowgraphs.closed_loop import ClosedLoop
    from ..flowgraphs.sensing import add_radar, last_maps
    from ..flowgraphs.tracking import Tracking

    dwells = checks.integer("--dwells", args.dwells, 1, MOST_DWELLS)
    if args.follow and args.focus:
        raise ValueError("--follow and --focus both set the focus: give only one")
    if args.follow and dwells == 1:
        raise ValueError("--follow has no tracks to follow in one dwell: raise --dwells")
    link, taps = link_and_channel(args)
    claim_map_files(args.maps)
    if dwells > 1 or args.tracks:
        claim_track_files(args)
    spacings = {"rx_spacing": args.rx_spacing, "tx_spacing": args.tx_spacing}
    rate = 50e6 if args.sample_rate is None else args.sample_rate
    geometry = Geometry(sample_rate=rate, carrier=args.carrier, **spacings)
    scene = scene_options(args)
    targets = map(at_the_start, scene["targets"])
    plan, pause = (
        Radar(link, geometry, **radar_options(args)),
        checks.number("--pause", args.pause, 0),
    )
    limits = limits_of(plan.axes(plan.frame.period / rate + pause))
    warnings = [text for one in targets for text in _warnings(one, limits, plan, pause)]
    for text in warnings:
        log.warning("warning: %s", text)
    impairments = per_user_spread(link.n_users, args.seed)
    focus = Focus(args, link, framed=True, geometry=geometry)
    options = {"frames": dwells * plan.frames, **focus.options, **solver_options(args)}
    loop = ClosedLoop(link, taps, None, 1500, args.seed, impairments, **options)
    focus.listen_to(loop.flowgraph, loop.station)
    sensor = add_radar(loop, geometry, scene, radar_options(args), pause)
    tracking = Tracking(loop.flowgraph, sensor, tracker_options(args))
    if args.follow:
        tracking.steer(loop, plan.frames)
    maps = last_maps(loop, sensor, dwells * plan.frames, not args.json)
    return {
        "targets": [asdict(one) for one in maps.detections],
        "dwells": sensor.dwells,
        **track_outcome(args, tracking.history()),
        **limits,
        "warnings": warnings,
        "packets_delivered": loop.tally.delivered,
        "packets_corrupt": loop.tally.corrupt,
        "packets_damaged": sum(user.counts()["damaged"] for user in loop.users),
        **focus.outcome(),
        "files": save_figure_and_maps(args.maps, maps),
        "link": link_fields(link),
    }


def summary(result: dict[str, Any]) -> str:
    lines = [
        describe(result["link"]),
        "data    {packets_delivered} packets delivered, {packets_damaged} damaged",
        "cells   {range_resolution_m:.3g} m, {velocity_resolution_mps:.3g} m/s, "
        "{angle_resolution_deg:.3g} degrees at broadside",
        "limits  {max_range_m:.4g} m, +-{max_velocity_mps:.3g} m/s, +-{max_angle_deg:.3g} degrees",
        *describe_focus(result),
        "maps    {files[0]}, {files[1]}",
    ]
    return "\n".join(
        [
            "\n".join(lines).format(**result),
            "",
            *describe_targets(result["targets"]),
            *describe_tracks(result),
        ]
    )
