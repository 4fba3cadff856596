"""The radar, the tracker and the transmitter together, on echoes from first principles."""

import numpy as np
import pytest
from gnuradio.ftn_isac import Link, Tracker, load_channel
from gnuradio.ftn_isac.sensing.radar import Radar
from gnuradio.ftn_isac.studies.rehearsal import Rehearsal
from scipy import stats

from support.echoes import GEOMETRY, echo_of, frames_of
from support.motions import error_of, line, nearest_id, nees, wandering
from support.references import gaussian

SMALL = Link(n_tx=2, n_users=1, n_rx=4, block_len=256, frame_blocks=8)
FOUR = Link(n_tx=4, n_users=3, n_rx=4, block_len=256, frame_blocks=8)
FRAMES, PERIOD_S, STEP_S = 4, 1e-3, 0.1
"""Dwells of four frames a millisecond apart, ten times a second."""


class Sensor:
    """A radar and its tracker."""

    def __init__(self, link, seed, **options):
        self.link, self.rng = link, np.random.default_rng(seed)
        self.radar, self.tracker = Radar(link, GEOMETRY, 8, FRAMES, **options), Tracker()
        self.limit = self.radar.axes(PERIOD_S)[1].high

    def dwell(self, time, targets, frames=None):
        """targets: (range, velocity, angle) at the dwell's middle, and the SNR with no focus."""
        link, radar, snapshots = self.link, self.radar, []
        unit = (link.n_rx * link.energy * link.frame_blocks * FRAMES) ** -0.5
        for index, sent in enumerate(frames or frames_of(link, FRAMES)):
            start = (index - (FRAMES - 1) / 2) * PERIOD_S - sent.shape[1] / 2 / GEOMETRY.sample_rate
            echo = gaussian(self.rng, link.n_rx, sent.shape[1])
            for place, snr_db in targets:
                echo += unit * 10 ** (snr_db / 20) * echo_of(link, sent, start, *place)
            snapshots += radar.snapshots_of(sent, echo.astype(np.complex64), time + start)
        maps = radar.process(snapshots)
        self.found = maps.detections
        return self.tracker.update(maps.time_s, self.found, self.limit)

    def strongest(self):
        return max(self.found, key=lambda one: one.snr_db)


def keeps_identities(seed):
    """Two targets meet in range, at one angle, going opposite ways."""
    sensor, ids = Sensor(SMALL, seed), []
    for time in np.arange(-5, 5) * STEP_S:
        truths = [line(5 + 25j, velocity, time) for velocity in (2 + 8j, -1 - 6j)]
        if len(tracks := sensor.dwell(time, [(truth, 20) for truth in truths])) == 2:
            ids.append((time, [nearest_id(tracks, truth) for truth in truths]))
    return len(tracks) == 2 and ids[0][0] < 0 and ids[0][1] == ids[-1][1] in ([1, 2], [2, 1])


def test_targets_that_cross_in_range_keep_their_identities():
    assert all(keeps_identities(seed) for seed in range(2))


def test_a_track_survives_three_missed_dwells():
    sensor, states = Sensor(SMALL, 0), []
    for index, there in enumerate([1, 1, 1, 1, 0, 0, 0, 1]):
        time = index * 0.3
        tracks = sensor.dwell(time, [(line(20j, 2 + 7j, time), 22)] * there)
        states += [(one.id, one.coasting) for one in tracks]
    assert states == [(1, False)] * 2 + [(1, True)] * 3 + [(1, False)]


def tracks_in_noise(dwells, **options):
    sensor = Sensor(SMALL, 1, **options)
    return {one.id for index in range(dwells) for one in sensor.dwell(index * STEP_S, [])}


def test_noise_confirms_nothing_even_with_many_false_alarms():
    assert tracks_in_noise(20, false_alarms=0.1) == set()


