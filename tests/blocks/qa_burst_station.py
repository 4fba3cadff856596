"""The base station that sounds before each burst, in real flowgraphs with no radio."""

import math
import time

import numpy as np
import pmt
import pytest
from gnuradio import ftn_isac, gr
from gnuradio.ftn_isac.blocks.parts.burst_station import BurstStation
from gnuradio.ftn_isac.blocks.wire.messages import field, to_dict, to_pdu
from gnuradio.ftn_isac.blocks.wire.time_tags import sample_number
from gnuradio.ftn_isac.hardware.burst_former import BurstFormer
from gnuradio.ftn_isac.hardware.burst_timing import Answers, Lead

from support.flowgraphs import Inbox, running
from support.references import gaussian

LINK = ftn_isac.Link(n_tx=2, n_users=2, n_rx=2, block_len=256, frame_blocks=4)
GEOMETRY, TUNING = ftn_isac.Geometry(sample_rate=10e6), ftn_isac.Tuning("5.8e9", 0)


class Listener(gr.sync_block):
    """User 1 at the end of a cable, who notes each burst's start in seconds, and its length."""

    def __init__(self):
        super().__init__("listener", [np.complex64] * 2, None)
        self.user, self.rng = ftn_isac.User(LINK, 1), np.random.default_rng(0)
        self.starts, self.lengths, self.packets = [], [], []
        self.message_port_register_out(pmt.intern("report"))

    def work(self, inputs, outputs):
        for tag in self.get_tags_in_window(0, 0, len(inputs[0])):
            if str(tag.key) == "tx_time":
                self.starts.append(sample_number(tag.value, 10e6) / 10e6)
            elif str(tag.key) == "ftn_host_time":
                self.starts.append(pmt.to_double(tag.value))
            elif str(tag.key) == "packet_len":
                self.lengths.append(pmt.to_long(tag.value))
        noise = 0.003 * gaussian(self.rng, len(inputs[0]))
        heard = self.user.receive(inputs[0] + 0.5j * inputs[1] + noise)
        self.packets += heard.packets
        for report in heard.reports:
            self.message_port_pub(pmt.intern("report"), to_pdu(report))
        return len(inputs[0])


def exchange(timed, enough):
    """The listener, and the station's status of each frame until there are enough."""
    station = BurstStation(BurstFormer(LINK, GEOMETRY, TUNING, period=0.06, timed=timed))
    flowgraph, listener, inbox = gr.top_block(), Listener(), Inbox()
    for port in range(2):
        flowgraph.connect((station, port), (listener, port))
    flowgraph.msg_connect(listener, "report", station, "reports")
    flowgraph.msg_connect(station, "status", inbox, "in")
    post = station._sender.to_basic_block()._post
    post(pmt.intern("clock"), to_dict(radio_s=1000.0, host_s=time.monotonic()))
    post(pmt.intern("packets1"), to_pdu(b"hello"))
    with running(flowgraph):
        statuses = inbox.wait(enough)
    return listener, statuses


def test_the_status_has_the_time_between_the_two_bursts_on_the_air():
    def enough(statuses):
        fresh = [status for status in statuses[:-1] if field(status, "ages")[1] == 1]
        return len(fresh) >= 3 and field(statuses[-1], "acknowledged")[1]

    listener, statuses = exchange(True, enough)
    starts, lengths = np.array(listener.starts), np.array(listener.lengths)
    assert listener.packets == [b"hello"] and starts[0] > 1000
    assert len(set(lengths[::2])) == len(set(lengths[1::2])) == 1 and lengths[0] < lengths[1]
    assert np.all(np.diff(starts) * 10e6 > lengths[:-1] - 0.01)
    for status in statuses[:-2]:
        number, age = field(status, "number"), field(status, "ages")[1]
        true_ms = 1e3 * (starts[number] - starts[number - age]) if age else np.nan
        found = field(status, "report_age_ms")
        assert found == pytest.approx([np.nan, true_ms], abs=0.06, nan_ok=True)


def test_bursts_that_are_not_timed_need_no_clock_and_use_fresh_reports_too():
    def enough(statuses):
        fresh = any(field(status, "ages")[1] == 1 for status in statuses)
        return fresh and field(statuses[-1], "acknowledged")[1]

    listener, _ = exchange(False, enough)
    assert listener.packets == [b"hello"] and listener.starts[-1] < time.monotonic()


def test_two_sources_lose_nothing_across_a_lock():
    station = BurstStation(
        BurstFormer(LINK, GEOMETRY, TUNING, period=0.02, timed=False), queue_len=4
    )
    flowgraph, listener, inbox = gr.top_block(), Listener(), Inbox()
    for port in range(2):
        flowgraph.connect((station, port), (listener, port))
    flowgraph.msg_connect(listener, "report", station, "reports")
    flowgraph.msg_connect(station, "status", inbox, "in")
    for length in (30, 40):
        source = ftn_isac.packet_source(LINK, 1, length, 12)
        flowgraph.msg_connect(station, "status", source, "status")
        flowgraph.msg_connect(source, "packets", station, "packets0")
    with running(flowgraph):
        inbox.wait(lambda got: got and field(got[-1], "acknowledged")[1])
        flowgraph.lock()
        flowgraph.unlock()
        inbox.wait(lambda got: field(got[-1], "acknowledged")[1] == 24)
    assert sorted(map(len, set(listener.packets))) == [30] * 12 + [40] * 12
    assert len(listener.packets) == 24 and station.counts()["refused"] == [0, 0]


def second_turn(delays):
    """Answers after a first sounding at time 0, which each user took so long to report."""
    answers = Answers(len(delays), patience=0.1)
    answers.sounded(0, 0.0)
    assert answers.deadline() == -math.inf
    for now in sorted(filter(None, delays)):
        answers.note([0 if delay and delay <= now else None for delay in delays], now)
    answers.sounded(2, 1.0)
    return answers


def test_only_users_who_are_there_and_quick_enough_are_waited_for():
    answers = second_turn([0.005, 0.01, None, 0.3])
    assert answers.deadline() == 1.1
    answers.note([2, 0, None, 0], 1.005)
    assert answers.deadline() == pytest.approx(1.04)  # The first report ages meanwhile.
    answers.note([2, 2, None, 0], 1.01)
    assert answers.deadline() == -math.inf


def test_a_lone_user_is_waited_for_however_slow_it_was():
    assert second_turn([0.3]).deadline() == 1.1


def test_a_user_who_has_gone_is_waited_for_once():
    answers = second_turn([0.005])
    assert answers.missing() == [0]
    answers.sounded(4, 2.0)
    assert not answers.missing()


def test_the_lead_grows_with_late_bursts_unless_it_is_fixed():
    found, fixed = Lead(0), Lead(0.02)
    least = found.seconds
    for faults in (0, 1, 3):
        found.adapt(faults), fixed.adapt(faults)
    assert (found.seconds, fixed.seconds) == (pytest.approx(1.5**2 * least), 0.02)
    for _ in range(300):
        found.adapt(3)
    assert found.seconds == least


if __name__ == "__main__":
    raise SystemExit(pytest.main([__file__]))
