"""The doctor, the soak and Ctrl-C."""

import json
import os
import pty
import shutil
import signal
import subprocess
import sys

import pytest
from gnuradio.ftn_isac import Link
from gnuradio.ftn_isac.flowgraphs.soak import FAULTS, Soak

from support.project import ROOT, command, command_json


def test_the_doctor_finds_a_healthy_checkout():
    checks = {check["name"]: check for check in command_json("doctor")["checks"]}
    firmware = checks.pop("B210 firmware")
    assert firmware["state"] == "ok" or "uhd_images_downloader" in firmware["cure"]
    assert {check["state"] for check in checks.values()} == {"ok"}
    assert checks["kernel"]["found"] in ("avx512", "avx2", "baseline")
    assert "packets" in checks["closed loop"]["found"]


def test_the_doctor_names_the_cure_for_a_broken_install(tmp_path):
    package = tmp_path / "gnuradio" / "ftn_isac"
    shutil.copytree(ROOT / "python" / "ftn_isac", package, ignore=shutil.ignore_patterns("*.so"))
    (tmp_path / "osqp.py").write_text("raise ImportError('no osqp here')")
    done = command("doctor", "--json", env={**os.environ, "PYTHONPATH": str(tmp_path)})
    checks = {check["name"]: check for check in json.loads(done.stdout)["checks"]}
    assert done.returncode == 1 and checks["GNU Radio"]["state"] == "ok"
    assert checks["kernel"]["state"] == checks["closed loop"]["state"] == "FAILED"
    assert "scripts/setup" in checks["kernel"]["cure"]
    assert checks["osqp"]["state"] == "absent" and "pip install osqp" in checks["osqp"]["cure"]


def test_a_short_soak():
    result = command_json("bench", "--soak", 1, "--frame-blocks", 4)
    assert result["hangs"] == result["packets_corrupt"] == result["packets_unexplained"] == 0
    assert {"soak_faults", "packets_delivered", "memory_growth_mb"} < set(result)


def test_the_soak_recovers_from_each_kind_of_fault():
    soak = Soak(Link(frame_blocks=4), seed=0)
    soak.run(0, False, faults=len(FAULTS) + 1)
    assert set(soak.faults) == set(FAULTS) and not soak.hung
    assert soak.loop.tally.delivered > 0 and soak.loop.tally.corrupt == 0
    account = soak.account()
    assert 0 <= account["missing"] <= account["given_up"] and account["unexplained"] == 0
    assert sum(soak.loop.station.counts()["restarts"]) == soak.faults["restart"]


@pytest.mark.parametrize(
    "words",
    [
        "simulate --blocks 1e7 --figure a.png",
        "simulate --paper --block-len 60 --energy 1e4 --solver sca --blocks 1e4",
        "link --packets 1e7",
        "sense --frames 200",
        "bench --soak",
    ],
)
def test_ctrl_c_ends_a_command_and_leaves_no_part_of_a_file(tmp_path, words):
    ours, theirs = pty.openpty()
    subprocess.run(["stty", "cols", "80", "rows", "24"], stdin=theirs, check=True)
    line = [sys.executable, "-m", "gnuradio.ftn_isac", *words.split()]

    def as_in_a_terminal():  # A shell starts its background jobs deaf to Ctrl-C.
        signal.signal(signal.SIGINT, signal.SIG_DFL)

    with subprocess.Popen(
        line, stderr=theirs, cwd=tmp_path, preexec_fn=as_in_a_terminal
    ) as process:
        try:
            assert b"%" in os.read(ours, 999)  # The progress bar shows that it is under way.
            process.send_signal(signal.SIGINT)
            assert process.wait(20) == 130
        finally:
            process.kill()
            os.close(ours), os.close(theirs)
    assert list(tmp_path.iterdir()) == []
