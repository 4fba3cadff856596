"""Channel files in every format, against responses known in closed form."""

import io
import struct
import zipfile
import zlib

import h5py
import numpy as np
import pytest
from gnuradio.ftn_isac.channel.files.reader import read_channel
from gnuradio.ftn_isac.channel.source import load_channel
from gnuradio.ftn_isac.link import Link
from scipy.io import savemat

from support.project import DATA, needs_data

LINK = Link(n_users=2, n_tx=3)
BAND = np.linspace(-0.26, 0.26, 401)
GAINS = np.random.default_rng(0).standard_normal((2, 3, 4, 2)) @ [1, 1j]
DELAYS = np.array([-130e-9, 0, 45e-9, 310e-9])
SPACING = 312.5e3
TONES = np.setdiff1d(np.arange(-28, 29), [-21, -7, 0, 7, 21])
FULL_RATE = 56 * SPACING / 0.52


def paths(hertz):
    return GAINS @ np.exp(-2j * np.pi * np.outer(DELAYS, hertz))


def response(taps, frequencies=BAND):
    return taps @ np.exp(-2j * np.pi * np.outer(np.arange(taps.shape[-1]), frequencies))


def error_db(taps, rate=FULL_RATE):
    """The error against the true paths all over the band, at the best common delay."""
    true, got = paths(BAND * rate), response(taps)
    shifts = np.exp(2j * np.pi * np.outer(np.arange(0, 30, 0.01), BAND))
    best = shifts[np.argmax((shifts @ np.sum(got * true.conj(), axis=(0, 1))).real)]
    return 20 * np.log10(np.linalg.norm(got * best - true) / np.linalg.norm(true))


def save_v73(file, arrays):
    with h5py.File(file, "w", userblock_size=512) as out:
        for name, array in arrays.items():
            data = np.atleast_2d(array).T
            if np.iscomplexobj(data):
                data = np.rec.fromarrays([data.real, data.imag], names="real,imag")
            out.create_dataset(name, data=data).attrs["MATLAB_class"] = np.bytes_("double")
    file.seek(0)
    file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")


WRITERS = {
    "npy": lambda file, arrays: np.save(file, *arrays.values()),
    "npz": lambda file, arrays: np.savez_compressed(file, **arrays),
    "v6": savemat,
    "v7": lambda file, arrays: savemat(file, arrays, do_compression=True),
    "v7.3": save_v73,
}


@pytest.fixture
def write(tmp_path):
    def write(kind="npz", **arrays):
        with open(tmp_path / "channel.dat", "w+b") as file:
            WRITERS[kind](file, arrays)
        return tmp_path / "channel.dat"

    return write


def refusal(path, link=LINK, **options):
    with pytest.raises(ValueError) as caught:
        load_channel(link, path, **options)
    assert "\n" not in str(caught.value)
    return str(caught.value)


@pytest.mark.parametrize("kind", WRITERS)
def test_taps_need_no_option(write, kind):
    path = write(kind, H=GAINS)
    assert np.array_equal(load_channel(LINK, path, gain="keep")[..., ::2], GAINS)
    assert np.array_equal(load_channel(LINK, path, gain="keep", tap_spacing="sample"), GAINS)
    assert np.mean(np.abs(response(load_channel(LINK, path))) ** 2) == pytest.approx(3, rel=0.01)


@pytest.mark.parametrize("kind", list(WRITERS)[1:])
@pytest.mark.parametrize("carrier", [0, 5.2e9])
@pytest.mark.parametrize("rate", [None, 20e6])
def test_a_response_with_gaps_and_negative_delays(write, kind, carrier, rate):
    hertz = TONES[::-1] * SPACING
    path = write(kind, H=paths(hertz), freq=hertz + carrier)
    taps = load_channel(LINK, path, gain="keep", sample_rate=rate)
    assert error_db(taps, rate or FULL_RATE) < -37 and taps.shape[2] <= 24


@pytest.mark.parametrize("order", [np.asarray, np.fft.ifftshift])
@pytest.mark.parametrize("unused", [np.nan, 0])
def test_guard_tones_show_the_order(write, order, unused):
    numbers = order(np.arange(-32, 32))
    values = np.where(np.isin(numbers, TONES), paths(numbers * SPACING), unused)
    path = write("v7", H=np.stack([0 * values, values]).transpose(0, 3, 2, 1))
    options = {"axes": "snapshot,tone,tx,user", "snapshot": 1, "gain": "keep"}
    assert error_db(load_channel(LINK, path, **options)) < -37
    assert "`tone_spacing`" in refusal(path, sample_rate=20e6, **options)
    taps = load_channel(LINK, path, sample_rate=20e6, tone_spacing=SPACING, **options)
    assert error_db(taps, 20e6) < -37


def test_a_bare_response_is_not_taken_for_taps(write):
    path = write("npy", H=paths(np.fft.ifftshift(np.arange(-28, 29)) * SPACING))
    assert "`domain='response'`" in refusal(path)
    assert "`tone_order='fft'`" in refusal(path, domain="response")
    assert error_db(load_channel(LINK, path, tone_order="fft", gain="keep")) < -37


def test_noise_is_reported_and_not_fitted(write):
    clean = paths(TONES * SPACING)
    noise = np.random.default_rng(1).standard_normal((*clean.shape, 2)) @ [1, 1j]
    noise *= 0.1 * np.linalg.norm(clean) / np.linalg.norm(noise)
    fit = read_channel(LINK, write(cfr=clean + noise, freq_hz=TONES * SPACING))
    assert -22 < fit.fit_error_db < -17 and error_db(fit.taps) < -19
    power = np.mean(np.abs(response(fit.taps, np.linspace(-0.5, 0.5, 200))) ** 2, axis=(0, 1))
    assert power.max() < 3 * np.mean(np.abs(clean) ** 2)
    assert "only to" in refusal(write(cfr=noise, freq_hz=TONES * SPACING))


