"""Raw Wi-Fi estimates and Touchstone files, and the command that shows how a file is read."""

import json
import sys

import numpy as np
import pytest
from gnuradio.ftn_isac import Link, load_channel
from gnuradio.ftn_isac.channel.files.reader import read_channel
from gnuradio.ftn_isac.channel.source import load_track
from gnuradio.ftn_isac.cli.main import main
from matplotlib.image import imread

from support.channel_files import (
    BY_USER,
    DELAYS,
    GAINS,
    HERTZ,
    RATE,
    SPACING,
    cells,
    error_db,
    response,
    save,
)
from support.project import DATA, needs_data
from support.references import gaussian

PAIR = Link(n_users=2, n_tx=2)
WIFI = {
    64: (lambda k: (abs(k) > 28) | (k == 0), [7, 21], lambda k: 1),
    128: (lambda k: (abs(k) > 58) | (abs(k) < 2), [11, 25, 53], lambda k: np.where(k < 0, 1, 1j)),
    256: (
        lambda k: (abs(k) > 122) | (abs(k) < 2),
        [11, 39, 75, 103],
        lambda k: np.where(k < -64, 1, -1),
    ),
}
"""By FFT size: the unused tones, the pilots and the tone rotation of 802.11ac."""


def raw_estimates(size):
    """With noise 40 dB down, which is all that the unused tones hold, and wrong pilots."""
    tones, (unused, pilots, rotation) = np.arange(size) - size // 2, WIFI[size]
    values = response(tones * SPACING) * rotation(tones) * ~unused(tones)
    values *= np.where(np.isin(abs(tones), pilots), -0.4, 1)
    return values + 0.035 * gaussian(np.random.default_rng(size), *values.shape), tones


@pytest.mark.parametrize("size", WIFI)
def test_raw_wifi_is_cleaned(tmp_path, size):
    values, tones = raw_estimates(size)
    rate = size * SPACING * 1.6
    path = save(tmp_path, "npz", {"csi": values, "f": 5.21e9 + tones * SPACING})
    assert error_db(load_channel(Link(), path, gain="keep", sample_rate=rate), rate=rate) < -33


def test_raw_wifi_shows_its_order_and_spacing(tmp_path, caplog):
    values, _ = raw_estimates(256)
    values[..., 128] = 30  # The receiver's own offset.
    path = save(tmp_path, "npz", {"csi": np.fft.ifftshift(values, -1)})
    assert error_db(load_channel(Link(), path, gain="keep", sample_rate=1e8), rate=1e8) < -33
    assert "cyclic shifts" in caplog.text


