"""The hardware page's commands, as they are written, with the simulated radio as each device."""

import json
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

from support.project import ROOT

PAGE = (ROOT / "docs/hardware.md").read_text()
COMMANDS = {
    heading: " ".join(block.split("\\\n")).splitlines()
    for heading, text in re.findall(r"^#+ (.*)\n((?:(?!#).*\n)*)", PAGE, re.MULTILINE)
    for block in re.findall(r"^```sh\n(.*?)^```", text, re.MULTILINE | re.DOTALL)
}
FILES = ["A file to one user", "An RTL-SDR as a second user", "A bladeRF as the base station"]
NO_NETWORK = "No network between the nodes"
UHD, SOAPY = "--device type=soapy,driver=ftnsim,air=air", "--driver ftnsim --device air=air"
DEVICES = {
    "--device serial=AAA": f"{UHD},model=b210,start=1,walker=8:1:20",
    "--device serial=BBB": f"{UHD},model=b210,start=2,user=0",
    "--driver rtlsdr": f"{SOAPY},model=rtlsdr,start=3,user=1",
    "--driver bladerf": f"{SOAPY},model=bladerf2,start=4",
}
PATH = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"], "/usr/sbin"])
ENVIRONMENT = {"PATH": PATH, "QT_QPA_PLATFORM": "offscreen", "PYTHONFAULTHANDLER": "1"}


def rehearse(folder, lines, **plan):
    for real, simulated in DEVICES.items():
        lines = [line.replace(real, simulated) for line in lines]
    run(folder, "shell_bench.py", json.dumps({"lines": lines, **plan}))
    return json.loads((folder / "said.json").read_text())


def run(folder, program, *arguments):
    bench = [sys.executable, ROOT / "tests/support/programs" / program, *arguments]
    done = subprocess.run(
        [sys.executable, "-m", "gnuradio.ftn_isac", "rehearse", "--wait", "100", "--", *bench],
        cwd=folder,
        env={**os.environ, **ENVIRONMENT, "HOME": str(folder)},
        capture_output=True,
        text=True,
    )
    (folder / "air").unlink(missing_ok=True)
    print(done.stderr)
    assert done.returncode == 0 and "stalled" not in done.stderr
    return done


@pytest.fixture(scope="module")
def prepared(tmp_path_factory):
    rehearse(folder := tmp_path_factory.mktemp("page"), COMMANDS["First steps"])
    return folder


@pytest.fixture
def folder(prepared, tmp_path):
    for name in ("out", "sent.txt"):
        (tmp_path / name).symlink_to(prepared / name)
    return tmp_path


def cures(lines):
    """Each status line's advice, without those that wait."""
    said = [line.partition("Next: ")[2] for line in lines]
    return [cure for cure in said if cure not in ("", "wait") and "no samples" not in cure]


def test_every_command_of_the_page_is_run_here():
    assert list(COMMANDS) == ["First steps", *FILES, NO_NETWORK, "The radar", "IP packets"]
    assert PAGE.count("```sh") == len(COMMANDS)


@pytest.mark.parametrize("heading", [*FILES, NO_NETWORK])
def test_a_file_arrives_whole(folder, heading):
    *users, station = rehearse(folder, COMMANDS[heading])["said"]
    for index, lines in enumerate(users):
        assert (folder / f"got{index}.txt").read_bytes() == (folder / "sent.txt").read_bytes()
        # It spoke before the base station had started.
        assert "0 frames found" in next(line for line in lines if "Next: " in line)
        assert not re.search("samples clipping|gain to", " ".join(lines))
    assert not re.search("samples clipping|receive gain to", " ".join(station))


def test_a_walker_calibrates_the_radar_and_becomes_a_track(folder):
    (station,) = rehearse(folder, COMMANDS["The radar"], until=r"; 1 track;")["said"]
    assert any("; 1 track;" in line for line in station)
    settings = json.loads((folder / "bench.json").read_text())["settings"]
    assert settings["device"] == "gains 70 dB and 45 dB"


def test_ip_packets_come_out_of_the_users_interface(folder):
    if not os.access("/dev/net/tun", os.R_OK | os.W_OK):
        pytest.skip("/dev/net/tun cannot be opened")
    payloads = rehearse(folder, COMMANDS["IP packets"], send=20)["payloads"]
    assert payloads == [f"{number} " * 400 for number in range(20)]


def test_pings_and_tcp_cross_the_air_both_ways_whole_and_the_radar_sees_no_burst(folder):
    """The last ping is larger than the usual MTU, which is raised for it."""
    if not os.access("/dev/net/tun", os.R_OK | os.W_OK):
        pytest.skip("/dev/net/tun cannot be opened")
    done = run(folder, "ip_bench.py", "2.5M", "3", "1e5")
    assert '"whole": true' in done.stdout + done.stderr
    assert set(re.findall(r"(\d+) tracks?\b", done.stderr)) == {"0"}


def cured(folder, tx, rx):
    """What the user and the base station say, while their advice is followed to its end."""
    lines = [re.sub(r"--file \S+", "", line) for line in COMMANDS["A file to one user"][:2]]
    lines = [line.replace("--tx-gain 70", f"--tx-gain {tx}") for line in lines]
    lines = [line.replace("--rx-gain 45", f"--rx-gain {rx}") for line in lines]
    well = r"no clipping.* [1-9]\d* packets.*Next: nothing to change"
    said = rehearse(folder, lines, obey=True, until=well)["said"]
    assert all(re.search(well, "\n".join(lines)) for lines in said)
    return said


def test_with_gains_40_db_too_low_the_lines_name_the_cure_and_it_works(folder):
    user, station = (cures(lines)[0] for lines in cured(folder, 30, 5))
    assert user.startswith("raise the receive gain to 25 dB (type rx 25), or raise the base stat")
    assert "gain to 25 dB (type rx 25), or raise the transmit gain to 50 dB (type tx 50)" in station


def test_with_receivers_that_clip_the_lines_name_the_cure_and_it_works(folder):
    for lines in cured(folder, 70, 76):
        clipping = [line for line in lines if "samples clipping" in line]
        assert re.search(r"the receiver clips: lower the receive gain to \d+", cures(clipping)[0])
        assert "type tx" not in " ".join(lines)
