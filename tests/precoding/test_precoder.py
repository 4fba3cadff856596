"""How good the precoder's blocks are, and what it does with hard channels and bad input."""

import dataclasses
import subprocess
import sys

import numpy as np
import pytest
from gnuradio.ftn_isac import InfeasibleError, Link, Precoder, receive, shape
from scipy import linalg

from support import references
from support.references import bound, db, draw, margins, through


@pytest.mark.parametrize("users", [3, 4])
def test_long_blocks_reach_the_bound(users):
    link = Link(n_users=users)
    blocks = [Precoder(link, h)(sent) for h, sent in (draw(link, seed) for seed in range(21))]
    assert np.median([db(block.mmse / bound(link)) for block in blocks]) < 0.1


@pytest.mark.parametrize("users", [3, 4])
def test_paper_blocks_match_a_general_solver(users):
    link, gaps = Link.paper(n_users=users), []
    for seed in range(7 if users == 3 else 10):
        channel, sent = draw(link, seed)
        best = references.general_optimum(link, channel, sent, starts=3)
        block = Precoder(link, channel)(sent)
        assert (block.status == "ok") == (best is not None)
        gaps += [db(block.mmse / best)] if best else []
    assert len(gaps) >= 4
    assert np.median(gaps) < 0.15 and max(gaps) < 0.5


@pytest.mark.parametrize(
    "fields",
    [
        {},
        {"whitening": "symmetric"},
        {"window_delay": 3},
        {"window": "overlap", "window_delay": -3},
    ],
    ids=["default", "symmetric", "printed G1", "printed G2"],
)
def test_the_paper_model_is_the_printed_one(fields):
    link = Link.paper(**fields)
    channel, sent = draw(link, 1)
    block = Precoder(link, channel)(sent)
    h, shifts, phi = references.paper_matrices(link, channel)
    s = block.precoded
    reached = margins(link, sent, (h @ s.ravel()).reshape(sent.shape)).min()
    assert block.sinr_db == pytest.approx(2 * db(reached), abs=0.01)
    assert block.mmse == pytest.approx(references.paper_mmse(link, shifts, s), rel=1e-4)
    assert block.energy == pytest.approx(np.trace(s @ phi @ s.conj().T).real, rel=1e-5)


def spoil(channel, how):
    channel = channel.copy()
    if how == "twins":
        channel[1] = channel[0]
    elif how == "near twins":
        channel[1] = channel[0] + 0.02 * channel[1]
    elif how == "dead antenna":
        channel[:, 2] = 0
    elif how == "deaf user":
        channel[1] = 0
    elif how == "spectral null":
        channel[..., 1], channel[..., 2] = -channel[..., 0], 0
    elif how == "unequal":
        channel[0] *= 1e7
    return channel * {"weak": 1e-9, "strong": 1e9, "zeros": 0}.get(how, 1)


HARD = ["plain", "twins", "near twins", "dead antenna", "deaf user", "spectral null"]
HARD += ["unequal", "weak", "strong", "zeros"]


@pytest.mark.parametrize("how", HARD)
@pytest.mark.parametrize(
    "link",
    [
        Link(block_len=256),
        Link(block_len=256, n_users=4),
        Link(block_len=160, modulation="16qam", per_antenna=True),
        Link(block_len=16, window="slice", n_users=4),
    ],
    ids=["fold", "square", "16qam", "slice"],
)
def test_hard_channels_are_reported_truly(link, how):
    channel, sent = draw(link, 3)
    channel = spoil(channel, how)
    block = Precoder(link, channel)(sent)
    waveform = shape(link, block.precoded)
    reached = margins(link, sent, receive(link, through(channel, waveform, 2))).min()
    assert np.isfinite([block.mmse, block.energy, block.sinr_db]).all()
    assert np.sum(np.abs(waveform) ** 2) <= link.energy
    assert (block.status == "ok") == (reached >= 0.99 * 10**0.75)
    if block.sinr_db > -300:
        assert 2 * db(reached) == pytest.approx(block.sinr_db, abs=0.05)
    if how in ("strong", "weak", "zeros", "twins"):
        assert (block.status == "ok") == (how == "strong")


def test_the_margin_is_reported_truly_with_a_huge_budget_and_a_null_in_the_pulse():
    pulse = {"tau": 0.5, "rolloff": 1, "pulse_span": 2}
    levels = {"sinr_db": 0, "energy": 233e5, "noise_var": 1e-3, "modulation": "8psk"}
    link = Link(n_tx=2, n_users=2, block_len=233, n_taps=2, radar_taps=1, **pulse, **levels)
    channel, sent = draw(link, 1)
    block = Precoder(link, channel)(sent)
    decided = receive(link, through(channel, shape(link, block.precoded), 2))
    assert 2 * db(margins(link, sent, decided).min()) == pytest.approx(block.sinr_db, abs=0.05)


