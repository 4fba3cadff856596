"""The ready blocks and their display in real flowgraphs, with no radio."""

import os
import pty
import subprocess
import sys

import numpy as np
import pmt
import pytest
from gnuradio import analog, blocks, ftn_isac, gr, pdu
from gnuradio.ftn_isac.blocks.parts import monitor
from gnuradio.ftn_isac.blocks.status_log import describe_status
from gnuradio.ftn_isac.blocks.wire.messages import from_dict, to_dict
from gnuradio.ftn_isac.sensing.calibration.chain_gains import Calibration

from support.flowgraphs import Inbox, running

LINK = ftn_isac.Link(n_tx=2, n_users=1, n_rx=2, block_len=256, frame_blocks=4)
RATE = 200e3
GEOMETRY, TUNING = ftn_isac.Geometry(sample_rate=RATE), ftn_isac.Tuning("5.8G", 60)


@pytest.fixture(autouse=True)
def short_seconds(monkeypatch):
    monkeypatch.setattr(monitor, "INTERVAL_S", 0.02)


@pytest.fixture
def feedback(tmp_path_factory):
    return f"ipc://{tmp_path_factory.mktemp('ipc')}/reports"


def noise(level_db):
    """Five times as fast as a radio's."""
    amplitude = 10 ** (level_db / 20)
    return analog.fastnoise_source_c(analog.GR_GAUSSIAN, amplitude, 1), blocks.throttle(8, 5 * RATE)


def line_with(words, flowgraph, node):
    """The first status whose line has these words, and that line."""
    flowgraph.msg_connect(node, "status", inbox := Inbox(), "in")

    def found(messages):
        return [one for one in messages if words in describe_status(one)[1]]

    with running(flowgraph):
        status = found(inbox.wait(found))[0]
    return from_dict(status), describe_status(status)[1]


def test_a_user_speaks_though_its_radio_gives_nothing(feedback):
    flowgraph, user = gr.top_block(), ftn_isac.ready_user(LINK, "200k", feedback=feedback)
    flowgraph.connect(pdu.pdu_to_tagged_stream(gr.types.complex_t), user)
    line = line_with("no samples", flowgraph, user)[1]
    assert line.startswith("no input; 0 frames found; 0.00 Mbit/s. Next: the radio gives no")


@pytest.mark.parametrize(
    ("level_db", "cure"), [(-70, "raise the receive gain by 20 dB"), (0, "the receiver clips")]
)
def test_a_user_beside_a_stock_source_gives_the_level_and_the_cure(feedback, level_db, cure):
    flowgraph, user = gr.top_block(), ftn_isac.ready_user(LINK, RATE, feedback=feedback)
    flowgraph.connect(*noise(level_db), user)
    facts = line_with(cure, flowgraph, user)[0]
    assert facts["level_db"] == pytest.approx(level_db, abs=1.5)
    assert (facts["frames"], facts["clipping"] > 0) == (0, level_db == 0)


def station(feedback, **options):
    options |= {"timed": False, "period": 0.5, "taps": 4, "feedback": feedback}
    return ftn_isac.ready_base_station(LINK, GEOMETRY, TUNING, 30, **options)


def test_a_base_station_that_hears_nothing_names_the_gains_to_set(feedback):
    flowgraph, node = gr.top_block(), station(feedback)
    for channel in range(2):
        flowgraph.connect(*noise(-70), (node, channel))
        flowgraph.connect((node, channel), blocks.null_sink(8))
    gains = {"rx_gain": 10.0, "rx_range": [0, 25], "tx_gain": 35.0, "tx_range": [0, 89]}
    node._monitor.to_basic_block()._post(pmt.intern("settings"), to_dict(keyboard=False, **gains))
    facts, line = line_with("does not hear", flowgraph, node)
    assert line.startswith("gain tx 35, rx 10; input ") and abs(facts["level_db"] + 70) < 1.5
    assert "raise the receive gain to 25 dB, or raise the transmit gain to 55 dB" in line
    assert node.radar._store.settings["device"] == "gains 35 dB and 10 dB"


