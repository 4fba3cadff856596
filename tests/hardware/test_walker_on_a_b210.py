"""The hardware page's radar command, through gr-uhd, with a simulated B210 in a simulated room."""

import json
import os
import re
import shlex
import sys

import numpy as np
import pytest

from support.project import ROOT, command

PAGE = (ROOT / "docs/hardware.md").read_text().replace("\\\n", "")
LINE = re.search(r"^python out/(\S+ .*--reference 8,20 .*)", PAGE, re.MULTILINE)[1]
SECONDS, TURN_S = 9, 1


def watch(compiled, folder, line, scene):
    """For each dwell its time, detections and tracks."""
    device = f"type=soapy,driver=ftnsim,air=air,model=b210,{scene}"
    script, *flags = shlex.split(line.replace("serial=AAA", device))
    watcher = [
        sys.executable,
        ROOT / "tests/support/programs/watching_station.py",
        "dwells.json",
        SECONDS,
    ]
    rehearsal = ["rehearse", "--wait", 100, "--", *watcher, compiled / script, *flags]
    done = command(*rehearsal, cwd=folder, env={**os.environ, "QT_QPA_PLATFORM": "offscreen"})
    (folder / "air").unlink(missing_ok=True)
    assert done.returncode == 0 and "stalled" not in done.stderr, done.stderr
    return json.loads((folder / "dwells.json").read_text())


def walk(times, middle, speed):
    """The trunk's range and velocity, by summing the speed that the manual describes."""
    steps = np.arange(0, SECONDS + 10, 1e-3)
    leg_s = min(6, 2 * middle / 3) / abs(speed)
    legs, into = np.divmod(steps + leg_s / 2, leg_s + TURN_S)
    velocity = speed * (-1) ** legs * np.cos(np.pi * np.maximum(into - leg_s, 0) / TURN_S)
    ranges = middle + np.cumsum(velocity) * 1e-3
    return np.interp(times, steps, ranges), np.interp(times, steps, velocity)


def assert_tracked(dwells, middle, speed, angle, enters_s):
    """Within 3 s there is one track, which follows the walker and keeps its id through a turn."""
    assert not any(one["detections"] for one in dwells if one["time_s"] < enters_s - 0.02)
    later = [one for one in dwells if one["time_s"] > enters_s + 3]
    assert len(later) >= 10 and all(len(one["tracks"]) == 1 for one in later)
    ranges, velocities, angles, ids = np.array([one["tracks"][0] for one in later]).T
    true = walk(np.array([one["time_s"] for one in later]) - enters_s, middle, speed)
    assert len(set(ids)) == 1 and velocities.min() < 0 < velocities.max()
    assert np.median(np.abs(ranges - true[0])) < 1
    assert np.median(np.abs(velocities - true[1])) < 0.3
    assert np.median(np.abs(angles - angle)) < 2


@pytest.mark.timeout(450)
def test_a_walker_calibrates_and_is_tracked_and_an_empty_room_stays_empty(compiled, tmp_path):
    assert_tracked(watch(compiled, tmp_path, LINE, "start=1,walker=8:1:20:1"), 8, 1, 20, 1)
    # After a restart the chains have new phases, and the stored calibration has to do.
    again = LINE.replace("--reference 8,20", "")
    assert_tracked(watch(compiled, tmp_path, again, "start=2,walker=5:-1.3:-30"), 5, -1.3, -30, 0)
    empty = watch(compiled, tmp_path, again, "start=3,targets=none")
    assert len(empty) >= 20 and not any(one["detections"] or one["tracks"] for one in empty)
