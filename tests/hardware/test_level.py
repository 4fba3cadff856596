"""The input level, and the advice that follows from it."""

from collections import Counter

import numpy as np
import pytest
from gnuradio.ftn_isac.hardware.advice import Seen, for_station, for_user
from gnuradio.ftn_isac.hardware.level import Level, LevelMeter, level_of

from support.references import gaussian

RADIO = {"rx_gain": 40, "rx_range": [0, 76], "tx_gain": 60.25, "tx_range": [0, 89.75]}
LOWEST = {**RADIO, "rx_gain": 0}
FRAME = {"snr_db": 30, "age": 1, "back_off_db": 0}
SERVED = {"ages": [1, 0], "back_off_db": [0, 0]}


def test_a_burst_is_measured_apart_from_the_noise_and_the_dc():
    samples = 1e-3 * gaussian(np.random.default_rng(0), 2, 100_000) + 0.02j
    samples[1, 50_000:53_000] += 0.1 * np.exp(1j * np.arange(3000))
    meter = LevelMeter()
    for piece in np.array_split(samples.astype(np.complex64), 7, axis=1):
        meter.add(piece)
    level = meter.take()
    assert (level.samples, level.clipped, meter.take()) == (100_000, 0, Level())
    assert level.level_db == pytest.approx(-20, abs=0.1)
    assert level.floor_db == pytest.approx(-60, abs=1)


def test_samples_from_before_a_change_of_gain_are_passed_over():
    meter, tone = LevelMeter(), np.exp(1j * np.arange(1024)).astype(np.complex64)
    meter.add([tone])
    meter.restart(1500)
    for size in (1, 1, 0.1):
        meter.add([size * tone])
    assert meter.take().level_db == pytest.approx(-20, abs=0.01)


def test_a_sample_clips_in_either_part_and_counts_once():
    samples = np.zeros(2048, np.complex64)
    samples[[3, 600, 601, 602, 2000]] = 1, -1j, 1 + 1j, 0.9 + 0.9j, np.nan
    level = level_of([samples])
    assert level.clipped == 3 and np.isfinite(level.level_db)
    assert level_of([samples[:0]]) == Level()


def seen(level_db, floor_db=-55, clipped=0, radio=RADIO, **new):
    level = Level(10**7, clipped, 10 ** (level_db / 10), 10 ** (floor_db / 10))
    return Seen(level, Counter(new), radio and {**radio, "keyboard": True})


@pytest.mark.parametrize(
    ("state", "frame", "words"),
    [
        (seen(-20, frames=4), {}, "nothing to change"),
        (seen(-70, -72), {}, "raise the receive gain to 60 dB (type rx 60), or raise the base"),
        (seen(-70, -72, radio={}), {}, "raise the receive gain by 20 dB, or"),
        (seen(-70, -72, radio={**RADIO, "rx_gain": 70}), {}, "raise the receive gain to 76 dB"),
        (seen(-70, -72, radio={**RADIO, "rx_gain": 76}), {}, "raise the base station's transmit"),
        (seen(-40, -42), {}, "raise the base station's transmit gain; check"),
        (seen(-20), {}, "there is a signal, but no frame"),
        (seen(1, clipped=900), {}, "the receiver clips: lower the receive gain to 19 dB"),
        (seen(-6, frames=4), {}, "the receiver is close to clipping: lower the receive gain to 26"),
        (
            seen(1, clipped=900, radio=LOWEST),
            {},
            "the receiver clips: lower the b",
        ),
        (seen(-30, -42, frames=4), {"snr_db": 14}, "raise the base station's transmit gain by 16"),
        (seen(-15, -60, frames=4), {"snr_db": 14}, "the signal is strong but distorted"),
        (seen(-42, -67, frames=4), {}, "the input is weak: raise the receive gain to 60 dB"),
        (seen(-20, frames=1), {"age": 0}, "wait"),
        (seen(-20, frames=4), {"age": 0}, "its reports do not arrive"),
        (seen(-20, frames=4, overflows=1), {}, "samples are lost"),
        (seen(-20, frames=4, damaged=1), {}, "the channel moves"),
    ],
)
def test_a_users_cure(state, frame, words):
    assert for_user(state, {**FRAME, **frame}).startswith(words)


@pytest.mark.parametrize(
    ("state", "frame", "words"),
    [
        (seen(-20, bursts=4, paired=4), {}, "nothing to change"),
        (seen(-20, bursts=4, paired=4), {"ages": [0, 0]}, "start one, and do as its line says"),
        (
            seen(-45, -49, bursts=4, paired=4),
            {},
            "weak: raise the transmit gain to 80 dB (type tx 80)",
        ),
        (seen(-20, bursts=4, paired=4), {"back_off_db": [0, 6]}, "user 1 lacks margin"),
        (seen(-70, -72, bursts=4, unheard=4), {}, "hear the bursts: raise the receive gain to 60"),
        (seen(-50, -70, bursts=4, paired=4), {}, "echoes are weak: raise the receive gain to 60"),
        (seen(0, clipped=99, bursts=4), {}, "the receiver clips: lower the receive gain to 20"),
        (seen(0, clipped=99, radio=LOWEST), {}, "lower the transmit gain to 50"),
        (seen(-20, bursts=4, late=2, unheard=2), {}, "bursts reach the radio late"),
    ],
)
def test_a_base_stations_cure(state, frame, words):
    cure = for_station(state, {**SERVED, **frame}, {})
    assert words in cure
    assert "raise the transmit" not in cure or state.level.floor_db > -50
