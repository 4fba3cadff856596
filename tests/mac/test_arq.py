"""The MAC of both ends with no samples between them, through a link that does its worst."""

import numpy as np
import pytest
from gnuradio.ftn_isac import Link
from gnuradio.ftn_isac.mac.arq_receiver import ArqReceiver
from gnuradio.ftn_isac.mac.arq_sender import ArqSender
from gnuradio.ftn_isac.mac.feedback import Feedback
from gnuradio.ftn_isac.mac.scheduler import Scheduler
from gnuradio.ftn_isac.mac.stream import OFFSETS, SEQUENCES, WINDOW, Chunk
from gnuradio.ftn_isac.mac.user_mac import UserMac
from gnuradio.ftn_isac.phy.boundary import SoftFrame, Sounding
from gnuradio.ftn_isac.phy.coding.frame_coder import coding_of
from gnuradio.ftn_isac.phy.frame import frame_of
from gnuradio.ftn_isac.phy.header import NUMBERS, Header

from support.references import gaussian

TAPS = np.pad(gaussian(np.random.default_rng(0), 4, 6), ((0, 0), (6, 6)))


class Unreliable:
    """Loses, repeats and delays what passes through it."""

    def __init__(self, rng, loss):
        self.rng, self.loss, self.held = rng, loss, []

    def __call__(self, items):
        self.held += [item for item in items for _ in range(self.copies())]
        self.rng.shuffle(self.held)
        count = self.rng.binomial(len(self.held), 1 - self.loss)
        passed, self.held = self.held[:count], self.held[count:]
        return passed

    def copies(self):
        return self.rng.choice(3, p=[self.loss, 1 - 2 * self.loss, self.loss])


class Wire:
    """One user. Every counter starts just short of wrapping."""

    def __init__(self, seed, loss, **fields):
        self.rng, self.loss = np.random.default_rng(seed), loss
        self.frame = frame_of(Link(n_users=1, frame_blocks=8, modulation="16qam", **fields))
        self.index, self.accepted, self.delivered = NUMBERS - 20, [], []
        self.frames, self.reports = Unreliable(self.rng, loss), Unreliable(self.rng, loss)
        self.restart_station()
        self.arq.base = self.arq._unsent = OFFSETS - 9000
        self.arq._number = SEQUENCES - 5
        self.restart_user()

    def restart_station(self):
        self.scheduler = Scheduler(self.frame, 16, 64, False)
        self.feedback, self.arq = (
            Feedback(self.frame, self.scheduler, None),
            self.scheduler.peers[0].arq,
        )

    def restart_user(self):
        self.user, self.reported = UserMac(self.frame, 0, None), set()
        self.frames.held = []

    def step(self, offer=True):
        size = self.rng.choice([0, 1, 40, 1500, 9000])
        while offer and self.arq.offer(
            packet := b"%8d" % len(self.accepted) + self.rng.bytes(size)[8:]
        ):
            self.accepted.append(packet)
        schedule = self.scheduler.schedule(self.index, self.index * 1e-3)
        self.feedback.challenge(self.index, self.index * 1e-3)
        if schedule.grants:
            self.scheduler.precoded(self.index, schedule, np.ones(1), np.inf)
        reports = [self.receive(*one) for one in self.frames([(self.index, schedule.grants)])]
        for report in self.reports(reports):
            self.feedback.accept(report)
        self.index += 1

    def receive(self, index, grants):
        ages, schemes = zip(*[(one.age, one.mcs) for one in grants] or [(0, None)], strict=True)
        sounding = Sounding(Header(index % NUMBERS, ages, schemes), TAPS, 0.1, 20, 0)
        report = self.user.report(sounding)
        self.reported.add(index)
        for grant in grants:
            if (
                index - grant.age in self.reported
            ):  # The PHY needs the report that the header names.
                coding = coding_of(self.frame.coded_bits(grant.mcs.modulation), grant.mcs.code_rate)
                soft = 9 - 18 * coding.encode(grant.payload).astype(np.float32).reshape(8, -1)
                soft[lost := self.rng.random(8) < self.loss / 2] = 0
                frame = SoftFrame(sounding, soft, 9.0 * ~lost, np.ones(8), lost, soft, 0, 0)
                self.delivered += self.user.packets(frame)
        return report

    def run(self, frames):
        for _ in range(frames):
            self.step()

    def drain(self):
        self.loss = self.frames.loss = self.reports.loss = 0
        while self.arq.acknowledged + self.arq.lost < self.arq.accepted:
            self.step(offer=False)

    def numbers(self):
        assert all(packet == self.accepted[int(packet[:8])] for packet in self.delivered)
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


def test_a_user_outlives_its_base_station():
    wire = Wire(0, 0.1)
    wire.run(30)
    wire.restart_station()
    wire.frames.held, wire.reports.held, wire.index, first = [], [], 0, len(wire.accepted)
    wire.run(30)
    wire.drain()
    numbers = wire.numbers()
    assert numbers == sorted(set(numbers)) and set(range(first, len(wire.accepted))) <= set(numbers)


def test_without_retransmission_what_is_lost_is_counted_and_nothing_waits_for_it():
    wire = Wire(0, 0.15, retransmit=False, code_rate="none")
    wire.run(100)
    wire.loss = wire.frames.loss = wire.reports.loss = 0
    for _ in range(60):
        wire.step(offer=False)
    numbers = wire.numbers()
    assert numbers == sorted(set(numbers)) and numbers[-1] == len(wire.accepted) - 1
    assert (
        wire.arq.lost == wire.user.arq.lost == len(wire.accepted) - numbers[0] - len(numbers) > 10
    )
    assert wire.arq.resent_bytes == 0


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
    assert receiver.acknowledgement() == (0, (), 0)


def test_more_holes_than_a_report_lists():
    sender, receiver, delivered = ArqSender(9, 10000), ArqReceiver(), []
    sender.offer(packet := bytes(range(200)) * 10)
    receiver.receive(0, [sender.take(10, frame=0) for _ in range(200)][1::2])
    for frame in range(1, 9):
        sender.acknowledge(receiver.acknowledgement(), frame)
        while chunk := sender.take(50, frame):
            delivered += receiver.receive(0, [chunk])
    assert delivered == [packet] and sender.resent_bytes == 1000
