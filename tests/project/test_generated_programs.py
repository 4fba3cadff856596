"""Programs that Companion generated with a release still run, unchanged."""

import re
import subprocess
import sys

from support.project import ROOT, command

STORED = ROOT / "tests" / "stored" / "v2"


def test_the_closed_loop_delivers_its_packets(tmp_path):
    line = [sys.executable, STORED / "ftn_isac_closed_loop.py.txt"]
    done = subprocess.run(line, cwd=tmp_path, capture_output=True, text=True, timeout=120)
    assert done.returncode == 0, done.stderr
    counts = re.findall(r"(\d+) packets, 0 damaged, in 20 frames", done.stdout)
    assert len(counts) == 3 and min(map(int, counts)) > 40


def test_a_radios_program_refuses_a_setting_in_one_line(tmp_path):
    line = [sys.executable, STORED / "ftn_isac_soapy_user.py.txt", "--driver", "ftnsim"]
    line += ["--device", "air=air,user=0", "--rx-gain", 150]
    done = command("rehearse", "--", *line, cwd=tmp_path, input="")
    assert done.returncode == 1 and "Traceback" not in done.stderr
    assert "ftn_isac: the radio has no receive gain of 150 dB" in done.stderr