def test_the_focus_is_aimed_through_the_calibrated_chains(feedback):
    with pytest.raises(ValueError, match="`follow` needs"):
        station(feedback, follow=True)
    node, chains = station(feedback, follow=True, reference="0,20"), np.exp([0.3j, 2.5j])
    node.radar._radar.calibration = Calibration(np.ones(2), chains, np.ones((2, 2)))
    (aimed,) = node.station._sender.steering.vectors([10])
    at_target = GEOMETRY.steering(LINK, [10])[0] @ (chains * aimed.conj())
    assert abs(at_target) == pytest.approx(np.sum(np.abs(aimed) ** 2))


FIELDS = """
from PyQt5 import Qt
from gnuradio import ftn_isac, gr
from gnuradio.ftn_isac.blocks.wire.messages import from_dict, to_dict
from support.flowgraphs import Inbox, running

application = Qt.QApplication(["test", "-platform", "offscreen"])
flowgraph, display, inbox = gr.top_block(), ftn_isac.station_display(), Inbox()
flowgraph.msg_connect(display, "command", inbox, "in")
fields = display._fields
with running(flowgraph):
    fields._on_status(to_dict(tx_gain=60.25, tx_range=[0, 89.75], rx_gain=40.0, rx_range=[0, 76]))
    fields._refresh()
    box = fields.boxes["tx"]
    assert box.value() == 60.25
    box.stepUp()
    box.selectAll()
    for key, text in [(Qt.Qt.Key_7, "7"), (Qt.Qt.Key_0, "0"), (Qt.Qt.Key_Return, "")]:
        application.sendEvent(box, Qt.QKeyEvent(Qt.QEvent.KeyPress, key, Qt.Qt.NoModifier, text))
    assert list(map(from_dict, inbox.wait(2))) == [{"tx_gain": 61}, {"tx_gain": 70}]
    fields._on_status(to_dict(tx_gain=61.0, tx_range=[0, 89.75], rx_gain=40.0, rx_range=[0, 76]))
    fields._refresh()
    assert box.value() == 61, "a gain that the radio refused must not stay on show"
"""


def test_the_window_sends_only_the_gains_that_are_entered():
    folder = os.path.dirname(__file__)
    done = subprocess.run(
        [sys.executable, "-c", FIELDS], cwd=folder, capture_output=True, timeout=90
    )
    assert done.returncode == 0, done.stderr.decode()


JOB = """
import os, queue, signal, sys, threading
from gnuradio.ftn_isac.blocks.runtime import keyboard

os.login_tty(int(sys.argv[1]))
if job := os.fork():
    sys.exit(os.waitpid(job, os.WUNTRACED)[1] != 0)
os.setpgid(0, 0)
lines, in_background = queue.Queue(), keyboard._in_background
keyboard._in_background = lambda: in_background() and not lines.put("left alone")
typed = keyboard.typed_lines(threading.Event())
threading.Thread(target=lambda: list(map(lines.put, typed)), daemon=True).start()
assert lines.get(timeout=60) == "left alone"

signal.signal(signal.SIGTTOU, signal.SIG_IGN)
os.tcsetpgrp(0, os.getpgrp())
while lines.get(timeout=60) != "rx 50":
    pass
"""


def test_a_job_reads_its_terminal_only_in_the_foreground():
    ours, theirs = pty.openpty()
    os.write(ours, b"rx 50\n")
    try:
        line = [sys.executable, "-c", JOB, str(theirs)]
        assert subprocess.run(line, pass_fds=[theirs], timeout=90).returncode == 0
    finally:
        os.close(ours)
        os.close(theirs)


if __name__ == "__main__":
    raise SystemExit(pytest.main([__file__]))
