"""Channels as other programs save them, against the sum over their paths.

Each file is read rightly with no word, or is warned of or refused by the name of what is in doubt.
"""

import logging
import re

import numpy as np
import pytest
from gnuradio.ftn_isac import Link, load_channel

from support.channel_files import (
    BY_PAIR,
    BY_USER,
    DELAYS,
    GAINS,
    HERTZ,
    RATE,
    SPACING,
    cells,
    error_db,
    response,
    sampled,
    save,
    structs,
)

H, OWN = response(HERTZ), BY_USER[:, None]
FLAT, FOUR = GAINS[..., :1], GAINS[..., :4]
NR_HERTZ = (np.arange(120) - 60) * 120e3


def over_time(values, axis, count=5):
    """Snapshot n is the channel times 1 + n."""
    return np.stack([values * (1 + n) for n in range(count)], axis)


def padded(values, filler):
    """User u has u fewer paths, and there are two places more than any needs."""
    out = np.concatenate([values, values[..., :2]], axis=-1)
    for user in range(3):
        out[user, ..., 6 - user :] = filler
    return out


FEWER = padded(GAINS, 0)[..., :6]
SIONNA_A = over_time(GAINS, -1)[:, None, None]
SIONNA_PADDED = over_time(padded(GAINS, 0), -1)[:, None, None]


def compound(values, fields):
    return np.rec.fromarrays([values.real, values.imag], names=fields)


def parts(values, axis):
    return np.stack([values.real, values.imag], axis)


def deepmimo(is_response):
    """As the MATLAB generator leaves it, in which users have different numbers of paths."""
    users = []
    for user in range(3):
        gains, toa = GAINS[user : user + 1, :, : 6 - user], BY_USER[user, : 6 - user]
        fields = {"loc": [1.0, 2, 3], "path_params": {"ToA": toa, "power": toa * 0 + 1}}
        if is_response:
            users.append({"channel": response(HERTZ, gains, toa), **fields})
        else:
            users.append({"channel": gains, "ToA": toa, **fields})
    station = {"user": cells(users), "basestation": cells([{"channel": np.ones((4, 4, 64)) * 1j}])}
    params = {"bandwidth": 0.02, "num_OFDM": 64, "OFDM_sampling_factor": 1, "scenario": "O1"}
    return {"DeepMIMO_dataset": cells([station]), "params": params}


def quadriga_mat_save():
    variables = {"ChannelDims": [3, 1, 1, 1], "Order": np.arange(100)}
    for user in range(3):
        link = {
            "Name": "Tx1_Rx1",
            "CenterFrequency": 3.5e9,
            "Coeffs": over_time(GAINS[user : user + 1, :, : 6 - user], -1).astype(np.complex64),
            "Delays": np.stack([BY_USER[user, : 6 - user]] * 5, -1).astype(np.float32),
            "rx_position": np.ones((3, 5)),
        }
        variables |= {f"channel_{user + 1:05}_{name}": value for name, value in link.items()}
    return variables


def path_filters():
    lags = np.arange(90)[:, None] - 40 - DELAYS * RATE
    return np.sinc(lags) * np.exp(-((lags / 12) ** 2))


