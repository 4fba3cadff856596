"""The base station, the user and the packet blocks in real flowgraphs."""

from itertools import islice

import numpy as np
import pmt
import pytest
from gnuradio import blocks, ftn_isac, gr
from gnuradio.ftn_isac import Link
from gnuradio.ftn_isac.blocks.packet_source import random_packets
from gnuradio.ftn_isac.blocks.wire.messages import field, pdu_bytes, to_pdu
from gnuradio.ftn_isac.flowgraphs.closed_loop import ClosedLoop

from support.flowgraphs import Inbox, data, run, running, tagged
from support.project import ROOT

LINK = Link(n_users=2, frame_blocks=4)


def closed_loop(**options):
    flowgraph, station = gr.top_block(), ftn_isac.base_station(LINK, **options)
    air = ftn_isac.mimo_channel(
        LINK, seed=1, cfo=[0.04, -0.05], clock_ppm=[-20, 9], delay=[7.5, 99]
    )
    users = [ftn_isac.user(LINK, index) for index in range(2)]
    for antenna in range(4):
        flowgraph.connect((station, antenna), (air, antenna))
    for index, user in enumerate(users):
        flowgraph.connect((air, index), user)
        flowgraph.msg_connect(user, "report", station, "reports")
    return flowgraph, station, users


def inbox_on(flowgraph, block, port):
    flowgraph.msg_connect(block, port, inbox := Inbox(), "in")
    return inbox


def post(station, port, message):
    station._sender.to_basic_block()._post(pmt.intern(port), message)


def test_each_user_gets_its_own_pdus():
    flowgraph, station, users = closed_loop()
    inboxes = [inbox_on(flowgraph, user, "packets") for user in users]
    status, symbols = (
        inbox_on(flowgraph, users[1], "status"),
        inbox_on(flowgraph, users[1], "symbols"),
    )
    rng = np.random.default_rng(0)
    sent = [[rng.bytes(size) for size in sizes] for sizes in ([1514, 0, 1, 9000], [64] * 30)]
    for index, packets in enumerate(sent):
        for packet in packets:
            post(station, f"packets{index}", to_pdu(packet))
    with running(flowgraph):
        got = [inbox.wait(len(packets)) for inbox, packets in zip(inboxes, sent, strict=True)]
        assert abs(field(status.wait(1)[0], "cfo") + 0.05) < 1e-4
        assert pmt.is_c32vector(pmt.cdr(symbols.wait(1)[0]))
    assert [list(map(pdu_bytes, messages)) for messages in got] == sent


def test_a_queues_time_is_that_of_the_geometrys_rate():
    block = ftn_isac.base_station(LINK, queue_s=0.05, geometry=ftn_isac.Geometry(sample_rate=1e6))
    first, second = (block._sender.station.next_frame() for _ in range(2))
    assert second.time_s - first.time_s == pytest.approx(first.samples.shape[1] / 1e6)


def test_refusals_are_counted_and_a_finite_run_ends():
    flowgraph, station, users = closed_loop(queue_len=2, frames=6)
    for message in [to_pdu(bytes(9001)), pmt.intern("text"), *[to_pdu(b"good")] * 3]:
        post(station, "packets0", message)
    for message in [to_pdu(b"FTNR" + bytes(50)), pmt.PMT_NIL]:
        post(station, "reports", message)
    flowgraph.connect((station, 2), sink := blocks.vector_sink_c())
    flowgraph.run()
    counts = station.counts()
    assert (counts["accepted"], counts["refused"], counts["refused_reports"]) == ([2, 0], [3, 0], 2)
    assert [user.counts()["frames"] for user in users] == [6, 6]
    tags = tagged(sink, "ftn_frame")
    assert [field(value, "number") for _, value in tags] == list(range(6))
    assert len(set(np.diff([offset for offset, _ in tags]))) == 1


