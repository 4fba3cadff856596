"""The tracker, on detections that are drawn about true motions in the plane."""

import numpy as np
import pytest
from gnuradio.ftn_isac import Detection, Tracker
from scipy import stats

from support.motions import error_of, line, nearest_id, nees, wandering

SIGMAS = np.array([0.33, 0.06, 0.8])
"""The Cramer-Rao bound at 20 dB, for cells of 6 m, 1.1 m/s and 14 degrees."""


def detected(rng, truth, time, sigmas=SIGMAS, limit=None, snr_db=20.0):
    range_m, velocity, angle = truth + sigmas * rng.standard_normal(3)
    if limit:
        velocity = (velocity + limit) % (2 * limit) - limit
    return Detection(max(range_m, 0), velocity, angle, snr_db, time, np.diag(np.square(sigmas)))


def run(hits, step=0.2, **options):
    """The tracks after each dwell, for one target that is seen where `hits` has an x."""
    rng, tracker = np.random.default_rng(0), Tracker(**options)
    for index, hit in enumerate(hits):
        time = index * step
        yield tracker.update(time, [detected(rng, line(30j, 2 + 5j, time), time)] * (hit == "x"))


@pytest.mark.parametrize(
    ("hits", "states"),
    [
        ("xxx...xx", "  1ccc11"),
        ("x.x.xx", "    11"),
        ("x..x.xx", "       "),
        ("xxx......xxx", "  1ccccc   2"),
    ],
)
def test_tracks_are_born_confirmed_coast_and_end(hits, states):
    seen = [
        "".join("c" if t.coasting else str(t.id) for t in tracks) or " " for tracks in run(hits)
    ]
    assert "".join(seen) == states


def test_short_dwells_coast_for_a_time():
    alive = [len(tracks) for tracks in run("xxx" + 30 * ".", step=0.023)]
    assert sum(alive) == 1 + int(0.5 / 0.023)


def test_a_long_gap_ends_every_track():
    assert [len(tracks) for tracks in run("xxx", step=40, confirm_hits=2)] == [0, 0, 0]


def test_targets_that_cross_in_range_keep_their_identities():
    """At one angle and 2 m/s apart, with a tenth of the detections missing."""
    kept = 0
    for seed in range(100):
        rng, tracker, ids = np.random.default_rng(seed), Tracker(), []
        for time in np.arange(-8, 9) * 0.1:
            truths = [line(20j, velocity, time) for velocity in (3j, 5j)]
            found = [detected(rng, t, time) for t in truths if time < -0.55 or rng.random() < 0.9]
            tracks = tracker.update(time, [found[i] for i in rng.permutation(len(found))], 72)
            if time > -0.65:
                ids.append([nearest_id(tracks, truth) for truth in truths])
        kept += ids[0] == ids[-1] and len(set(ids[0])) == len(tracks) == 2
    assert kept >= 95


@pytest.mark.parametrize(("false_alarms", "most"), [(0.001, 0), (0.1, 0), (1, 1)])
def test_false_tracks_in_1000_dwells_of_noise(false_alarms, most):
    """False alarms lie evenly in a small radar's cube, and just over its threshold."""
    rng, tracker, ids = np.random.default_rng(1), Tracker(), set()
    for time in np.arange(1000) * 0.023:
        places = rng.uniform([0, -18, -70], [96, 18, 70], (rng.poisson(false_alarms), 3))
        found = [detected(rng, place, time, SIGMAS * 3, snr_db=10.5) for place in places]
        ids |= {one.id for one in tracker.update(time, found, 18)}
    assert len(ids) <= most


@pytest.mark.parametrize("limit", [None, 3.0])
def test_tracks_beat_detections_and_their_covariance_is_honest(limit):
    """At uneven times. Each run gives one independent NEES, so their sum is chi-squared."""
    runs, raw, smooth, scores = 60, [], [], []
    for seed in range(runs):
        rng, tracker = np.random.default_rng(seed), Tracker()
        times = np.cumsum(rng.uniform(0.01, 0.1, 25))
        for time, truth in zip(times, wandering(rng, 10 + 25j, 3 - 7j, times), strict=True):
            found = detected(rng, truth, time, limit=limit)
            tracks = tracker.update(time, [found], limit)
        (track,) = tracks
        raw.append(error_of(found, truth))
        smooth.append(error_of(track, truth))
        scores.append(nees(track, truth))
    low, high = stats.chi2.ppf([0.005, 0.995], 3 * runs)
    assert low < sum(scores) < high
    ratio = np.sqrt(np.mean(np.square(smooth), axis=0)) / SIGMAS
    assert ratio[0] < 0.35 and ratio[2] < 0.7
    if limit is None:  # So agile a target's last velocity says little of its next.
        assert np.std(smooth, axis=0)[1] < 1.02 * np.std(raw, axis=0)[1]


@pytest.mark.parametrize(("speed", "limit"), [(25, 4.0), (-9, 1.5), (80, 72.0), (1.2, 0.13)])
def test_the_drift_of_the_range_unfolds_a_velocity(speed, limit):
    rng, tracker, sigmas = np.random.default_rng(2), Tracker(), np.array([0.1, limit / 30, 0.8])
    for time in np.arange(30) * 0.1:
        truth = line(60j, 1j * speed, time)
        tracks = tracker.update(time, [detected(rng, truth, time, sigmas, limit)], limit)
        assert all(one.id == 1 and nees(one, truth) < 21 for one in tracks)
    assert tracks[0].velocity_mps == pytest.approx(speed, abs=0.6)


