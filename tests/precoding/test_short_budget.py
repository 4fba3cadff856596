"""Regularised blocks and the radar's share, judged on the waveform's samples."""

import logging
import os
import signal
import threading
import time

import numpy as np
import pytest
from gnuradio.ftn_isac import Link, Precoder, constellation, receive, shape
from gnuradio.ftn_isac.sensing.estimation.gram import regulariser
from scipy import linalg, optimize

from support.peaks import even_power
from support.references import db, gaussian, through

SOFT = {"on_infeasible": "regularise"}


def drawn(n_tx, n_users, snr_db, seed, length=1024, **fields):
    rng = np.random.default_rng(seed)
    energy = length * 10 ** (snr_db / 10)
    link = Link(n_tx=n_tx, n_users=n_users, block_len=length, energy=energy, **fields)
    channel = gaussian(rng, n_users, n_tx, 3)
    channel /= np.sqrt(3 * np.mean(np.abs(channel) ** 2))
    return link, channel, rng.choice(constellation(link.modulation), (n_users, length))


def heard(link, channel, block):
    return receive(link, through(channel, shape(link, block.precoded), link.sps))


def information(link, channel, sent, **options):
    """Bits for a QPSK symbol in soft bits that are linear in the samples, with unit noise."""
    samples = heard(link, channel, Precoder(link, channel, **options)(sent))
    noise, weights = np.polynomial.hermite_e.hermegauss(16)
    found = []
    for own, points in zip(samples.astype(complex), sent, strict=True):
        parts = (own.view(float) * np.sign(points.view(float)))[:, None] + noise / 2**0.5
        losses = [np.logaddexp(0, -gain * parts) @ weights for gain in np.geomspace(0.3, 10, 16)]
        found.append(2 - 2 * np.mean(losses, axis=1).min() / weights.sum() / np.log(2))
    return np.mean(found)


def radar_loss_db(link, block, taps):
    """From the waveform's own delayed copies, against orthogonal ones with the whole budget."""
    waveform = shape(link, block.precoded)
    copies = np.concatenate([np.roll(waveform, link.sps * tap, axis=1) for tap in range(taps)])
    ridge = regulariser(link)
    error = np.sum(1 / (linalg.eigvalsh(copies @ copies.conj().T) + ridge))
    return db(error * (link.energy / link.n_tx + ridge) / len(copies))


@pytest.mark.parametrize(
    ("n_tx", "n_users", "snr_db", "fields"),
    [(4, 3, 2, {}), (4, 4, 8, {}), (2, 2, 8, {"peak_db": 6.5, "per_antenna": True})],
)
def test_it_carries_more_than_hard_margins_and_no_less_than_rzf(n_tx, n_users, snr_db, fields):
    cases = [drawn(n_tx, n_users, snr_db, seed, **fields) for seed in range(4)]
    hard, linear, soft = (
        np.mean([information(*case, **options) for case in cases])
        for options in ({}, {"solver": "rzf"}, SOFT)
    )
    assert soft >= linear and soft >= hard + 0.1


def test_the_block_is_that_of_a_general_solver():
    """|A x - y|^2 + (K L / E) |x|^2 by bounded least squares, over x and y's outward pushes."""
    link, channel, sent = drawn(2, 2, 8, 1, length=32)
    precoder, units = Precoder(link, channel, **SOFT), np.eye(64).reshape(64, 2, 32)
    waves = np.array([shape(link, unit) for unit in units])
    to_users = np.array([receive(link, through(channel, one, link.sps)).ravel() for one in waves]).T
    loaded = np.vstack([to_users, (64 / link.energy) ** 0.5 * waves.reshape(64, -1).T])
    real = np.block([[loaded.real, -loaded.imag], [loaded.imag, loaded.real]])
    tips = np.pad(sent.ravel(), (0, len(loaded) - 64))
    tips = np.concatenate([tips.real, tips.imag])
    pushes = -np.diag(np.sign(tips))[:, tips != 0]
    lower = np.repeat([-np.inf, 0], 128)
    best = optimize.lsq_linear(np.hstack([real, pushes]), tips, (lower, np.inf), "bvls").x
    wanted = to_users @ (best[:64] + 1j * best[64:128])
    found = heard(link, channel, precoder(sent)).ravel()
    assert abs(np.vdot(wanted, found)) / linalg.norm(wanted) / linalg.norm(found) > 0.9995