@pytest.mark.parametrize(("frame_blocks", "items"), [(4, 0), (4, 4096), (4, 30000), (40, 0)])
def test_frames_are_the_same_in_any_buffers(frame_blocks, items):
    link = Link(n_tx=2, n_users=1, frame_blocks=frame_blocks)
    block, station = ftn_isac.base_station(link, frames=5, life=7), ftn_isac.Station(link, life=7)
    if items:
        block.set_max_output_buffer(items)
    wanted = np.hstack([station.next_frame().samples for _ in range(5)])
    assert np.array_equal(data(run(block, [], "cc"))[:, : wanted.shape[1]], wanted)


def test_sources_fill_the_queue_without_overrunning_it_and_a_file_arrives(tmp_path):
    (tmp_path / "sent").write_bytes(content := np.random.default_rng(0).bytes(6000))
    flowgraph, station, users = closed_loop(queue_len=3)
    sources = (
        ftn_isac.file_sender(LINK, 0, tmp_path / "sent"),
        ftn_isac.packet_source(LINK, 1, 90, 12),
    )
    for index, source in enumerate(sources):
        flowgraph.msg_connect(station, "status", source, "status")
        flowgraph.msg_connect(source, "packets", station, f"packets{index}")
    flowgraph.msg_connect(
        users[0], "packets", saver := ftn_isac.file_receiver(tmp_path / "got"), "packets"
    )
    done, packets = inbox_on(flowgraph, saver, "done"), inbox_on(flowgraph, users[1], "packets")
    with running(flowgraph):
        done.wait(1)
        assert {len(pdu_bytes(message)) for message in packets.wait(12)} == {90}
    assert (tmp_path / "got").read_bytes() == content
    assert station.counts()["refused"] == [0, 0]


def pause(flowgraph, how):
    if how == "lock":
        flowgraph.lock()
        flowgraph.unlock()
    else:
        flowgraph.stop()
        flowgraph.wait()
        flowgraph.start()


def feed(flowgraph, station, source):
    flowgraph.msg_connect(station, "status", source, "status")
    flowgraph.msg_connect(source, "packets", station, "packets0")


@pytest.mark.parametrize("how", ["lock", "stop"])
def test_no_packet_is_lost_to_a_pause(how):
    flowgraph, station, users = closed_loop(queue_len=32)
    feed(flowgraph, station, ftn_isac.packet_source(LINK, 0, 200, 600))
    inbox = inbox_on(flowgraph, users[0], "packets")
    with running(flowgraph):
        for count in (0, 1, 100, 101, 250, 400):
            inbox.wait(count)
            pause(flowgraph, how)
        got = inbox.wait(600)
    assert list(map(pdu_bytes, got)) == list(islice(random_packets(0, 0, 200), 600))
    assert station.counts()["restarts"] == station.counts()["lost"] == [0, 0]
    assert users[0].counts()["packets"] == 600


def test_a_recording_that_is_played_again_gives_its_packets_again():
    samples = np.fromfile(ROOT / "tests" / "stored" / "v2" / "user.sigmf-data", np.complex64)
    link = Link(n_tx=2, n_users=1, block_len=256, frame_blocks=2)
    flowgraph, user = gr.top_block(), ftn_isac.user(link)
    flowgraph.connect(source := blocks.vector_source_c(samples.tolist()), user)
    inbox = inbox_on(flowgraph, user, "packets")
    for runs in (1, 2):
        source.rewind()
        flowgraph.run()
        inbox.drain()
        assert (user.counts()["packets"], len(inbox.messages)) == (10, 10 * runs)


