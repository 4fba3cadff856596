"""Fractional delays, the random channels and the entry point that serves them."""

import argparse
import json

import numpy as np
import pytest
from gnuradio.ftn_isac.channel.source import MODELS, fit_link, load_channel
from gnuradio.ftn_isac.channel.tdl_profiles import PROFILES
from gnuradio.ftn_isac.cli.flags.channel import add_channel_flags, channel_options
from gnuradio.ftn_isac.link import Link
from gnuradio.ftn_isac.phy.delay import REACH, delay_taps
from gnuradio.ftn_isac.phy.taps import per_sample

from support.project import DATA, needs_data

LINK = Link()
WIDE = Link(n_tx=32, n_users=32, n_rx=32)


def response(taps, frequencies):
    return taps @ np.exp(-2j * np.pi * np.outer(np.arange(taps.shape[-1]), frequencies))


def test_fractional_delays_are_right_to_60_db():
    delays, band = REACH + np.linspace(-1, 1, 81), np.linspace(-0.325, 0.325, 201)
    ideal = np.exp(-2j * np.pi * np.outer(delays, band))
    assert np.abs(response(delay_taps(delays, 2 * REACH + 1), band) - ideal).max() < 1e-3


def test_whole_delays_are_impulses():
    assert np.array_equal(delay_taps([0, 1, 2], 3), np.eye(3))


@pytest.mark.parametrize("delay", [0.5, 18.5, -1, 20, np.nan])
def test_a_delay_that_does_not_fit_is_refused(delay):
    with pytest.raises(ValueError, match="do not fit"):
        delay_taps([delay], 20)


@pytest.mark.parametrize(("radar", "variance"), [(False, 1), (True, 100)])
def test_rayleigh_taps_are_symbol_spaced_and_circular(radar, variance):
    taps = load_channel(WIDE, radar=radar)
    assert taps.shape == (32, 32, 5) and not taps[..., 1::2].any()
    assert np.mean(np.abs(taps[..., ::2]) ** 2, axis=(0, 1)) == pytest.approx(variance, rel=0.1)
    assert abs(np.mean(taps[..., ::2] ** 2)) < 0.1 * variance


@pytest.mark.parametrize("model", MODELS)
def test_draws_depend_on_the_seed_and_the_role_alone(model):
    taps = load_channel(LINK, model, seed=1)
    assert np.array_equal(taps, load_channel(fit_link(LINK, taps), model.upper(), seed=1))
    assert not np.allclose(taps, load_channel(LINK, model, seed=2))
    users, radar = (load_channel(WIDE, model, radar=role).ravel() for role in (False, True))
    assert abs(np.corrcoef(users, radar)[0, 1]) < 0.15


@pytest.mark.parametrize("model", PROFILES)
def test_tdl_has_its_gain_and_delay_spread(model):
    # The mean of |dH/df|^2 gives the second moment of delay, and H* dH/df the first.
    taps = np.concatenate([load_channel(WIDE, model, seed=s, delay_spread=0.7) for s in range(3)])
    band, time = np.linspace(-0.2, 0.2, 21), np.arange(taps.shape[2]) * WIDE.tau / WIDE.sps
    plain, weighted = response(taps, band), response(taps * time, band)
    gain = np.mean(np.abs(plain) ** 2)
    mean = np.mean(weighted * plain.conj()).real / gain
    assert gain == pytest.approx(3, rel=0.05)
    assert np.sqrt(np.mean(np.abs(weighted) ** 2) / gain - mean**2) == pytest.approx(0.7, rel=0.05)


@pytest.mark.parametrize(("model", "k_db"), [("tdl-d", 8.98), ("tdl-e", 9.26)])
def test_ricean_models_have_their_k_factor_over_all_paths(model, k_db):
    flat = [load_channel(WIDE, model, seed=seed, delay_spread=0) for seed in range(8)]
    power = np.abs(flat) ** 2
    direct = np.sqrt(power.mean() ** 2 - power.var())
    assert 10 * np.log10(direct / (power.mean() - direct)) == pytest.approx(k_db, abs=0.4)


