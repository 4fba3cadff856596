"""Channel prediction on paths whose movement is known exactly."""

import numpy as np
import pytest
from gnuradio.ftn_isac import Link
from gnuradio.ftn_isac.mac.prediction import Predictor
from gnuradio.ftn_isac.phy.frame import frame_of

from support.real_air import Paths, bell, clarke
from support.references import db, gaussian

LINK = frame_of(Link(n_users=1, n_taps=4)).data
ALL, BAND = np.fft.fftfreq(256), np.linspace(-0.25, 0.25, 40)
CSI_ERROR = 0.07
"""Over the SNR of 200, as for the paper's channel."""


def taps_at(paths, time_s, delay):
    """Band-limited, with the first path on tap 6 and the rest of the delay."""
    smooth = np.cos(np.pi / 2 * np.clip((np.abs(ALL) - 0.27) / 0.23, 0, 1)) ** 2
    response = paths(time_s, ALL)[0] * smooth * np.exp(-2j * np.pi * ALL * (6 + delay))
    return np.fft.ifft(response)[:, :20]


def error(taps, true):
    """What is left after the best gain, phase and delay, which the user's pilots take out."""
    found, true = (one @ np.exp(-2j * np.pi * np.outer(range(20), BAND)) for one in (taps, true))
    ramps = np.exp(2j * np.pi * np.outer(np.linspace(-3, 3, 1201), BAND))
    match = np.abs(ramps @ np.sum(found * true.conj(), axis=0)).max()
    return 1 - (match / np.linalg.norm(found) / np.linalg.norm(true)) ** 2


def errors_db(shifts, period_s, ahead=1, loss=0.0):
    """Of the prediction, of the last report, and as the predictor itself believes."""
    found = []
    for seed in range(3):
        rng = np.random.default_rng(seed)
        paths, predictor = Paths(Link(n_users=1, n_taps=4), rng, shifts), Predictor(LINK)
        for index in range(40):
            if not index or rng.random() >= loss:
                last = taps_at(paths, index * period_s, rng.uniform(-1, 1)) * np.exp(
                    7j * rng.random()
                )
                last += gaussian(rng, 4, 20) * (CSI_ERROR / 200 * 3 / 20) ** 0.5
                predictor.add(index * period_s, last, CSI_ERROR)
            time_s = (index + ahead) * period_s
            predicted, true = predictor.predict(time_s), taps_at(paths, time_s, 0)
            if index >= 10:
                found.append([error(predicted.taps, true), error(last, true), predicted.error])
    return db(np.mean(found, axis=0))


def test_a_channel_that_jumps_is_not_averaged_with_the_old_one():
    rng, predictor = np.random.default_rng(0), Predictor(LINK)
    old, new = (taps_at(Paths(Link(n_users=1, n_taps=4), rng, clarke(0)), 0, 0) for _ in range(2))
    for index, true in enumerate([old] * 12 + [new]):
        noise = gaussian(rng, 4, 20) * (CSI_ERROR / 200 * 3 / 20) ** 0.5
        predictor.add(index * 0.01, true + noise, CSI_ERROR)
        predicted = predictor.predict((index + 1) * 0.01)
    assert db(error(predicted.taps, new)) < -25


@pytest.mark.parametrize(
    ("period_s", "ahead", "loss", "gain_db"), [(5e-3, 1, 0, 9), (5e-3, 2, 0, 6), (3e-3, 1, 0.3, 6)]
)
def test_a_walker_is_predicted(period_s, ahead, loss, gain_db):
    predicted, held, believed = errors_db(clarke(19), period_s, ahead, loss)
    assert predicted < held - gain_db and abs(believed - predicted) < 4


@pytest.mark.parametrize(
    ("shifts", "period_s"), [(bell(6.4), 0.02), (clarke(19), 0.05), (bell(30), 0.02)]
)
def test_it_does_no_harm_where_the_channel_is_too_fast(shifts, period_s):
    predicted, held, _ = errors_db(shifts, period_s)
    assert predicted < held + 0.3


def test_a_still_channel_is_averaged():
    predicted, held, _ = errors_db(None, 5e-3)
    assert predicted < held - 4


def test_one_jammed_training_is_passed_over():
    rng = np.random.default_rng(0)
    true, predictor = taps_at(Paths(Link(n_users=1, n_taps=4), rng), 0, 0), Predictor(LINK)
    for index, noise in enumerate([1] * 9 + [100]):
        taps = true + gaussian(rng, 4, 20) * (noise * CSI_ERROR / 200 * 3 / 20) ** 0.5
        predictor.add(index, taps / noise**0.5, CSI_ERROR)
        predicted = predictor.predict(index + 1)
    assert db(error(predicted.taps, true)) < db(error(taps, true)) - 15
    assert np.linalg.norm(predicted.response) ** 2 / predicted.response.size > 1


def test_few_scores_never_choose_a_filter_that_amplifies_the_noise():
    for seed in range(60):
        rng = np.random.default_rng(seed)
        true, predictor = taps_at(Paths(Link(n_users=1, n_taps=4), rng), 0, 0), Predictor(LINK)
        for index in range(4):
            noise = gaussian(rng, 4, 20) * (CSI_ERROR / 200 * 3 / 20) ** 0.5
            predictor.add(index * 0.03, true + noise, CSI_ERROR)
            predicted = predictor.predict((index + 2) * 0.03)
        assert db(error(predicted.taps, true)) < db(error(true + noise, true)) + 10
