"""People in a room, through the public Radar and Tracker, on echoes from first principles."""

import numpy as np
import pytest
from gnuradio import ftn_isac

from support.project import DATA, needs_data
from support.room import (
    CONCRETE,
    GEOMETRY,
    PLASTER,
    Room,
    Sitting,
    Walking,
    calibration_error_deg,
    idle_frame,
    is_followed,
    tracked,
)

FIRST, SECOND = Walking(0.5 + 2.5j, 1.5 + 6.5j), Walking(-1.2 + 2.6j, -2 + 6j, 0.8, 3.0, 0.7)


@pytest.mark.parametrize(
    ("timing", "wall", "seconds"),
    [("bursts", PLASTER, 20), ("bursts", CONCRETE, 20), ("stream", CONCRETE, 6)],
)
def test_one_walker_between_walls_is_one_track(timing, wall, seconds):
    seen = tracked(Room([FIRST], wall).dwells(timing, seconds))
    assert len({one.id for _, tracks in seen for one in tracks}) <= 2
    assert np.mean([len(tracks) == 1 and is_followed(FIRST, t, tracks) for t, tracks in seen]) > 0.8


def test_an_echo_that_is_as_strong_as_its_walker_is_no_second_person():
    """Off a near wall of concrete, the ways out and back add up."""
    person = Walking(1 + 2.6j, 2.1 + 6.3j, 1.1, 2.9, 1.2)
    seen = tracked(Room([person], CONCRETE, 45, 7.5, 8.8).dwells("bursts", 20))
    assert (
        np.mean([len(tracks) == 1 and is_followed(person, t, tracks) for t, tracks in seen]) > 0.8
    )


@pytest.mark.parametrize(
    ("timing", "wall", "seconds"),
    [("bursts", PLASTER, 30), ("bursts", CONCRETE, 30), ("stream", PLASTER, 12)],
)
def test_two_walkers_between_walls_are_two_tracks(timing, wall, seconds):
    seen = tracked(Room([FIRST, SECOND], wall).dwells(timing, seconds))
    both = [is_followed(FIRST, *one) and is_followed(SECOND, *one) for one in seen]
    assert np.mean(both) > 0.7 and np.mean([len(tracks) > 2 for _, tracks in seen]) <= 0.2


@pytest.mark.parametrize("sigmas", [(0.04, 0.18, 2), (0.1, 0.3, 5)])
@needs_data
def test_a_real_walkers_points_are_one_track(sigmas):
    rows = np.loadtxt(DATA / "radhar_walk.csv", delimiter=",", skiprows=1)
    tracker, covariance, seen = ftn_isac.Tracker(), np.diag(np.square(sigmas)), []
    for frame in range(int(rows[-1, 0]) + 1):
        points = rows[rows[:, 0] == frame, 2:]
        found = [ftn_isac.Detection(*point, frame / 30, covariance) for point in points]
        seen.append([one.id for one in tracker.update(frame / 30, found)])
    assert len(set().union(*seen)) <= 3 and np.mean([len(ids) == 1 for ids in seen]) > 0.85


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize(
    ("timing", "wall"), [("bursts", 0), ("bursts", CONCRETE), ("short dwells", PLASTER)]
)
def test_a_walker_at_8_m_calibrates_a_radio_with_phase_steps(timing, wall, seed):
    assert calibration_error_deg(timing, wall, seed, seconds=40) < (15 if wall else 5)


def test_a_radar_takes_a_calibration_from_a_file_or_from_another_radar(tmp_path):
    chains, way = np.outer([1, 1j], [1, -1]), np.exp(1j * np.radians(70))
    room = Room([Walking(3 * way, 6 * way, lead_s=0.5)], 0, chains=chains)
    list(room.dwells("bursts", 4, reference=np.array([4.5, 20]), calibration=tmp_path / "a.json"))
    for given in (room.radar.calibration, tmp_path / "a.json"):
        room.people, room.chains = [SECOND], np.outer([1j, 1], [1, 1j])
        time_s, tracks = tracked(room.dwells("bursts", 2, calibration=given))[-1]
        assert len(tracks) == 1 and is_followed(SECOND, time_s, tracks)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda sent, echo: (sent.T, echo, 0), r"sent has shape .* give one frame's"),
        (lambda sent, echo: (sent, echo[:, :100], 0), "echo has shape"),
        (lambda sent, echo: (sent, echo * np.nan, 0), "NaN"),
        (lambda sent, echo: (sent, echo, "now"), "time_s"),
    ],
)
def test_wrong_frames_are_refused(change, words):
    radar = ftn_isac.Radar(ftn_isac.load_link("stream_2x2_2users"), GEOMETRY, frames=8)
    with pytest.raises(ValueError, match=words):
        radar.receive(*change(*Room([], 0).echo("stream_2x2_2users", 0)))


def test_the_scene_has_the_images_and_the_strengths_of_first_principles():
    """What a breath changes: the noise and the still echoes are the same at both times."""
    name, times_s = "stream_2x2_2users", (1.0, 3.0)
    link, (sent, _) = ftn_isac.load_link(name), idle_frame(name)
    rooms = [Room([Sitting(1 + 3j, 15)], CONCRETE, steps=False) for _ in times_s]
    true = np.subtract(*(room.echo(name, t)[1] for room, t in zip(rooms, times_s, strict=True)))
    options = {"room": (6, 10, "concrete"), "antenna_gain_dbi": 7, "leakage_db": -35}
    scenes = [ftn_isac.Scene(link, GEOMETRY, [ftn_isac.Sitter((1, 3))], **options) for _ in times_s]
    ours = np.subtract(*(scene.echo(sent, t) for scene, t in zip(scenes, times_s, strict=True)))
    noise_dbm, power = -174 + 70 + 7, link.energy / link.block_len / link.sps
    ours /= (10 ** ((20 - noise_dbm) / 10) * link.radar_noise_var / power) ** 0.5
    gain = np.vdot(true, ours) / np.vdot(true, true)
    assert abs(gain) == pytest.approx(1, abs=0.01)
    assert np.linalg.norm(ours - gain * true) < 0.05 * np.linalg.norm(true)
