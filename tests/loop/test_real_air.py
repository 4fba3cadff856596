"""The closed loop through an independently written room (real_air.py)."""

import numpy as np
import pytest
from gnuradio.ftn_isac import Link, Station, User

from support.project import needs_data
from support.real_air import Air, Paths, goodputs
from support.real_conditions import CONDITIONS, run


@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=[needs_data] * (name == "measured")) for name in CONDITIONS]
)
def test_goodput(name):
    found = np.array([run(name, seed, 16) for seed in (20, 21)])
    assert found.min() > 0
    assert (found[:, :2] if name == "one weak user" else found).mean() >= CONDITIONS[name][3]


def test_sixteen_users_share_four_antennas_fairly():
    link, served = Link(n_users=16, n_taps=4, frame_blocks=4), np.zeros(16)

    def count(frame, _):
        assert np.count_nonzero(frame.header.ages) <= 4
        served[:] += np.array(frame.header.ages) > 0

    found = goodputs(link, Air(link, 0, level_db=np.linspace(3, -9, 16)), 30, watch=count)
    assert found.sum() > 4.5 and found.min() > 0.15
    assert served.sum() ** 2 / (16 * served @ served) > 0.95  # Jain's index


def test_twins_take_turns_and_a_deaf_user_holds_up_nobody():
    link = Link(n_users=4, n_taps=4, frame_blocks=4)
    paths = Paths(link, np.random.default_rng(0))
    paths.waves[1], paths.delays[1] = paths.waves[0], paths.delays[0]
    found = goodputs(link, Air(link, 0, paths, level_db=[0, 0, 0, -60]), 30)
    assert min(found[:2]) > 0.7 and found[2] > 1.7 and found[3] == 0


def test_a_short_budget_goes_to_data_and_the_frame_says_what_that_cost():
    link, costs = Link(n_taps=4, frame_blocks=4), {}
    for level_db in (3, -12):

        def note(frame, _, level_db=level_db):
            costs[level_db] = frame.radar_loss_db, max(frame.back_offs_db)

        goodputs(link, Air(link, 0, level_db=level_db), 1, watch=note, radar_share=0)
    assert costs[3][0] < 0.1 and costs[3][1] == 0
    assert costs[-12][0] > 1 and costs[-12][1] > 5


def test_a_fixed_rate_is_kept_and_a_ceiling_is_not_passed():
    def schemes(**fields):
        link, used = Link(n_users=1, n_taps=4, frame_blocks=4, **fields), set()
        goodputs(
            link, Air(link, 0, level_db=10), 1, watch=lambda f, _: used.add(str(f.header.mcs[0]))
        )
        return used - {"None"}

    assert schemes(modulation="8psk", code_rate="1/2") == {"8psk 1/2"}
    assert schemes(modulation="8psk", sinr_db=20) == {"8psk uncoded"}
    assert schemes(modulation="bpsk") == {"bpsk uncoded"}


def test_the_header_survives_whatever_the_sturdiest_payload_does():
    """One user, with all four antennas' gain on its payload and none on its header."""
    link = Link(n_users=1, n_taps=4, frame_blocks=4, code_rate="1/3")
    headers, payloads = [], []
    for level_db in (-26, -27.5, -29):
        station, user = Station(link, max_age=64, life=1), User(link, 0)
        air, served = Air(link, 1, level_db=level_db), 0
        for index in range(30):
            result = user.receive(air(station.next_frame().samples, index)[0])
            served += sum(len(frame.soft.lost) > 0 for frame in result.frames)
            for report in result.reports:
                station.accept_report(report)
        counts = user.counts()
        headers.append(counts["frames"] / (counts["frames"] + counts["bad_headers"]))
        payloads.append(1 - counts["bad_segments"] / served)
    assert min(headers[0], payloads[0]) > 0.9 and payloads[-1] < 0.1
    assert sum(headers) > sum(payloads)
