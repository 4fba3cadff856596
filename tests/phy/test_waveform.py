"""The promises, checked on the sampled waveform."""

import numpy as np
import pytest
from gnuradio.ftn_isac import Link, Precoder, constellation, estimate_trm, receive, shape
from gnuradio.ftn_isac.phy.modulation import demap, map_bits
from scipy import special

from support.references import bound, db, draw, gaussian, ideal_pulses, margins, symbols, through

LINKS = {
    "default": Link(),
    "square": Link(n_users=4, sinr_db=10),
    "targets": Link(sinr_db=(6, 18, 12), noise_var=0.5),
    "eigen": Link(whitening="eigen", block_len=256, sinr_db=12),
    "odd": Link(block_len=211, sps=3, n_tx=5, n_users=2, n_taps=5, radar_taps=2),
    "nyquist": Link(tau=1, block_len=256),
    "at the limit": Link(tau=1 / 1.3, block_len=256),
    "short fold": Link(block_len=20, sinr_db=8),
    "slice": Link(window="slice", block_len=32),
    "slice eigen": Link(window="slice", whitening="eigen", block_len=32, sinr_db=12),
    "overlap": Link(window="overlap", block_len=32, sinr_db=12),
    "below the limit": Link(window="slice", block_len=16, tau=0.65, sinr_db=8),
    "bpsk": Link(modulation="bpsk", block_len=256),
    "8psk": Link(modulation="8psk", block_len=256),
    "16qam": Link(modulation="16qam", block_len=256, sinr_db=12),
    "per antenna": Link(per_antenna=True, block_len=256),
    "16qam slice per antenna": Link(
        modulation="16qam", window="slice", block_len=24, per_antenna=True, sinr_db=10
    ),
}
each_link = pytest.mark.parametrize("link", LINKS.values(), ids=LINKS)


@each_link
@pytest.mark.parametrize("seed", [1, 2])
def test_margin_and_energy(link, seed):
    channel, sent = draw(link, seed)
    block = Precoder(link, channel)(sent)
    waveform = shape(link, block.precoded)
    reached = margins(link, sent, receive(link, through(channel, waveform, link.sps)))
    energies = np.sum(np.abs(waveform) ** 2, axis=1)
    assert block.status == "ok"
    assert np.all(reached >= 0.999 * 10 ** (np.array(link.sinr_db) / 20))
    assert block.sinr_db == pytest.approx(2 * db(reached.min()), abs=0.01)
    assert block.energy == pytest.approx(energies.sum(), rel=1e-5)
    assert energies.sum() <= link.energy
    assert not link.per_antenna or energies.max() <= link.energy / link.n_tx
    assert block.mmse >= bound(link)


@pytest.mark.parametrize("window", ["fold", "slice"])
def test_one_tap_per_sample(window):
    link = Link(window=window, block_len=256 if window == "fold" else 24, n_taps=6, sinr_db=12)
    rng = np.random.default_rng(0)
    channel, sent = gaussian(rng, 3, 4, 12) / 2, symbols(link, rng)
    block = Precoder(link, channel, tap_spacing="sample")(sent)
    decided = receive(link, through(channel, shape(link, block.precoded), 1))
    assert margins(link, sent, decided).min() >= 0.999 * 10**0.6


@pytest.mark.parametrize("link", [*LINKS.values(), Link.paper()], ids=[*LINKS, "paper"])
def test_noise_has_unit_variance_at_every_sample(link):
    weights = receive(link, np.eye(link.block_samples))
    assert link.noise_var * np.sum(np.abs(weights) ** 2, axis=0) == pytest.approx(1, rel=1e-6)


def test_bit_errors_are_no_more_than_the_margin_implies():
    link, rng = Link(sinr_db=5, energy=9000), np.random.default_rng(0)
    channel, _ = draw(link, 1)
    precoder, wrong = Precoder(link, channel), []
    for _ in range(20):
        sent = symbols(link, rng)
        heard = through(channel, shape(link, precoder(sent).precoded), 2)
        decided = receive(link, heard + gaussian(rng, *heard.shape))
        wrong.append(decided.view(float) * sent.view(float) < 0)
    implied = special.erfc(np.sqrt(10**0.5 / 2)) / 2
    assert implied / 10 < np.mean(wrong) <= implied


@pytest.mark.parametrize("name", ["default", "odd", "slice"])
def test_the_radar_error_is_the_predicted_one(name):
    link, rng = LINKS[name], np.random.default_rng(0)
    channel, sent = draw(link, 1)
    block = Precoder(link, channel)(sent)
    waveform, errors = shape(link, block.precoded), []
    for _ in range(100):
        trm = gaussian(rng, link.n_rx, link.n_tx, link.radar_taps) * np.sqrt(link.trm_var)
        echo = through(trm, waveform, link.sps) + gaussian(rng, link.n_rx, link.block_samples)
        errors.append(np.sum(np.abs(estimate_trm(link, block.precoded, echo) - trm) ** 2))
    assert np.mean(errors) == pytest.approx(block.mmse, rel=0.04)


@pytest.mark.parametrize("tau", [0.5, 5 / 6, 0.9371])
def test_the_pulse_is_a_root_raised_cosine_at_any_tau(tau):
    link = Link(n_tx=1, n_users=1, block_len=4, tau=tau, window="slice", sps=4, pulse_span=20)
    pulse = shape(link, [[1, 0, 0, 0]])[0, :161]
    ideal = ideal_pulses(np.arange(-80, 81) * tau / 4, 0.3)[0] * np.sqrt(tau / 4)
    assert pulse == pytest.approx(ideal, abs=1e-4)


def test_energy_out_of_band_is_reported():
    for name, low, high in [("default", 0, 1e-3), ("below the limit", 1e-2, 1)]:
        channel, sent = draw(LINKS[name], 1)
        assert low < Precoder(LINKS[name], channel)(sent).out_of_band < high


@pytest.mark.parametrize("modulation", ["bpsk", "qpsk", "8psk", "16qam"])
def test_neighbours_differ_in_one_bit(modulation):
    points = np.array(constellation(modulation))
    distance = np.abs(points[:, None] - points) + 9 * np.eye(len(points))
    pairs = np.argwhere(distance < 1.01 * distance.min())
    assert {int(a ^ b).bit_count() for a, b in pairs} == {1}
    assert np.mean(np.abs(points) ** 2) == pytest.approx(1)
    bits = np.random.default_rng(0).integers(0, 2, (2, 1200), np.uint8)
    assert np.array_equal(demap(modulation, map_bits(modulation, bits)), bits)
