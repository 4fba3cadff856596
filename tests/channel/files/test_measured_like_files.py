"""Files with the quirks of real captures and of other programs, written by the tests themselves.

The tests on outside measurements skip where those are absent. These always run.
"""

import json

import h5py
import numpy as np
import pytest
from gnuradio.ftn_isac import Link, load_channel
from gnuradio.ftn_isac.channel.files.reader import read_channel
from gnuradio.ftn_isac.formats.recording import open_recording
from scipy.io import savemat

from support.project import command_json
from support.references import gaussian

SPACING = 312.5e3
DELAYS = np.array([-60e-9, 0, 35e-9, 90e-9, 170e-9])
"""With the bulk delay removed, as a Wi-Fi card leaves them: one path comes before 0."""
POWERS_DB = np.array([-12, 0, -4, -9, -15])
PILOTS_80_MHZ = [-103, -75, -39, -11, 11, 39, 75, 103]
CARDS = {
    "802.11ac, 80 MHz": (4, 4, np.setdiff1d(np.arange(-122, 123), [-1, 0, 1, *PILOTS_80_MHZ])),
    "802.11n, 20 MHz": (2, 3, np.setdiff1d(np.arange(-28, 29), [0])),
    "802.11n, grouped tones": (2, 3, np.r_[-28:0:2, -1, 1:28:2, 28]),
}
"""Receivers, transmit antennas and the tones that are reported."""


def capture(users, antennas, tones):
    """The true response, and three snapshots of it with noise 30 dB down."""
    rng = np.random.default_rng(1)
    gains = gaussian(rng, users, antennas, len(DELAYS)) * 10 ** (POWERS_DB / 20)
    true = gains @ np.exp(-2j * np.pi * np.outer(DELAYS, tones * SPACING))
    true /= np.sqrt(np.mean(np.abs(true) ** 2))
    return true, true + 10**-1.5 * gaussian(rng, 3, *true.shape)


def response(taps, frequencies):
    return taps @ np.exp(-2j * np.pi * np.outer(np.arange(taps.shape[-1]), frequencies))


def error_db(taps, true, tones):
    """At the best common delay. The tones fill the default link's band, of +-0.26 cycles."""
    frequencies = 0.26 * tones / tones.max()
    got = response(taps, frequencies)
    shifts = np.exp(2j * np.pi * np.outer(np.arange(-80, 80), frequencies))
    errors = [np.linalg.norm(got * shift - true) for shift in shifts]
    return 20 * np.log10(min(errors) / np.linalg.norm(true))


def refusal(path):
    with pytest.raises(ValueError) as caught:
        load_channel(Link(), path)
    return str(caught.value)


@pytest.fixture(params=CARDS)
def measured(request, tmp_path):
    users, antennas, tones = CARDS[request.param]
    true, snapshots = capture(users, antennas, tones)
    path = tmp_path / "measured.npz"
    extra = {"freq_hz": tones * SPACING, "time_s": 0.01 * np.arange(len(snapshots))}
    np.savez(path, cfr=snapshots.astype(np.complex64), **extra)
    return path, antennas, true[:2], tones


def test_snapshots_on_uneven_tones_need_no_option(measured):
    path, antennas, true, tones = measured
    link = Link(n_users=2, n_tx=antennas)
    assert error_db(load_channel(link, path, gain="keep"), true, tones) < -26
    scaled = response(load_channel(link, path), np.linspace(-0.26, 0.26, 401))
    assert np.mean(np.abs(scaled) ** 2) == pytest.approx(3, rel=0.01)


def test_bits_arrive_with_the_channel_known(measured):
    path, antennas, *_ = measured
    flags = ["--n-users", 2, "--n-tx", antennas, "--channel", path]
    result = command_json("simulate", *flags, "--blocks", 4)
    assert (result["bit_errors"], result["backed_off"]) == (0, 0)


def test_packets_arrive_in_the_closed_loop(measured):
    path, antennas, *_ = measured
    flags = ["--n-users", 2, "--n-tx", antennas, "--channel", path, "--cfo", 0.02]
    result = command_json("link", *flags, "--packets", 6)
    assert [result[f"packets_{key}"] for key in ("sent", "delivered", "corrupt")] == [12, 12, 0]


def test_matlab_packets_with_nan_on_unused_tones(tmp_path):
    users, antennas, tones = CARDS["802.11ac, 80 MHz"]
    true, snapshots = capture(users, antennas, tones)
    packets = np.full((len(snapshots), 256, users, antennas), np.nan, complex)
    packets[:, tones + 128] = snapshots.transpose(0, 3, 1, 2)
    savemat(path := tmp_path / "csi.mat", {"csi_data": packets}, do_compression=True)
    assert "'csi_data' (3, 256, 4, 4)): give `axes`" in refusal(path)
    channel = read_channel(Link(), path, axes="packet,tone,rx,tx")
    assert -33 < channel.fit_error_db < -26 and error_db(channel.taps, true[:3], tones) < -26


def test_matlab_cells_are_named_beside_a_plain_channel(tmp_path, caplog):
    taps, cells = gaussian(np.random.default_rng(0), 3, 4, 2), np.empty((2, 1), object)
    cells[0, 0], cells[1, 0] = {"csi": taps, "rssi": 40}, taps
    savemat(path := tmp_path / "cells.mat", {"packets": cells, "H": taps})
    assert np.array_equal(read_channel(Link(), path, tap_spacing="sample").taps, taps)
    assert "'packets.csi' (2, 3, 4, 2)" in caplog.text


def test_a_complex_vector_in_matlab_v73_is_a_channel_only_if_its_axis_is_named(tmp_path):
    path, taps = tmp_path / "vector.mat", np.arange(1, 8) * (1 - 2j)
    with h5py.File(path, "w", userblock_size=512) as file:
        pairs = np.rec.fromarrays([taps.real[:, None], taps.imag[:, None]], names="real,imag")
        file.create_dataset("z", data=pairs).attrs["MATLAB_class"] = np.bytes_("double")
    with open(path, "r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")
    assert "not a channel between arrays of antennas (it holds 'z' (1, 7))" in refusal(path)
    channel = read_channel(Link(n_tx=1, n_users=1), path, axes="tx,tap", tap_spacing="sample")
    assert np.array_equal(channel.taps, [[taps]])


@pytest.fixture
def real_valued_recording(tmp_path):
    """SigMF from a program that is no radio: real bytes, no captures and no sample rate."""
    meta = {"global": {"core:datatype": "ru8", "core:version": "1.0.0"}, "captures": []}
    meta["annotations"] = [{"core:sample_start": 0, "core:sample_count": 256}]
    (tmp_path / "a.sigmf-meta").write_text(json.dumps(meta))
    (tmp_path / "a.sigmf-data").write_bytes(bytes(range(256)) * 4)
    return tmp_path / "a.sigmf-meta"


def test_sigmf_that_is_not_iq_is_refused(real_valued_recording):
    with pytest.raises(ValueError, match=r"real-valued samples \(ru8\)"):
        open_recording(real_valued_recording)


def test_tables_and_recordings_are_no_channel_files(tmp_path, real_valued_recording):
    (tmp_path / "a.json").write_text('{"taps": [{"delay": 0, "power_db": -3}]}')
    for name in ("a.json", "a.sigmf-meta", "a.sigmf-data"):
        assert "its format is not known: give a .npy, .npz or MATLAB" in refusal(tmp_path / name)