NUMPY = {
    "Sionna 0 cir": ({"a": SIONNA_PADDED[None], "tau": padded(OWN, -1)[None]}, FEWER, OWN),
    "Sionna 0 cir, own delays": (
        {"a": SIONNA_A[None], "tau": BY_PAIR[None, :, None, None]},
        GAINS,
        BY_PAIR,
    ),
    "Sionna CDL": ({"a": over_time(GAINS, -1)[None, None, :, None], "tau": [[[DELAYS]]]},),
    "Sionna 0 cfr": ({"h": over_time(H, 2)[None, :, None, None], "frequencies": HERTZ},),
    "Sionna 0 cfr, no frequencies": ({"h": H[None, :, None, None, :, None], "scs": SPACING},),
    "Sionna 1 cir": ({"a": SIONNA_PADDED, "tau": padded(OWN, -1)}, FEWER, OWN),
    "Sionna 1 cir, own delays": ({"a": SIONNA_A, "tau": BY_PAIR[:, None, None]}, GAINS, BY_PAIR),
    "Sionna 1 cir, unnamed": ({"arr_0": SIONNA_A, "arr_1": OWN}, GAINS, OWN),
    "Sionna 1 cir, a tuple": ({"a": parts(SIONNA_A, 0), "tau": OWN}, GAINS, OWN),
    "Sionna 1 cir, no time": ({"a": GAINS[:, None, None], "tau": OWN}, GAINS, OWN),
    "Sionna 1 cfr": ({"h_freq": over_time(H, 2)[:, None, None], "f": HERTZ},),
    "Sionna 1 taps": ({"h": sampled(RATE)[:, None, None, :, None], "bandwidth": RATE},),
    "Sionna 1 taps over time": ({"taps": over_time(sampled(3e7), 2)[:, None, None], "fs": 3e7},),
    "Sionna 0 time channel": ({"h": over_time(sampled(RATE), 2)[None, :, None, None], "fs": RATE},),
    "DeepMIMO 4 paths": (
        {"channel": padded(GAINS, 0)[:, None], "delay": padded(BY_USER, np.nan)},
        FEWER,
        OWN,
    ),
    "DeepMIMO 4 response": (
        {"channel": H[:, None], "delay": BY_USER, "bandwidth": RATE, "subcarriers": 64},
    ),
    "delays by user": ({"a": GAINS, "tau": BY_USER}, GAINS, OWN),
    "delays by user, transposed": ({"a": GAINS, "tau": BY_USER.T}, GAINS, OWN),
    "delays by antenna": ({"a": GAINS, "tau": BY_PAIR[0]}, GAINS, BY_PAIR[0]),
    "delays by pair": ({"a": GAINS, "delays_ns": BY_PAIR * 1e9}, GAINS, BY_PAIR),
    "delays by snapshot": ({"a": over_time(GAINS, 0), "tau": over_time(DELAYS, 0)},),
    "padded with NaN": ({"a": padded(GAINS, np.nan), "tau": padded(BY_USER, np.nan)}, FEWER, OWN),
    "padded with 0": ({"a": padded(GAINS, 0), "tau": padded(BY_USER + 5e-5, 0)}, FEWER, OWN),
    "toa": ({"channel": GAINS, "toa": DELAYS},),
    "usec": ({"h": GAINS, "delay_usec": DELAYS * 1e6},),
    "metres": ({"h": GAINS, "pathDelay_m": DELAYS * 299792458},),
    "samples": ({"h": GAINS, "delay_samples": DELAYS * 1e8, "fs": 1e8},),
    "a sounder's time axis": ({"cir": sampled(5e7), "t": np.arange(100) / 5e7},),
    "a stored rate": ({"cir": sampled(RATE), "fs": RATE},),
    "a higher rate": ({"cir": sampled(61.44e6, last=90), "sampleRateMHz": 61.44},),
    "a stored period": ({"cir": sampled(RATE), "Ts": 1 / RATE},),
    "two variables": ({"H_real": H.real, "H_imag": H.imag, "f": HERTZ},),
    "two variables, terse": ({"Hr": H.real, "Hi": H.imag, "fMHz": HERTZ / 1e6},),
    "I and Q": ({"I": GAINS.real, "Q": GAINS.imag, "tau": DELAYS},),
    "a compound type": ({"H": compound(H, "re,im"), "f": HERTZ},),
    "parts first": ({"H": parts(H, 0), "f": HERTZ},),
    "parts last": ({"H": parts(H, -1), "f": HERTZ},),
    "parts after a batch": ({"H": over_time(parts(H, 0), 0), "f": HERTZ},),
    "axes of length 1": ({"H": H[None, :, None, :, :, None][..., 0], "f": HERTZ},),
    "tones first": ({"H": H.transpose(2, 0, 1), "f": HERTZ},),
    "a flat matrix": ({"H": FLAT[..., 0]}, FLAT, 0.0),
    "flat matrices over time": ({"H": over_time(FLAT[..., 0], 0), "time_s": range(5)}, FLAT, 0.0),
}
MATLAB = {
    "QuaDRiGa": ({"coeff": GAINS, "delay": BY_PAIR}, GAINS, BY_PAIR),
    "QuaDRiGa, snapshots": (
        {"coeff": over_time(FOUR, -1, 4), "delay": over_time(DELAYS[:4], -1, 4)},
        FOUR,
        DELAYS[:4],
    ),
    "QuaDRiGa, own delays": (
        {"c": {"coeff": over_time(GAINS, -1), "delay": over_time(BY_PAIR, -1), "name": "x"}},
        GAINS,
        BY_PAIR,
    ),
    "QuaDRiGa's mat_save": (quadriga_mat_save(), FEWER, OWN),
    "QuaDRiGa, a struct for each user": (
        {"c": structs([{"coeff": GAINS[[u]], "delay": BY_PAIR[[u]]} for u in range(3)])},
        GAINS,
        BY_PAIR,
    ),
    "QuaDRiGa's fr": ({"H": over_time(H, -1), "f": HERTZ},),
    "nrCDLChannel": (
        {
            "pathGains": over_time(FOUR.T, 0, 14),
            "sampleTimes": np.arange(14)[:, None] * 1e-6,
            "pathDelays": DELAYS[:4],
            "info": {"PathDelays": DELAYS[:4], "AveragePathGains": -DELAYS[:4], "DelaySpread": 1},
        },
        FOUR,
        DELAYS[:4],
    ),
    "path filters": ({"pathGains": GAINS.T[None], "pathFilters": path_filters(), "SR": RATE},),
    "nrPerfectChannelEstimate": (
        {
            "hest": over_time(response(NR_HERTZ).transpose(2, 0, 1), 1, 14),
            "carrier": {"SubcarrierSpacing": 120},
        },
    ),
    "DeepMIMO paths": (deepmimo(False), FEWER, OWN),
    "DeepMIMO response": (deepmimo(True), FEWER, OWN),
    "DeepMIMO, chosen tones": (
        deepmimo(True)
        | {"params": {"bandwidth": 0.04, "num_OFDM": 256, "OFDM_sampling": np.arange(1, 128, 2)}},
        # The link is centred on the middle of these tones, which is half a spacing below DC.
        FEWER * np.exp(1j * np.pi * OWN * SPACING),
        OWN,
    ),
    "cells of packets": ({"H": cells([H, 2 * H], (2, 1)), "f": HERTZ},),
    "cells of structs": ({"log": cells([{"csi": n * H, "f": HERTZ, "rssi": n} for n in (1, 2)])},),
    "cells of pairs": ({"h": cells(list(GAINS.reshape(12, 6)), (3, 4)), "tau": DELAYS},),
    "cells of parts": ({"p": cells([{"re": H.real, "im": H.imag}] * 2), "f": HERTZ},),
}
CASES = [("npz", name) for name in NUMPY] + [(kind, n) for n in MATLAB for kind in ("v7", "v7.3")]
CASES += [("h5", "a stored rate"), ("h5", "a compound type"), ("v7", "Sionna 1 cir")]


