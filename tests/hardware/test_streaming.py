"""The stream through gr-uhd and simulated B210s, with each fault, on the clock that waits."""

import numpy as np
from gnuradio.ftn_isac import load_link
from gnuradio.ftn_isac.flowgraphs.radio_loop import RadioRun, run_radio_loop
from gnuradio.ftn_isac.phy.frame import frame_of

LINK, RATE, BURSTS = "stream_2x2_2users", 5e6, 500
FRAME_S = frame_of(load_link(LINK)).samples / RATE


def streamed(bursts=BURSTS, **settings):
    found = run_radio_loop(RadioRun(bursts, link=LINK, rate=RATE, period=0, **settings), False)
    assert [user["wrong"] + user["lost"] for user in found["users"]] == [0, 0]
    return found


def on_air(found):
    return FRAME_S * np.ptp(found["series"]["frames"]) / np.ptp(found["series"]["time_s"])


def test_it_fills_the_air_on_a_fixed_grid_and_each_fault_counts_once():
    found = streamed(faults="late_at=150,overflow_at=300")
    assert on_air(found) > 0.9 and found["missed_turns"] == 0
    assert (found["late"], found["underflows"], found["overflows"]) == (1, 0, 1)
    assert found["unheard"] <= 1 and found["incomplete"] <= 6 and found["dwells"] >= 1
    assert min(user["packets"] for user in found["users"]) > 0.7 * BURSTS
    slots = np.diff(found["series"]["time_s"]) / np.diff(found["series"]["frames"])
    assert np.ptp(slots) < 1e-9 and round(slots[0] * RATE) % 2 == 0


def test_reception_that_has_stopped_is_restarted():
    found = streamed(faults="stop_at=100")
    assert found["overflows"] == 1 and found["missed_turns"] * FRAME_S < 0.1
    assert found["paired"] + 31 * found["skipped"] > BURSTS / 2


def test_without_timed_transmit_it_streams_what_the_driver_bears():
    found = streamed(150, model="bladerf2", timed=False)
    assert on_air(found) > 0.3 and found["paired"] >= 4
    assert found["users"][0]["frames"] > 100