def test_a_user_who_cannot_be_served_costs_the_others_nothing():
    link = Link(block_len=256)
    channel, sent = draw(link, 3)
    block = Precoder(link, spoil(channel, "deaf user"))(sent)
    assert block.status == "backed_off" and min(block.scale[[0, 2]]) > 0.999
    assert db(Precoder(link, 0 * channel)(sent).mmse / bound(link)) < 0.1


def test_twins_who_want_the_same_symbols_are_served():
    link = Link(block_len=256)
    channel, sent = draw(link, 3)
    sent[1] = sent[0]
    assert Precoder(link, spoil(channel, "twins"))(sent).status == "ok"


def least_energy(link, channel, sent):
    """From the sampled waveform of each symbol alone, and an exact quadratic program."""
    basis = np.eye(link.n_tx * link.block_len).reshape(-1, link.n_tx, link.block_len)
    waveforms = np.array([shape(link, one) for one in basis])
    heard = np.array([receive(link, through(channel, x, link.sps)).ravel() for x in waveforms])
    flat = waveforms.reshape(len(basis), -1).real
    matrix = linalg.solve_triangular(linalg.cholesky(flat @ flat.T, lower=True), heard, lower=True)
    return references.least_energy(references.qpsk_rows(matrix.T, sent, 10 ** (link.sinr_db / 20)))


@pytest.mark.parametrize("how", ["plain", "near twins", "dead antenna", "spectral null"])
@pytest.mark.parametrize(
    "link",
    [
        Link(n_tx=3, block_len=128),
        Link(n_users=4, block_len=24),
        Link(window="slice", block_len=16),
    ],
    ids=["kernel", "short", "slice"],
)
def test_back_off_starts_where_the_energy_ends(link, how):
    channel, sent = draw(link, 5)
    channel = spoil(channel, how)
    needed = least_energy(link, channel, sent)
    enough, short = (dataclasses.replace(link, energy=needed * x) for x in (1 / 0.9, 0.5))
    assert Precoder(enough, channel)(sent).status == "ok"
    block = Precoder(short, channel)(sent)
    assert block.status == "backed_off"
    assert block.sinr_db == pytest.approx(15 + db(0.5), abs=0.3)
    with pytest.raises(InfeasibleError, match="needs energy") as raised:
        Precoder(short, channel, on_infeasible="raise")(sent)
    assert 0.999 * needed <= raised.value.energy_needed <= 1.07 * needed


def test_equal_symbols_give_equal_blocks_and_the_seed_another():
    link = Link(block_len=256)
    channel, sent = draw(link, 0)
    precoder = Precoder(link, channel)
    first = precoder(sent).precoded
    precoder(-sent)
    assert np.array_equal(precoder(np.asfortranarray(sent)).precoded, first)
    assert not np.allclose(Precoder(link, channel, seed=1)(sent).precoded, first)


def test_constant_data_still_sound_the_whole_channel():
    link = Link(sinr_db=10)
    block = Precoder(link, draw(link, 1)[0])(np.full((3, 1024), np.exp(1j * np.pi / 4)))
    assert block.status == "ok" and db(block.mmse / bound(link)) < 1


def test_bad_arguments():
    link = Link(block_len=128)
    channel, sent = draw(link, 0)
    for call, words in [
        (lambda: Precoder(link, channel[:2]), "n_users=3"),
        (lambda: Precoder(link, np.tile(channel, 2)), "n_taps=6"),
        (lambda: Precoder(link, channel * np.nan), "NaN"),
        (lambda: Precoder(link, "channel"), "not an array"),
        (lambda: Precoder(None, channel), "Link"),
        (lambda: Precoder(link, channel, solver="adm"), "did you mean"),
        (lambda: Precoder(link, channel)(sent[:, :5]), "block_len=128"),
        (lambda: Precoder(link, channel)(2 * sent), "unit mean power"),
        (lambda: shape(link, sent), "n_tx=4"),
        (lambda: receive(link, sent), "block_samples"),
    ]:
        with pytest.raises(ValueError, match=words):
            call()


def test_the_mathematics_imports_neither_gnu_radio_nor_other_solvers():
    program = """
import sys, numpy
from gnuradio import ftn_isac as f
block = f.Precoder(f.Link(), f.load_channel(f.Link()), tap_spacing="sample")
block(numpy.full((3, 1024), f.constellation("qpsk")[0]))
print(block.backend, {"gnuradio.gr", "pmt", "osqp", "clarabel"} & set(sys.modules))"""
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert done.stdout == "cpp set()\n", done.stderr
