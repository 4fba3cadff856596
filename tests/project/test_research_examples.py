"""The researchers' scripts are short, use public names only, and end in a plot."""

import ast
import csv
import os
import re
import subprocess
import sys

import pytest
from gnuradio import ftn_isac

from support.project import ROOT

SCRIPTS = {
    "tradeoff": "3 users: margins up to",
    "waveform_measures": "OFDM: leakage -",
    "own_echoes": "40 m, 8.0 m/s, 20 degrees",
    "own_objective": "power and notch: ok",
    "sweep": "",
}


@pytest.mark.parametrize(("name", "words"), SCRIPTS.items())
def test_a_script(name, words, tmp_path):
    text = (path := ROOT / f"examples/{name}.py").read_text()
    assert len(text.splitlines()) < 40
    assert set(re.findall(r"ftn_isac\.(\w+)", text)) <= set(dir(ftn_isac))
    modules = [
        node.module for node in ast.walk(ast.parse(text)) if isinstance(node, ast.ImportFrom)
    ]
    assert not any("ftn_isac" in module for module in modules)
    options = {"cwd": tmp_path, "env": {**os.environ, "MPLBACKEND": "agg"}, "timeout": 100}
    done = subprocess.run([sys.executable, path], capture_output=True, text=True, **options)
    assert done.returncode == 0 and words in done.stdout, done.stdout + done.stderr
    assert (tmp_path / f"{name}.png").stat().st_size > 10_000
    if name == "sweep":
        rows = list(csv.DictReader((tmp_path / "sweep.csv").read_text().splitlines()))
        assert len(rows) == 6 and all(float(one["low_db"]) < float(one["high_db"]) for one in rows)
