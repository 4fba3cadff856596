"""Tracks from `sense` and `replay`, and the file that they are saved in."""

import csv
import json

import numpy as np
import pytest
from gnuradio.ftn_isac.cli.main import main
from gnuradio.ftn_isac.formats.recorder import Recorder
from gnuradio.ftn_isac.formats.track_file import save_tracks
from gnuradio.ftn_isac.sensing.tracking.tracker import Track

from support.echoes import CARRIER, RATE, SMALL, echo_of, frames_of
from support.project import ROOT
from support.references import gaussian

SENSE = "sense --n-tx 4 --n-users 1 --n-rx 4 --block-len 256 --frame-blocks 8 --frames 4 --taps 8"
KEYS = ("id", "range_m", "velocity_mps", "angle_deg")


@pytest.fixture
def command(tmp_path, monkeypatch, capfd):
    monkeypatch.chdir(tmp_path)

    def run(line):
        status, printed = main(line.split()), capfd.readouterr()
        return status, printed.err if status else printed.out

    return run


def rows_of(path):
    with open(path, newline="") as file:
        return [{key: float(text) for key, text in row.items()} for row in csv.DictReader(file)]


def test_sense_tracks_and_its_beam_follows(command, tmp_path):
    line = f"{SENSE} --dwells 5 --pause 0.001 --target 30,8,-25 --power-dbm 10 --json"
    plain, followed = (json.loads(command(line + more)[1]) for more in ("", " --follow"))
    (track,), rows = followed["tracks"], rows_of("out/tracks.csv")
    assert track == pytest.approx(dict(zip(KEYS, (1, 30.2, 8, -25), strict=True)), abs=0.3)
    assert len(rows) == 3 and {key: rows[-1][key] for key in KEYS} == track
    assert followed["track_files"] == ["out/tracks.csv", "out/tracks.png"]
    assert (tmp_path / "out/tracks.png").stat().st_size > 10_000
    assert followed["targets"][0]["snr_db"] > plain["targets"][0]["snr_db"] + 2.5
    assert followed["packets_delivered"] > 0 == followed["packets_corrupt"]


def test_a_recording_replays_through_the_tracker(command):
    geometry, rng = {"sample_rate": RATE, "carrier": CARRIER}, np.random.default_rng(0)
    recorder = Recorder("a", SMALL, "radar", 6, geometry=geometry, radar={"taps": 8, "frames": 4})
    for index, sent in enumerate(frames_of(SMALL, 4) * 4):
        echo = 0.05 * echo_of(SMALL, sent, index * 1e-3, 30, -8, 20)
        recorder.mark(RATE, {"core:global_index": round(index * 1e-3 * RATE)})
        recorder.write(np.concatenate([sent, echo + gaussian(rng, *echo.shape)]))
    printed = command("replay a --tracks t.csv")[1]
    rows = rows_of("t.csv")
    assert [row["id"] for row in rows] == [1, 1]
    assert [rows[-1][key] for key in KEYS] == pytest.approx([1, 29.9, -8, 20], abs=0.5)
    assert f"{rows[-1]['range_m']:.2f}" in printed.partition("track ")[2] and "t.png" in printed


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--dwells 0", "--dwells"),
        ("--follow", "raise --dwells"),
        ("--dwells 4 --follow --focus 3", "only one"),
        ("--tracks a.txt", ".csv"),
        ("--tracks out/maps.csv", "would replace"),
        ("--confirm-hits 0", "--confirm-hits"),
    ],
)
def test_bad_flags_name_the_remedy(command, flags, words):
    status, message = command(f"{SENSE} {flags}")
    assert status and words in message


def test_the_stored_sample_is_what_is_written_today(tmp_path):
    sample, tracks = ROOT / "tests/stored/v1/tracks.csv", []
    for row in rows_of(sample):
        names = [
            ["var_range", "cov_range_velocity", "cov_range_angle"],
            ["cov_range_velocity", "var_velocity", "cov_velocity_angle"],
            ["cov_range_angle", "cov_velocity_angle", "var_angle"],
        ]
        covariance = np.array([[row[name] for name in line] for line in names])
        place = [row[key] for key in KEYS[1:]]
        tracks.append(Track(int(row["id"]), *place, row["coasting"], row["time_s"], covariance))
    save_tracks(tmp_path / "a.csv", tracks)
    assert len(tracks) == 4 and (tmp_path / "a.csv").read_text() == sample.read_text()
