"""Reports between processes: every socket here is on loopback, or in a namespace with no other."""

import contextlib
import socket
import subprocess
import sys
import time
import uuid

import numpy as np
import pmt
import pytest
import zmq
from gnuradio import blocks, ftn_isac, gr, zeromq
from gnuradio.ftn_isac.blocks import report_receiver
from gnuradio.ftn_isac.blocks.parts import feedback
from gnuradio.ftn_isac.blocks.wire.messages import pdu_bytes, to_pdu

from support.flowgraphs import Inbox, running
from support.project import command


@pytest.fixture
def address():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return f"tcp://127.0.0.1:{probe.getsockname()[1]}"


def sending(sink, report):
    """A flowgraph that repeats one report."""
    flowgraph = gr.top_block()
    flowgraph.strobe = blocks.message_strobe(to_pdu(report), 5)
    flowgraph.msg_connect(flowgraph.strobe, "strobe", sink, "in")
    return flowgraph


def listening(source):
    flowgraph, inbox = gr.top_block(), Inbox()
    flowgraph.msg_connect(source, "out", inbox, "in")
    return flowgraph, inbox


def arrives(inbox, report):
    return inbox.wait(lambda messages: report in map(pdu_bytes, messages))


def until(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.005)


@contextlib.contextmanager
def peer(kind):
    with zmq.Context() as context, context.socket(kind) as made:
        made.linger, made.sndtimeo = 0, 60_000
        yield made


@pytest.mark.parametrize("station", ["away", "frozen"])
def test_sending_never_blocks_and_keeps_little(address, station):
    with peer(zmq.PULL) as frozen:
        sender, count = ftn_isac.report_sender(address), 1500
        flowgraph = sending(sender, b"first")
        with running(flowgraph):
            if station == "frozen":
                frozen.rcvhwm, frozen.rcvbuf = 1, 4096
                frozen.bind(address)
                until(lambda: sender.counts()["sent"])
            before, report = sum(sender.counts().values()), to_pdu(bytes(16_000))
            for _ in range(count):
                sender.to_basic_block()._post(pmt.intern("in"), report)
            until(lambda: sum(sender.counts().values()) >= before + count)
    assert sender.counts()["dropped"] > count / 2
    assert (sender.counts()["sent"] == 0) == (station == "away")


def test_delivery_resumes_when_either_end_restarts(address):
    user = sending(ftn_isac.report_sender(address), b"first")
    with running(user):
        for _ in range(2):
            station, inbox = listening(ftn_isac.report_receiver(address))
            with running(station):
                arrives(inbox, b"first")
    with running(station):
        for report in (b"second", b"third"):
            user.strobe.set_msg(to_pdu(report))
            with running(user):
                arrives(inbox, report)


def test_reports_from_before_the_station_came_are_not_kept(address):
    user = sending(sender := ftn_isac.report_sender(address), b"stale")
    with running(user):
        until(lambda: sender.counts()["dropped"] > 2)
        user.strobe.set_msg(to_pdu(b"fresh"))
        sender.to_basic_block()._post(pmt.intern("in"), pmt.intern("no report"))
        until(lambda: sender.counts()["refused"])
        dropped = sender.counts()["dropped"]
        until(lambda: sender.counts()["dropped"] > dropped + 1)
        station, inbox = listening(ftn_isac.report_receiver(address))
        with running(station):
            assert pdu_bytes(inbox.wait(1)[0]) == b"fresh"


@pytest.mark.parametrize("stock", ["sink", "source"])
def test_either_end_may_be_the_stock_block(address, stock):
    if stock == "sink":
        ends = ftn_isac.report_receiver(address), zeromq.push_msg_sink(address, 100, False)
    else:
        ends = zeromq.pull_msg_source(address, 100, True), ftn_isac.report_sender(address)
    (station, inbox), report = listening(ends[0]), bytes(range(256)) * 2
    with running(station), running(sending(ends[1], report)):
        arrives(inbox, report)


