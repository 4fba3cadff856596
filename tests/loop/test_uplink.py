"""The uplink, through a channel that shares no code with the module, and no other way back."""

import dataclasses
import functools
import itertools

import numpy as np
import pytest
from gnuradio import ftn_isac
from gnuradio.ftn_isac import Link, Station, User
from scipy import signal

from support.real_air import RADIO, RATE, clarke
from support.two_way_air import TwoWay, WayUp

SMALL = Link(n_tx=2, n_rx=2, n_users=2, n_taps=4, frame_blocks=8, uplink_share=0.25)
KEY = b"a shared secret"


def settled(link=SMALL, frames=12, **options):
    loop = TwoWay(link, **options)
    for _ in range(frames):
        loop.step()
    return loop


@pytest.mark.parametrize("snr_db", [20, 6])
@pytest.mark.parametrize(
    "link",
    [SMALL, Link(n_taps=4, uplink_share=0.25), dataclasses.replace(SMALL, modulation="16qam")],
    ids=["2x2", "4x8", "16qam"],
)
def test_every_packet_arrives_once_and_in_order_both_ways(link, snr_db):
    loop = TwoWay(link, 1, snr_db, **RADIO)
    for length in (0, 1, 200, 1500, 37):
        loop.offer(down=2, up=2, length=length)
    loop.run_until_delivered(120)
    assert set(loop.got_down) == set(loop.got_up) == {10}


def test_lost_bursts_and_a_faint_uplink_are_made_up_for():
    loop = TwoWay(SMALL, 2, 2)
    loop.offer(down=10, up=10)
    for index in range(40):
        loop.silent = {0} if index % 3 == 0 else set()
        loop.step()
    loop.silent = set()
    loop.run_until_delivered(200)
    assert loop.users[0].counts()["uplink_resent_bytes"] > 0


def test_without_retransmission_losses_are_counted_at_both_ends():
    loop = settled(dataclasses.replace(SMALL, retransmit=False))
    for _ in range(30):
        loop.users[0].offer(bytes(100))
    for index in range(40):
        rx = loop.gap()
        if index != 4:
            loop.station.receive(rx)
    sent, heard = loop.users[0].counts(), loop.station.counts()
    assert 0 < sent["uplink_lost"] == heard["uplink_lost"][0] == 30 - heard["uplink_packets"][0]


def test_the_rate_follows_the_snr():
    link = dataclasses.replace(SMALL, modulation="16qam", sinr_db=21)
    faint, strong = (TwoWay(link, 0, db).goodputs(20, 12, up=4)[1] for db in (4, 25))
    assert strong > 2 * faint > 0


def test_a_long_burst_survives_a_clock_that_is_40_ppm_off():
    """Its last symbols come a third of a symbol late."""
    link = Link(n_tx=2, n_rx=2, n_users=1, n_taps=4, modulation="16qam", uplink_share=0.35)
    loop = TwoWay(link, way_up=WayUp(link, 0, 25, clock=40e-6, phase_deg=0))
    loop.goodputs(4, 4, up=20)
    assert loop.station.counts()["uplink_sinr_db"][0] > 21


def test_any_pieces_give_the_same_and_the_stations_own_echo_gives_nothing():
    whole, cut = TwoWay(SMALL), TwoWay(SMALL)
    for loop, size in ((whole, 10**6), (cut, 997)):
        loop.offer(up=8)
        for _ in range(24):
            rx = loop.gap()
            echo = 5 * loop.frame.samples + np.resize(rx[:, :60], loop.frame.samples.shape)
            stream = np.hstack([echo, rx])
            for at in range(0, stream.shape[1], size):
                for user, packet in loop.station.receive(stream[:, at : at + size]).packets:
                    loop.check([packet], loop.up[user], loop.got_up, user)
    assert whole.station.counts() == cut.station.counts() and list(cut.got_up) == [8, 8]


@pytest.mark.parametrize("level", [1e-12, 1e9])
def test_any_level_a_dead_antenna_and_gaps_in_the_stream_will_do(level):
    loop = TwoWay(SMALL)
    loop.offer(up=5)
    for index in range(26):
        rx = level * loop.gap() * [[0], [1]]
        rx[1, 3] = np.nan
        for user, packet in loop.station.receive(rx, 10**5 * index).packets:
            loop.check([packet], loop.up[user], loop.got_up, user)
    assert list(loop.got_up) == [5, 5]


