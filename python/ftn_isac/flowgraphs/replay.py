"""A recording through the blocks that received it live."""

from __future__ import annotations

from typing import Any

from gnuradio import gr

from ..blocks.parts.recording_source import RecordedFrameSource, RecordingSource
from ..blocks.radar import radar
from ..blocks.user import user
from ..blocks.wire.messages import pdu_bytes
from ..formats.recording import Recording
from ..link import Link
from ..phy.frame import frame_of
from ..sensing.geometry import Geometry
from ..sensing.tracking.tracker import Track
from .keeper import Keeper
from .runner import run_flowgraph
from .tracking import Tracking


def _play(
    flowgraph: Any, source: RecordingSource, sink: Any, port: str, total: int, progress: bool
) -> list[Any]:
    for channel in range(len(list(source.out_sig()))):
        flowgraph.connect((source, channel), (sink, channel))
    keeper = Keeper(flowgraph, sink, port)
    run_flowgraph(flowgraph, lambda: source.played, total, "sample", progress)
    return keeper.messages()


def replay_user(
    recording: Recording, link: Link, index: int, channel: int, progress: bool
) -> tuple[list[bytes], dict[str, int]]:
    """One user's packets, and its counts."""
    receiver = user(link, index)
    source = RecordingSource(recording, [channel], tail=frame_of(link).samples)
    messages = _play(gr.top_block("replay"), source, receiver, "packets", len(recording), progress)
    return [pdu_bytes(message) or b"" for message in messages], receiver.counts()


def replay_radar(
    recording: Recording,
    link: Link,
    geometry: Geometry,
    options: dict[str, Any],
    tracker_options: dict[str, Any],
    progress: bool,
) -> tuple[list[Any], radar, list[list[Track]]]:
    """The detection messages, the radar as the recording leaves it, and each dwell's tracks."""
    sensor = radar(link, geometry, **options)
    source = RecordedFrameSource(recording, frame_of(link), geometry.sample_rate)
    for text in source.warnings:
        sensor.warn(text)
    flowgraph = gr.top_block("replay")
    tracking = Tracking(flowgraph, sensor, tracker_options)
    found = _play(flowgraph, source, sensor, "detections", len(recording), progress)
    return found, sensor, tracking.history()
