"""Whatever was read is checked as a channel."""

import numpy as np
import pytest
from gnuradio.ftn_isac import Link, load_channel

from support.channel_files import DELAYS, GAINS, HERTZ, RATE, SPACING, error_db, response, save
from support.references import gaussian

H = response(HERTZ)
NOISE = 0.01 * gaussian(np.random.default_rng(0), *H.shape)
WITHOUT_DC = response(np.r_[-36:0, 1:37] * SPACING, delays=DELAYS + 6e-7)


@pytest.mark.parametrize(
    ("variables", "options", "words"),
    [
        ({"H": H * (HERTZ < -1e6) + NOISE, "f": HERTZ}, {}, "holds only noise"),
        ({"H": H * (abs(HERTZ) > 2e6), "f": HERTZ}, {}, "holds only noise or nothing"),
        ({"H": H * [[1], [1], [0], [1]], "f": HERTZ}, {}, "from transmit antenna 2"),
        ({"H": H[:, [0, 0, 1, 1]], "f": HERTZ}, {}, "transmit antennas have the same values"),
        ({"H": H * [[1], [1e-4], [1], [1]], "f": HERTZ}, {}, "from transmit antenna 1"),
        ({"H": H * [[1], [1], [1], [0]] + NOISE, "f": HERTZ}, {}, "antenna 3 has only noise"),
        ({"a": 20 * np.log10(abs(GAINS) / 9), "tau": DELAYS}, {}, "powers or a real part"),
        ({"h": abs(NOISE[..., :6]) ** 2}, {}, "powers or a real part"),
        ({"R": GAINS @ GAINS.conj().swapaxes(1, 2)}, {}, "as covariances are"),
        ({"h": gaussian(np.random.default_rng(1), 3, 4, 100)}, {}, "not draws or samples"),
        ({"pdp": np.arange(12.0).reshape(3, 4)}, {}, "if it holds a table"),
        (
            {"H": WITHOUT_DC},
            {"tone_order": "centred", "tone_spacing": SPACING},
            "DC is not missing",
        ),
        ({"H": H[:, None, None, :, None], "f": HERTZ}, {}, "as Sionna has them"),
    ],
)
def test_a_fault_is_named(tmp_path, caplog, variables, options, words):
    load_channel(Link(), save(tmp_path, "npz", variables), sample_rate=RATE, **options)
    assert words in caplog.text


@pytest.mark.parametrize("rate", [20e6, 10e6, 5e6])
def test_a_list_of_52_tones_has_none_at_dc_whatever_their_spacing(tmp_path, rate):
    delays = DELAYS * RATE / rate
    path = save(tmp_path, "npz", {"csi": response(np.r_[-26:0, 1:27] * rate / 64, GAINS, delays)})
    options = {"tone_order": "centred", "tone_spacing": rate / 64, "sample_rate": rate}
    assert error_db(load_channel(Link(), path, gain="keep", **options), GAINS, delays, rate) < -35


def test_sizes_that_a_file_states_must_be_those_that_were_read(tmp_path, caplog):
    """quadriga-lib's HDF5 has the axes reversed."""
    delays = np.broadcast_to(DELAYS, GAINS.shape)
    path = save(tmp_path, "h5", {"coeff": GAINS.T, "delay": delays.T, "NumRx": 3, "NumTx": 4})
    load_channel(Link(), path, sample_rate=RATE)
    assert "'NumRx' is not the length" in caplog.text
    caplog.clear()
    taps = load_channel(Link(), path, sample_rate=RATE, axes="tap,tx,user", gain="keep")
    assert error_db(taps) < -40 and caplog.text == ""


@pytest.mark.parametrize("form", ["S", "Z", "Y", "upper"])
def test_each_form_of_touchstone_gives_the_cables_loss(tmp_path, form):
    hertz = 5.8e9 + np.linspace(-50e6, 50e6, 101)
    s = 0.05 * np.eye(2) + 0.1 * np.exp(-2j * np.pi * hertz * 4e-8)[:, None, None] * (1 - np.eye(2))
    z = (np.eye(2) + s) @ np.linalg.inv(np.eye(2) - s)
    values = {"Z": z, "Y": np.linalg.inv(z)}.get(form, s).reshape(-1, 4)
    path, head = tmp_path / "cable.s2p", f"# Hz {form} RI R 50\n"
    if form == "upper":
        head = "[Version] 2.0\n# Hz S RI R 50\n[Number of Ports] 2\n[Two-Port Data Order] 21_12\n"
        head += "[Number of Frequencies] 101\n[Matrix Format] Upper\n[Network Data]\n"
        values = values[:, [0, 1, 3]].copy()
    rows = (" ".join(map(str, row)) for row in np.c_[hertz, values.view(float)])
    path.write_text(head + "\n".join(rows) + "\n")
    taps = load_channel(Link(n_users=1, n_tx=1), path, sample_rate=RATE, gain="keep")
    assert abs(taps.sum()) == pytest.approx(0.1, rel=0.03)