BY_ITS_OWN_NAMES = {"Sionna 1 cfr", "QuaDRiGa, own delays", "DeepMIMO response"}


@pytest.fixture
def load(tmp_path):
    def load(variables, kind="npz", link=None, **options):
        options = {"sample_rate": RATE, "gain": "keep", **options}
        return load_channel(link or Link(), save(tmp_path, kind, variables), **options)

    return load


@pytest.mark.parametrize(("kind", "name"), CASES)
def test_it_is_read_without_a_word_or_with_one_line_of_options_that_say_so(
    load, caplog, kind, name
):
    variables, *truth = (NUMPY | MATLAB)[name]
    assert error_db(taps := load(variables, kind), *truth) < -40
    if caplog.records:
        (line,) = caplog.messages
        assert "it is assumed" in line and name not in BY_ITS_OWN_NAMES
        caplog.clear()
        options = dict(re.findall(r"`(\w+)='([^']*)'`", line))
        assert np.allclose(load(variables, kind, **options), taps)
        assert all("DC is not missing" in text or "not used" in text for text in caplog.messages)


@pytest.mark.parametrize(
    "name", ["Sionna 0 cfr", "Sionna 1 taps over time", "QuaDRiGa's fr", "cells of packets"]
)
def test_a_later_snapshot(load, name):
    taps = load((NUMPY | MATLAB)[name][0], "npz" if name in NUMPY else "v7", snapshot=1)
    assert error_db(taps, 2 * GAINS) < -40


