"""ftn-isac replay: a user's packets or a radar's maps and tracks, from a recording."""

from __future__ import annotations

import argparse
import hashlib
from dataclasses import fields
from typing import Any

from .. import checks
from ..claims import claim_output
from ..formats import frame_search
from ..formats.recorded_samples import same_rate
from ..formats.recording import Recording
from ..link import Link
from ..phy.frame import frame_of
from ..sensing.detection.detector import Detection
from ..sensing.geometry import Geometry
from ..storage import write_bytes
from . import replay_faults as faults
from .flags.link import given_fields, hertz, number
from .flags.radar import (
    add_radar_flags,
    claim_map_files,
    describe_targets,
    radar_options,
    save_figure_and_maps,
)
from .flags.track import (
    add_track_flags,
    claim_track_files,
    describe_tracks,
    track_outcome,
    tracker_options,
)
from .saving import after_result


def add_flags(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("recording", metavar="FILE", help="SigMF (or its archive), WAV, File Meta, or raw samples")
    add("--format", metavar="cf32|ci16|ci8|cu8", help="of raw samples; or fc32, sc16, cs16")
    add("--channels", type=number, default=1, metavar="N", help="interleaved in raw samples")
    add(
        "--sample-rate",
        type=hertz,
        metavar="HZ",
        help="the link's, in Hz; the recording must have it",
    )
    add(
        "--carrier",
        type=hertz,
        metavar="HZ",
        help="in Hz, for a radar's recording that does not say",
    )
    add("--user", type=number, metavar="K", help="decode as this user (default: as recorded, or 0)")
    add("--use-channel", type=number, default=0, metavar="N", help="the user's channel (default 0)")
    add("--output", metavar="FILE", help="write the user's packets here, end to end")
    add("--radar", action="store_true", help="the channels are n_tx sent, then n_rx received")
    add_radar_flags(parser)
    add_track_flags(parser)


def _table(recording: Recording, name: str) -> dict[str, Any]:
    if not isinstance(table := recording.facts.get(name, {}), dict):
        raise ValueError(f"the recording's ftn_isac:{name} is damaged: mend it or remove it")
    return table


def _as_user(args: argparse.Namespace, recording: Recording, link: Link) -> dict[str, Any]:
    from ..flowgraphs.replay import replay_user

    index = recording.facts.get("user", 0) if args.user is None else args.user
    channel = checks.integer("--use-channel", args.use_channel, 0, recording.channels - 1)
    packets, counts = replay_user(recording, link, index, channel, not args.json)
    # At the edge of the carrier offsets that the receiver follows, it finds only some frames.
    has_losses = not packets or any(counts[key] for key in faults.COUNTS)
    if has_losses and (found := frame_search.retuned(recording, channel, frame_of(link))):
        retried = replay_user(found, link, index, channel, not args.json)
        if faults.decoded(retried[1]) > faults.decoded(counts):
            recording, (packets, counts) = found, retried
            faults.warn_of_tuning(args, found)
    if not packets or counts["bad_segments"]:
        faults.check_type(recording, link, channel, fatal=not packets)
    if not counts["frames"]:
        raise ValueError(faults.why_no_frames(recording, link, counts))
    if not packets:
        faults.warn(recording, faults.why_no_packets(index, counts))
    if args.output:
        after_result(write_bytes, args.output, b"".join(packets))
    digest = hashlib.sha256(b"".join(packets)).hexdigest()
    return {
        "role": "user",
        "user": index,
        **counts,
        "bytes": sum(map(len, packets)),
        "sha256": digest,
        "warnings": recording.warnings,
    }


def _as_radar(args: argparse.Namespace, recording: Recording, link: Link) -> dict[str, Any]:
    from ..blocks.radar import RECORDED
    from ..blocks.wire.messages import field
    from ..flowgraphs.replay import replay_radar

    claim_map_files(args.maps)
    claim_track_files(args)
    if recording.channels != link.n_tx + link.n_rx:
        raise ValueError(
            f"the recording has {recording.channels} channels and this radar needs {link.n_tx} "
            f"sent and {link.n_rx} received: check --n-tx, --n-rx and --channels"
        )
    place: dict[str, Any] = {
        field.name: _table(recording, "geometry").get(field.name) for field in fields(Geometry)
    }
    tuned = next((capture.get("core:frequency") for capture in recording.captures), None)
    # A calibration holds for the rate that the radar was given, to the last digit.
    rate, given = recording.sample_rate or args.sample_rate, place["sample_rate"]
    if not (given and same_rate(checks.number("sample_rate", given, 0), rate)):
        place["sample_rate"] = rate
    place["carrier"] = args.carrier or place["carrier"] or tuned
    if not (place["sample_rate"] and place["carrier"]):
        raise ValueError("the recording does not state its rates: give --sample-rate and --carrier")
    options = {key: value for key, value in _table(recording, "radar").items() if key in RECORDED}
    if not isinstance(options.get("calibration", {}), dict | None):
        raise ValueError("the recording's calibration is damaged: remove it from the metadata")
    if args.output or args.user is not None:
        faults.warn(
            recording, "--user and --output are not used, because this is a radar's recording"
        )
    recording = faults.radar_put_right(args, recording, link)
    found, sensor, history = replay_radar(
        recording,
        link,
        Geometry(**place),
        options | radar_options(args),
        tracker_options(args),
        not args.json,
    )
    if sensor.picture is None:
        raise ValueError("the recording is shorter than one dwell: lower --frames")
    if not found:
        faults.check_echoes(recording, link, place["sample_rate"])
    names = [one.name for one in fields(Detection)]
    targets = [{name: field(message, name) for name in names} for message in found]
    for target in targets:
        target["covariance"] = target["covariance"].reshape(3, 3)
    files = save_figure_and_maps(args.maps, sensor.picture)
    return {
        "role": "radar",
        "dwells": sensor.dwells,
        "targets": targets,
        "warnings": [*recording.warnings, *sensor.warnings],
        "files": files,
        **track_outcome(args, history),
    }


def run(args: argparse.Namespace) -> dict[str, Any]:
    if args.output:
        claim_output(args.output, "the packets")
    recording = faults.opened(args)
    wanted = args.sample_rate or _table(recording, "geometry").get("sample_rate")
    faults.log_warnings(recording)
    if wanted and not same_rate(checks.number("sample_rate", wanted, 0), recording.sample_rate):
        raise ValueError(
            f"the recording's sample rate is {recording.sample_rate:.10g} and the link's is "
            f"{wanted}: resample it, or record again at the link's rate"
        )
    if not (given := {**recording.link_fields(), **given_fields(args)}):
        raise ValueError(
            "the recording's metadata has no link: give --link FILE or the link's flags"
        )
    radar = args.radar or recording.facts.get("role") == "radar"
    return (_as_radar if radar else _as_user)(args, recording, Link(**given))


def summary(result: dict[str, Any]) -> str:
    if result["role"] == "user":
        text = (
            "user {user}: {packets} packets ({bytes} bytes) in {frames} frames, {damaged} damaged"
        )
        losses = [f"{result[key]} {words}" for key, words in faults.COUNTS.items() if result[key]]
        return ", ".join([text.format(**result), *losses])
    head = "{dwells} dwells; the last one's maps are in {files[0]} and {files[1]}".format(**result)
    return "\n".join([head, *describe_targets(result["targets"]), *describe_tracks(result)])
