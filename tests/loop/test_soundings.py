"""Frames with no blocks, and the age of the reports that they bring."""

import numpy as np
import pytest
from gnuradio.ftn_isac import Link, Station, User

from support.real_air import Air

LINK = Link(n_tx=2, n_users=2, n_taps=4, frame_blocks=2)


@pytest.mark.parametrize("key", [None, b"a secret of some length"])
def test_a_sounding_is_answered_at_once_and_hides_no_frame_behind_it(key):
    station, user, air = Station(LINK, key=key), User(LINK, 1, key), Air(LINK, 0, level_db=10)
    sounding = station.next_sounding()
    assert sounding.shape == (2, station.frame.blocks_at)
    heard = user.receive(air(sounding, 0)[1])
    assert len(heard.reports) == 1 and not heard.frames
    station.accept_report(heard.reports[0])
    station.offer(1, b"hello")
    samples = np.hstack([station.next_sounding(), (frame := station.next_frame()).samples])
    heard = user.receive(air(samples, 0)[1])
    assert heard.packets == [b"hello"] and len(heard.reports) == 2
    assert frame.report_age_ms[1] == pytest.approx(2e3 * sounding.shape[1] / 10e6)
    assert station.counts()["frames"] == user.counts()["frames"] == 1


def test_ages_follow_the_true_times_of_postponed_frames():
    station, user, air = Station(LINK), User(LINK, 0), Air(LINK, 0)

    def send(samples):
        station.accept_report(*user.receive(air(samples, 0)[0]).reports)

    send(station.next_sounding(5.0))
    first = station.next_frame(5.02)
    assert first.report_age_ms == pytest.approx([20, np.nan], nan_ok=True)
    assert station.postpone(first, 5.03).report_age_ms[0] == pytest.approx(30)
    send(first.samples)
    second = station.next_frame(5.1)
    assert second.report_age_ms[0] == pytest.approx(70)
    with pytest.raises(ValueError, match="not the last"):
        station.postpone(first, 6)
    with pytest.raises(ValueError, match="before the last"):
        station.postpone(second, 5)