def test_each_snapshot_has_its_own_delays(load):
    taps = load(MATLAB["QuaDRiGa, own delays"][0], "v7", snapshot=2)
    assert error_db(taps, 3 * GAINS, 3 * BY_PAIR) < -40


def test_a_stored_rate_is_the_links_unless_one_is_given(load):
    taps = sampled(RATE)
    assert np.array_equal(load({"h": taps, "fs": RATE}, sample_rate=None), taps)
    assert error_db(load({"a": GAINS, "tau": DELAYS, "fs": RATE}, sample_rate=None)) < -40


@pytest.mark.parametrize(
    ("values", "axes"),
    [
        (H.reshape(1, 3, 1, 1, 4, 1, 64), "snapshot,user,tx,tone"),
        (H.reshape(1, 3, 1, 1, 4, 1, 64), "batch,user,rx,tx,tx,time,subcarrier"),
        (H.reshape(3, 2, 2, 64), "user,tx,tx,tone"),
        (parts(H, 1).T, "tone,tx,part,user"),
    ],
)
def test_named_axes(load, caplog, values, axes):
    assert error_db(load({"H": values, "f": HERTZ}, axes=axes)) < -40 and caplog.text == ""


def test_a_variable_takes_its_own_delays_and_both_parts(load, caplog):
    runs = {"run1": {"a": GAINS, "tau": DELAYS}, "run2": {"a": GAINS, "tau": BY_USER}}
    assert error_db(load(runs, "v7", variable="run2"), GAINS, OWN) < -40
    assert error_db(load(NUMPY["two variables"][0], variable="H_imag")) < -40
    both = {"a": SIONNA_A, "tau": OWN, **NUMPY["Sionna 1 cfr"][0]}
    assert error_db(load(both, variable="a"), GAINS, OWN) < -40
    assert error_db(load(both, variable="h_freq")) < -40
    assert caplog.text == ""


def test_users_are_the_first_antennas_of_the_receivers(load, caplog):
    two = np.stack([GAINS, 1j * GAINS[::-1]], axis=1)[:, :, None, :, :, None]
    assert error_db(load({"a": two, "tau": OWN}), GAINS, OWN) < -40
    assert "3 receivers have 2 antennas each" in caplog.text


def test_a_real_pair_is_joined_with_a_warning_that_can_be_followed(load, caplog):
    pair = parts(FLAT[..., 0], -1)
    assert np.array_equal(load({"H": pair}), FLAT)
    assert "`axes='user,tx,part'`" in caplog.text
    caplog.clear()
    assert np.array_equal(load({"H": pair}, axes="user,tx,part"), FLAT)
    assert np.array_equal(load({"H": pair}, axes="user,tx,tap", sample_rate=None)[..., ::2], pair)
    assert caplog.text == ""


