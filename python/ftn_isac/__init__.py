"""Faster-than-Nyquist symbol-level precoding for integrated sensing and communication.

Every name is imported when it is first used. So the mathematics needs no GNU Radio, and the
command's doctor runs even where NumPy is broken.
"""

from __future__ import annotations

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .link import Link
    from .phy.modulation import constellation
    from .phy.pulse import shape
    from .phy.window import receive
    from .precoding.block import InfeasibleError
    from .precoding.precoder import Precoder
    from .sensing.estimation.trm import estimate_trm

__version__ = "0.3.0"
__all__ = [
    "InfeasibleError",
    "Link",
    "Precoder",
    "constellation",
    "estimate_trm",
    "receive",
    "shape",
]

_MODULES = ("measures", "objectives")
_ON_DEMAND = {
    "InfeasibleError": "precoding.block",
    "Link": "link",
    "Precoder": "precoding.precoder",
    "constellation": "phy.modulation",
    "estimate_trm": "sensing.estimation.trm",
    "receive": "phy.window",
    "shape": "phy.pulse",
    "fit_link": "channel.source",
    "load_channel": "channel.source",
    "Station": "loop.station",
    "User": "loop.user",
    "base_station": "blocks.base_station",
    "user": "blocks.user",
    "packet_source": "blocks.packet_source",
    "file_sender": "blocks.file_sender",
    "file_receiver": "blocks.file_receiver",
    "report_sender": "blocks.report_sender",
    "report_receiver": "blocks.report_receiver",
    "frame_timer": "blocks.frame_timer",
    "radar": "blocks.radar",
    "radar_display": "blocks.displays.radar_display",
    "radar_scene": "blocks.radar_scene",
    "status_display": "blocks.displays.status_display",
    "Mover": "channel.motion",
    "Walker": "channel.motion",
    "dwell_from": "blocks.wire.radar_messages",
    "Ofdm": "precoding.ofdm",
    "Scene": "channel.scene",
    "Sitter": "channel.motion",
    "Radar": "loop.radar",
    "breathing_rate": "sensing.breathing",
    "Geometry": "sensing.geometry",
    "Detection": "sensing.detection.detector",
    "Tracker": "sensing.tracking.tracker",
    "tracker": "blocks.tracker",
    "burst_transmitter": "blocks.burst_transmitter",
    "echo_matcher": "blocks.echo_matcher",
    "radio": "blocks.radio",
    "ready_base_station": "blocks.ready_base_station",
    "ready_user": "blocks.ready_user",
    "station_display": "blocks.displays.station_display",
    "status_log": "blocks.status_log",
    "Tuning": "hardware.converter",
    "load_key": "formats.key_file",
    "load_link": "formats.link_file",
    "save_link": "formats.link_file",
    "BlockError": "blocks.runtime.guard",
    "raise_block_error": "blocks.runtime.guard",
    "channel_message": "blocks.wire.messages",
    "framer": "blocks.framer",
    "synchroniser": "blocks.synchroniser",
    "matched_receiver": "blocks.matched_receiver",
    "mimo_channel": "blocks.mimo_channel",
    "pulse_shaper": "blocks.pulse_shaper",
    "slp_precoder": "blocks.slp_precoder",
    "trm_estimator": "blocks.trm_estimator",
}


def __getattr__(name: str) -> Any:
    if name == "_companion":  # For the blocks' YAML alone.
        return importlib.import_module(".blocks.companion", __name__)
    if name == "_allow_no_display":  # For the programs that Companion writes.
        return importlib.import_module(".blocks.displays.screen", __name__).allow_no_display
    if name in _MODULES:
        return importlib.import_module(f".{name}", __name__)
    if name not in _ON_DEMAND:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    globals()[name] = getattr(importlib.import_module(f".{_ON_DEMAND[name]}", __name__), name)
    return globals()[name]


def __dir__() -> list[str]:
    return [*_ON_DEMAND, *_MODULES]
