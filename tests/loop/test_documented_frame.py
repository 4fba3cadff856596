"""The base station serves users that were written from the docs alone."""

import numpy as np
import pytest
from gnuradio.ftn_isac import Link, Station
from gnuradio.ftn_isac.phy.coding.ldpc_tables import SHIFTS

from support.documented_receiver import RATES, User
from support.references import gaussian, through

KEY = b"a secret of more than sixteen bytes"
EARLY = 3
"""A frame's start is taken this many symbols before its first path."""


def closed_loop(link, key=None, frames=4, soundings=()):
    """The station, its users and the packets that each was offered."""
    rng = np.random.default_rng(1)
    taps = gaussian(rng, link.n_users, link.n_tx, link.n_taps)
    station = Station(link, key=key)
    users = [User(link, index, SHIFTS, key) for index in range(link.n_users)]
    offered = [[rng.bytes(size) for size in (0, 40, 300, 100)] for _ in users]
    for index, packets in enumerate(offered):
        assert all(station.offer(index, packet) for packet in packets)
    for index in range(frames):
        sent = station.next_sounding() if index in soundings else station.next_frame().samples
        sent = np.pad(sent, ((0, 0), (EARLY * link.sps, 0)))
        for user, heard in zip(users, through(taps, sent, link.sps), strict=True):
            station.accept_report(user.hear(heard + gaussian(rng, len(heard))))
    return station, users, offered


@pytest.mark.parametrize(("rate", "key"), [("none", None), ("1/3", None), ("3/4", KEY)])
def test_documented_users_close_the_loop(rate, key):
    link = Link(n_users=2, frame_blocks=4, code_rate=rate)
    station, users, offered = closed_loop(link, key)
    for user, packets in zip(users, offered, strict=True):
        assert user.packets() == packets
        numbers, fields, challenges = zip(*user.headers, strict=True)
        assert numbers == tuple(range(4))
        assert fields[1][user.index] == (1 + 6 + RATES.index(rate), 1)
        assert {len(challenge) for challenge in challenges} == {3 if key else 0}
        # Only the right scale of the reported taps gives the margin that was planned.
        assert user.sinrs_db[0] == pytest.approx(link.sinr_db, abs=2)
    assert station.counts()["acknowledged"] == [4, 4]


def test_documented_users_answer_sounding_frames():
    _, users, offered = closed_loop(Link(n_users=2, frame_blocks=4), KEY, soundings=(0, 2))
    assert [user.packets() for user in users] == offered
    assert [fields for _, fields, _ in users[0].headers[::2]] == [[(31, 1), (31, 1)]] * 2


def test_the_code_corrects_a_margin_too_small_for_plain_symbols():
    link = Link(n_users=2, frame_blocks=8, code_rate="1/2", sinr_db=5, energy=3000)
    _, users, offered = closed_loop(link)
    assert [user.packets() for user in users] == offered
    assert all(user.sinrs_db[0] < 8 for user in users)