@pytest.mark.parametrize(
    ("variables", "options", "words"),
    [
        ({"a": parts(GAINS, -1), "tau": DELAYS}, {}, "holds real and imaginary parts"),
        (
            {"h": over_time(FOUR, -1, 4), "tau": over_time(BY_PAIR[..., :4], -1, 4)},
            {},
            "assumed that the axes",
        ),
        ({"h": GAINS, "x": DELAYS}, {}, "'x' (6,)"),
        ({"h": GAINS, "toa": DELAYS[:3]}, {}, "'toa' (3,)"),
        ({"h": GAINS, "dt": 5e-8}, {}, "'dt' ()"),
        ({"h": GAINS, "fs": 20}, {}, "'fs' ()"),
        ({"h": GAINS, "fs": 2e7, "sample_rate": 1e7}, {}, "'fs' (), 'sample_rate' ()"),
        ({"h": GAINS, "fs": 2e7}, {"tap_spacing": "symbol"}, "overrides 'fs'"),
        ({"h": GAINS, "delay": np.round(DELAYS * 1e9)}, {}, "'delay', which has no unit"),
        ({"h": GAINS, "tau": DELAYS, "tau_unit": "s"}, {}, "'tau_unit' (text)"),
        ({"h": GAINS, "tau": DELAYS, "doppler": DELAYS}, {}, "'doppler' (6,)"),
        ({"h": GAINS, "tau": np.r_[DELAYS[:5], -1]}, {}, "delay of -1"),
        ({"h": GAINS, "tau": DELAYS}, {"tap_spacing": "sample"}, "`tap_spacing` has no effect"),
        ({"h": GAINS, "tau": DELAYS}, {"delay_spread": 1}, "`delay_spread` is for"),
        ({"h": GAINS, "n_rx": 4, "n_tx": 3}, {}, "'n_rx' is not the length"),
        ({"h": GAINS}, {}, "its taps lie one symbol apart"),
        ({"coeff": GAINS}, {"sample_rate": None}, "'coeff' has no delays"),
        ({"h": GAINS[[0, 1, 2, 0]]}, {"sample_rate": None}, "`axes='user,tx,tap'`"),
        ({"h": GAINS[[0, 1, 2, 0]], "tau": BY_PAIR[0]}, {}, "differs by user"),
        (
            {"h": over_time(FOUR.T, 0)[..., [0, 1, 2, 0]], "tau": DELAYS[:4]},
            {},
            "assumed that the axes",
        ),
        ({"h": GAINS * [[[1]], [[0]], [[1]]], "tau": DELAYS}, {}, "nothing reaches receiver 1"),
        ({"h": np.fft.ifft(np.fft.ifftshift(H * HERTZ, -1))}, {}, "as an inverse FFT"),
        ({"channel": GAINS[:, None, :, :4], "delay": BY_USER}, {}, "its first 4 are used"),
        ({"H": H[[0, 1, 2, 0], None], "f": HERTZ}, {}, "as DeepMIMO has them"),
        ({"H": H.T, "f": HERTZ}, {}, "`axes='tone,tx,user'`"),
        ({"H": abs(H), "f": HERTZ}, {}, "read as real numbers"),
        ({"mag": abs(H), "phase": np.angle(H), "f": HERTZ}, {"variable": "mag"}, "'phase' (3,"),
        ({"H": H, "f": HERTZ}, {"tone_order": "fft"}, "`tone_order` has no effect"),
        ({"H": H, "f": HERTZ}, {"tone_spacing": 1e5}, "`tone_spacing` has no effect"),
        ({"H": H, "f": HERTZ}, {"tap_spacing": "sample"}, "`tap_spacing` has no effect"),
        ({"H": H, "f": HERTZ, "fs": RATE}, {"sample_rate": None}, "for that of 'fs'"),
        ({"H": H, "fs": RATE}, {"tone_order": "centred"}, "taken to fill 'fs'"),
        ({"H": np.fft.ifftshift(H, -1), "f": HERTZ}, {}, "breaks off in its middle"),
    ],
)
def test_what_is_in_doubt_is_named(load, caplog, variables, options, words):
    load(variables, **options)
    # Studies keep the warnings of this logger with their results.
    warnings = [r.getMessage() for r in caplog.records if r.name == "ftn_isac"]
    assert any(words in text for text in warnings), warnings
    assert {record.levelno for record in caplog.records} == {logging.WARNING}


