"""The shipped radio flowgraphs, through gr-uhd and gr-soapy, against the simulated radio.

Every device is opened inside `ftn-isac rehearse`, where there is no network but loopback, and
on the clock that waits, so that the speed of the computer does not matter.
"""

import hashlib
import json
import sys

import numpy as np
import pytest
import sigmf

from support.project import ROOT, command, command_json

TARGET = (280, -8, -25)
HALF_A_CELL = 15
PACKETS = 60
TUNED = {"freq": "5.8G", "tx_gain": "10", "period": 0.08}
"""Most of a run's work is the silence between its bursts."""


def radio(name, folder, **arguments):
    """An example and its device arguments."""
    text = ",".join(f"{key}={value}" for key, value in {"air": folder / "air", **arguments}.items())
    if "usrp" in name:
        return f"ftn_isac_{name}", {"device": f"type=soapy,driver=ftnsim,{text}"}
    return f"ftn_isac_{name}", {"driver": "ftnsim", "device": text}


def node(name, folder, device, **parameters):
    example, arguments = radio(name, folder, **device)
    long_frames = {} if "4x4" in name or "blocks" in name else {"link_file": "bench_2x2_2users"}
    return [example, {**arguments, **long_frames, **parameters}]


def rehearse(compiled, folder, *nodes, packets=PACKETS):
    """The base station's result, and the users'."""
    nodes = [[name, {**parameters, "packets": packets}] for name, parameters in nodes]
    line = [
        sys.executable,
        ROOT / "tests/support/programs/radio_bench.py",
        folder / "results",
        json.dumps(nodes),
    ]
    done = command("rehearse", "--wait", 100, "--", *line, cwd=compiled, input="")
    assert done.returncode == 0 and "stalled" not in done.stderr, done.stderr
    return json.loads((folder / "results").read_text())


def two_users(folder, start, **first):
    return [
        node("usrp_user", folder, {"user": 0, "start": 100 + start}, index=0, **first),
        node("soapy_user", folder, {"user": 1, "start": 200 + start}, index=1),
    ]


def assert_delivered(station, users):
    """Every packet that the base station accepted arrives: once, unchanged and in order."""
    for user in users:
        assert station["accepted"][user["index"]] == PACKETS
        assert user["numbers"] == list(range(PACKETS))
    assert station["late"] == station["underflows"] == station["missed_turns"] == 0
    assert station["clipped"] == 0


def assert_target_in_every_dwell(station):
    """An echo that was paired with another frame would give no target, or false ones."""
    found = np.array([list(one.values())[:3] for one in station["found"]])
    near = np.all(np.abs(found - TARGET) < [HALF_A_CELL, 1, 2], axis=1)
    assert near.sum() >= station["dwells"] - 1 and len(found) <= 2 * near.sum() + 1


@pytest.mark.timeout(750)
def test_five_starts_with_new_delays_and_phases(compiled, tmp_path):
    delays = set()
    for start in range(5):
        # Even starts see the reference; odd ones renew its saved calibration from the leakage.
        settings = {
            "calibration": str(tmp_path / "cal.json"),
            "reference": "" if start % 2 else "150,20",
        }
        base = node("usrp_station", tmp_path, {"start": start}, dwells=8, **TUNED, **settings)
        station, *users = rehearse(compiled, tmp_path, *two_users(tmp_path, start), base)
        assert_delivered(station, users)
        assert_target_in_every_dwell(station)
        delays.add(round(station["delay"]))
    assert len(delays) == 5


def test_recovery_from_a_late_burst_an_overflow_and_an_underflow(compiled, tmp_path):
    faults = {"start": 7, "late_at": 4, "overflow_at": 5, "underflow_at": 8}
    base = node("usrp_station", tmp_path, faults, dwells=12, reference="150,20", **TUNED)
    user = node("usrp_user", tmp_path, {"user": 0, "start": 1, "overflow_at": 6}, index=0)
    station, heard = rehearse(compiled, tmp_path, user, base, packets=100)
    assert min(station[name] for name in ("late", "underflows", "overflows", "incomplete")) >= 1
    assert station["unheard"] >= 2 and heard["overflows"] >= 1
    assert f"late {station['late']}" in station["shown"]
    assert_target_in_every_dwell(station)
    assert station["accepted"][0] == 100 and heard["numbers"] == list(range(100))


def test_the_soapy_base_station(compiled, tmp_path):
    tuned = {**TUNED, "period": 0.15}  # Longer than the search for an echo.
    base = node("soapy_station", tmp_path, {"start": 3}, dwells=8, reference="150,20", **tuned)
    station, *users = rehearse(compiled, tmp_path, *two_users(tmp_path, 0), base)
    assert_delivered(station, users)
    assert_target_in_every_dwell(station)


def test_four_channels(compiled, tmp_path):
    base = node("usrp_station_4x4", tmp_path, {"start": 3}, dwells=7, reference="150,20", **TUNED)
    user = node("usrp_user", tmp_path, {"user": 2, "start": 1}, index=2, link_file="bench_4x4")
    station, *users = rehearse(compiled, tmp_path, user, base)
    assert_delivered(station, users)
    assert_target_in_every_dwell(station)


