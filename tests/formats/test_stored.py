"""What users stored with a release still opens whole. The samples in stored/ never change."""

import json
import shutil
from dataclasses import replace

import numpy as np
import pytest
from gnuradio import ftn_isac
from gnuradio.ftn_isac.cli.main import main
from gnuradio.ftn_isac.formats import calibration_file
from gnuradio.ftn_isac.mac.report import CsiReport, is_authentic
from gnuradio.ftn_isac.phy.frame import frame_of
from gnuradio.ftn_isac.studies.engine.journal import digest

from support.project import ROOT

V1 = ROOT / "tests" / "stored" / "v1"
V2, V3 = V1.with_name("v2"), V1.with_name("v3")
LINK = ftn_isac.Link(
    n_tx=2, n_users=2, n_rx=2, block_len=256, frame_blocks=1, energy=5e4, sinr_db=[15, 16]
)


def test_a_link_file():
    assert ftn_isac.load_link(V1 / "link.toml") == LINK


def test_a_link_file_of_version_2():
    changes = {"n_users": 3, "sinr_db": 15, "code_rate": "3/4", "retransmit": False}
    assert ftn_isac.load_link(V2 / "link.toml") == replace(LINK, **changes)


def test_a_calibration():
    settings = calibration_file.radio_settings(LINK, ftn_isac.Geometry(), "gains 10 dB and 20 dB")
    arrays = calibration_file.calibration_arrays(V1 / "calibration.json", settings)
    assert {name: values.tolist() for name, values in arrays.items()} == {
        "rx_gains": [1, 0.5j],
        "tx_gains": [1, -2],
        "leakage": [[1, 2j], [3, 4j]],
    }


def test_a_recording_and_so_the_frame_on_the_air(capfd):
    assert main(["replay", str(V1 / "user.sigmf-meta"), "--json"]) == 0
    heard = json.loads(capfd.readouterr().out)
    assert (heard["frames"], heard["packets"], heard["damaged"]) == (3, 4, 0)
    assert heard["sha256"] == "8d28fd4f6460b01ac587ed18fbd2b82981821484045b8f32e1abca93f6e01674"


@pytest.mark.parametrize(
    ("modulation", "packets", "sha256"),
    [
        ("bpsk", 2, "6ba20a93bb20a0f5"),
        ("8psk", 7, "1a098477bbf49b22"),
        ("16qam", 9, "ad2b2ae94a69cdfe"),
    ],
)
def test_a_raw_capture_of_version_1(capfd, modulation, packets, sha256):
    flags = "--format ci16 --n-tx 2 --n-users 1 --block-len 256 --frame-blocks 1 --json"
    line = ["replay", str(V1 / f"{modulation}.ci16"), "--modulation", modulation]
    assert main([*line, *flags.split()]) == 0
    heard = json.loads(capfd.readouterr().out)
    assert (heard["packets"], heard["damaged"], heard["sha256"][:16]) == (packets, 0, sha256)


def test_a_recording_of_version_2_with_coded_and_uncoded_frames(capfd):
    assert main(["replay", str(V2 / "user.sigmf-meta"), "--json"]) == 0
    heard = json.loads(capfd.readouterr().out)
    assert (heard["frames"], heard["packets"], heard["bad_segments"]) == (6, 10, 0)
    assert heard["sha256"].startswith("30fd660ce569fece")


def test_a_recording_of_version_3_with_two_lives_and_every_extension(tmp_path, capfd):
    out = tmp_path / "packets"
    assert main(["replay", str(V3 / "user.sigmf-meta"), "--json", "--output", str(out)]) == 0
    heard = json.loads(capfd.readouterr().out)
    assert (heard["frames"], heard["packets"], heard["lost"], heard["damaged"]) == (4, 6, 0, 0)
    assert out.read_bytes() == (
        b"first life, packet 0first life, packet 1first life, packet 2after an old report"
        b"second life, packet 0second life, packet 1"
    )


def test_a_report_of_version_1():
    report = CsiReport.from_bytes(frame_of(LINK), raw := (V1 / "report.bin").read_bytes())
    assert (report.user, report.number, report.life, report.ack) == (0, 0, None, None)
    assert report.taps.shape == (2, 18) and report.to_bytes() == raw


@pytest.mark.parametrize("name", ["report.bin", "report-with-key.bin"])
@pytest.mark.parametrize(("folder", "lives"), [(V2, (3, None)), (V3, (0x89ABCDEF, 0xABCDEF))])
def test_a_report_of_version_2_or_3(folder, lives, name):
    report = CsiReport.from_bytes(frame_of(LINK), raw := (folder / name).read_bytes())
    assert (report.user, report.number, report.error) == (0, 7, 0.25)
    assert (report.life, report.station_life) == lives
    assert np.array_equal(report.taps.ravel(), np.arange(36) * (1 + 2j))
    assert (report.quality, report.ack[:3]) == (
        (6, 20, 18.5, 0.75),
        (1000, ((10, 20), (30, 45)), 2),
    )
    assert is_authentic(raw, b"a key for the sample", 0x123456) == ("key" in name)


def resumed_from(sample, out, capfd):
    """How many of its 32 tasks a study takes from this journal, which must stay as it is."""
    header = json.loads(sample.read_text().splitlines()[0])
    named = {key: header[key] for key in header.keys() - {"format_version", "revision", "check"}}
    (out / "journal").mkdir()
    path = shutil.copy(sample, out / "journal" / f"channel-error-{digest(named)}.jsonl")
    study = "study channel-error --quick --draws 1 --block-len 128 --workers 1 --json --out"
    assert main([*study.split(), str(out)]) == 0
    assert path.read_bytes() == sample.read_bytes()
    return json.loads(capfd.readouterr().out)["studies"][0]["resumed"]


@pytest.mark.parametrize(
    "sample", [V1 / "channel-error-second-release.jsonl", V2 / "channel-error.jsonl"]
)
def test_a_study_resumes_from_its_journal(sample, tmp_path, capfd):
    assert resumed_from(sample, tmp_path, capfd) == 32


def test_a_journal_from_an_earlier_solver_says_why_it_is_not_resumed(tmp_path, capfd, caplog):
    assert resumed_from(V1 / "channel-error.jsonl", tmp_path, capfd) == 0
    assert "least_margin is 0.95" in caplog.text and "damaged" not in caplog.text


def test_results_that_users_read_themselves_keep_their_names(tmp_path):
    study = "study channel-error --quick --draws 1 --block-len 128 --workers 1 --out"
    sense = "sense --n-tx 2 --n-users 2 --taps 8 --frames 4 --frame-blocks 2 --maps"
    assert main([*study.split(), str(tmp_path)]) == 0
    assert main([*sense.split(), str(tmp_path / "maps.png")]) == 0
    for name, names in {
        "channel-error.csv": lambda path: path.read_text().splitlines()[0].split(","),
        "channel-error.json": lambda path: json.loads(path.read_text()),
        "maps.npz": lambda path: dict(np.load(path)),
    }.items():
        assert set(names(V1 / name)) <= set(names(tmp_path / name))
