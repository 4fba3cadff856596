"""Each stage of the radar stands on the earlier ones alone."""

import re

import pytest

from support.project import ROOT

STAGES = ["estimation", "calibration", "detection", "tracking", "radar", "calibrated_radar"]


@pytest.mark.parametrize("stage", STAGES[:4])
def test_no_stage_imports_a_later_one(stage):
    files = list((ROOT / "python" / "ftn_isac" / "sensing" / stage).glob("*.py"))
    later = re.compile(rf"^\s*from \.\.({'|'.join(STAGES[STAGES.index(stage) + 1 :])})\b", re.M)
    assert files and [path.name for path in files if later.search(path.read_text())] == []
