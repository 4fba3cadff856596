"""The channel's impairments against their closed forms."""

import numpy as np
import pytest
from gnuradio.ftn_isac import Link
from gnuradio.ftn_isac.channel.fading import Fading
from gnuradio.ftn_isac.channel.impairments import Impairments
from gnuradio.ftn_isac.channel.medium import Medium
from scipy import special

from support.references import gaussian

LINK = Link(n_tx=1, n_users=1)


def heard(sent, **impairments):
    medium = Medium(LINK, np.ones((1, 1, 1)), 0, [0], Impairments.for_each(1, **impairments))
    return medium(sent.astype(np.complex64).reshape(1, -1, 2000))[0]


@pytest.mark.parametrize(("delay", "ppm"), [(3.25, 0), (2500.5, 20), (0, -900)])
def test_delay_clock_and_carrier(delay, ppm):
    def tones(time):
        return np.exp(1.5j * time) + np.exp(-0.4j * time)

    got = heard(tones(np.arange(60000)), delay=delay, clock_ppm=ppm, cfo=0.04)
    n = np.arange(len(got))
    wanted = tones(n * (1 + ppm * 1e-6) - delay) * np.exp(2j * np.pi * 0.02 * (n + 1))
    assert abs(len(got) - (60000 + delay) / (1 + ppm * 1e-6)) < 12
    assert np.abs(got - wanted)[int(delay) + 10 :].max() < 4e-3


def test_phase_noise_has_its_linewidth():
    got = heard(np.ones(400000), phase_noise=1e-3)
    assert np.mean(got[200:] * got[:-200].conj()).real == pytest.approx(
        np.exp(-np.pi * 0.1), abs=0.02
    )


def test_fading_starts_at_the_taps_and_follows_clarke():
    rng = np.random.default_rng(0)
    taps = gaussian(rng, 8, 500, 1)
    fading = Fading(LINK, taps, np.full(8, 1e-5), rng)
    assert np.allclose(fading.at(0), taps)
    for symbols in (10000, 38000, 60000):
        later = fading.at(2 * symbols)
        assert np.mean(later * taps.conj()).real == pytest.approx(
            special.j0(2e-5 * np.pi * symbols), abs=0.05
        )
        assert np.mean(np.abs(later) ** 2) == pytest.approx(1, abs=0.06)


def test_bad_values_are_refused():
    for given, words in [({"cfo": [1, 2, 3]}, "give one, or 2"), ({"delay": -1}, "out of range")]:
        with pytest.raises(ValueError, match=words):
            Impairments.for_each(2, **given)
