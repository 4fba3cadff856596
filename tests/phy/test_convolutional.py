"""The header's code against its definition, and its list decoder against trying every message."""

import itertools

import numpy as np
import pytest
from gnuradio.ftn_isac.phy.coding import convolutional


def test_the_generators_are_those_of_lte():
    impulse = convolutional.encode(np.eye(20, dtype=np.uint8)[0]).reshape(-1, 3)[:7].T
    assert ["".join(map(str, row)) for row in impulse] == ["1011011", "1111001", "1110101"]


@pytest.mark.parametrize("seed", range(5))
def test_the_list_is_the_likeliest_messages_in_order(seed):
    messages = np.array(list(itertools.product([0, 1], repeat=11)), np.uint8)
    signs = 1 - 2.0 * np.array([convolutional.encode(bits) for bits in messages])
    rx = signs[77] + np.random.default_rng(seed).normal(0, 1.3, 33)
    assert np.array_equal(convolutional.decode(rx, 20), messages[np.argsort(-signs @ rx)[:20]])


@pytest.mark.parametrize("value", [0, np.nan, np.inf, 1e308])
def test_damaged_soft_bits_do_no_harm(value):
    with np.errstate(all="ignore"):
        assert all(len(bits) == 65 for bits in convolutional.decode(np.full(195, value, float), 48))