def test_garbage_is_refused_and_the_station_goes_on(address):
    link, receiver = ftn_isac.Link(n_tx=1, n_users=1), ftn_isac.report_receiver(address)
    (flowgraph, inbox), station = listening(receiver), ftn_isac.base_station(link)
    pace = blocks.throttle(8, 1e6)
    flowgraph.connect(station, pace, blocks.null_sink(8))
    flowgraph.msg_connect(receiver, "out", station, "reports")
    whole, rng = pmt.serialize_str(to_pdu(b"no report")), np.random.default_rng(0)
    huge_vector, deep_list = b"\x0a\x00\xff\xff\xff\xff\x01\x00", b"\x07" * 60_000
    garbage = [b"", huge_vector, deep_list, whole[:-1], whole + b"x", *map(rng.bytes, range(40))]
    with running(flowgraph), peer(zmq.PUSH) as stranger, peer(zmq.PUSH) as oversized:
        with socket.create_connection(("127.0.0.1", int(address.split(":")[2]))) as browser:
            browser.sendall(b"GET / HTTP/1.1\r\n\r\n" + rng.bytes(1000))
        oversized.connect(address)
        oversized.send(pmt.serialize_str(to_pdu(bytes(feedback.MAX_MESSAGE))))
        stranger.connect(address)
        stranger.send_multipart([b"two", b"parts"])
        for message in [*garbage, whole]:
            stranger.send(message)
        arrives(inbox, b"no report")
        frames = station.counts()["frames"]
        until(lambda: station.counts()["refused_reports"] and station.counts()["frames"] > frames)
    assert receiver.counts()["received"] == 1
    assert receiver.counts()["refused"] >= len(garbage) + 2  # The browser's bytes may add some.


def test_a_flood_waits_outside_and_others_get_through(address, monkeypatch):
    monkeypatch.setattr(report_receiver, "MOST_PER_SECOND", 200)
    station, inbox = listening(receiver := ftn_isac.report_receiver(address))
    with running(station), peer(zmq.PUSH) as flood:
        began, flood.sndhwm = time.monotonic(), 0
        flood.connect(address)
        for _ in range(20_000):
            flood.send(b"x")
        until(lambda: receiver.counts()["refused"])
        with running(sending(ftn_isac.report_sender(address), b"report")):
            arrives(inbox, b"report")
        assert receiver.counts()["refused"] <= 200 * (time.monotonic() - began) + 1


def test_a_bad_address_names_the_remedy(address):
    taken = ftn_isac.report_receiver(address.replace("127.0.0.1", "localhost"))
    with running(listening(taken)[0]), pytest.raises(ValueError, match=r"in use.*no other program"):
        ftn_isac.report_receiver(address)
    for bad in ("127.0.0.1:52000", "tcp://127.0.0.1", 52000):
        with pytest.raises(ValueError, match="such as tcp://"):
            ftn_isac.report_sender(bad)


def test_which_addresses_leave_loopback():
    hosts = ["127.0.0.1", "127.8.0.1", "localhost", "lo", "[::1]"]
    assert not any(feedback.leaves_loopback(f"tcp://{host}:1") for host in hosts)
    assert not feedback.leaves_loopback("ipc://reports")
    hosts = ["*", "0.0.0.0", "[::]", "192.0.2.1", "eth0", "127.0.0.1.example", "lo:0;192.0.2.1"]
    assert all(feedback.leaves_loopback(f"tcp://{host}:1") for host in hosts)


IN_A_NAMESPACE = """
import logging, socket
from gnuradio import blocks, ftn_isac, gr
assert [name for _, name in socket.if_nameindex()] == ["lo"]
logging.basicConfig(format="%(message)s")
for host, port, keyed in [("0.0.0.0", 1, False), ("0.0.0.0", 2, True), ("127.0.0.1", 3, False)]:
    flowgraph, address = gr.top_block(), f"tcp://{host}:5200{port}"
    ends = ftn_isac.report_receiver(address, keyed), ftn_isac.report_sender(address, keyed)
    flowgraph.msg_connect(ends[0], "out", ends[1], "in")
    flowgraph.start()
    flowgraph.stop()
    flowgraph.wait()
"""