@pytest.mark.parametrize("delays", [{"tau": DELAYS}, {"delay_ns": DELAYS * 1e9}])
def test_paths_with_their_delays(write, delays):
    path = write(a=GAINS, **delays)
    assert "`sample_rate`" in refusal(path)
    assert error_db(load_channel(LINK, path, sample_rate=20e6, gain="keep"), 20e6) < -40


def test_a_struct_field_and_the_first_users(write):
    path = write("v7", run={"note": "lab", "H": GAINS, "G": 2 * GAINS})
    assert "'run.H' (2, 3, 4), 'run.G' (2, 3, 4)): give `variable`" in refusal(path)
    taps = load_channel(Link(n_users=1, n_tx=2), path, variable="run.H", gain="keep")
    assert np.array_equal(taps[..., ::2], GAINS[:1, :2])


@pytest.mark.parametrize(
    ("arrays", "options", "message"),
    [
        ({"H": GAINS}, {"link": Link()}, "`n_users=2` and `n_tx=3`"),
        ({"H": GAINS}, {"radar": True}, "`n_rx=2`"),
        ({"H": GAINS}, {"variable": "h"}, "holds 'H' (2, 3, 4)"),
        ({"H": GAINS}, {"snapshot": 1}, "`snapshot` from 0 to 0"),
        ({"H": GAINS}, {"axes": "user,tx"}, "has 3 axes"),
        ({"H": GAINS}, {"axes": "user,tap,tap"}, "at most one as tap or tone"),
        ({"H": GAINS}, {"axes": "user,tx,tap", "domain": "response"}, "both taps and tones"),
        ({"H": np.ones((64, 3, 3))}, {}, "`axes`"),
        ({"H": np.ones((5, 2, 3, 4))}, {}, "`axes`"),
        ({"H": GAINS * np.nan}, {}, "NaN"),
        ({"H": np.full((2, 3, 4), np.inf)}, {}, "infinity"),
        ({"H": GAINS * 0}, {}, "is zero"),
        ({"H": np.array([{}])}, {}, "pickled"),
        ({"H": paths(TONES), "f": TONES[1:]}, {}, "does not match"),
        ({"H": paths(TONES), "f": np.abs(TONES)}, {}, "same frequency"),
        ({"H": paths(TONES), "f": TONES * SPACING}, {"sample_rate": 40e6}, "lower `sample_rate`"),
        ({"H": paths(TONES), "f": TONES * SPACING}, {"sample_rate": 1e6}, "raise `sample_rate`"),
    ],
)
def test_refusals_name_the_remedy(write, arrays, options, message):
    assert message in refusal(write(**arrays), **options)


@pytest.mark.parametrize("kind", WRITERS)
def test_cut_files_are_refused(write, kind):
    path = write(kind, H=GAINS)
    whole = path.read_bytes()
    for size in range(0, len(whole) - 1, len(whole) // 23):
        path.write_bytes(whole[:size])
        assert "channel.dat" in refusal(path)


def test_missing_and_foreign_files(tmp_path):
    (tmp_path / "text.npy").write_text("1,2,3\n")
    assert "format is not known" in refusal(tmp_path / "text.npy")
    assert "no such file" in refusal(tmp_path / "absent.npy")
    assert "not a regular file" in refusal(tmp_path)


def test_declared_sizes_are_refused_before_reading(write, tmp_path):
    huge, path, header = (2, 3, 2**36), tmp_path / "huge", io.BytesIO()
    fields = {"descr": "<c16", "fortran_order": False, "shape": huge}
    np.lib.format.write_array_header_1_0(header, fields)
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("H.npy", header.getvalue())
    assert "limit" in refusal(path)
    with h5py.File(path, "w") as out:
        out.create_dataset("H", huge, "f8", chunks=(1, 1, 64))
    assert "limit" in refusal(path)
    packed = zlib.compress(struct.pack("<II", 14, 2**31))
    start = write("v7", H=GAINS).read_bytes()[:128]
    path.write_bytes(start + struct.pack("<II", 15, len(packed)) + packed)
    assert "limit" in refusal(path)


@needs_data
@pytest.mark.parametrize("name", ["4x4_80mhz", "2x3_20mhz_a", "2x3_20mhz_b"])
def test_measured_files_need_no_option(name):
    path = DATA / f"measured_{name}.npz"
    with np.load(path) as file:
        measured, hertz = file["cfr"][0, :2, :3], file["freq_hz"]
    got = response(load_channel(LINK, path, gain="keep"), 0.26 * hertz / hertz.max())
    assert np.linalg.norm(np.abs(got) - np.abs(measured)) < 0.1 * np.linalg.norm(measured)
    assert np.mean(np.abs(response(load_channel(LINK, path))) ** 2) == pytest.approx(3, rel=0.01)


@needs_data
def test_files_as_their_makers_saved_them():
    capture = DATA / "ubilocate_csi_data_v5.mat"
    assert "'csi_data' (10, 256, 4, 4)): give `axes`" in refusal(capture)
    assert read_channel(Link(), capture, axes="packet,tone,rx,tx").fit_error_db < -15
    assert "not a channel" in refusal(DATA / "matjl_complex_v73.mat")
    for name in ("test1.sigmf-meta", "test1.sigmf-data", "tdl_38901.json"):
        assert "format is not known" in refusal(DATA / name)