def last_errors(seed):
    """Of the last detection and of the track, and the track's NEES."""
    sensor, times = Sensor(SMALL, seed), np.arange(10) * STEP_S / 2
    for time, truth in zip(times, wandering(sensor.rng, 5 + 20j, 1 + 7j, times), strict=True):
        tracks = sensor.dwell(time, [(truth, 20)])
    return error_of(sensor.strongest(), truth), error_of(tracks[0], truth), nees(tracks[0], truth)


def test_tracks_beat_detections_and_their_covariance_is_honest():
    raw, smooth, scores = zip(*map(last_errors, range(12)), strict=True)
    # So agile a target's last velocity says little of its next; the test below covers velocity.
    assert np.all(np.linalg.norm(smooth, axis=0)[::2] < 0.7 * np.linalg.norm(raw, axis=0)[::2])
    low, high = stats.chi2.ppf([0.005, 0.995], 3 * len(scores))
    assert low < sum(scores) < high


def steady_errors(dwells):
    """Of each detection and each track, for a target on a straight line."""
    sensor = Sensor(SMALL, 2)
    for time in np.arange(dwells) * 0.023:
        truth = line(5 + 15j, 1 + 5j, time)
        for track in sensor.dwell(time, [(truth, 20)]):
            yield error_of(sensor.strongest(), truth), error_of(track, truth)


def test_a_steady_targets_track_beats_its_detections_on_every_axis():
    raw, smooth = np.linalg.norm(list(steady_errors(20)), axis=0)
    assert np.all(smooth < raw)


class Loop:
    """Users get packets from the frames whose echoes are tracked; the focus follows, or not."""

    def __init__(self, link, follow, seed=0):
        self.rehearsal = Rehearsal(link, load_channel(link, seed=1 + seed), seed, packet_len=100)
        self.sensor, self._follow, self._dwells = Sensor(link, seed), follow, 0

    def frames(self, count=FRAMES):
        for _ in range(count):
            sent, received = self.rehearsal.transmit()
            self.rehearsal.deliver(received)
            yield sent.samples

    def dwell(self, *targets):
        """targets: (place at time 0, velocity, SNR with no focus), in the plane."""
        time, self._dwells = self._dwells * STEP_S, self._dwells + 1
        seen = [(line(place, velocity, time), snr_db) for place, velocity, snr_db in targets]
        tracks = self.sensor.dwell(time, seen, list(self.frames()))
        if self._follow:
            angles = [one.angle_deg for one in tracks]
            self.rehearsal.station.set_focus(list(GEOMETRY.steering(self.sensor.link, angles)))
        return tracks


FADING = (8 + 20j, -0.5 + 6j)


def share_held(loop, snr_db, dwells):
    """Of the dwells, those that update the first track, once its target has faded to this SNR."""
    for _ in range(4):
        loop.dwell((*FADING, 22))
    seen = [loop.dwell((*FADING, snr_db)) for _ in range(dwells)]
    return np.mean([any(t.id == 1 and not t.coasting for t in tracks) for tracks in seen])


def test_the_closed_loop_holds_a_weaker_target_and_costs_the_users_nothing():
    plain, closed = Loop(FOUR, False), Loop(FOUR, True)
    without, held = share_held(plain, 12.5, 12), share_held(closed, 10, 12)
    assert held >= max(without, 0.75)
    assert closed.rehearsal.outcome.delivered > 0.95 * plain.rehearsal.outcome.delivered > 100


@pytest.mark.parametrize("lobes_away", [0.5, 1], ids=["between the lobes", "in a grating lobe"])
def test_a_new_target_is_found_at_its_own_angle_while_the_beam_follows_another(lobes_away):
    loop, first = Loop(FOUR, True), (20j, 6j, 22)
    angle = np.arcsin(lobes_away * 2 / FOUR.n_rx)
    direction = 1j * np.exp(-1j * angle)
    for _ in range(4):
        loop.dwell(first)
    for _ in range(4):
        tracks = loop.dwell(first, (35 * direction, -7 * direction, 22))
    assert [one.angle_deg for one in tracks] == pytest.approx([0, np.degrees(angle)], abs=1)
