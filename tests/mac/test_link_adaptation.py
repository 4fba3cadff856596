"""The pieces by which the scheduler judges a frame before it is sent."""

import itertools

import numpy as np
import pytest
from gnuradio.ftn_isac import Link, Precoder, Station, load_channel
from gnuradio.ftn_isac.mac.allocation import SHARES, _knapsack
from gnuradio.ftn_isac.mac.energy_model import EnergyModel
from gnuradio.ftn_isac.mac.link_quality import Quality, measure, threshold_db
from gnuradio.ftn_isac.mac.rate_control import RateControl, _Scheme
from gnuradio.ftn_isac.mac.segments import segment_sizes
from gnuradio.ftn_isac.native import kernel
from gnuradio.ftn_isac.phy.boundary import SoftFrame, Sounding
from gnuradio.ftn_isac.phy.coding.frame_coder import coding_of
from gnuradio.ftn_isac.phy.frame import frame_of
from gnuradio.ftn_isac.phy.header import MCS_CODES, Header
from gnuradio.ftn_isac.phy.modulation import map_bits
from gnuradio.ftn_isac.phy.receiver.soft_decisions import soft_bits
from scipy import special

from support.back_stages import mean_entropy
from support.references import db, gaussian, symbols

FRAME = frame_of(Link())


def in_white_noise(mcs, sinr_db, rng):
    """The share of segments that arrive, and what a user would measure."""
    coding, gain = coding_of(FRAME.coded_bits(mcs.modulation), mcs.code_rate), 10 ** (sinr_db / 20)
    payload = rng.bytes(sum(coding.codeword_bytes))
    rx = gain * map_bits(mcs.modulation, coding.encode(payload)) + gaussian(rng, FRAME.data_symbols)
    gains, ones = np.array([gain]), np.ones(1)
    soft = soft_bits(mcs.modulation, rx[None], gains, ones)
    decoded, edges = coding.decode(soft), np.cumsum([0, *segment_sizes(FRAME, mcs)])
    arrived = np.mean([decoded[a:b] == payload[a:b] for a, b in itertools.pairwise(edges)])
    sounding = Sounding(Header(0, (1,), (mcs,)), None, 0, 0, 0)
    frame = SoftFrame(sounding, soft, gains, ones, ones < 0, rx, 0, mean_entropy(soft))
    return arrived, measure(frame, mcs.modulation, arrived).effective_sinr_db


@pytest.mark.parametrize("mcs", MCS_CODES[1:], ids=str)
def test_each_threshold_is_the_decoders_own(mcs):
    rng, width = np.random.default_rng(0), 1.0 if mcs.code_rate == "none" else 0.5
    (below, _), (above, measured) = (
        np.mean([in_white_noise(mcs, threshold_db(mcs) + step, rng) for _ in range(2)], axis=0)
        for step in (-width, width)
    )
    assert below < 0.5 < above
    assert measured == pytest.approx(threshold_db(mcs) + width, abs=width)


def test_the_rate_follows_the_measurements_and_the_failures():
    rates = RateControl(FRAME)

    def choice(frame, margin_db):
        curves = rates.goodput_curves(frame, 0.004 * frame, 15, 0, 0)
        at = np.abs(curves.margins_db - margin_db).argmin()
        return rates.ladder[curves.choices[0, at]], curves.margins_db[-1]

    uncoded, wanted_db = choice(0, 15)
    assert (str(uncoded), wanted_db) == ("qpsk uncoded", 15)
    for frame in range(8):
        rates.learn(frame, 0.004 * frame, uncoded, 15, Quality(frame, 4.1, 4.1, 0))
    slower, wanted_db = choice(8, 15)
    assert str(slower) == "qpsk 2/3" and 15 + 10.9 < wanted_db < 15 + 12.4
    for frame in range(8, 11):  # The measurement promises more than arrives.
        rates.learn(frame, 0.004 * frame, slower, 15, Quality(frame, 4.1, 4.1, 0))
    assert choice(11, 15)[0].bits_per_symbol < slower.bits_per_symbol


def test_the_knapsack_is_the_best_of_all_splits():
    values = np.random.default_rng(0).random((3, SHARES + 1))
    splits = [(a, b, SHARES - a - b) for a in range(SHARES + 1) for b in range(SHARES + 1 - a)]
    assert tuple(_knapsack(values)) == max(splits, key=lambda split: values[range(3), split].sum())


@pytest.mark.parametrize("modulation", ["bpsk", "qpsk", "8psk", "16qam"])
def test_the_energy_model_is_near_the_precoder(modulation):
    errors_db = []
    for seed, users in enumerate([1, 2, 3, 3, 4]):
        link = Link(n_users=users, modulation=modulation, block_len=256, energy=1, sinr_db=0)
        taps, model = load_channel(link, seed=seed), EnergyModel([modulation], linear=False)
        block = Precoder(link, taps, tap_spacing="sample")(symbols(link, np.random.default_rng(0)))
        waves = np.exp(-1j * np.outer(range(5), np.linspace(-1.5, 1.5, 20)))
        model.set_channels(dict(enumerate(taps @ waves)))
        errors_db.append(db(256 * model.costs(tuple(range(users))).sum() / block.energy_needed))
    assert np.sqrt(np.mean(np.square(errors_db))) < 0.8


def test_a_frame_too_short_for_its_fixed_rate_is_refused():
    with pytest.raises(ValueError, match="too short"):
        Station(Link(block_len=128, frame_blocks=1, code_rate="1/3"))


def test_the_kernels_arithmetic_is_numpys():
    rng = np.random.default_rng(0)
    responses = gaussian(rng, 3, 4, 10)
    channels = responses.transpose(2, 0, 1)[::2]
    grams = channels @ channels.conj().transpose(0, 2, 1)
    gains = np.diag(grams.mean(axis=0).diagonal())
    loaded, plain = (np.linalg.inv(grams + x * gains).diagonal(0, 1, 2).real for x in (0.1, 0))
    expected = [loaded.mean(axis=0), np.median(plain, axis=0)]
    assert np.allclose(kernel().margin_costs(list(responses), 5, [0.1], 0), expected)

    schemes = [_Scheme(0, 1.0, -1.0, 0.3), _Scheme(0, 1.5, 2.0, 0.5), _Scheme(1, 3.0, 4.0, 0.3)]
    margins, levels, weights = np.linspace(-3, 6, 9), rng.normal(size=(2, 4)), rng.random(4)
    curves = [
        bits * (special.expit((margins[:, None] - levels[group] - need) / width) @ weights) ** 1.5
        for group, bits, need, width in schemes
    ]
    goodputs, choices = np.empty((2, 9)), np.empty((2, 9), np.intc)
    kernel().best_goodputs(schemes, levels, weights, margins, 1.5, goodputs, choices)
    assert np.allclose(goodputs, [np.maximum(curves[0], curves[1]), curves[2]])
    assert choices.tolist() == [np.argmax(curves[:2], axis=0).tolist(), [2] * 9]
