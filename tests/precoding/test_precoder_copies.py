"""A precoder and what it gives can be copied, and sent to another process."""

import multiprocessing
from dataclasses import fields

import numpy as np
import pytest
from gnuradio.ftn_isac import InfeasibleError, Link, Precoder
from gnuradio.ftn_isac.precoding.region_precoder import SOLVERS

from support.copies import each_way
from support.references import draw, symbols

BINS, DENSE = Link(block_len=128), Link.paper(n_tx=3, n_users=2, block_len=8)
AHEAD = [[1, 1, 1, 1]]


def zero_forcing(problem):
    return problem.invert(problem.target)


def check_same(block, wanted):
    for field in fields(wanted):
        if field.name != "history":  # It holds times.
            assert np.array_equal(getattr(block, field.name), getattr(wanted, field.name))
    assert block.out_of_band == wanted.out_of_band


@each_way
@pytest.mark.parametrize(
    ("link", "options"),
    [
        *((DENSE, {"solver": name, "max_iterations": 2}) for name in SOLVERS),
        (DENSE, {"solver": "sca", "subsolver": "bps", "max_iterations": 2}),
        (DENSE, {"backend": "numpy", "seed": 3}),
        (BINS, {"solver": zero_forcing}),
        (BINS, {"solver": "rzf"}),
        (BINS, {"focus": AHEAD, "focus_share": 0.5}),
        (BINS, {"focus": AHEAD, "backend": "numpy"}),
        (Link(block_len=128, radar_taps=12, peak_db=7), {"design_taps": 2}),
    ],
)
def test_a_copy_of_a_precoder_gives_the_same_blocks(link, options, copied):
    channel, sent = draw(link, 1)
    precoder = Precoder(link, channel, **options)
    fresh, wanted = copied(precoder), precoder(sent)
    for twin in (fresh, copied(precoder)):
        assert type(twin) is Precoder and twin.backend == precoder.backend
        check_same(twin(sent), wanted)


@each_way
def test_a_copy_has_the_last_focus_and_then_its_own(copied):
    channel, sent = draw(BINS, 1)
    precoder = Precoder(BINS, channel)
    plain = precoder(sent)
    precoder.set_focus(AHEAD, 0.6)
    twin, focused = copied(precoder), precoder(sent)
    check_same(twin(sent), focused)
    twin.set_focus(None)
    check_same(twin(sent), plain)
    check_same(precoder(sent), focused)
    assert focused.mmse > plain.mmse and twin.focus_share == 0.6


@each_way
def test_a_precoder_that_has_met_a_deaf_user_is_copied(copied):
    channel, sent = draw(BINS, 1)
    channel[1] = 0
    precoder = Precoder(BINS, channel)
    wanted = precoder(sent)
    check_same(copied(precoder)(sent), wanted)


@each_way
def test_blocks_and_problems_are_copied(copied):
    (channel, sent), problems = draw(BINS, 1), []
    Precoder(BINS, channel, solver=lambda it: problems.append(it) or zero_forcing(it))(sent)
    assert np.array_equal(zero_forcing(copied(problems[0])), zero_forcing(problems[0]))
    block = Precoder(BINS, channel)(sent)
    check_same(copied(block), block)
    assert block.history and copied(block).history == block.history


def test_a_pool_maps_a_precoder_over_blocks_and_hands_back_its_error():
    channel, rng = draw(BINS, 1)[0], np.random.default_rng(0)
    precoder, blocks = Precoder(BINS, channel), [symbols(BINS, rng) for _ in range(3)]
    short = Precoder(Link(block_len=128, sinr_db=40), channel, on_infeasible="raise")
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        for block, sent in zip(pool.map_async(precoder, blocks).get(120), blocks, strict=True):
            assert np.allclose(block.precoded, precoder(sent).precoded, atol=1e-3)
        with pytest.raises(InfeasibleError, match="needs energy") as raised:
            pool.map_async(short, blocks).get(120)
    assert raised.value.energy_needed > raised.value.energy == short.link.energy
