"""The simulated radio's two clocks. Each program runs inside `ftn-isac rehearse`."""

import sys

import pytest

from support.project import command

PREAMBLE = """
import subprocess, sys, time
from gnuradio import blocks, gr, soapy
from gnuradio.ftn_isac.hardware.waiting_clock import host_clock

def receiver():
    radio = soapy.source("driver=ftnsim", "fc32", 1, "air=air,user=0", "", [""], [""])
    radio.set_sample_rate(0, 1e6)
    return radio

def reaches(clock, seconds):
    while clock.now() < seconds:
        time.sleep(0.001)
    return clock.now()
"""
OTHER = """
import sys
from gnuradio.ftn_isac.hardware.waiting_clock import host_clock
(clock := host_clock()).hold(2)
print(flush=True)
sys.stdin.read()
"""
TWO_PROGRAMS = f"""
other = subprocess.Popen([sys.executable, "-c", {OTHER!r}], stdin=-1, stdout=-1)
other.stdout.readline()
(clock := host_clock()).hold(5000)
"""


def rehearse(folder, program, *flags):
    done = command("rehearse", *flags, "--", sys.executable, "-c", PREAMBLE + program, cwd=folder)
    assert done.returncode == 0, done.stderr
    return done.stderr


def test_time_is_the_earliest_hold_of_the_programs_that_live(tmp_path):
    program = """
assert clock.now() == 2
other.kill(), other.wait()
assert clock.now() == 5000
"""
    assert "stalled" not in rehearse(tmp_path, TWO_PROGRAMS + program, "--wait", 1000)


def test_a_radio_that_is_not_read_is_waited_for_and_then_left_behind(tmp_path):
    program = """
class Deaf(gr.sync_block):
    def work(self, inputs, outputs):
        time.sleep(0.01)
        return 0

flowgraph, deaf = gr.top_block(), Deaf("deaf", ["complex64"], None)
flowgraph.connect(receiver(), deaf)
began, clock = time.monotonic(), host_clock()
flowgraph.start()  # It returns once the radio streams.
clock.hold(1e6)
reaches(clock, 1e6)
assert time.monotonic() - began > 0.5
flowgraph.stop(), flowgraph.wait()
"""
    assert "stalled" in rehearse(tmp_path, program, "--wait", 0.5)


def test_without_waiting_the_samples_take_their_real_time(tmp_path):
    program = """
flowgraph, began = gr.top_block(), time.monotonic()
flowgraph.connect(receiver(), blocks.head(8, 1_000_000), sink := blocks.null_sink(8))
flowgraph.run()
assert sink.nitems_read(0) == 1_000_000 and time.monotonic() - began > 1
assert began < host_clock().now() < time.monotonic()
"""
    rehearse(tmp_path, program)


@pytest.mark.parametrize("seconds", ["0", "nan"])
def test_a_useless_patience_is_refused(seconds):
    done = command("rehearse", "--wait", seconds, "--", "true")
    assert done.returncode == 2 and "--wait" in done.stderr
