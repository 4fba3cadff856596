"""The OFDM baseline against theory."""

import numpy as np
import pytest
from gnuradio import ftn_isac
from gnuradio.ftn_isac import Link, Ofdm, measures
from scipy import special

from support.references import gaussian, through


def symbols_for(ofdm, rng):
    return rng.choice(ftn_isac.constellation("qpsk"), (ofdm.link.n_users, ofdm.subcarriers))


def error_rate(ofdm, channel, rng, blocks):
    errors = []
    for _ in range(blocks):
        heard = through(channel, ofdm.modulate(symbols := symbols_for(ofdm, rng)), 1)
        decided = np.ascontiguousarray(ofdm.demodulate(heard + gaussian(rng, *heard.shape)))
        errors.append(np.mean(decided.view(float) * symbols.view(float) < 0))
    return np.mean(errors)


def test_the_error_rate_on_a_flat_channel_is_that_of_qpsk():
    link, rng = Link(n_tx=2, n_users=1, energy=2560), np.random.default_rng(0)
    ofdm = Ofdm(link, channel := np.array([[[1], [1j]]]), tap_spacing="sample")
    useful = 2048 / (2048 + 4 + 2 * 24 * 3 / 8)  # The prefix, and two raised-cosine ramps.
    snr = 2 * link.energy * useful / ofdm.subcarriers
    assert error_rate(ofdm, channel, rng, 200) == pytest.approx(special.ndtr(-(snr**0.5)), rel=0.04)


def test_the_error_rate_of_three_users_follows_their_sinrs():
    link, rng = Link(energy=3000), np.random.default_rng(0)
    channel = ftn_isac.load_channel(link, seed=1)
    ofdm = Ofdm(link, channel, tap_spacing="sample", radar_share=0.1)
    theory = special.ndtr(-ofdm.gains / np.sqrt(1 + ofdm.interference)).mean()
    assert error_rate(ofdm, channel, rng, 30) == pytest.approx(theory, rel=0.05)


@pytest.mark.parametrize("fields", [{}, {"peak_db": 6.5}, {"per_antenna": True}, {"n_users": 4}])
def test_it_keeps_to_the_links_energy_band_and_peaks(fields):
    link, rng = Link(**fields), np.random.default_rng(0)
    ofdm = Ofdm(link, ftn_isac.load_channel(link, seed=1), tap_spacing="sample", radar_share=0.1)
    x = np.hstack([ofdm.modulate(symbols_for(ofdm, rng)) for _ in range(20)])
    energies = np.sum(np.abs(x) ** 2, axis=1) / 20
    spent = energies.max() * 4 if link.per_antenna else energies.sum()
    assert spent == pytest.approx(link.energy, rel=0.08 if link.peak_db else 0.02)
    assert measures.spectrum(x).leakage_db(0.52 / 0.9) < -45
    assert (measures.peaks(x).papr_db < 7.3) == bool(link.peak_db)


def test_its_radar_finds_the_taps_with_no_sidelobes():
    link, rng = Link(radar_taps=8), np.random.default_rng(0)
    ofdm = Ofdm(link, ftn_isac.load_channel(link, seed=1), tap_spacing="sample", radar_share=0.1)
    x, trm = ofdm.modulate(symbols_for(ofdm, rng)), gaussian(rng, 8, 4, 8)
    echo = through(np.kron(trm, [1, 0]), x, 1)
    assert np.allclose(ofdm.estimate_trm(x, echo), trm, atol=1e-4)
