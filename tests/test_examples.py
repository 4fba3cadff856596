"""Every example is compiled by grcc, and the generated program is run."""

import subprocess
import sys

import pytest

from support import ROOT, command

EXAMPLES = sorted(path.stem for path in (ROOT / "examples").glob("*.grc"))

WINDOW = """
import importlib, sys
from PyQt5 import Qt
from gnuradio import ftn_isac
application = Qt.QApplication([])
top = getattr(importlib.import_module(sys.argv[1]), sys.argv[1])()
top.start()
top.show()
timer = Qt.QTimer()
timer.timeout.connect(lambda: ({condition}) and application.quit())
timer.start(50)
application.exec_()
top.stop()
top.wait()
ftn_isac.raise_block_error()
print("condition met")
"""


@pytest.fixture(scope="module")
def compiled(tmp_path_factory):
    folder = tmp_path_factory.mktemp("examples")
    done = command("grc", "--compile", folder, *EXAMPLES)
    assert done.returncode == 0, done.stderr
    return folder


def output(folder, *words):
    done = subprocess.run(words, cwd=folder, capture_output=True, text=True, timeout=120)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def in_window(folder, name, condition):
    """Run a GUI example under Xvfb until a condition on its top block holds."""
    program = WINDOW.format(condition=condition)
    return "condition met" in output(folder, "xvfb-run", "-a", sys.executable, "-c", program, name)


def test_every_example_compiles(compiled):
    assert sorted(path.stem for path in compiled.glob("*.py")) == EXAMPLES


def test_link_without_a_window(compiled):
    printed = output(compiled, sys.executable, "ftn_isac_link_nogui.py")
    assert "50 blocks, 0 bit errors, MMSE 0.005" in printed


def test_link_in_a_window(compiled):
    assert in_window(
        compiled, "ftn_isac_link", "min(top.ber.nitems_read(2), top.mmse.nitems_read(0)) > 20"
    )
