"""Where the project's files are, and how to run its command."""

import json
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]
DATA = ROOT.parent / "shared" / "data"
needs_data = pytest.mark.skipif(
    not DATA.is_dir(),
    reason="optional: needs other people's measurements in ../shared/data, which are not part of "
    "the project; other tests cover the same readers on files that they write",
)
EXAMPLES = sorted(path.stem for path in (ROOT / "examples").glob("*.grc"))


def command(*words, timeout=150, **options):
    line = [sys.executable, "-m", "gnuradio.ftn_isac", *map(str, words)]
    return subprocess.run(line, capture_output=True, text=True, timeout=timeout, **options)


def command_json(*words, **options):
    done = command(*words, "--json", **options)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)