def test_bursts_lie_in_the_gaps_side_by_side_with_low_peaks():
    loop = settled(Link(n_taps=4, n_rx=2, uplink_share=0.25))
    loop.offer(up=20)
    for _ in range(8):
        before_s = loop.frame.time_s
        loop.step()
        period, length = (loop.frame.time_s - before_s) * RATE, loop.frame.samples.shape[1]
        assert 1 - length / period == pytest.approx(0.25, abs=1e-4)
        spans = sorted((at - 100, at - 100 + len(samples)) for _, samples, at in loop.bursts)
        assert spans[0][0] > -20 and spans[-1][1] < period - length
        assert all(first[1] < second[0] for first, second in itertools.pairwise(spans))
        for _, samples, _ in loop.bursts:
            power = np.abs(signal.resample(samples, 4 * len(samples))) ** 2
            assert 10 * np.log10(power.max() / power.mean()) < 6.5


def test_a_user_sends_only_what_a_frame_allows_and_times_it_by_its_own_stream():
    user = User(dataclasses.replace(SMALL, n_users=1), 0)
    assert user.offer(b"waiting")
    noise = np.random.default_rng(0).normal(size=(50000, 2)).view(complex)[:, 0]
    plain = Station(dataclasses.replace(user.link, uplink_share=0), life=1)
    assert user.receive(noise).bursts == []
    assert user.receive(plain.next_frame().samples[0]).bursts == []
    station = Station(user.link, life=1, uplink_delay=2)
    frame = station.next_frame().samples[0]
    (burst,) = user.receive(np.r_[np.zeros(500), frame], first_sample=10**9).bursts
    period = station.next_frame().time_s * RATE
    assert 0 <= burst.start + 10 - (10**9 + 500 + len(frame) + 2 * period) < period - len(frame)


@pytest.mark.parametrize("late", [False, True], ids=["with the base station", "later"])
def test_sixteen_users_who_start_together_all_get_in(late):
    loop = TwoWay(Link(n_tx=2, n_rx=2, n_users=16, frame_blocks=8, uplink_share=0.3), 0, 10)
    for _ in range(30 * late):  # Contention is then quiet, and all try at once.
        loop.station.next_frame()
    loop.offer(down=1, up=1, length=50)
    loop.run_until_delivered(150 if late else 50)
    assert (loop.station.counts()["uplink_bad_headers"] > 0) == late


def test_a_silent_user_holds_up_nobody_and_comes_back():
    loop = settled()
    shared = loop.goodputs(10, 2, up=3)
    loop.silent, before = {1}, loop.got_up[0]
    loop.goodputs(40, 0, up=3)
    assert loop.got_up[0] - before > 10
    alone = 2 * loop.goodputs(10, 0, up=3)
    assert alone[0] > 0.95 * shared[0] and alone[1] > 2 * shared[1]
    assert loop.frame.header.ages[1] == 0
    loop.silent, before = set(), loop.got_up[1]
    loop.goodputs(25, 0)
    assert loop.got_up[1] > before


@functools.cache
def downlink(share, walking):
    link = dataclasses.replace(SMALL, uplink_share=share, peak_db=6.5, per_antenna=True)
    loop = TwoWay(link, 0, 10, clarke(19) if walking else None, **RADIO)
    return loop.goodputs(40, up=3 * bool(share))[0], loop


@pytest.mark.parametrize("walking", [False, True])
def test_the_downlink_keeps_65_percent_of_its_goodput(walking):
    assert downlink(0.25, walking)[0] > 0.65 * downlink(0, walking)[0]


def test_a_still_channel_is_reported_seldom_and_a_moving_one_often():
    for walking in (False, True):
        loop, ages = downlink(0.25, walking)[1], []
        for _ in range(18):
            loop.offer(down=30, length=500)
            loop.step()
            ages.append(loop.frame.header.ages[0])
        assert max(ages) <= 3 if walking else max(ages) >= 12


