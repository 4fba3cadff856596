"""What goes on the air of bursts that are late, run dry or have no time."""

import numpy as np
import pytest

from support.simulated_bench import RATE, bench_on, tone
from support.soapy_radio import OVERFLOW, TIME_ERROR, UNDERFLOW

rehearsal, bench = bench_on("--wait", "100")
PACKET = 2040


def on_air(meter, sending, count=400_000):
    """For each sample from the time at which `sending` is called, whether a carrier is on."""
    meter.start()
    meter.now()  # The clock now stands, 30 ms on.
    sending()
    samples = meter.read(300_000 + count)[0][0]
    return np.abs(samples[300_000:] - samples[:1000].mean()) > 0.02


def test_a_b210_sends_the_part_of_a_late_burst_that_is_in_time(bench):
    radio = bench.radio("model=b210", tx=75)
    rows = tone(0.9, 0, 20 * PACKET)
    heard = on_air(bench.meter(), lambda: radio.write(rows, radio.now() - 4.5 * PACKET / RATE))
    assert [code for code, _ in radio.events()] == [TIME_ERROR] * 5 + [0]
    assert heard.sum() == pytest.approx(15 * PACKET, abs=300)


def test_a_burst_that_runs_dry_is_reported_once_and_then_as_late(bench):
    radio, rows = bench.radio("model=b210,underflow_at=1", tx=75), tone(0.9, 0, 3 * PACKET)

    def sending():
        radio.write(rows, radio.now() + 0.001, ends=False)
        radio.write(rows)

    assert on_air(bench.meter(), sending).sum() == pytest.approx(3 * PACKET, abs=300)
    assert [code for code, _ in radio.events()] == [UNDERFLOW] + [TIME_ERROR] * 3


def test_a_bladerf_with_two_channels_ignores_the_time_and_keeps_a_part_of_a_buffer(bench):
    radio = bench.radio("model=bladerf2", tx=60, channels=2)
    rows = [tone(0.9, 0, 5000), np.zeros(5000)]
    heard = on_air(bench.meter(), lambda: radio.write(rows, radio.now() + 10))
    assert heard.sum() == pytest.approx(2 * 2048, abs=300)


@pytest.mark.parametrize(("channels", "pause"), [(1, 0.001), (2, 0.010)])
def test_a_b210_pauses_after_an_overflow(bench, channels, pause):
    radio = bench.radio("model=b210,overflow_at=1", tx=70, rx=50, channels=channels)
    radio.start()
    radio.write(tone(), radio.now() + 0.001)
    times, counts = np.array(radio.read(400_000)[1]).T
    (at,) = np.flatnonzero(counts == OVERFLOW)
    assert times[at + 1] - times[at - 1] - counts[at - 1] / RATE == pytest.approx(
        pause + 3001 / RATE
    )


@pytest.mark.parametrize(("gap", "late"), [(-5 * PACKET, 3), (0, 1), (2, 0)])
def test_a_b210_has_one_queue_and_needs_a_gap(bench, gap, late):
    radio, rows, meter = bench.radio("model=b210", tx=75), tone(0.9, 0, 3 * PACKET), bench.meter()

    def sending():
        radio.write(rows, at := radio.now() + 0.003)
        radio.write(rows, at + (3 * PACKET + gap) / RATE)
        assert radio.events() == []  # Nothing is told before its time.

    on_air(meter, sending)
    assert [code for code, _ in radio.events()].count(TIME_ERROR) == late


def test_a_b210_drops_the_whole_of_a_late_burst_if_it_is_told_to(bench):
    radio = bench.radio("model=b210", tx=75, stream="underflow_policy=next_burst")
    rows = tone(0.9, 0, 30 * PACKET)
    assert not on_air(bench.meter(), lambda: radio.write(rows, radio.now() - 0.001)).any()
    assert [code for code, _ in radio.events()] == [TIME_ERROR]
