"""Status messages as lines of text, and the block that prints them."""

from __future__ import annotations

import math
import time
from typing import Any

from .. import checks
from .runtime.guard import GuardedBlock
from .wire.messages import field, from_dict

FAULTS = (
    *("late", "underflows", "missed_turns", "clipped"),
    *("overflows", "incomplete", "unheard", "skipped", "refused_reports"),
)
"""A base station's counts that its line shows once they are not zero."""


def _station_line(facts: dict[str, Any]) -> str:
    resent = facts["resent_bytes"].sum() / max(facts["sent_bytes"].sum(), 1)
    text = "frame {frames}; radar MMSE {mmse:.4g}, {radar_loss_db:.1f} dB over its bound"
    text += "; {refused_reports} reports refused" * bool(facts["refused_reports"])
    return f"{text.format(**facts)}; {resent:.1%} resent"


def _figure(value: Any) -> str:
    return "n/a" if isinstance(value, float) and math.isnan(value) else str(value)


def _user_line(facts: dict[str, Any]) -> str:
    state = "backed off {back_off_db:.1f} dB" if facts["back_off_db"] else "full margin"
    text = "{packets} packets, {damaged} damaged; SNR {snr_db:.1f} dB; "
    text += "{mcs}, " + state if facts["age"] else "not served"
    text += "; {uplink_acknowledged} sent up" * ("uplink_acknowledged" in facts)
    text += "; {lost} lost" * bool(facts["lost"])
    text += "; {overflows} overflows" * bool(facts["overflows"])
    return text.format(**facts)


def _many(count: int, noun: str) -> str:
    return f"{count} {noun}{'s' * (count != 1)}"


def _input_part(facts: dict[str, Any]) -> str:
    gains = [f"{key} {facts[f'{key}_gain']:g}" for key in ("tx", "rx") if f"{key}_gain" in facts]
    text = "no input"
    if not math.isnan(facts["level_db"]):
        clipping = f"{facts['clipping']} samples clipping" if facts["clipping"] else "no clipping"
        text = f"input {facts['level_db']:.0f} dBFS, {clipping}"
    return f"gain {', '.join(gains)}; " * bool(gains) + text


def _served_part(facts: dict[str, Any], user: int) -> str:
    if not facts["ages"][user]:
        return f"user {user} not served"
    text = f"user {user} has {_many(facts['acknowledged'][user], 'packet')}"
    if "report_age_ms" in facts:
        text += f", report {facts['report_age_ms'][user]:.0f} ms old"
    if "uplink_packets" in facts:
        text += ", sent {} at {:.0f} dB".format(
            *(facts[name][user] for name in ("uplink_packets", "uplink_sinr_db"))
        )
    return text


def _node_line(facts: dict[str, Any]) -> str:
    """Of a ready block, which speaks each second."""
    parts = [_input_part(facts)]
    if "user" in facts:
        parts.append(f"{_many(facts['frames'], 'frame')} found")
        parts += [_user_line(facts)] if "snr_db" in facts else []
    else:
        parts.append(f"{_many(facts['bursts'], 'burst')} sent, {facts['paired']} found")
        # Without a calibration, one target may give a track at each of several angles.
        caveat = " (not calibrated)" * (facts.get("calibration") != "done")
        parts.append(_many(facts["tracks"], "track") + caveat)
        if "breaths_per_minute" in facts:
            parts.append(f"{facts['breaths_per_minute']:.0f} breaths a minute")
        if "radar_loss_db" in facts:
            parts.append(f"radar loss {facts['radar_loss_db']:.1f} dB")
        parts += [_served_part(facts, user) for user in range(len(facts.get("ages", [])))]
        faults = [f"{name.replace('_', ' ')} {facts[name]}" for name in FAULTS if facts[name]]
        parts += [", ".join(faults)] if faults else []
    if "mbit_s" in facts:
        on_air = f", {facts['on_air']:.0%} on the air" if "on_air" in facts else ""
        parts.append(f"{facts['mbit_s']:.2f} Mbit/s{on_air}")
    return f"{'; '.join(parts)}. Next: {facts['advice']}"


def describe_status(status: Any) -> tuple[str, str]:
    """Whom a status message is from, and what it says."""
    facts = from_dict(status)
    if "advice" in facts:
        return facts["source"], _node_line(facts)
    if "cfo" in facts:
        return f"User {facts['user']}", _user_line(facts)
    if "ages" in facts:
        return "Base station", _station_line(facts)
    source = facts.pop("source", "Status")
    if "arrived" in facts:
        arrived, size = facts["arrived"], facts["size"]
        state = "done" if arrived == size else f"{100 * arrived // size}%"
        return source, f"{state}, {arrived} of {size} bytes"
    shown = (f"{name.replace('_', ' ')} {_figure(facts[name])}" for name in reversed(facts))
    return source, ", ".join(shown)


class status_log(GuardedBlock):
    """Prints each connected block's "status", at most once in `interval` seconds.

    It also takes a file block's "progress", whose last line it always prints. A ready block paces
    itself, so each of its lines is printed unless `interval` is over a second.
    """

    def __init__(self, interval: float = 1.0) -> None:
        super().__init__("ISAC Status Log", None, None)
        self._interval, self._printed = checks.number("interval", interval, 0), dict[str, float]()
        self.listen("status", self._on_status)

    def _on_status(self, status: Any) -> None:
        (source, text), now = describe_status(status), time.monotonic()
        done = field(status, "arrived", -1) == field(status, "size")
        paced = self._interval <= 1 and field(status, "advice") is not None
        if done or paced or now >= self._printed.get(source, -math.inf) + self._interval:
            self._printed[source] = now
            print(f"{source}: {text}", flush=True)
