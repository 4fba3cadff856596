"""A file through the closed loop: progress, the end, restarts and other traffic."""

from dataclasses import replace

import numpy as np
import pytest
from gnuradio import blocks, ftn_isac, gr
from gnuradio.ftn_isac.blocks.wire.messages import field, pdu_bytes, to_pdu
from gnuradio.ftn_isac.flowgraphs.runner import run_flowgraph
from gnuradio.ftn_isac.mac.file_delivery import FileDelivery
from gnuradio.ftn_isac.mac.file_pieces import FileAssembler
from gnuradio.ftn_isac.mac.tickets import RECEIPT_FRAMES

from support.flowgraphs import Inbox, running

LINK = ftn_isac.Link(n_tx=2, n_users=1, frame_blocks=4)
PIECES, CONTENT = 14, np.random.default_rng(0).bytes(20_000)


class Transfer(gr.top_block):
    def __init__(self, folder, link=LINK, content=CONTENT, ends=""):
        super().__init__()
        (folder / "sent").write_bytes(content)
        self.station, self.user = ftn_isac.base_station(link, 4), ftn_isac.user(link)
        self.sender = ftn_isac.file_sender(link, 0, folder / "sent", end=ends == "sender")
        self.saver = ftn_isac.file_receiver(folder / "got", end=ends == "saver")
        air = ftn_isac.mimo_channel(link, seed=1)
        for antenna in range(link.n_tx):
            self.connect((self.station, antenna), (air, antenna))
        self.connect(air, self.user)
        self.msg_connect(self.user, "report", self.station, "reports")
        self.msg_connect(self.user, "packets", self.saver, "packets")
        self.feed(self.sender)

    def feed(self, source):
        self.msg_connect(self.station, "status", source, "status")
        self.msg_connect(source, "packets", self.station, "packets0")

    def inbox(self, block, port):
        self.msg_connect(block, port, inbox := Inbox(), "in")
        return inbox


def assembled(messages):
    assembler = FileAssembler()
    return [file for one in messages if (file := assembler.add(pdu_bytes(one))) is not None]


@pytest.mark.parametrize(("ends", "content"), [("sender", CONTENT), ("saver", b"")], ids=["a", "b"])
def test_both_ends_show_progress_and_either_ends_the_program(tmp_path, capsys, ends, content):
    top, log = Transfer(tmp_path, content=content, ends=ends), ftn_isac.status_log(1000)
    for block in (top.sender, top.saver):
        top.msg_connect(block, "progress", log, "status")
    inbox = top.inbox(top.station, "status")
    frames = inbox.messages
    run_flowgraph(top, lambda: 0, 1, "run", False, lambda: len(frames) > 3000)
    assert len(frames) <= 3000 and (tmp_path / "got").read_bytes() == content
    shown = capsys.readouterr().out
    assert f"got: done, {len(content)} of {len(content)} bytes" in shown
    if content:
        assert "got: 7%, 1480 of 20000 bytes" in shown and "File to user 0: done" in shown
        assert top.station.counts()["accepted"] == [PIECES]


def test_it_starts_over_after_a_restart_midway_and_after_the_end(tmp_path):
    top = Transfer(tmp_path)
    done, packets = top.inbox(top.sender, "done"), top.inbox(top.user, "packets")
    with running(top):
        for count in (3, 0):
            if count:
                packets.wait(count)
            else:
                done.wait(1)
            since = len(packets.messages)
            top.user.restart()
            packets.wait(lambda got, since=since: assembled(got[since:]) == [CONTENT])
        done.wait(2)
    assert top.station.counts()["restarts"] == [2]


def test_done_is_true_beside_a_source_of_ethernet_frames(tmp_path):
    top = Transfer(tmp_path)
    top.feed(_kept := ftn_isac.packet_source(LINK, 0, 1514, count=20))
    done, packets = top.inbox(top.sender, "done"), top.inbox(top.user, "packets")
    with running(top):
        done.wait(1)
        got = packets.wait(lambda got: assembled(got) == [CONTENT])
        packets.wait(lambda got: any(len(pdu_bytes(one)) == 1514 for one in got))
    assert sum(pdu_bytes(one).startswith(b"FTF1") for one in got) == PIECES
    assert field(done.messages[0], "size") == len(CONTENT)


def test_two_files_for_one_user_both_arrive_across_a_lock(tmp_path):
    top, other = Transfer(tmp_path), CONTENT[:15_000][::-1]
    (tmp_path / "other").write_bytes(other)
    top.feed(second := ftn_isac.file_sender(LINK, 0, tmp_path / "other"))
    sent = [top.inbox(sender, "done") for sender in (top.sender, second)]
    saved, packets = top.inbox(top.saver, "done"), top.inbox(top.user, "packets")
    with running(top):
        packets.wait(5)
        top.lock()
        top.unlock()
        assert {field(done, "size") for done in saved.wait(2)} == {len(CONTENT), len(other)}
        assert all(inbox.wait(1) for inbox in sent)
    assert sorted(assembled(packets.messages)) == sorted([CONTENT, other])
    counts = top.station.counts()
    assert (counts["accepted"], counts["refused"]) == ([PIECES + 11], [0])


@pytest.mark.parametrize("length", [1514, 9000])
def test_a_tap_devices_frames_fit(tmp_path, length):
    top, frame = Transfer(tmp_path, content=b""), CONTENT[:length]
    strobe = blocks.message_strobe(to_pdu(frame), 100)
    top.msg_connect(strobe, "strobe", top.station, "packets")
    packets = top.inbox(top.user, "packets")
    with running(top):
        assert packets.wait(lambda got: frame in map(pdu_bytes, got))


def test_without_retransmission_it_goes_round_and_round(tmp_path):
    link = replace(LINK, retransmit=False)
    top = Transfer(tmp_path, link, CONTENT[:2000])
    packets, done = top.inbox(top.user, "packets"), top.inbox(top.sender, "done")
    with running(top):
        assert assembled(packets.wait(8)) == [CONTENT[:2000]] and not done.messages
    with pytest.raises(ValueError, match="retransmit=True"):
        ftn_isac.file_sender(link, 0, tmp_path / "sent", end=True)


def test_refused_and_unanswered_pieces_go_again_and_others_packets_do_not_count():
    delivery = FileDelivery(3)
    (first, _), (second, _), _ = delivery.take(5)
    delivery.update([(first, 7), (second, 0)], held=0, settled=6, setbacks=0)
    assert delivery.arrived == 0
    for _ in range(RECEIPT_FRAMES):
        delivery.update([], held=0, settled=7, setbacks=0)
    assert delivery.arrived == 1 and [piece for _, piece in delivery.take(5)] == [1, 2]


if __name__ == "__main__":
    raise SystemExit(pytest.main([__file__]))
