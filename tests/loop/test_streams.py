"""What a stream asks of the loop: queues bounded by time, and users who keep pace and walk."""

import numpy as np
from gnuradio.ftn_isac import Link, Station, User, load_link
from gnuradio.ftn_isac.loop.admission import Admission, Offer
from gnuradio.ftn_isac.phy.receiver.acquisition import Acquisition

from support.real_air import RADIO, Air, clarke, goodputs


def test_a_flood_waits_no_longer_than_the_limit_and_a_ping_gets_in_beside_it():
    link = Link(n_users=1, frame_blocks=4)
    station, user = Station(link, queue_len=1000), User(link, 0)
    admission, waits_s, rng = Admission(station, 0.02), [], np.random.default_rng(0)
    for index in range(60):
        now_s = index * 0.005
        stamp = np.float64(now_s).tobytes()
        for _ in range(3):
            admission.offer(0, Offer(stamp + rng.bytes(1492), None, False))
        assert admission.offer(0, Offer(stamp, None, False))
        heard = np.pad(station.next_frame(now_s).samples.sum(axis=0), 300)
        result = user.receive(heard + rng.normal(size=(len(heard), 2)) @ [0.7, 0.7j])
        for report in result.reports:
            station.accept_report(report)
        waits_s += [now_s - np.frombuffer(packet[:8])[0] for packet in result.packets]
    assert len(waits_s) > 60 and max(waits_s) < 0.12  # With no limit it reaches 0.23.


def test_frames_for_nobody_are_not_searched_for_preambles(monkeypatch):
    link, rng, tries = Link(n_tx=1, n_users=1), np.random.default_rng(0), []
    acquire = Acquisition.acquire
    monkeypatch.setattr(Acquisition, "acquire", lambda *all: tries.append(1) or acquire(*all))
    station, user, taps = Station(link), User(link, 0), rng.normal(size=(3, 2)) @ [0.8, 0.8j]
    for _ in range(6):
        heard = np.pad(np.convolve(station.next_frame().samples[0], taps), 200)
        user.receive(heard + rng.normal(size=(len(heard), 2)) @ [0.7, 0.7j])
    assert user.counts()["frames"] == 6 and len(tries) <= 12


def test_walking_users_are_served_from_reports_of_16_ms():
    link = load_link("stream_2x2_2users")
    air = Air(link, 0, **{**RADIO, "level_db": 8}, shifts=clarke(19))
    assert goodputs(link, air, 80, period_s=0.004, report_age=4, max_age=60).mean() > 0.28
