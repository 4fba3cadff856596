"""One track for each person, on ideal snapshots of walkers with swinging limbs."""

import functools

import numpy as np
import pytest
from gnuradio.ftn_isac import Geometry, Link, Station, Tracker, Walker
from gnuradio.ftn_isac.sensing.detection.detector import detect
from gnuradio.ftn_isac.sensing.estimation.least_squares import TrmSnapshot
from gnuradio.ftn_isac.sensing.radar import Radar

from support.references import gaussian

C, SNAPSHOTS, STEP_S = 299792458.0, 32, 0.08
LINK = Link(n_tx=2, n_users=1, n_rx=4, block_len=256, frame_blocks=4)
GEOMETRY = Geometry(carrier=24e9)
SHORT_S, LONG_S = 0.0066, 0.03
"""Dwells with velocity cells of 0.95 m/s, as in the showpiece, and of 0.2 m/s."""
THERE_AND_BACK = [(0, -2, 20), (1, -2, 18.5), (2, -2, 20)]


@functools.cache
def radar_and_lags():
    radar, sent = Radar(LINK, GEOMETRY, 8, SNAPSHOTS), Station(LINK).next_frame().samples
    return radar, radar.snapshots_of(sent, np.zeros((LINK.n_rx, sent.shape[1])), 0)[0].lags


def followed(routes, snr_db, dwell_s, seed=0):
    """Each dwell's true places and tracks. The SNR is that of a whole person's echo."""
    (radar, lags), rng, tracker = radar_and_lags(), np.random.default_rng(seed), Tracker()
    people = [Walker(route) for route in routes]
    shares = np.concatenate([one.shares for one in people])
    sizes = np.sqrt(shares * 10 ** (snr_db / 10) / (SNAPSHOTS * LINK.n_rx * LINK.n_tx))
    sizes = sizes * np.exp(2j * np.pi * rng.random(len(sizes)))
    for time in np.arange(dwell_s, routes[0][-1][0] - dwell_s, STEP_S):
        times = time + (np.arange(SNAPSHOTS) - (SNAPSHOTS - 1) / 2) * dwell_s / SNAPSHOTS
        ranges, sines = np.concatenate([np.array(one.scatterers(times)) for one in people], axis=1)
        places = (ranges * np.exp(1j * np.arccos(sines)))[..., None]
        back, out = (
            np.exp(-2j * np.pi * abs(places - side) / GEOMETRY.wavelength)
            for side in GEOMETRY.positions(LINK)
        )
        delays = radar.estimator.echo_modes(2 * ranges.mean(axis=1) * GEOMETRY.sample_rate / C)
        modes = np.einsum("s,sti,stn->tins", sizes, back, out) @ delays / np.linalg.norm(delays[0])
        modes += gaussian(rng, *modes.shape)
        dwell = radar.dwell([TrmSnapshot(h, lags, t) for h, t in zip(modes, times, strict=True)])
        tracks = tracker.update(time, detect(dwell, 1e-3), dwell.axes[1].high)
        yield [one.place(time) for one in people], tracks


def metres_between(track, place):
    seen = track.range_m * np.exp(1j * np.radians(track.angle_deg))
    return abs(seen - place[0] * np.exp(1j * np.radians(place[2])))


@pytest.mark.parametrize(
    ("route", "snr_db", "dwell_s"),
    [
        (THERE_AND_BACK, 55, SHORT_S),
        (THERE_AND_BACK, 45, LONG_S),
        (THERE_AND_BACK, 24, SHORT_S),
        (THERE_AND_BACK, 22, LONG_S),
        ([(0, 3, 10), (2, 4.5, 14.5)], 55, SHORT_S),
    ],
    ids=["strong", "strong in long dwells", "weak", "weak in long dwells", "brisk"],
)
def test_a_walker_is_one_track_that_keeps_its_id(route, snr_db, dwell_s):
    dwells = list(followed([route], snr_db, dwell_s))
    assert {one.id for _, tracks in dwells for one in tracks} == {1}
    for (place,), (track,) in dwells[5:]:
        assert metres_between(track, place) < 1.5


@pytest.mark.parametrize(
    "routes",
    [
        [[(0, -1, 9), (1.2, -1, 7.5)], [(0, 1, 9.5), (1.2, 1, 7.8)]],
        [[(0, 0, 10), (1.2, 0, 11.5)], [(0, 0, 19), (1.2, 0, 20.5)]],
        [[(0, 0, 6), (2, 0, 8.5)], [(0, 1.2, 8.5), (2, 1.2, 6)]],
    ],
    ids=["side by side", "one behind the other", "passing"],
)
def test_two_walkers_are_two_tracks_that_keep_their_ids(routes):
    dwells = list(followed(routes, 42, SHORT_S))
    assert {one.id for _, tracks in dwells for one in tracks} == {1, 2}
    nearest = {
        tuple(min(tracks, key=lambda one: metres_between(one, place)).id for place in places)
        for places, tracks in dwells[5:]
    }
    assert nearest in ({(1, 2)}, {(2, 1)})
