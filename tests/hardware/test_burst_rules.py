"""The plain objects behind a stream: events, the radar's gate, and what a radio needs."""

import numpy as np
import pytest
from gnuradio.ftn_isac.hardware import device_setup, drivers
from gnuradio.ftn_isac.hardware.burst_events import BurstEvents
from gnuradio.ftn_isac.hardware.burst_timing import Backlog
from gnuradio.ftn_isac.hardware.dwell_gate import DwellGate
from gnuradio.ftn_isac.hardware.leakage import fit_leakage

from support.references import gaussian


def events_for(bursts):
    counts = {"late": 0, "underflows": 0}
    events = BurstEvents(counts, 1000)
    for index in range(bursts):
        events.note_burst(100 * index, 90)
    return events, counts


def test_five_late_bursts_reported_at_one_time_are_five():
    events, counts = events_for(9)
    for time_s in (0.09, 0.19):
        events.note(["burst_ack"], time_s)
    for _ in range(100):
        events.note(["time_error"], 0.65)
    events.note(["burst_ack"], 0.79)
    assert counts == {"late": 5, "underflows": 0}


def test_an_underflow_and_the_late_packets_after_it_are_one_fault():
    events, counts = events_for(3)
    events.note(["burst_ack"], 0.09)
    for codes in (["underflow"], ["underflow"], ["time_error"], ["time_error"]):
        events.note(codes, 0.15)
    assert counts == {"late": 0, "underflows": 1}


def admitted(gate, starts, room):
    taken = []
    for index, start in enumerate(starts):
        if gate.admits(start, len(taken), room(index)):
            taken.append(index)
    return taken


def test_a_radar_that_is_behind_loses_whole_dwells():
    gate = DwellGate(4)
    taken = admitted(gate, range(16), lambda index: 1 if 2 <= index < 6 else 4)
    assert taken == [0, 1, 2, 3, *range(8, 16)] and gate.skipped == 1


def test_empty_slots_cost_the_radar_the_next_dwell():
    gate = DwellGate(4)
    assert admitted(gate, [0, 1, 3, 4, *range(5, 13)], lambda _: 9) == [0, 1, 2, 3, 8, 9, 10, 11]


def test_the_leakages_fit_is_least_squares_and_shows_a_hole():
    rng = np.random.default_rng(0)
    sent = gaussian(rng, 2, 30720).astype(np.complex64)
    echo = (gaussian(rng, 3, 2) @ sent + gaussian(rng, 3, 30720)).astype(np.complex64)
    left = np.linalg.lstsq(sent.T, echo.T, rcond=None)[1].sum()
    whole = fit_leakage(sent, echo)
    assert whole.share == pytest.approx(1 - left / np.vdot(echo, echo).real, rel=2e-3)
    assert not whole.has_hole() and whole.is_like(whole)
    echo[:, 4000:6000] = 0
    assert fit_leakage(sent, echo).has_hole() and not fit_leakage(sent, echo).is_like(whole)


def test_what_is_missing_is_named_before_the_cable(tmp_path, monkeypatch):
    monkeypatch.setattr(drivers, "PREFIXES", (tmp_path,))
    for variable in ("UHD_IMAGES_DIR", "UHD_MODULE_PATH", "SOAPY_SDR_PLUGIN_PATH"):
        monkeypatch.delenv(variable, raising=False)
    assert "uhd_images_downloader" in drivers.lacking("", "serial=A")
    assert "uhd-soapysdr" in drivers.lacking("", "type=soapy,driver=ftnsim")
    assert "soapysdr-module-rtlsdr" in drivers.lacking("rtlsdr", "")
    (images := tmp_path / "share/uhd/4.3.0/images").mkdir(parents=True)
    (images / "usrp_b200_fw.hex").touch()
    assert drivers.lacking("", "serial=A") == ""


def test_a_b210_refuses_unequal_channels_and_warns_of_usb(tmp_path, monkeypatch, caplog):
    monkeypatch.setattr(drivers, "USB_DEVICES", tmp_path)
    with pytest.raises(ValueError, match="2 receive and 1 transmit"):
        device_setup._check_b2xx({"rx": 2, "tx": 1}, 1e6)
    device_setup._check_b2xx({"rx": 2, "tx": 2}, 10e6)
    assert not caplog.text
    device_setup._check_b2xx({"rx": 2, "tx": 2}, 20e6)
    assert "USB 3 carries about 15.36M" in caplog.text
    (tmp_path / "1-1").mkdir()
    (tmp_path / "1-1/idVendor").write_text("2500\n")
    (tmp_path / "1-1/speed").write_text("480\n")
    device_setup._check_b2xx({"rx": 2, "tx": 2}, 10e6)
    assert "use a USB 3 port" in caplog.text


def test_slots_stay_empty_only_while_every_user_lags():
    backlog, empty = Backlog(), []
    for ages_ms in ([100, 104], [104, 400], [130, 150], [900, 900], [np.nan] * 2, [101, np.nan]):
        backlog.note(ages_ms)
        empty.append(backlog.empty_slots)
    assert empty == [0, 0, 1, 3, 0, 0]