def test_with_a_key_forged_and_replayed_bursts_are_refused(caplog):
    loop = TwoWay(SMALL, key=KEY)
    loop.users[1] = User(SMALL, 1, b"another secret")
    loop.offer(up=5)
    for _ in range(25):
        loop.step()
    assert list(loop.got_up) == [5, 0] and loop.frame.header.ages[1] == 0
    assert "not authentic" in caplog.text
    loop.silent = {1}
    loop.users[0].offer(b"once")
    gaps = [(rx := loop.gap(), loop.station.receive(rx).packets) for _ in range(4)]
    (rx,) = [rx for rx, packets in gaps if packets == [(0, b"once")]]
    refused = loop.station.counts()["uplink_refused"]
    assert loop.station.receive(rx).packets == []
    assert loop.station.counts()["uplink_refused"] == refused + 1


@pytest.mark.parametrize("air", [True, False], ids=["beside the uplink", "alone"])
def test_reports_over_a_network_still_work(air):
    loop = TwoWay(SMALL, key=KEY)
    for user in loop.users:

        def receive(rx, real=user.receive):
            for report in (result := real(rx)).reports:
                loop.station.accept_report(report)
            return result

        user.receive = receive
    loop.silent = set() if air else {0, 1}
    loop.offer(down=10, up=3 * air)
    loop.run_until_delivered(30)
    counts = loop.station.counts()
    assert counts["refused_reports"] == counts["uplink_refused"] == 0
    assert loop.frame.header.ages == (1, 1)


@pytest.mark.parametrize("seed", range(4))
def test_through_any_restarts_nothing_is_repeated_or_reordered_and_both_ways_recover(seed):
    loop, rng, numbers = TwoWay(SMALL, seed, 12), np.random.default_rng(seed), itertools.count()
    last = {}

    def check(packets, due, got, user):
        for packet in packets:
            assert last.get((id(got), user), b"") < packet and packet in due
            last[id(got), user] = packet

    loop.check = check
    loop.packet = lambda length: next(numbers).to_bytes(4, "big").ljust(length, b"\0")
    for index in range(110):
        if index < 60:
            if (event := rng.integers(24)) < 2:
                loop.users[event], loop.heard[event] = User(SMALL, int(event)), 0
            elif event == 2:
                loop.station = Station(SMALL, life=2 + index)
            loop.silent = {user for user in (0, 1) if rng.random() < 0.15}
        else:
            loop.silent = set()
        if index < 80:
            loop.offer(down=2, up=index % 2, length=int(rng.integers(4, 200)))
        loop.step()
    for due, got in ((loop.down, loop.got_down), (loop.up, loop.got_up)):
        assert [last[id(got), user] for user in (0, 1)] == [one[-1] for one in due]


def test_a_full_queue_and_a_long_packet_are_refused():
    user = User(SMALL, 0, queue_len=2)
    assert [user.offer(one) for one in (bytes(9001), b"a", b"b", b"c")] == [0, 1, 1, 0]


@pytest.mark.parametrize(
    ("wrong", "cause"),
    [
        (lambda: Link(uplink_share=1), "uplink_share"),
        (lambda: Station(Link(uplink_share=0.02)), "needs .*uplink_share=0.0[6-9]"),
        (lambda: User(Link(), 0).offer(b""), "has no uplink"),
        (lambda: Station(Link()).receive(np.zeros((8, 9))), "has no uplink"),
        (lambda: Station(SMALL).receive(np.zeros(9)), r"n_rx=2"),
        (lambda: Station(SMALL, uplink_delay=16), "uplink_delay"),
        (lambda: User(SMALL, 0).offer("text"), "packet"),
    ],
)
def test_bad_input_is_named(wrong, cause):
    with pytest.raises(ValueError, match=cause):
        wrong()


def test_only_a_link_with_an_uplink_needs_the_new_file_version(tmp_path):
    for link, version in ((SMALL, 3), (Link(), 2)):
        ftn_isac.save_link(link, path := tmp_path / f"{version}.toml")
        assert path.read_text().startswith(f"version = {version}")
        assert ftn_isac.load_link(path) == link