def test_replay_gives_what_the_live_run_gave(compiled, tmp_path):
    link = {"link_file": "bench_2x2_1user"}
    settings = {"reference": "150,20", "record": str(tmp_path / "radar"), **link, **TUNED}
    base = node("usrp_station", tmp_path, {"start": 9}, dwells=7, **settings)
    user = node(
        "usrp_user",
        tmp_path,
        {"user": 0, "start": 1},
        index=0,
        record=str(tmp_path / "user"),
        **link,
    )
    station, heard = rehearse(compiled, tmp_path, user, base)
    assert_delivered(station, [heard])
    for name in ("radar", "user"):
        sigmf.fromfile(tmp_path / name, skip_checksum=True).validate()
    again = command_json("replay", tmp_path / "radar.sigmf-meta", cwd=tmp_path)["targets"]
    # NumPy multiplies complex arrays with a vector loop or a scalar one, which round differently,
    # by how near the heap puts the result to its inputs. That moves a detection by up to 1e-8.
    assert len(station["found"]) >= 12
    assert all(np.shape(one.pop("covariance")) == (3, 3) for one in again)
    assert again == [pytest.approx(one, rel=0, abs=1e-6) for one in station["found"]]
    command_json("replay", tmp_path / "user.sigmf-data", "--output", tmp_path / "packets")
    live = (tmp_path / "packets").read_bytes()[: 1500 * len(heard["numbers"])]
    assert hashlib.sha256(live).hexdigest() == heard["sha256"]
    (tmp_path / "user.sigmf-data").unlink()


@pytest.mark.parametrize("flags", [[], ["--freq", "5.8e9"], ["--tx-gain", "0"]])
def test_nothing_transmits_without_a_frequency_and_a_gain(compiled, tmp_path, flags):
    device = radio("usrp_station", tmp_path)[1]["device"]
    line = [sys.executable, "ftn_isac_usrp_station.py", "--device", device, *flags]
    done = command("rehearse", "--", "env", "QT_QPA_PLATFORM=offscreen", *line, cwd=compiled)
    assert done.returncode == 1 and "nothing is transmitted until" in done.stderr
    assert "Traceback" not in done.stderr and not (tmp_path / "air").exists()


def test_a_soapy_user_ends_with_one_line_at_a_refused_setting(compiled, tmp_path):
    device = radio("soapy_user", tmp_path, model="rtlsdr", user=0)[1]["device"]
    line = [sys.executable, "ftn_isac_soapy_user.py", "--driver", "ftnsim", "--device", device]
    done = command("rehearse", "--", *line, cwd=compiled)
    assert done.returncode == 1 and "Traceback" not in done.stderr
    assert "ftn_isac: the radio has no sample rate of 10M: the nearest is 3.2M\n" in done.stderr


def test_the_radio_block_against_each_device(tmp_path):
    line = [sys.executable, "-m", "pytest", "-q", "-p", "no:cacheprovider", "--basetemp", tmp_path]
    done = command("rehearse", "--", *line, ROOT / "tests/support/programs/radio_checks.py")
    assert done.returncode == 0, done.stdout + done.stderr


def test_the_five_blocks_on_b210s(compiled, tmp_path):
    """The target is one symbol away, 40 dB under the leakage, and turns by 2 v / lambda."""
    users = [
        node("usrp_blocks_user", tmp_path, {"model": "b210", "user": k}, index=k, rx_gain=50)
        for k in range(2)
    ]
    room = {"model": "b210", "targets": "60:10:20"}
    station = node("usrp_blocks_station", tmp_path, room, freq="5.8G", tx_gain="70", rx_gain=45)
    station, *users = rehearse(compiled, tmp_path, *users, station, packets=20)
    assert all(user["bits"] > 3e5 and user["errors"] < 1e-3 * user["bits"] for user in users)
    assert station["paired"] >= 15 and station["unheard"] == 0
    trm = np.array(station["trm"]).view(complex).reshape(-1, 8, 2, 2, 3)
    leakage = trm[..., 1].mean(axis=1, keepdims=True)
    # -5.2 dBm at full scale, 30 dB of isolation, and a receiver that clips at 28 - 45 dBm.
    assert 20 * np.log10(np.abs(leakage).mean()) == pytest.approx(-5.2 - 30 + 17, abs=1.5)
    echo = (trm[..., 2] - trm[..., 2].mean(axis=1, keepdims=True)) / leakage
    assert 10 * np.log10(np.mean(np.abs(echo) ** 2)) == pytest.approx(-40, abs=2)
    block_s = (2 * 1051 + 130) / 5e6
    turn = np.angle(np.sum(echo[:, 1:] * echo[:, :-1].conj())) / (2 * np.pi * block_s)
    assert -turn * 3e8 / 5.8e9 / 2 == pytest.approx(10, rel=0.1)
