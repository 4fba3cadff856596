"""ftn-isac link: the closed loop, whose users get nothing but samples."""

from __future__ import annotations

import argparse
import dataclasses
from typing import Any

import numpy as np

from .. import checks
from ..channel.impairments import per_user_spread
from ..formats.link_file import link_fields
from ..mac.packets import MAX_PACKET, USUAL_PACKET
from ..plots.canvas import check_figure_path
from .flags.air import add_air_flags, link_air_and_channel
from .flags.channel import add_channel_flags
from .flags.focus import Focus, add_focus_flags, describe_focus
from .flags.link import describe, number, numbers
from .flags.solver import add_solver_flags, solver_options
from .link_outcome import Remedies, describe_user, user_outcomes
from .saving import after_result

UPLINK_SHARE = 0.25
MOST_AGE = 3
"""In frames. The buffers hold no more of the default link."""
IMPAIRMENTS = {
    "cfo": (
        "SHARE",
        "carrier offset, as a share of the symbol rate; one value is spread over +- it",
    ),
    "clock_ppm": ("PPM", "sample-clock offset in ppm; one value is spread over +- it"),
    "delay": ("SAMPLES", "in samples; by default each user's is drawn from 0 to 1000"),
    "phase_noise": ("SHARE", "linewidth, as a share of the symbol rate"),
    "doppler": ("SHARE", "largest shift, as a share of the symbol rate"),
}


def add_flags(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "--packets",
        type=number,
        default=100,
        metavar="N",
        help="packets for each user (default 100)",
    )
    add(
        "--packet-len",
        type=number,
        default=USUAL_PACKET,
        metavar="BYTES",
        help="in bytes (default 1500)",
    )
    add(
        "--report-age",
        type=number,
        metavar="FRAMES",
        help="in frames, the oldest that a report is when it is used (default 2, or 1 if the air "
        "has pauses between frames); with 1, a seed always gives the same frames",
    )
    add(
        "--uplink",
        action="store_true",
        help="send reports, and as many packets, back over the air; unless the link has an "
        f"--uplink-share, it gets {UPLINK_SHARE}",
    )
    add(
        "--uplink-snr-db",
        type=number,
        metavar="DB",
        help="of a user on each of the base station's antennas (default: as on the way down)",
    )
    add("--figure", metavar="FILE", help="save constellation, spectrum and TRM")
    group = parser.add_argument_group("impairments (one value, or one per user with commas)")
    for name, (unit, text) in IMPAIRMENTS.items():
        group.add_argument("--" + name.replace("_", "-"), type=numbers, metavar=unit, help=text)
    add_air_flags(parser)
    add_focus_flags(parser)
    add_solver_flags(parser)
    add_channel_flags(parser)


def run(args: argparse.Namespace) -> dict[str, Any]:
    from ..flowgraphs.closed_loop import ClosedLoop
    from ..flowgraphs.radar_probe import RadarProbe

    count = checks.integer("--packets", args.packets, 1, 10**9)
    length = checks.integer("--packet-len", args.packet_len, 0, MAX_PACKET)
    check_figure_path(args.figure)
    link, air, taps = link_air_and_channel(args)
    if (args.uplink or args.uplink_snr_db is not None) and not link.uplink_share:
        link = dataclasses.replace(link, uplink_share=UPLINK_SHARE)
    given = {name: values for name in IMPAIRMENTS if (values := getattr(args, name))}
    single = {name: values[0] if len(values) == 1 else values for name, values in given.items()}
    impairments = per_user_spread(link.n_users, args.seed, **single)
    conditions = {**impairments, "air": air, "uplink_snr_db": args.uplink_snr_db}
    usual_age = 1 if air.frame_period_s else 2
    age = checks.integer(
        "--report-age", usual_age if args.report_age is None else args.report_age, 1, MOST_AGE
    )
    focus = Focus(args, link, framed=True)
    options = {"report_age": age, **focus.options, **solver_options(args)}
    loop = ClosedLoop(link, taps, count, length, args.seed, conditions, **options)
    focus.listen_to(loop.flowgraph, loop.station)
    probe = RadarProbe(loop.flowgraph, loop.station, link, args.seed) if args.figure else None
    if probe:
        loop.keep_symbols()
    tally = loop.run(not args.json)
    if probe:
        from ..plots.link_figure import save_link_figure

        symbols = [one.symbols for one in tally.users]
        after_result(save_link_figure, args.figure, link, symbols, *probe.outcome())
    remedies = Remedies(link, air, impairments, args.solver)
    return {
        "packets_sent": count * link.n_users,
        "packets_delivered": tally.delivered,
        "packets_corrupt": tally.corrupt,
        "net_bits_per_t0": float(np.mean(tally.net_bits_per_t0())),
        "frames": tally.frames,
        "backed_off": tally.backed_off,
        "mmse_predicted": tally.mmse,
        "radar_loss_db": tally.radar_loss_db,
        **focus.outcome(),
        "symbols_per_second": loop.symbols_per_second(),
        "users": user_outcomes(loop, remedies),
        "impairments": impairments,
        "air": air.settings(),
        "figure": args.figure,
        "link": link_fields(link),
        **({"uplink": uplink} if (uplink := _uplink_outcome(loop)) else {}),
        "failed": not all(one.delivered for one in tally.users)
        or not all(uplink.get("user_packets", ())),
    }


def _uplink_outcome(loop: Any) -> dict[str, Any]:
    if (tally := loop.uplink) is None:
        return {}
    return {
        "packets_delivered": sum(tally.delivered),
        "packets_corrupt": tally.corrupt,
        "net_bits_per_t0": float(np.mean(tally.bits_per_t0())),
        "user_packets": tally.delivered,
        "user_sinr_db": loop.station.counts()["uplink_sinr_db"],
    }


def _describe_uplink(result: dict[str, Any]) -> list[str]:
    if not (uplink := result.get("uplink")):
        return []
    text = (
        "uplink  {packets_delivered} of {sent} delivered, {packets_corrupt} corrupt; "
        "{net_bits_per_t0:.2f} payload bits per T0 from each user"
    )
    lines = [text.format(**uplink, sent=result["packets_sent"])]
    if not all(uplink["user_packets"]):
        lines.append("        a user was not heard: raise --uplink-snr-db or --n-rx")
    return lines


def summary(result: dict[str, Any]) -> str:
    lines = [
        describe(result["link"]),
        "packets {packets_delivered} of {packets_sent} delivered, {packets_corrupt} corrupt",
        "rate    {net_bits_per_t0:.2f} payload bits per T0 to each user, with every overhead",
    ]
    if result["packets_delivered"]:
        lines.append(
            "radar   MMSE {mmse_predicted:.4g}, {radar_loss_db:.2f} dB over its bound; "
            "{backed_off} blocks backed off in {frames} frames"
        )
    lines += _describe_uplink(result) + describe_focus(result)
    for index, outcome in enumerate(result["users"]):
        lines += describe_user(index, outcome)
    lines.append("speed   {symbols_per_second:,.0f} symbols per second per user")
    return "\n".join(lines + ["figure  {figure}"] * bool(result["figure"])).format(**result)