@pytest.mark.parametrize("modulation", ["bpsk", "qpsk", "8psk", "16qam"])
@pytest.mark.parametrize("fields", [{}, {"per_antenna": True, "peak_db": 6.5}])
@pytest.mark.parametrize("share", [0, 0.1, 0.8])
def test_the_kernel_follows_its_reference_within_the_budget(modulation, fields, share):
    link, channel, sent = drawn(3, 2, 6, 2, length=256, modulation=modulation, **fields)
    kernel, reference = (
        Precoder(link, channel, backend=backend, radar_share=share, **SOFT)(sent)
        for backend in ("auto", "numpy")
    )
    assert kernel.status == "backed_off" and kernel.interference.min() > 0
    assert linalg.norm(kernel.precoded - reference.precoded) < 0.02 * linalg.norm(kernel.precoded)
    assert kernel.scale == pytest.approx(reference.scale, rel=0.01)
    assert kernel.interference == pytest.approx(reference.interference, rel=0.05)
    powers = np.abs(shape(link, kernel.precoded)) ** 2
    assert 0.8 * link.energy < powers.sum() <= link.energy
    if fields:
        assert powers.sum(axis=1).max() <= link.energy / 3
        assert db(powers.max() / even_power(link)) < 6.5


def test_it_passes_smoothly_into_hard_margins():
    _, channel, sent = drawn(4, 3, 0, 3)
    sizes, left = [], []
    for snr_db in np.arange(10, 24, 0.5):
        link = drawn(4, 3, snr_db, 3)[0]
        block = Precoder(link, channel, **SOFT)(sent)
        sizes.append(min(np.sqrt(np.mean(np.abs(heard(link, channel, block)) ** 2)), 10**0.75))
        left.append(block.status)
    assert left[0] == "backed_off" and left[-1] == "ok" and left == sorted(left)
    steps_db = 2 * db(np.array(sizes[1:]) / sizes[:-1])
    assert steps_db.min() >= 0 and steps_db.max() < 0.7


@pytest.mark.parametrize("options", [SOFT, {"solver": "rzf"}], ids=["regularised", "rzf"])
def test_a_tenth_keeps_the_radar_alive_and_costs_a_weak_user_half_a_decibel(options):
    link, channel, sent = drawn(4, 1, 0, 4)
    without, with_share = (
        Precoder(link, channel, radar_share=share, **options)(sent) for share in (0, 0.1)
    )
    assert radar_loss_db(link, with_share, 64) < 10 < radar_loss_db(link, without, 64)
    sizes = [np.vdot(sent, heard(link, channel, block)).real for block in (without, with_share)]
    assert 0.3 < 2 * db(sizes[0] / sizes[1]) < 0.6


def test_with_no_unheard_direction_the_share_goes_to_the_weakest():
    link, channel, sent = drawn(2, 2, 4, 5)
    channel[1] = channel[0] + 0.1 * channel[1]
    losses_db = [
        radar_loss_db(link, Precoder(link, channel, radar_share=share, **SOFT)(sent), 8)
        for share in (0, 0.1, 1)
    ]
    assert losses_db[0] > losses_db[1] + 2 and losses_db[2] < 0.5


@pytest.mark.parametrize("modulation", ["qpsk", "16qam"])
@pytest.mark.parametrize("gain", [1e3, 1e6, 1e9])
def test_a_very_strong_channel_costs_the_radar_nothing(modulation, gain):
    link, channel, sent = drawn(4, 3, 30, 6, modulation=modulation)
    block = Precoder(link, gain * channel)(sent)
    assert block.status == "ok" and radar_loss_db(link, block, 3) < 0.3


def test_a_solver_that_would_ignore_them_refuses():
    link, channel, _ = drawn(2, 1, 10, 0, length=16)
    with pytest.raises(ValueError, match="only ADMM can regularise"):
        Precoder(link, channel, solver="zf", **SOFT)
    with pytest.raises(ValueError, match="cannot keep a share"):
        Precoder(link, channel, solver="sca", radar_share=0.1)
    with pytest.raises(ValueError, match="radar_share"):
        Precoder(link, channel, radar_share=1.5)


def test_a_slow_link_says_so_and_ctrl_c_stops_its_block(caplog):
    link, channel, sent = drawn(4, 2, 30, 0, length=128, window="slice", radar_taps=96)
    with caplog.at_level(logging.WARNING, "ftn_isac"):
        precoder = Precoder(link, channel, max_iterations=10_000, tolerance=0)
    assert "may take minutes" in caplog.text and "radar_taps" in caplog.text
    threading.Timer(0.3, os.kill, (os.getpid(), signal.SIGINT)).start()
    began = time.monotonic()
    with pytest.raises(KeyboardInterrupt):
        precoder(sent)
    assert time.monotonic() - began < 30
