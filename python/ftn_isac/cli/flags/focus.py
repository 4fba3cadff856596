"""The flags of the focus, and what a command shows of the beam and the peaks that it sent."""

from __future__ import annotations

import argparse
from typing import Any

import numpy as np

from ...link import Link
from ...sensing.beam import beam_gains
from ...sensing.geometry import Geometry, checked_angles
from .link import numbers


def add_focus_flags(parser: argparse.ArgumentParser) -> None:
    """Add the flags; Precoder has the share's default and checks it."""
    add = parser.add_argument_group("focus").add_argument
    add(
        "--focus",
        type=numbers,
        action="extend",
        metavar="DEG,...",
        help="send more power in these directions, in degrees from broadside, and so in their "
        "grating lobes. The array is that of `sense`",
    )
    add(
        "--focus-share",
        type=float,
        metavar="SHARE",
        help="of the radar's effort, 0 to 1 (default 0.8)",
    )


class Focus:
    """A command's focus, and the meter on its waveform.

    Attributes:
        options: Keywords of the precoding block.
        meter: None with neither a focus nor a peak limit, since measuring slows a run.
    """

    def __init__(
        self, args: argparse.Namespace, link: Link, framed: bool, geometry: Geometry | None = None
    ) -> None:
        from ...flowgraphs.waveform_meter import WaveformMeter

        geometry, self._angles = geometry or Geometry(), checked_angles(args.focus)
        self._steering = geometry.steering(link, self._angles)
        self.options: dict[str, Any] = {"geometry": geometry, "focus_deg": self._angles}
        if args.focus_share is not None:
            if not (self._angles or getattr(args, "follow", False)):
                raise ValueError("`focus_share` has no direction to go to: give `focus` too")
            self.options["focus_share"] = args.focus_share
        wanted = self._angles or link.peak_db is not None
        self.meter = WaveformMeter(link, framed) if wanted else None

    def listen_to(self, flowgraph: Any, source: Any) -> None:
        """Measure what this block sends, if there is a reason to."""
        if self.meter:
            self.meter.listen_to(flowgraph, source)

    def outcome(self) -> dict[str, Any]:
        """Entries for the command's result."""
        gains = beam_gains(self.meter.covariance, self._steering) if self.meter else np.ones(0)
        return {
            "measured_peak_db": self.meter.peak_db if self.meter else None,
            "focus_deg": self._angles,
            "focus_gain_db": (10 * np.log10(gains)).tolist(),
        }


def describe_focus(result: dict[str, Any]) -> list[str]:
    """The summary's lines about a Focus's outcome."""
    if (peak_db := result["measured_peak_db"]) is None:
        return []
    limit = result["link"].get("peak_db")
    lines = [
        f"peak    {peak_db:.2f} dB over an antenna's share of the budget; "
        + ("no limit" if limit is None else f"the limit is {limit:g} dB")
    ]
    for angle, gain_db in zip(result["focus_deg"], result["focus_gain_db"], strict=True):
        lines.append(f"focus   {gain_db:+.1f} dB at {angle:g} degrees, over orthogonal waveforms")
    return lines
