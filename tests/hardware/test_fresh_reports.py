"""What fresh reports are worth, through gr-uhd and a simulated B210, on the clock that waits."""

import json
import os

import numpy as np
from gnuradio.ftn_isac.flowgraphs.radio_loop import RadioRun, run_radio_loop

from support.project import command

BURSTS, STARTING = 16, 4


def test_an_office_leaves_at_least_half_the_goodput_of_a_still_room():
    still, office = (
        run_radio_loop(RadioRun(BURSTS, room=room), real_time=False) for room in ("still", "office")
    )
    counts = [run["series"]["acknowledged"] for run in (still, office)]
    packets = [own[BURSTS - 1] - own[STARTING] for own in counts]
    assert packets[0] >= 8 * (BURSTS - STARTING - 1) and packets[1] >= packets[0] / 2
    for run in (still, office):
        ages = run["series"]["report_age_ms"][STARTING:BURSTS]
        assert np.ptp(ages) < 0.01 and 0 < ages[0] < 25  # Real time has no part in them.
        assert run["late"] == run["underflows"] == run["missed_turns"] == 0
        assert run["unheard"] == run["incomplete"] == 0 and run["paired"] >= BURSTS - 2


def test_the_benchmark_says_why_it_cannot_run():
    environment = {**os.environ, "PATH": ""}  # There is then no unshare.
    done = command("bench", "--only", "radio", "--json", env=environment)
    result = json.loads(done.stdout)
    assert done.returncode == 1 and "report_age_ms" not in result
    assert "util-linux" in result["not_run"]["radio"]
