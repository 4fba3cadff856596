"""The rate of breathing: of a real sitter, of one in a simulated room, and of nobody."""

import numpy as np
import pytest
from gnuradio.ftn_isac import breathing_rate

from support.project import DATA, needs_data
from support.references import gaussian
from support.room import CONCRETE, Room, Sitting

TIMES_S = np.arange(0, 30, 0.25)


def rate_in(room, timing, seconds):
    dwells = list(room.dwells(timing, seconds))
    parts = ([one.snapshots for one in dwells], [one.times_s for one in dwells])
    return breathing_rate(*map(np.concatenate, parts))


@needs_data
def test_a_real_sitter():
    data = np.load(DATA / "acconeer_breathing.npz")
    assert breathing_rate(data["taps"], data["time_s"]) == pytest.approx(18.7, abs=1)


@pytest.mark.parametrize(("timing", "per_minute"), [("bursts", 11), ("short dwells", 23)])
def test_a_sitter_between_walls_with_phase_steps(timing, per_minute):
    room = Room([Sitting(1 + 3j, per_minute)], CONCRETE)
    assert rate_in(room, timing, 17) == pytest.approx(per_minute, abs=1)


def test_an_empty_room_has_none():
    assert rate_in(Room([], CONCRETE), "bursts", 20) is None


@pytest.mark.parametrize("per_minute", [7, 12, 20, 38])
@pytest.mark.parametrize(("wavelength", "step_s"), [(0.052, 0.25), (0.005, 0.05)])
def test_a_short_arc_and_many_turns_give_the_rate_and_no_harmonic(per_minute, wavelength, step_s):
    rng = np.random.default_rng(per_minute)
    times_s = np.cumsum(rng.uniform(0.8, 1.2, round(30 / step_s))) * step_s
    chest = np.exp(4j * np.pi * 0.0025 / wavelength * np.sin(2 * np.pi * per_minute / 60 * times_s))
    values = gaussian(rng, 8) + 0.02 * np.outer(chest, gaussian(rng, 8))
    values += 0.002 * gaussian(rng, *values.shape)
    values *= np.exp(2j * np.pi * rng.random((len(values), 1)))
    assert breathing_rate(values, times_s) == pytest.approx(per_minute, abs=0.5)


@pytest.mark.parametrize("fault", ["phase steps", "drift", "carrier offset", "silence"])
def test_nobody_breathes_in_50_empty_rooms(fault):
    rng, count = np.random.default_rng(0), len(TIMES_S)
    for _ in range(50):
        gains = {
            "phase steps": np.exp(2j * np.pi * rng.random((count, 1))),
            "drift": 1 + 1e-3 * gaussian(rng, count, 8).cumsum(axis=0),
            "carrier offset": np.exp(3j * rng.normal() * TIMES_S[:, None]),
            "silence": np.zeros((count, 1)),
        }[fault]
        values = (gaussian(rng, 8) + 1e-4 * gaussian(rng, count, 8)) * gains
        assert breathing_rate(values, TIMES_S) is None


@pytest.mark.parametrize(
    ("values", "times_s", "words"),
    [
        (np.ones((120, 4)), TIMES_S, "complex"),
        (np.ones((4, 120), complex), TIMES_S, "first axis"),
        (np.ones((120, 4), complex), TIMES_S[::-1], "in order"),
        (np.ones((120, 4), complex), TIMES_S / 10, "15 s or more"),
        (np.ones((120, 4), complex), TIMES_S * 1000, "two or more in each second"),
        (np.full((120, 4), np.nan, complex), TIMES_S, "NaN"),
    ],
)
def test_what_cannot_show_breathing_is_refused(values, times_s, words):
    with pytest.raises(ValueError, match=words):
        breathing_rate(values, times_s)