@pytest.mark.parametrize(
    ("variables", "options", "words"),
    [
        ({"h": np.ones((10, 4, 4)) * 1j}, {}, "`axes='snapshot,user,tx'`"),
        ({"h": GAINS, "tau": BY_USER[:, :5]}, {}, "'tau' does not match"),
        ({"h": GAINS, "tau": DELAYS, "delays": 2 * DELAYS}, {}, "both 'tau' and 'delays'"),
        ({"h": GAINS, "tau": np.r_[DELAYS[:5], np.nan]}, {}, "'tau' is not real and finite"),
        ({"h": GAINS, "tau": DELAYS * 1e3}, {}, "check the unit of its delays"),
        ({"h": over_time(GAINS, 0, 3), "tau": BY_USER}, {}, "in several ways"),
        ({"h": over_time(GAINS.T[..., [0, 1, 2, 0]], 0), "tau": DELAYS}, {}, "give `axes`"),
        ({"a": SIONNA_A}, {}, "save tau beside it"),
        ({"pathGains": GAINS.T[None]}, {}, "save info(channel) or pathFilters"),
        ({"h": over_time(H, 2)[:2, None, None], "f": HERTZ}, {}, "`n_users=2`"),
        ({"h": over_time(H[:, :1], 0), "f": HERTZ}, {}, "`n_tx=1`"),
        ({"h": sampled(5e6), "fs": 5e6}, {}, "lower `sample_rate` to 9615384"),
        ({"H": parts(H, -1), "f": HERTZ}, {"axes": "user,tx,tone,snapshot"}, "tone,part'`"),
        ({"H": H, "f": HERTZ}, {"axes": "user,part,tone"}, "does not hold two real parts"),
        ({"H": H, "f": HERTZ * [[[1]], [[2]], [[1]]]}, {}, "differs between antenna pairs"),
        ({"H": H}, {"tone_order": "fft", "tone_spacing": SPACING}, "give `tone_order='centred'`"),
        ({"H": H, "f": HERTZ}, {"ports": "1:2"}, "leave `ports` out"),
    ],
)
def test_what_cannot_be_read_is_refused(load, variables, options, words):
    with pytest.raises(ValueError) as caught:
        load(variables, **options)
    assert words in str(caught.value)


@pytest.mark.parametrize("kind", ["v7", "v7.3"])
def test_cells_that_differ_in_size(load, kind):
    variables = {"csi": cells([H[:, :1], np.zeros((0, 0)), H]), "f": HERTZ}
    assert error_db(load(variables, kind, snapshot=2)) < -40
    assert error_db(load(variables, kind, Link(n_tx=1)), GAINS[:, :1]) < -40
    with pytest.raises(ValueError, match=r"`n_tx=1`.*the first of the largest is 2"):
        load(variables, kind)


def test_one_antenna_pair_may_be_a_vector(load):
    for variables in ({"pathGains": GAINS[0, 0], "tau": DELAYS}, {"H": H[0, 0], "f": HERTZ}):
        assert error_db(load(variables, "v7", Link(n_users=1, n_tx=1)), GAINS[:1, :1]) < -40


def test_a_stored_carrier_centres_the_band(load):
    hertz = np.arange(-40, 160) * SPACING
    assert error_db(load({"H": response(hertz), "f": hertz + 3.5e9, "fc": 3.5e9})) < -40