def test_both_ends_warn_off_loopback_unless_there_is_a_key():
    line = ["rehearse", "--", sys.executable, "-c", IN_A_NAMESPACE]
    done = command(*line)
    assert done.returncode == 0, done.stderr
    warned = [text.partition(", so")[0] for text in done.stderr.splitlines() if "ISAC" in text]
    assert sorted(warned) == [
        f"ISAC Report {end}: feedback on tcp://0.0.0.0:52001 leaves loopback without a key"
        for end in ("Receiver", "Sender")
    ]


def test_a_user_that_starts_first_does_not_take_the_base_stations_port():
    """With so few ports to draw from, TCP soon connects a socket to itself."""
    program = """
import os, pathlib, sys, time
from gnuradio import ftn_isac
if not os.access(ports := "/proc/sys/net/ipv4/ip_local_port_range", os.W_OK):
    sys.exit("no ports can be set")
pathlib.Path(ports).write_text("52000 52001")
user = ftn_isac.report_sender()
time.sleep(0.5)
ftn_isac.report_receiver()
"""
    done = command("rehearse", "--", sys.executable, "-c", program)
    if "no ports can be set" in done.stderr:
        pytest.skip("the namespace's range of ports cannot be set")
    assert done.returncode == 0, done.stderr


HOLDER = """
import sys
from gnuradio import ftn_isac
receiver = ftn_isac.report_receiver(sys.argv[1])
print(flush=True)
sys.stdin.read()
"""


def delivers(receiver, address):
    station, inbox = listening(receiver)
    # GNU Radio leaves it subscribed in the receiver's next flowgraph, so it must outlive this one.
    vars(receiver).setdefault("inboxes", []).append(inbox)
    with running(station), running(sending(ftn_isac.report_sender(address), b"report")):
        return arrives(inbox, b"report")


def test_a_path_is_claimed_once_however_it_is_spelt(tmp_path_factory, monkeypatch):
    monkeypatch.chdir(folder := tmp_path_factory.mktemp("ipc"))
    first = ftn_isac.report_receiver("ipc://reports")
    (folder / "here").symlink_to(folder)
    (folder / "link").symlink_to("reports")
    for path in ("reports", folder / "reports", "./here//reports", "link"):
        with pytest.raises(ValueError, match=r"in use.*no other program"):
            ftn_isac.report_receiver(f"ipc://{path}")
    assert delivers(first, "ipc://reports") and delivers(first, "ipc://reports")


def test_another_process_keeps_its_path_until_it_dies(tmp_path_factory):
    address = f"ipc://{tmp_path_factory.mktemp('ipc')}/reports"
    with subprocess.Popen([sys.executable, "-c", HOLDER, address], stdin=-1, stdout=-1) as holder:
        assert holder.stdout.readline()
        with pytest.raises(ValueError, match="in use"):
            ftn_isac.report_receiver(address)
        holder.kill()
    assert delivers(ftn_isac.report_receiver(address), address)


def test_a_file_at_the_path_is_left_alone(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    abstract = f"@{uuid.uuid4()}"
    for name in ("notes", abstract):
        (tmp_path / name).write_text("mine")
    with pytest.raises(ValueError, match="no socket"):
        ftn_isac.report_receiver("ipc://notes")
    for path in ("missing/reports", "x" * 200, ""):
        with pytest.raises(ValueError, match="cannot be used"):
            ftn_isac.report_receiver(f"ipc://{path}")
    receiver = ftn_isac.report_receiver(f"ipc://{abstract}")
    with pytest.raises(ValueError, match="in use"):
        ftn_isac.report_receiver(f"ipc://{abstract}")
    assert delivers(receiver, f"ipc://{abstract}")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine", "mine"]


if __name__ == "__main__":
    raise SystemExit(pytest.main([__file__]))
