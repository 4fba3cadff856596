"""Every example is compiled by grcc, and the generated program is run.

Those for radios run in test_radios.py.
"""

import contextlib
import json
import os
import re
import socket
import subprocess
import sys

import pytest

from support.project import EXAMPLES, ROOT, command

LAPTOP = ["xvfb-run", "-a", "-s", "-screen 0 1366x768x24"]


def output(folder, *words):
    done = subprocess.run(words, cwd=folder, capture_output=True, text=True, timeout=120)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def opens_whole(folder, name, condition):
    """Run a GUI example on a laptop's screen until a condition on its top block holds."""
    printed = output(
        folder, *LAPTOP, sys.executable, ROOT / "tests/support/programs/window.py", name, condition
    )
    return json.loads(printed.splitlines()[-1]) == []


def test_every_example_fits_the_canvas_with_nothing_hidden(tmp_path):
    text = (ROOT / "examples/ftn_isac_user_process.grc").read_text()
    for old, new in [("[8, 300]", "[1200, 300]"), ("[352, 8]", "[300, 8]")]:
        text = text.replace(old, new)
    (tmp_path / "untidy.grc").write_text(text)
    paths = [ROOT / f"examples/{name}.grc" for name in EXAMPLES]
    line = [
        *LAPTOP,
        sys.executable,
        ROOT / "tests/support/programs/canvas.py",
        tmp_path,
        "untidy.grc",
        *paths,
    ]
    faults = json.loads(output(tmp_path, *line))
    untidy = " ".join(faults.pop("untidy"))
    assert faults == {name: [] for name in EXAMPLES}
    assert all(words in untidy for words in ("it spans", "link overlaps port", "is behind user"))


def test_every_example_compiles(compiled):
    assert sorted(path.stem for path in compiled.glob("*.py")) == EXAMPLES


def test_feedback_never_blocks_and_takes_a_key_in_every_example(compiled):
    programs = [path.read_text() for path in compiled.glob("*.py")]
    assert not any(re.search(r"zeromq\.\w+_msg_", program) for program in programs)
    apart = [program for program in programs if re.search(r"ftn_isac.(report|ready)_", program)]
    assert len(apart) == 11
    for program in apart:
        assert "key=ftn_isac.load_key(key_file)" in program
        assert "ftn_isac.ready_" in program or "authenticated=bool(key_file)" in program


def test_link_without_a_window(compiled):
    printed = output(compiled, sys.executable, "ftn_isac_link_nogui.py")
    assert "50 blocks, 0 bit errors, MMSE 0.005" in printed


def test_link_in_a_window(compiled):
    assert opens_whole(
        compiled, "ftn_isac_link", "min(top.ber.nitems_read(2), top.mmse.nitems_read(0)) > 20"
    )


def test_closed_loop(compiled):
    printed = output(compiled, sys.executable, "ftn_isac_closed_loop.py")
    counts = re.findall(r"(\d+) packets, 0 damaged, in 20 frames", printed)
    assert len(counts) == 3 and min(map(int, counts)) > 40


def free_ports(count):
    for first in range(20000, 30000, count):
        with contextlib.ExitStack() as stack, contextlib.suppress(OSError):
            for port in range(first, first + count):
                for kind in (socket.SOCK_STREAM, socket.SOCK_DGRAM):
                    stack.enter_context(socket.socket(type=kind)).bind(("127.0.0.1", port))
            return first


def test_separate_processes_carry_a_file_and_datagrams(compiled, tmp_path):
    (tmp_path / "sent").write_bytes(content := bytes(range(256)) * 40)
    (tmp_path / "key").write_text("a secret that all three share\n")
    port = free_ports(6)
    with contextlib.ExitStack() as stack:

        def start(name, *words):
            line = [sys.executable, "-u", f"ftn_isac_{name}_process.py", "--port", port, *words]
            line += ["--key-file", tmp_path / "key"]
            process = subprocess.Popen(
                map(str, line), cwd=compiled, stdout=subprocess.PIPE, text=True
            )
            stack.enter_context(process)
            stack.callback(process.kill)
            return process

        udp = stack.enter_context(socket.socket(type=socket.SOCK_DGRAM))
        udp.bind(("127.0.0.1", port + 4))
        udp.settimeout(1)
        start("station", "--udp-port", port + 3, "--file", tmp_path / "sent")
        saver = start("user", "--index", 0, "--udp-port", port + 4, "--file", tmp_path / "got")
        start("user", "--index", 1, "--udp-port", port + 4)
        for _ in range(60):  # A datagram sent before the base station listens is lost.
            udp.sendto(b"through the link", ("127.0.0.1", port + 3))
            with contextlib.suppress(TimeoutError):
                assert udp.recv(2000) == b"through the link"
                break
        else:
            pytest.fail("no datagram came through")
        assert any("size" in line for line in saver.stdout)
    assert (tmp_path / "got").read_bytes() == content


def test_showpiece(compiled):
    moved = "top.maps.drawn and (top.set_gamma(9) or top.set_angle(-5) or True)"
    seen = "any(abs(one.angle_deg + 5) < 1 for one in top.radar.picture.detections)"
    counted = "top.user_2.counts()['packets'] and 'User 2' in top.counts.widget().text()"
    assert opens_whole(compiled, "ftn_isac_showpiece", f"{moved} and {seen} and {counted}")


def test_a_radios_base_station_opens_whole(compiled, tmp_path):
    """The three examples share one display block."""
    line = [
        *LAPTOP,
        sys.executable,
        ROOT / "tests/support/programs/window.py",
        "ftn_isac_soapy_station",
    ]
    line += ["top.display.maps.drawn and 'gain' in top.display.lines.widget().text()"]
    line += ["--driver", "ftnsim", "--device", f"air={tmp_path / 'air'}"]
    line += ["--freq", "5.8e9", "--tx-gain", "10"]
    done = command("rehearse", "--wait", 100, "--", *line, cwd=compiled, input="")
    assert "[]" in (done.stdout + done.stderr).splitlines(), done.stderr


def test_the_papers_link_runs_with_each_solver(compiled):
    solvers = "['sca', 'minorization', 'admm', 'zf', 'zf'][min(top.got.nitems_read(0) // 480, 4)]"
    changed = f"(top.solver == {solvers} or top.set_solver({solvers}) or True)"
    counted = "top.solver == 'zf' and top.ber.nitems_read(0) > 4000 and top.ber.total_errors() < 9"
    assert opens_whole(compiled, "ftn_isac_paper", f"{changed} and {counted}")


@pytest.mark.parametrize("name", ["usrp_station", "usrp_blocks_user"])
def test_a_radio_example_with_a_window_starts_with_no_display(compiled, name):
    """It gets as far as refusing its device, where Qt would have aborted it."""
    hidden = ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM")
    environment = {key: value for key, value in os.environ.items() if key not in hidden}
    line = [sys.executable, f"ftn_isac_{name}.py", "--freq", "5.8G"]
    line += [
        "--device",
        "type=soapy,driver=ftnsim,air=none/air",
        *["--tx-gain", "1"] * ("station" in name),
    ]
    done = command("rehearse", "--", *line, cwd=compiled, env=environment)
    assert "ftn_isac: no USRP radio" in done.stderr, done.stderr
