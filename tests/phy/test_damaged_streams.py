"""A whole user, and its buffer and search, on streams that are damaged, cut or at any level."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from gnuradio.ftn_isac import Link, Station, User
from gnuradio.ftn_isac.phy.frame import frame_of
from gnuradio.ftn_isac.phy.receiver.preamble import PreambleSearch
from gnuradio.ftn_isac.phy.receiver.sample_buffer import SampleBuffer

from support.references import gaussian, through

LINK = Link(n_users=1, frame_blocks=4)
FRAME = frame_of(LINK)
TAPS = np.pad(gaussian(np.random.default_rng(0), 4, 5), ((0, 0), (7, 6)))
PACKET = b"after the damage"


def exchange(user, rng, frames=4):
    """A new station sends a packet; what the user heard, and the packets that it gave."""
    station, heard, packets = Station(LINK), [], []
    station.offer(0, PACKET)
    for _ in range(frames):
        clean = through(TAPS[None], station.next_frame().samples, 1)[0]
        heard.append(clean + gaussian(rng, len(clean)))
        reception = user.receive(heard[-1])
        packets += reception.packets
        for report in reception.reports:
            station.accept_report(report)
    return np.concatenate(heard), packets


@pytest.fixture(scope="module")
def stream():
    return exchange(User(LINK, 0), np.random.default_rng(0))[0]


def damaged(stream, rng):
    rx = stream.copy()
    for _ in range(rng.integers(1, 12)):
        frame_at = FRAME.samples * rng.integers(4)
        at = frame_at + rng.integers(rng.choice([FRAME.blocks_at, FRAME.samples]))
        hit = slice(at, at + rng.choice([1, 30, 400, 3000]))
        size, kind = len(rx[hit]), rng.integers(5)
        if kind == 0:
            rx[hit] = rng.choice([np.nan, np.inf, -np.inf, 1e300, 3e38, 9e15, 0])
        elif kind == 1:
            rx[hit] = 10 ** rng.uniform(-44, 17) * gaussian(rng, size)
        elif kind == 2:
            rx[hit] = np.nan_to_num(rx[hit], posinf=0, neginf=0) * 10 ** rng.uniform(-30, 0)
        elif kind == 3:
            rx[hit] = 10 ** rng.uniform(0, 15) * np.exp(1j * rng.uniform(-3, 3) * np.arange(size))
        else:
            rx = np.delete(rx, hit)
    return rx


@pytest.mark.parametrize("seed", range(3))
def test_a_user_outlives_any_damage(stream, seed):
    rng, user = np.random.default_rng(seed), User(LINK, 0)
    for _ in range(10):
        for piece in np.array_split(damaged(stream, rng), rng.integers(1, 30)):
            for frame in user.receive(piece).frames:
                assert set(frame.packets) <= {PACKET}
    user.receive(gaussian(rng, 3 * FRAME.samples))
    frames = user.receive(stream).frames
    assert [frame.soft.sounding.header.number for frame in frames] == [0, 1, 2, 3]
    undamaged = User(LINK, 0).receive(stream).frames[-1].soft.soft_bits
    assert undamaged.all() and np.array_equal(frames[-1].soft.soft_bits < 0, undamaged < 0)
    assert user.counts()["bad_samples"] > 0


def outcome(rx, pieces=1):
    user = User(LINK, 0)
    receptions = [user.receive(piece) for piece in np.array_split(rx, pieces)]
    reports = [report for one in receptions for report in one.reports]
    return reports, [packet for one in receptions for packet in one.packets]


def test_users_in_threads_agree_however_the_stream_is_cut(stream):
    with ThreadPoolExecutor(4) as pool:
        results = list(pool.map(outcome, [stream] * 4, [1, 7, 100, 1500], timeout=60))
    assert results == [outcome(stream)] * 4 and results[0][1] == [PACKET]


@pytest.mark.parametrize("noise_var", [1e-24, 1e-20, 1e20, 1e24])
def test_the_level_does_not_matter(stream, noise_var):
    reports, packets = outcome(stream * noise_var**0.5)
    assert len(reports) == 4 and packets == [PACKET]


def test_frames_that_follow_at_once_spare_the_search_of_their_blocks(stream, monkeypatch):
    searched, run = [], PreambleSearch.run

    def counted(search, buffer, at, until):
        found, reached = run(search, buffer, at, until)
        searched.append(reached - at)
        return found, reached

    monkeypatch.setattr(PreambleSearch, "run", counted)
    assert len(outcome(stream)[0]) == 4 and 0 < sum(searched) < FRAME.samples / 4


@pytest.mark.parametrize("lost", [100, 300, 1000, 6000])
def test_a_frame_is_found_that_comes_early_after_one_for_others(stream, lost):
    cut = np.delete(stream, slice(FRAME.blocks_at + 500, FRAME.blocks_at + 500 + lost))
    reports, packets = outcome(cut, 9)
    assert len(reports) == 4 and packets == [PACKET]


def test_a_view_outlasts_what_the_buffer_does_next():
    buffer, ramp = SampleBuffer(), np.arange(200_000, dtype=np.complex64)
    buffer.append(ramp[:1000])
    early = buffer.view(10, 900)
    assert np.shares_memory(early, buffer.view(0, 1000)) and not early.flags.writeable
    for at in range(1000, len(ramp), 1000):
        buffer.discard_before(at - 500)
        buffer.append(ramp[at : at + 1000])
        assert np.array_equal(buffer.view(at - 500, 1500), ramp[at - 500 : at + 1000])
    assert np.array_equal(early, ramp[10:910])
    assert buffer.view(198_499, 2).tolist() == [0, 198_500]