def test_each_user_has_its_own_line_of_sight():
    for seed in range(10):
        flat = load_channel(Link(n_tx=32), "tdl-e", seed=seed, delay_spread=0)[..., 0]
        beams = np.sort(np.argmax(np.abs(np.fft.fft(flat, 256)), axis=1))
        assert np.diff(beams).min() > 30


@pytest.mark.parametrize(
    ("name", "paths", "last_delay", "k_factor_db"),
    [
        ("tdl-a", 23, 9.6586, None),
        ("tdl-b", 23, 4.7834, None),
        ("tdl-c", 24, 8.6523, None),
        ("tdl-d", 13, 12.525, 13.3),
        ("tdl-e", 14, 20.6519, 22.0),
    ],
)
def test_profiles_have_what_the_standard_says_of_them(name, paths, last_delay, k_factor_db):
    """TR 38.901 scales each profile to an rms delay spread of 1, which checks its entries."""
    delays, powers_db, direct_db = PROFILES[name]
    assert (len(delays), len(powers_db), max(delays)) == (paths, paths, last_delay)
    powers = 10 ** (np.array(powers_db) / 10)
    if k_factor_db is None:
        assert direct_db is None
    else:
        assert direct_db - powers_db[0] == pytest.approx(k_factor_db)
        powers[0] += 10 ** (direct_db / 10)
    spread = np.sqrt(np.cov(delays, aweights=powers, bias=True))
    # TDL-D's tabulated figures give 0.994.
    assert spread == pytest.approx(1, abs=0.007 if name == "tdl-d" else 0.0005)


@needs_data
def test_profiles_match_the_published_table():
    for name, model in json.loads((DATA / "tdl_38901.json").read_text())["models"].items():
        delays, powers, direct = PROFILES[name.lower()]
        ours = [(0, direct)] * model["los"] + list(zip(delays, powers, strict=True))
        assert ours == [(tap["delay"], tap["power_db"]) for tap in model["taps"]]


def test_given_taps_are_spaced_and_not_rescaled():
    given = np.arange(72).reshape(3, 4, 6)
    assert np.array_equal(load_channel(LINK, given)[..., ::2], given)
    assert np.array_equal(load_channel(LINK, given.tolist(), tap_spacing="sample"), given)


def test_fit_link_makes_room_and_centres_the_window():
    taps = np.zeros((3, 4, 21))
    taps[..., [12, 20]] = 1
    fitted = fit_link(LINK, taps)
    assert (fitted.n_taps, fitted.window_delay) == (11, 8)
    assert per_sample(fitted, taps, "sample").shape == taps.shape
    assert fit_link(LINK, taps[..., :6]) is LINK


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"source": "raleigh"}, "did you mean 'rayleigh'"),
        ({"source": "tdl-e", "delay_spread": 100}, "delay_spread"),
        ({"source": "tdl-a", "delay_spread": -1}, "delay_spread"),
        ({"source": np.ones((2, 4, 3))}, "n_users=3"),
        ({"gain": 0}, "gain"),
        ({"gain": "keep"}, "gain"),
        ({"snapshot": 1}, "describe a file"),
        ({"seed": -1}, "seed"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises(ValueError, match=message):
        load_channel(LINK, **options)


def test_flags_become_keywords():
    parser = argparse.ArgumentParser()
    add_channel_flags(parser)
    plain = channel_options(parser.parse_args([]))
    assert np.array_equal(load_channel(LINK, **plain), load_channel(LINK))
    asked = channel_options(parser.parse_args(["--channel", "tdl-c", "--channel-gain", "12"]))
    assert np.allclose(load_channel(LINK, **asked), 2 * load_channel(LINK, "tdl-c"))