def test_a_track_speeds_up_through_the_velocity_limit():
    rng, tracker = np.random.default_rng(3), Tracker()
    for time in np.arange(40) * 0.1:
        truth = np.array([20 + 2 * time + time**2, 2 + 2 * time, 10])
        tracks = tracker.update(time, [detected(rng, truth, time, limit=5)], 5)
    assert [(one.id, round(one.velocity_mps)) for one in tracks] == [(1, 10)]


@pytest.mark.parametrize("step", [0.05, 0.4])
def test_two_people_in_a_room_that_lies_in_one_range_cell(step):
    """They cross in angle, and their ranges are measured less well than the room is long."""
    sigmas, people = np.array([6, 0.05, 2]), [(-2 + 2j, 0.8 + 0.7j), (2 + 6j, -0.8 - 0.6j)]
    for seed in range(5):
        rng, tracker = np.random.default_rng(seed), Tracker()
        for time in np.arange(0, 4, step):
            truths = [line(*person, time) for person in people]
            tracks = tracker.update(time, [detected(rng, t, time, sigmas) for t in truths], 10)
        assert [one.id for one in tracks] == [1, 2]
        for one, truth in zip(tracks, truths, strict=True):
            assert np.all(np.abs(error_of(one, truth)) < [6, 0.2, 6])


def test_a_walker_with_limbs_is_one_track():
    rng, tracker = np.random.default_rng(4), Tracker()
    for time in np.arange(60) * 0.05:
        trunk, swing = line(1 + 8j, 1.2j, time), np.array([0.2, 1.2, 1]) * np.cos(5 * time)
        found = [detected(rng, trunk + way * swing, time, snr_db=20) for way in (-1, 1)]
        tracks = tracker.update(time, [*found, detected(rng, trunk, time, SIGMAS / 3, snr_db=30)])
        assert [one.id for one in tracks] == [1] * int(time > 0.075)
    assert tracks[0].velocity_mps == pytest.approx(1.2, abs=0.1)


@pytest.mark.parametrize("hidden", [0, 4])
def test_a_walker_who_turns_round_keeps_the_id_and_a_car_does_not(hidden):
    for speed, ids in [(1.5, [1]), (12, [2])]:
        rng, tracker = np.random.default_rng(6), Tracker()
        for index in range(-10, 15):
            time, way = index * 0.05, 1 if index > 0 else -1
            found = [detected(rng, line(20j, way * speed * 1j, time), time, SIGMAS / 3)]
            tracks = tracker.update(time, found * (not 0 <= index < hidden))
        assert [one.id for one in tracks] == ids
        assert tracks[0].velocity_mps == pytest.approx(speed, abs=0.1)


def test_a_track_does_not_live_on_the_limbs_of_another():
    """The second person vanishes beside the first, whose limb is as strong as the trunk."""
    rng, tracker, counts = np.random.default_rng(7), Tracker(), []
    for index, time in enumerate(np.arange(50) * 0.1):
        trunk = line(10j, 1j, time)
        other = trunk + np.array([0, 0.8 * np.sin(5 * time), max(10 - 10 * time, 0)])
        truths = [trunk, other] if time < 1 or index % 5 else [trunk]
        found = [detected(rng, truth, time, SIGMAS / 5) for truth in truths]
        counts.append(len(tracks := tracker.update(time, found)))
    assert counts[5] == 2 and counts[-15:] == [1] * 15 and tracks[0].id == 1


def test_an_echo_that_jumps_along_its_target_keeps_its_track():
    rng, tracker = np.random.default_rng(5), Tracker()
    for index, time in enumerate(np.arange(20) * 0.023):
        truth = line(30j + 0.5j * (index > 9), 5j, time)
        tracks = tracker.update(time, [detected(rng, truth, time, SIGMAS / 100, snr_db=60)])
        assert [(one.id, one.coasting) for one in tracks] == [(1, False)] * (index > 1)
    assert abs(error_of(tracks[0], truth)[0]) < 0.01


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ((0.0, []), "in order"),
        ((np.nan, []), "time_s"),
        ((1, [(30, 5, 0)]), "ftn_isac.Detection"),
        ((1, [Detection(30, 5, 0, 20, 1)]), "covariance"),
        ((1, [Detection(30, 5, 0, 20, 1, -np.eye(3))]), "positive definite"),
        ((1, [Detection(np.nan, 5, 0, 20, 1, np.eye(3))]), "range_m"),
        ((1, [Detection(30, 5, 0, 20, 1, np.eye(3))] * 257), "at most 256"),
        ((1, [], 0), "max_velocity_mps"),
    ],
)
def test_a_bad_dwell_is_refused_and_loses_no_track(arguments, words):
    tracker, good = Tracker(confirm_hits=1), Detection(30, 5, 0, 20, 0, np.eye(3))
    tracker.update(0, [good])
    with pytest.raises(ValueError, match=words):
        tracker.update(*arguments)
    assert [(one.id, one.coasting) for one in tracker.update(0.1, [good])] == [(1, False)]