@pytest.mark.parametrize("queue_len", [1, 16])
def test_several_sources_share_a_queue_and_lose_nothing(queue_len):
    flowgraph, station, users = closed_loop(queue_len=queue_len)
    lengths, count = (50, 200, 700), 6 * queue_len + 6
    for length in lengths:
        feed(flowgraph, station, ftn_isac.packet_source(LINK, 0, length, count))
    inbox, statuses = (
        inbox_on(flowgraph, users[0], "packets"),
        inbox_on(flowgraph, station, "status"),
    )
    with running(flowgraph):
        inbox.wait(1)
        post(station, "packets0", to_pdu(b"not paced"))
        got = list(map(pdu_bytes, inbox.wait(3 * count + 1)))
    for length in lengths:
        sent = list(islice(random_packets(0, 0, length), count))
        assert [packet for packet in got if len(packet) == length] == sent
    assert b"not paced" in got and station.counts()["refused"] == [0, 0]
    assert max(field(status, "queued")[0] for status in statuses.messages) <= queue_len
    assert 0 < max(field(status, "held")[0] for status in statuses.messages) <= 3 * queue_len + 1


def test_the_flowgraph_recovers_from_faults_and_from_a_stop():
    link = Link()
    loop = ClosedLoop(link, ftn_isac.load_channel(link, seed=1), None, faulty=True)
    inbox = inbox_on(loop.flowgraph, loop.users[0], "packets")
    # Each comes between two frames, so that the run does not depend on the threads' timing.
    faults = {
        4: lambda: setattr(loop.droppers[0], "to_drop", 5000),
        10: lambda: setattr(loop.gates[0], "to_drop", 1),
        16: loop.users[0].restart,
        22: lambda: loop.air.set_channel(ftn_isac.load_channel(link, seed=2), "sample"),
    }
    to_come = dict(faults)

    def wait_and_spoil(frames):
        if (may_go := loop.may_send(frames)) and frames in to_come:
            to_come.pop(frames)()
        return may_go

    def frames_until_a_packet(first):
        later = inbox.wait(lambda got: got and field(pmt.car(got[-1]), "frame") >= first)
        return min(n for one in later if (n := field(pmt.car(one), "frame")) >= first) - first

    loop.station.pace(wait_and_spoil)
    with running(loop.flowgraph):
        waits = [frames_until_a_packet(frame) for frame in faults]
    assert max(waits) <= 3 and not to_come
    stopped_at = loop.station.counts()["frames"]
    with running(loop.flowgraph):
        assert frames_until_a_packet(stopped_at) <= 3
    assert loop.tally.corrupt == 0


def test_frames_so_short_that_the_buffers_hold_dozens_still_serve_their_users():
    link = Link(block_len=128, frame_blocks=2)
    assert ClosedLoop(link, ftn_isac.load_channel(link, seed=1), 30, 100).run().delivered == 90


def test_an_error_in_a_block_without_streams_ends_the_flowgraph(tmp_path):
    flowgraph, station, users = closed_loop()
    (tmp_path / "in").write_bytes(b"data")
    sender = ftn_isac.file_sender(LINK, 0, tmp_path / "in")
    saver = ftn_isac.file_receiver(tmp_path / "to" / "out")
    (tmp_path / "to").write_text("a file takes the folder's place")
    flowgraph.msg_connect(station, "status", sender, "status")
    flowgraph.msg_connect(sender, "packets", station, "packets0")
    flowgraph.msg_connect(users[0], "packets", saver, "packets")
    flowgraph.run()
    with pytest.raises(ftn_isac.BlockError, match="cannot be written"):
        ftn_isac.raise_block_error()


@pytest.mark.parametrize("age", [1, 2])
def test_a_paced_loop_keeps_its_reports_fresh(age):
    air = {"clock_ppm": [90, -90], "delay": [0, 900]}
    loop = ClosedLoop(LINK, ftn_isac.load_channel(LINK, seed=1), 20, 1500, 0, air, report_age=age)
    statuses = inbox_on(loop.flowgraph, loop.station, "status")
    assert loop.run().delivered == 40
    ages = np.array([field(status, "ages") for status in statuses.messages[age:]])
    assert ages.min() >= 1 and ages.max() <= age


if __name__ == "__main__":
    raise SystemExit(pytest.main([__file__]))
