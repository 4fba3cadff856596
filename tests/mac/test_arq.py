"""The MAC of both ends with no samples between them, through a link that does its worst."""

import zlib

import numpy as np
import pytest
from gnuradio.ftn_isac import Link
from gnuradio.ftn_isac.mac.arq_receiver import ArqReceiver
from gnuradio.ftn_isac.mac.arq_sender import ArqSender
from gnuradio.ftn_isac.mac.feedback import Feedback
from gnuradio.ftn_isac.mac.scheduler import Scheduler
from gnuradio.ftn_isac.mac.segments import Segment
from gnuradio.ftn_isac.mac.stream import OFFSETS, SEQUENCES, WINDOW, Chunk
from gnuradio.ftn_isac.mac.user_mac import UserMac
from gnuradio.ftn_isac.phy.boundary import SoftFrame, Sounding
from gnuradio.ftn_isac.phy.coding.frame_coder import coding_of
from gnuradio.ftn_isac.phy.frame import frame_of
from gnuradio.ftn_isac.phy.header import NUMBERS, Header

from support.references import gaussian
from support.restarts import Ledger, Unreliable, give_report

TAPS = np.pad(gaussian(np.random.default_rng(0), 4, 6), ((0, 0), (6, 6)))


class Wire:
    """One user. The frame's number and the stream's offset start just short of wrapping."""

    def __init__(self, seed, loss, key=None, **fields):
        self.rng, self.loss, self.key = np.random.default_rng(seed), loss, key
        self.frame = frame_of(Link(n_users=1, frame_blocks=8, modulation="16qam", **fields))
        self.ledger, self.all_reports = Ledger(), []
        self.accepted, self.delivered = self.ledger.accepted, self.ledger.delivered
        self.frames, self.reports = Unreliable(self.rng, loss), Unreliable(self.rng, loss)
        self.restart_station()
        self.index, self.arq.base = NUMBERS - 20, OFFSETS - 9000
        self.arq._unsent = self.arq.base
        self.restart_user()

    def restart_station(self):
        self.scheduler, self.index = Scheduler(self.frame, 16, 64, False), 0
        self.feedback = Feedback(self.frame, 64, self.key)
        self.arq, self.frames.held = self.scheduler.peers[0].arq, []
        self.ledger.station_restarted()

    def restart_user(self):
        self.user, self.frames.held = UserMac(self.frame, 0, self.key), []

    def step(self, offer=True):
        if offer:
            size = self.rng.choice([0, 1, 40, 1500, 9000])
            self.ledger.fill(self.arq.offer, self.rng.bytes(size)[8:])
        schedule = self.scheduler.schedule(self.index, self.index * 1e-3)
        if grants := schedule.grants:
            self.scheduler.precoded(self.index, self.index * 1e-3, schedule, np.ones(1), np.inf)
        ages, schemes = zip(*[(one.age, one.mcs) for one in grants] or [(0, None)], strict=True)
        challenge = self.feedback.challenge(self.index, self.index * 1e-3)
        life = self.feedback.announcement()
        header = Header(self.index % NUMBERS, ages, schemes, challenge, life=life)
        reports = [self.receive(*one) for one in self.frames([(header, grants)])]
        self.all_reports += reports
        self.give(self.reports(reports))
        self.index += 1

    def accept(self, report):
        if answer := self.feedback.accept(report):
            self.scheduler.accept(answer)

    def give(self, reports):
        for report in reports:
            give_report(self.accept, report, self.key)
            self.ledger.settle(self.arq.acknowledged, self.arq.lost)

    def receive(self, header, grants):
        sounding = Sounding(header, TAPS, 0.1, 20, 0)
        report = self.user.report(sounding).to_bytes(self.key, sounding.header.challenge)
        for grant in grants:
            coding = coding_of(self.frame.coded_bits(grant.mcs.modulation), grant.mcs.code_rate)
            soft = 9 - 18 * coding.encode(grant.payload).astype(np.float32).reshape(8, -1)
            soft[lost := self.rng.random(8) < self.loss / 2] = 0
            frame = SoftFrame(sounding, soft, 9.0 * ~lost, np.ones(8), lost, soft, 0, 0)
            self.ledger.deliver(self.user.packets(frame))
        return report

    def run(self, frames):
        for _ in range(frames):
            self.step()

    def drain(self):
        self.loss = self.frames.loss = self.reports.loss = 0
        quiet = 0
        while quiet < 4:
            self.step(offer=False)
            quiet = 0 if self.arq.ready or self.arq.queued else quiet + 1
            assert self.index < NUMBERS + 2000

    def numbers(self):
        return [int(packet[:8]) for packet in self.delivered]


@pytest.mark.parametrize("code_rate", ["auto", "none"])
@pytest.mark.parametrize("seed", range(6))
def test_what_is_delivered_is_always_a_prefix_of_what_was_accepted(seed, code_rate):
    wire = Wire(seed, 0.08 * seed, code_rate=code_rate)
    for _ in range(100):
        wire.step()
        assert wire.delivered == wire.accepted[: len(wire.delivered)]
    wire.drain()
    assert wire.delivered == wire.accepted and wire.arq.base > OFFSETS
    assert wire.arq.lost == wire.user.arq.lost == 0 and bool(wire.arq.resent_bytes) == bool(seed)


