"""With a key, the base station takes only its own users' fresh reports."""

import zlib

import numpy as np
import pytest
from gnuradio.ftn_isac import Link, Station, User

from support.real_air import Air

LINK, KEY = Link(n_users=1, n_taps=4, frame_blocks=2), "a shared secret"


def report_of(station, user):
    [report] = user.receive(Air(LINK, 0)(station.next_frame().samples, 0)[0]).reports
    return report


def resealed(body):
    return body + zlib.crc32(body).to_bytes(4, "big")


def test_packets_flow_under_a_key():
    station, user, air, delivered = (
        Station(LINK, key=KEY),
        User(LINK, 0, KEY.encode()),
        Air(LINK, 0),
        [],
    )
    station.offer(0, b"hello")
    for index in range(3):
        result = user.receive(air(station.next_frame().samples, index)[0])
        station.accept_report(*result.reports)
        delivered += result.packets
    assert delivered == [b"hello"] and station.counts()["acknowledged"] == [1]


def test_forged_and_replayed_reports_are_refused_and_counted(caplog):
    station, user = Station(LINK, key=KEY), User(LINK, 0, KEY)
    good = report_of(station, user)
    forged = [
        report_of(station, User(LINK, 0, "another secret")),
        report_of(station, User(LINK, 0)),
        report_of(Station(LINK, key=KEY), User(LINK, 0, KEY)),  # of an earlier run's frame 0
        *(resealed(good[:at] + bytes([good[at] ^ 1]) + good[at + 1 : -4]) for at in (9, 30, -5)),
    ]
    for raw in forged:
        with pytest.raises(ValueError, match="not authentic"):
            station.accept_report(raw)
    assert station.next_frame().header.ages == (0,) and "without its `key`" in caplog.text
    station.accept_report(good)
    with pytest.raises(ValueError, match="replayed"):
        station.accept_report(good)
    assert station.next_frame().header.ages == (4,) and station.counts()["refused_reports"] == 7


def test_a_user_with_a_key_is_served_and_warned_by_a_station_without(caplog):
    station = Station(LINK)
    station.accept_report(report_of(station, User(LINK, 0, KEY)))
    assert station.next_frame().header.ages == (1,) and "has no `key`" in caplog.text


@pytest.mark.parametrize("key", [b"short", 7, np.ones(32)])
def test_a_bad_key_is_refused(key):
    with pytest.raises(ValueError, match="`key`"):
        Station(LINK, key=key)