@pytest.mark.parametrize("size", [64, 128, 256])
def test_a_noisy_response_that_is_not_wifi_is_left_whole(tmp_path, caplog, size):
    hertz = (np.arange(size) - size // 2) * SPACING
    values = response(hertz)[:1, :1] + 0.2 * gaussian(np.random.default_rng(0), 1, 1, size)
    with caplog.at_level("INFO"):
        load_channel(Link(n_users=1, n_tx=1), save(tmp_path, "npz", {"csi": values, "f": hertz}))
    assert "fit the response" in caplog.text
    assert "left out" not in caplog.text and "rotation" not in caplog.text


def test_intel_packets_put_the_transmitter_first_and_group_their_tones(tmp_path):
    values = response(np.r_[-28:0:2, -1, 1:28:2, 28] * SPACING)[:, :2].transpose(1, 0, 2)
    packet = {"bfee_count": 1, "Nrx": 3, "Ntx": 2, "rate": 256, "csi": values}
    path = save(tmp_path, "v7", {"trace": cells([packet] * 3, (3, 1))})
    taps = load_channel(Link(n_tx=2), path, gain="keep", sample_rate=RATE)
    assert error_db(taps, GAINS[:, :2]) < -35


def test_a_card_that_lists_only_the_tones_in_use(tmp_path):
    path = save(tmp_path, "npz", {"csi": response(np.r_[-28:0, 1:29] * SPACING)})
    assert error_db(load_channel(Link(), path, gain="keep", sample_rate=RATE)) < -40


def touchstone(matrices, hertz, form="RI", unit="MHz"):
    """The text of version 1 for (frequencies, to, from); two ports are listed by column."""
    lines = ["! Made at 23 \u00b0C", f"# {unit} S {form} R 50"]
    for frequency, matrix in zip(hertz / {"MHz": 1e6, "GHz": 1e9}[unit], matrices, strict=True):
        for at, row in enumerate([matrix.T.ravel()] if len(matrix) == 2 else matrix):
            pairs = (row.real, row.imag)
            if form == "DB":
                pairs = (20 * np.log10(abs(row)), np.angle(row, deg=True))
            numbers = [frequency] * (at == 0) + list(np.ravel(pairs, order="F"))
            lines.append(" ".join(f"{number:.12g}" for number in numbers))
    return "\n".join(lines) + "\n"


def network(ports):
    """Ports 1 to n/2 reach the others through the channel, and nothing is reciprocal."""
    hertz, half = np.linspace(-8e6, 8e6, 41), ports // 2
    matrices = np.full((len(hertz), ports, ports), 0.1 + 0j)
    matrices[:, half:, :half] = response(hertz)[:half, :half].transpose(2, 0, 1)
    return matrices, 2.4e9 + hertz


@pytest.mark.parametrize("encoding", ["utf-8-sig", "latin-1", "utf-16"])
@pytest.mark.parametrize(("form", "unit"), [("RI", "MHz"), ("DB", "GHz")])
def test_two_ports_are_s21(tmp_path, form, unit, encoding):
    pytest.importorskip("skrf")
    path = tmp_path / "CABLE.S2P"
    path.write_text(touchstone(*network(2), form, unit), encoding, newline="\r\n")
    taps = load_channel(Link(n_users=1, n_tx=1), path, gain="keep", sample_rate=RATE)
    assert error_db(taps, GAINS[:1, :1]) < -35


def test_more_ports_must_be_named(tmp_path):
    pytest.importorskip("skrf")
    (path := tmp_path / "room.s4p").write_text(touchstone(*network(4)))
    with pytest.raises(ValueError, match="`ports='1,2:3,4'`"):
        load_channel(PAIR, path)
    taps = load_channel(PAIR, path, gain="keep", sample_rate=RATE, ports="2,1:3-4")
    assert error_db(taps, GAINS[:2, 1::-1]) < -35
    for ports, words in [("1:5", "it has 4 ports"), ("1,1:2", "not allowed"), ("0:1", "from 1")]:
        with pytest.raises(ValueError, match=words):
            load_channel(PAIR, path, ports=ports)


@pytest.mark.parametrize(
    ("name", "change", "words"),
    [
        ("a.txt", lambda text: text, "rename it"),
        ("a.s3p", lambda text: text, "damaged"),
        ("a.s2p", lambda text: text[:-30], "cut short"),
        ("a.s2p", lambda text: text.replace(".", ","), "commas"),
        ("a.s2p", lambda text: text.replace("#", "!"), "line of units"),
        ("a.s2p", lambda text: text.replace("\n2400 ", "\n2300 "), "do not rise"),
    ],
)
def test_faulty_touchstone_is_refused(tmp_path, name, change, words):
    pytest.importorskip("skrf")
    (tmp_path / name).write_text(change(touchstone(*network(2))), "utf-8")
    with pytest.raises(ValueError, match=words):
        load_channel(Link(n_users=1, n_tx=1), tmp_path / name)


def test_touchstone_without_its_package(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "skrf.io.touchstone", None)
    (tmp_path / "a.s2p").write_text(touchstone(*network(2)), "utf-8")
    with pytest.raises(ValueError, match="pip install scikit-rf"):
        load_channel(PAIR, tmp_path / "a.s2p")


def test_the_command_tells_how_a_file_was_read(tmp_path, capfd):
    gains, delays = GAINS[:2, :3], BY_USER[:2]
    variables = {"a": gains, "tau": delays, "fs": RATE, "seed": 1, "doppler": delays}
    path, figure = save(tmp_path, "npz", variables), tmp_path / "channel.png"
    assert main(["channel", str(path), "--json", "--figure", str(figure)]) == 0
    shown = json.loads(capfd.readouterr().out)
    assert (shown["variable"], shown["axes"]) == ("a", ["user", "tx", "tap"])
    assert (shown["used"], shown["unused"]) == (["a", "fs", "tau"], ["doppler", "seed"])
    assert (shown["n_users"], shown["n_tx"], shown["sample_rate"]) == (2, 3, RATE)
    assert "'doppler' (2, 6)" in shown["warnings"][0] and "--channel-axes" in shown["warnings"][0]
    true = response(np.array(shown["frequencies"]) * RATE, gains, delays[:, None])
    power_db = 10 * np.log10(np.mean(abs(true) ** 2, axis=(0, 1)))
    assert shown["response_db"] == pytest.approx(power_db, abs=0.02)
    assert imread(figure).std() > 0.05
    assert main(["channel", str(path), "--n-tx", "4"]) == 2
    assert "--n-tx 3" in capfd.readouterr().err


def test_the_command_draws_in_the_terminal(tmp_path, capfd):
    taps = np.zeros((3, 4, 32), complex)
    taps[..., 0], taps[..., 31] = 1, 0.2
    assert main(["channel", str(save(tmp_path, "npz", {"cir": taps, "fs": RATE}))]) == 0
    lines = capfd.readouterr().out.splitlines()
    assert "link    --n-users 3 --n-tx 4 --n-taps 16" in lines
    assert "  -7 dB |##" in lines and f" -14 dB |##{'':60}##" in lines
    assert any(line.endswith("1550 ns") for line in lines)


def test_the_delay_spread_of_a_response_is_that_of_its_paths(tmp_path, capfd):
    values = response(HERTZ, np.ones((3, 4, 2)), np.array([0, 400e-9]))
    assert main(["channel", str(save(tmp_path, "npz", {"H": values, "f": HERTZ})), "--json"]) == 0
    shown = json.loads(capfd.readouterr().out)
    assert shown["delay_spread_samples"] / shown["sample_rate"] == pytest.approx(200e-9, rel=0.02)


def test_cells_with_times_are_played(tmp_path):
    packets = [{"csi": response(HERTZ) * n, "time_ms": 10.0 * n} for n in (1, 2, 3)]
    path = save(tmp_path, "v7", {"log": cells(packets), "f": HERTZ})
    track = load_track(Link(), path, gain="keep", sample_rate=RATE)
    assert track.time_s == pytest.approx([0, 0.01, 0.02])
    assert error_db(track.at(0.015), 2.5 * GAINS, DELAYS) < -40


@needs_data
def test_outside_captures():
    raw = read_channel(Link(), DATA / "ubilocate_raw_4x4_v5.mat", axes="packet,tone,rx,tx")
    assert raw.fit_error_db < -33
    intel = read_channel(Link(n_tx=1), DATA / "csikit_cells_v5.mat", variable="csi")
    assert intel.fit_error_db < -27
    pytest.importorskip("skrf")
    assert read_channel(PAIR, DATA / "RS_ZNB8.s4p", ports="1,3:2,4").fit_error_db < -24