@pytest.mark.parametrize("seed", range(6))
def test_after_a_restart_the_stream_resumes_and_both_ends_count_what_was_lost(seed):
    wire = Wire(seed, 0.05 * seed)
    wire.run(30)
    acknowledged, before = wire.arq.acknowledged, len(wire.delivered)
    wire.restart_user()
    wire.run(30)
    wire.drain()
    numbers, lost = wire.numbers(), wire.arq.lost
    assert numbers == [*range(before), *range(numbers[before], len(wire.accepted))]
    assert wire.user.arq.lost == lost and wire.arq.restarts == 1
    assert acknowledged <= numbers[before] - lost <= before <= numbers[before]


@pytest.mark.parametrize("key", [None, b"a shared secret"])
@pytest.mark.parametrize("retransmit", [True, False])
@pytest.mark.parametrize("seed", range(5))
def test_either_end_restarts_at_any_moment(seed, retransmit, key):
    """The ledger checks every packet and every count on the way. The channel has no noise, and
    reports of all former lives keep coming."""
    wire = Wire(seed, 0.06 * seed, key, retransmit=retransmit, code_rate="none")
    rng, lives = wire.rng, 0
    while lives < 25:
        for _ in range(rng.choice([0, 1, 2, 3, 6, 20])):
            wire.step()
            if old := wire.all_reports:
                wire.give(old[at] for at in rng.integers(len(old), size=3))
        if rng.random() < 0.3:
            wire.drain()
            arq, missing = wire.arq, wire.ledger.missing()
            assert missing <= arq.lost and (arq.restarts or missing == arq.lost)
            assert arq.acknowledged == (arq.accepted - arq.lost) * retransmit
            assert wire.user.arq.lost <= arq.lost or not arq.accepted
            wire.loss = wire.frames.loss = wire.reports.loss = 0.06 * seed
        for restart in [wire.restart_station, wire.restart_user]:
            if rng.random() < 0.6:
                restart()
                lives += 1
    assert len(wire.delivered) > 20


def test_a_former_lifes_reports_do_nothing_even_if_they_come_first():
    wire = Wire(0, 0)
    wire.restart_station()
    wire.run(10)
    former = list(wire.all_reports)
    wire.restart_station()
    for index in range(10):
        wire.feedback.challenge(index, index * 1e-3)
        wire.give(former)
    assert wire.scheduler.peers[0].reported is None
    wire.index = 10
    wire.run(5)
    wire.drain()
    assert wire.arq.acknowledged == wire.arq.accepted > 0 == wire.ledger.missing()


def test_without_retransmission_what_is_lost_is_counted_and_nothing_waits_for_it():
    wire = Wire(0, 0.15, retransmit=False, code_rate="none")
    wire.run(100)
    wire.drain()
    numbers = wire.numbers()
    assert wire.arq.lost == len(wire.accepted) - len(numbers) > 10
    assert wire.user.arq.lost == numbers[-1] + 1 - len(numbers)
    assert wire.arq.resent_bytes == 0


@pytest.mark.parametrize("first", [0, SEQUENCES - 5])
def test_a_long_outage_is_counted_whole(first):
    sender, receiver = ArqSender(100_000, WINDOW), ArqReceiver()
    sender._number = first
    for frame, count in enumerate([1, 70_000, 1]):
        for _ in range(count):
            sender.offer(b"")
        chunk = sender.take(WINDOW, frame)
        if count == 1:
            assert receiver.receive(sender.base, [chunk]) == [b""]
        sender.forget_sent(frame)
    sender.count_losses(receiver.acknowledgement().packets, frame=3)
    assert sender.lost == receiver.lost == 70_000


def test_a_control_element_is_no_part_of_the_stream():
    raw = bytearray(Segment(0, 0, [Chunk(1, b"later use"), Chunk(7, b"data")]).to_bytes(60)[:-4])
    raw[7] |= 0x80
    sealed = bytes(raw) + zlib.crc32(raw).to_bytes(4, "big")
    assert Segment.from_bytes(sealed).chunks == [(7, b"data")]


def test_only_what_is_missing_is_sent_again():
    sender, receiver = ArqSender(9, 10000), ArqReceiver()
    sender.offer(b"x" * 5000)
    chunks = [sender.take(100, frame=0) for _ in range(9)]
    receiver.receive(0, chunks[:2] + chunks[3:7])
    sender.acknowledge(receiver.acknowledgement(), frame=1)
    again = [sender.take(150, frame=1) for _ in range(4)]
    assert [(one.offset, len(one.data)) for one in again] == [
        (200, 100),
        (700, 150),
        (850, 50),
        (900, 150),
    ]


def test_memory_is_bounded_at_both_ends():
    sender, receiver = ArqSender(3, 10000), ArqReceiver()
    for frame in range(500):  # The user never acknowledges.
        sender.offer(bytes(900))
        sender.take(1000, frame)
    assert sender.sent_bytes == 10000 and sender.accepted <= 15 and not sender.ready
    receiver.receive(0, [Chunk(WINDOW + 5, b"far"), Chunk(OFFSETS - 5, b"old")])
    assert receiver.acknowledgement() == (0, (), 0, False)


def test_more_holes_than_a_report_lists():
    sender, receiver, delivered = ArqSender(9, 10000), ArqReceiver(), []
    sender.offer(packet := bytes(range(200)) * 10)
    receiver.receive(0, [sender.take(10, frame=0) for _ in range(200)][1::2])
    for frame in range(1, 9):
        sender.acknowledge(receiver.acknowledgement(), frame)
        while chunk := sender.take(50, frame):
            delivered += receiver.receive(0, [chunk])
    assert delivered == [packet] and sender.resent_bytes == 1000
