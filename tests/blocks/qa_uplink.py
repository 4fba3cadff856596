"""The blocks' uplink ports, in real flowgraphs."""

import json

import numpy as np
import pytest
from gnuradio import ftn_isac
from gnuradio.ftn_isac.channel.impairments import Impairments
from gnuradio.ftn_isac.channel.way_up import WayUp
from gnuradio.ftn_isac.cli.main import main

LINK = ftn_isac.load_link("uplink_2x2_2users")
FLAGS = ["link", "--uplink", "--packets", "5", "--packet-len", "300", "--n-rx", "2", "--json"]


def test_the_link_command_carries_packets_and_reports_both_ways(capfd):
    assert main([*FLAGS, "--cfo", "0.004", "--clock-ppm", "10", "--uplink-snr-db", "8"]) == 0
    result = json.loads(capfd.readouterr().out)
    assert result["packets_delivered"] == result["uplink"]["packets_delivered"] == 15
    assert result["packets_corrupt"] == result["uplink"]["packets_corrupt"] == 0
    # Two antennas gain 3 dB, which no equaliser can pass.
    assert all(3 < db < 11 for db in result["uplink"]["user_sinr_db"])


def test_an_uplink_that_nobody_hears_ends_the_run_as_failed(capfd):
    assert main([*FLAGS, "--uplink-snr-db", "-30", "--n-users", "1"]) == 1
    assert json.loads(capfd.readouterr().out)["uplink"]["packets_delivered"] == 0


def test_bursts_of_one_gap_that_overlap_are_added():
    air, path, own = WayUp(LINK, 0), np.ones((2, 1)), Impairments()
    places = [(7, 1000), (7, 1060), (8, 1060)]
    heard = [air(np.ones(100), place, path, own, 0) for place in places]
    assert [round(one[0].real.sum()) for one in heard] == [100, 200, 100]
    assert np.count_nonzero(heard[1][0].real > 1.5) == 40


def test_the_radar_counts_the_gaps_into_its_velocities(capfd, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    flags = ["--target", "30,12,-25", "--frames", "8", "--uplink-share", "0.25", "--json"]
    assert main(["sense", *flags]) == 0
    (found,) = json.loads(capfd.readouterr().out)["targets"]
    assert found["velocity_mps"] == pytest.approx(12, abs=0.5)


@pytest.mark.parametrize(
    ("options", "cause"),
    [({"timed": False, "period": 0}, "gr-soapy lacks"), ({"period": 0.25}, "set `period` to 0")],
)
def test_a_base_station_that_cannot_keep_the_grid_is_refused(options, cause):
    geometry, tuning = ftn_isac.Geometry(sample_rate=5e6), ftn_isac.Tuning(5.8e9, 50)
    with pytest.raises(ValueError, match=cause):
        ftn_isac.ready_base_station(LINK, geometry, tuning, 40, feedback="", **options)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"driver": "rtlsdr"}, "cannot turn round in time"),
        ({"tx_gain": 50, "rx_antenna": "TX/RX"}, "receive on RX2"),
        ({}, "nothing is transmitted until a gain"),
    ],
)
def test_a_radio_that_cannot_answer_is_refused_before_it_is_opened(options, cause):
    with pytest.raises(ValueError, match=cause):
        ftn_isac.radio(5.8e9, 5e6, 40, bursts=True, **options)
