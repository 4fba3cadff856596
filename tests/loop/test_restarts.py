"""Lives of both ends, old reports and the header's formats, on samples."""

from dataclasses import replace
from functools import partial

import numpy as np
import pytest
from gnuradio.ftn_isac import Link, Station, User
from gnuradio.ftn_isac.phy.frame import frame_of
from gnuradio.ftn_isac.phy.header import MAX_AGE, Header
from gnuradio.ftn_isac.phy.header_modem import most_extensions
from gnuradio.ftn_isac.phy.mcs import Mcs
from gnuradio.ftn_isac.phy.receiver.receiver import Receiver
from gnuradio.ftn_isac.phy.transmitter import assemble

from support.references import gaussian, through
from support.restarts import Ledger, Unreliable, give_report

LINK = Link(n_tx=2, n_users=1, block_len=256, frame_blocks=8, energy=5e4, code_rate="3/4")
TAPS = gaussian(np.random.default_rng(0), 1, 2, 3)


def heard(samples, rng, taps=TAPS):
    clean = np.pad(through(taps, samples, 2)[0], 300)
    return clean + gaussian(rng, len(clean))


def turn(station, user, rng):
    result = user.receive(heard(station.next_frame().samples, rng))
    for report in result.reports:
        station.accept_report(report)
    return result


@pytest.mark.parametrize(
    ("retransmit", "key"), [(True, None), (True, "a shared secret"), (False, None)]
)
def test_either_end_restarts_in_bad_air(retransmit, key):
    link, rng = replace(LINK, retransmit=retransmit), np.random.default_rng(1)
    station, user, ledger, path = Station(link, 8, key=key), User(link, 0, key), Ledger(), []
    reports = Unreliable(rng, 0.2)
    for frame in range(260):
        if bad := frame < 200:
            if rng.random() < 0.06:
                station = Station(link, 8, key=key)
                ledger.station_restarted()
            ledger.fill(partial(station.offer, 0), rng.bytes(rng.integers(300)))
        samples = heard(station.next_frame().samples, rng)
        cut = rng.integers(len(samples))
        if bad and rng.random() < 0.3:
            samples[cut : cut + 600] = 0
        for piece in np.split(samples, [cut]):
            if bad and rng.random() < 0.03:
                user = User(link, 0, key)
            result = user.receive(piece)
            ledger.deliver(result.packets)
            path += result.reports
            late = [path[rng.integers(len(path))]] if path else []
            for report in reports(result.reports) + late:
                give_report(station.accept_report, report, key)
                ledger.settle(*station.counts()["acknowledged"], *station.counts()["lost"])
    counts = station.counts()
    (accepted,), (lost,) = counts["accepted"], counts["lost"]
    assert counts["acknowledged"] == [(accepted - lost) * retransmit]
    assert ledger.missing() <= lost and len(ledger.delivered) > 80


def test_the_life_changes_only_the_first_header_and_no_decision():
    def run(**options):
        station, user, rng = Station(LINK, **options), User(LINK, 0), np.random.default_rng(0)
        station.offer(0, b"hello")
        first = station.next_frame().samples
        station.accept_report(*user.receive(heard(first, rng)).reports)
        return first, [turn(station, user, rng).frames[0].soft.soft_bits for _ in range(3)]

    (one, soft), (other, other_soft), frame = run(life=5), run(life=6), frame_of(LINK)
    differing = np.flatnonzero((one != other).any(axis=0))
    assert frame.header_at <= differing.min() and differing.max() < frame.blocks_at
    assert np.array_equal(np.sign(soft), np.sign(other_soft))
    assert np.array_equal(run(life=5)[0], one) and not np.array_equal(run()[0], run()[0])
    with pytest.raises(ValueError, match="life=0"):
        Station(LINK, life=0)


def test_a_recording_from_the_middle_of_a_life_is_read_across_both_restarts():
    station, user, rng = Station(LINK), User(LINK, 0), np.random.default_rng(0)
    ledger, stream = Ledger(), []
    for frame in range(20):
        if frame == 7:
            user = User(LINK, 0)
        if frame == 14:
            station = Station(LINK)
        ledger.fill(partial(station.offer, 0), bytes(90))
        stream.append(heard(station.next_frame().samples, rng))
        result = user.receive(stream[-1])
        station.accept_report(*result.reports)
        ledger.deliver(result.packets)
    replayed = User(LINK, 0).receive(np.concatenate(stream[2:])).packets
    assert replayed == sorted(set(replayed)) and set(ledger.delivered[12:]) <= set(replayed)


def test_a_user_who_cannot_read_the_longer_header_gets_an_announcement():
    link, rng = replace(LINK, n_users=2), np.random.default_rng(0)
    station, users = Station(link), [User(link, 0), User(link, 1)]
    taps, served = gaussian(rng, 2, 2, 3), []
    for frame in range(40):
        sent = station.next_frame()
        served.append(sent.header.ages)
        readable = frame > 0 and not sent.header.format.extensions
        for user in users[: 1 + readable]:
            samples = heard(sent.samples, rng, taps[user.index, None])
            station.accept_report(*user.receive(samples).reports)
    assert served[1:].count((0, 0)) == 1 and all(served[-1])


def test_a_header_names_a_report_that_is_thousands_of_frames_old():
    link, rng = replace(LINK, frame_blocks=1), np.random.default_rng(0)
    station, user = Station(link, max_age=MAX_AGE), User(link, 0)
    turn(station, user, rng)
    for index in range(3000):
        sounding = station.next_sounding()
        if index % 20 == 0:
            assert user.receive(heard(sounding, rng)).reports
    station.offer(0, b"hello")
    result = turn(station, user, rng)
    assert result.frames[0].soft.sounding.header.ages == (3001,) and result.packets == [b"hello"]


@pytest.mark.parametrize("users", [1, 3, 15, 16])
def test_every_format_of_header_crosses_the_air(users):
    frame, rng = frame_of(replace(LINK, n_users=users)), np.random.default_rng(0)
    served = Header(9, (1,) * users, (Mcs("qpsk", "1/2"),) * users)
    idle = Header(9, (0,) * users, (None,) * users, life=2**24 - 1)
    ages = (MAX_AGE, *rng.integers(1, MAX_AGE, users - 1).tolist())
    full = tuple((8, value) for value in range(most_extensions(frame)))
    receiver = Receiver(frame, 0)
    for header in [
        served,
        idle,
        replace(idle, challenge=0, has_blocks=False),
        replace(served, ages=ages, life=1, challenge=77, other_extensions=((4, 5),)),
        replace(served, other_extensions=full),
    ]:
        samples = assemble(frame, header, np.zeros((2, frame.samples - frame.blocks_at)))
        events = receiver.feed(heard(samples, rng))
        assert events[0].header == header and len(events) == 1 + header.has_payload
