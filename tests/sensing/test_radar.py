"""The radar, against an echo that is written here from first principles."""

import numpy as np
import pytest
from gnuradio.ftn_isac import Geometry, Link, Precoder, estimate_trm, shape
from gnuradio.ftn_isac.channel.scene import Scene
from gnuradio.ftn_isac.sensing.detection.detector import detect
from gnuradio.ftn_isac.sensing.radar import Radar
from scipy import fft

from support.echoes import CARRIER, GEOMETRY, LINK, RATE, SMALL, C, echo_of, frames_of
from support.references import bound, db, draw, gaussian, through


def picture_of(radar, targets, period=None, leakage=0, seed=0):
    """targets: (range, velocity, angle, SNR in dB after integration)."""
    link, rng = radar.frame.link, np.random.default_rng(seed)
    unit = (link.n_rx * link.energy * link.frame_blocks * radar.frames) ** -0.5
    direct = leakage * unit * gaussian(rng, link.n_rx, link.n_tx)
    for index, sent in enumerate(frames_of(link, radar.frames)):
        start = index * (period or sent.shape[1] / RATE)
        late = np.exp(-2j * np.pi * 0.37 * fft.fftfreq(sent.shape[1]))
        echo = gaussian(rng, link.n_rx, sent.shape[1])
        echo += direct @ fft.ifft(fft.fft(sent) * late) if leakage else 0
        for *place, snr_db in targets:
            echo += unit * 10 ** (snr_db / 20) * echo_of(link, sent, start, *place)
        picture = radar.add(radar.snapshots_of(sent, echo.astype(np.complex64), start))
    return picture


def assert_found(picture, targets, within=(1, 1, 1.5)):
    found = np.array([(d.range_m, d.velocity_mps, d.angle_deg) for d in picture.detections])
    assert len(found) == len(targets)
    for range_m, velocity, angle, _ in targets:
        wanted = (range_m + velocity * picture.time_s, velocity, angle)
        assert np.all(np.abs(found - wanted) < within, axis=1).sum() == 1


def test_off_grid_targets_are_found_with_default_settings():
    targets = [
        (10.3, -20, 44.5, 80),
        (47.7, 5, -12.2, 50),
        (72.2, -5.4, -45, 25),
        (99.1, 19.3, 30, 40),
    ]
    picture = picture_of(Radar(LINK, GEOMETRY), targets)
    assert_found(picture, targets, (0.5, 0.1, 0.5))
    row, column = np.unravel_index(picture.range_doppler.argmax(), picture.range_doppler.shape)
    assert abs(picture.ranges[row] - 10) < 3 and abs(picture.velocities[column] + 20) < 1
    assert abs(picture.angles[picture.range_angle[row].argmax()] - 44.5) < 2


def test_a_waveform_that_leaves_a_direction_dark_keeps_the_matched_filters_snr():
    """Zero forcing for three users sends nothing along the fourth direction of each frequency."""
    link, rng = Link(), np.random.default_rng(0)
    radar, precoder = (
        Radar(link, GEOMETRY, 8, 1),
        Precoder(link, gaussian(rng, 3, 4, 3), solver="zf"),
    )
    points = np.exp(0.5j * np.pi * (rng.integers(4, size=(16, 3, 1024)) + 0.5))
    body = np.hstack([shape(radar.frame.data, precoder(block).precoded) for block in points])
    sent = np.pad(body, ((0, 0), (radar.frame.blocks_at, 0))).astype(np.complex64)
    echo = echo_of(link, sent, 0, 20, radar.axes()[1].cell, 20)
    echo = 10 ** (25 / 20) * echo / np.linalg.norm(echo) + gaussian(rng, *echo.shape)
    (found,) = radar.add(radar.snapshots_of(sent, echo.astype(np.complex64), 0)).detections
    assert found.snr_db == pytest.approx(25, abs=1.2)


@pytest.mark.parametrize("axis", range(3))
def test_targets_two_cells_apart_are_told_apart(axis):
    radar = Radar(LINK, GEOMETRY, taps=16, frames=4)
    other = np.array([41.0, 20, 0]) + 2 * radar.axes()[axis].cell * np.eye(3)[axis] * [1, 1, 57.3]
    targets = [(41, 20, 0, 35), (*other, 33)]
    assert_found(picture_of(radar, targets), targets)


@pytest.mark.parametrize("weak", [(65, 20, 10), (41, -15, 10), (41, 20, 25)])
def test_a_weak_target_is_found_beside_a_strong_one_and_leakage(weak):
    targets = [(41, 20, 10, 55), (*weak, 25)]
    picture = picture_of(Radar(LINK, GEOMETRY, taps=16, frames=4), targets, leakage=10 ** (95 / 20))
    assert_found(picture, targets)


def test_static_things_show_only_if_their_removal_is_off():
    targets = [(33, 0, -20, 40), (60, 30, 5, 30)]
    assert_found(moving := picture_of(Radar(LINK, GEOMETRY, 16, 4), targets), targets[1:])
    assert moving.detections[0].snr_db == pytest.approx(30, abs=1)
    assert_found(picture_of(Radar(LINK, GEOMETRY, 16, 4, remove_static=False), targets), targets)


def test_pauses_between_frames_sharpen_velocity_and_narrow_its_range():
    radar, targets = Radar(SMALL, GEOMETRY, taps=16, frames=8), [(50, -3.3, 8, 35)]
    assert radar.axes(2e-3)[1].high == pytest.approx(C / CARRIER / 4 / 2e-3, rel=0.05)
    assert_found(picture_of(radar, targets, period=2e-3), targets, (1, 0.05, 1))


def test_the_errors_are_near_the_cramer_rao_bound():
    radar, truth = (
        Radar(SMALL, GEOMETRY, taps=12, frames=4, remove_static=False),
        np.array([31.7, 14.2, 23.4]),
    )
    frames, rng, first = frames_of(SMALL, 4), np.random.default_rng(0), radar.frame.blocks_at
    starts = np.arange(4) * radar.frame.samples / RATE

    def clean(place):
        return 0.05 * np.array(
            [echo_of(SMALL, x, t, *place) for x, t in zip(frames, starts, strict=True)]
        )

    echoes, errors, least_errors = clean(truth), [], []
    slopes = [(clean(truth + step) - clean(truth - step)) / 2e-5 for step in 1e-5 * np.eye(3)]
    columns = np.array([echoes, 1j * echoes, *slopes])[..., first:].reshape(5, -1)
    covariance = np.linalg.inv(2 * (columns.conj() @ columns.T).real)
    for _ in range(80):
        noise = gaussian(rng, *echoes.shape)
        noisy = echoes + noise
        # The error of the estimator that attains the bound: inverse information times the score.
        least_errors.append(covariance[2:] @ (2 * columns.conj() @ noise[..., first:].ravel()).real)
        snapshots = [
            snapshot
            for pair in zip(frames, noisy, starts, strict=True)
            for snapshot in radar.snapshots_of(*pair)
        ]
        found = max(detect(radar.dwell(snapshots), 1e-3), key=lambda one: one.snr_db)
        start = found.range_m - found.velocity_mps * found.time_s
        errors.append([start, found.velocity_mps, found.angle_deg] - truth)
    ours, least = (np.mean(np.square(each), axis=0) for each in (errors, least_errors))
    # By chance, 80 trials stray 0.7 dB RMS from the bound. On the same noise, that cancels.
    assert np.all(np.abs(db(least / np.diag(covariance)[2:])) < 2.5)
    assert np.all(np.abs(db(ours / least)) < 1)


@pytest.mark.parametrize(("rate", "dwells"), [(1, 60), (0.1, 400)])
def test_noise_alone_gives_the_chosen_false_alarms(rate, dwells):
    radar, rng, count = Radar(SMALL, GEOMETRY, taps=12, frames=4), np.random.default_rng(0), 0
    for _ in range(dwells):
        snapshots = []
        for index, sent in enumerate(frames_of(SMALL, 4)):
            snapshots += radar.snapshots_of(
                sent, gaussian(rng, 4, sent.shape[1]), index * sent.shape[1] / RATE
            )
        count += len(detect(radar.dwell(snapshots), rate))
    assert 0.5 < count / dwells / rate < 2


def test_the_scene_is_the_radar_equation_on_every_path():
    sent, place = frames_of(LINK, 4)[3], (12.3, -17, 35)
    power_dbm, rcs = 120, 2.5
    heard = Scene(LINK, GEOMETRY, [(*place, rcs)], power_dbm=power_dbm).echo(sent, 0.01)
    range_m = place[0] + place[1] * (0.01 + sent.shape[1] / 2 / RATE)
    loss = (C / CARRIER) ** 2 * rcs / (4 * np.pi) ** 3 / range_m**4
    over_noise = 10 ** ((power_dbm + 174 - 7) / 10) / RATE * loss / (LINK.energy / 2048)
    wanted = over_noise**0.5 * echo_of(LINK, sent, 0.01, *place)
    assert np.linalg.norm(heard - wanted) < 3e-3 * np.linalg.norm(wanted)


def test_the_scenes_clutter_and_leakage_stand_still_and_an_extended_target_spreads():
    radar = Radar(LINK, GEOMETRY, taps=56, frames=4)
    scene = Scene(LINK, GEOMETRY, [(40, 25, 10, 1, 20)], clutter=12, leakage_db=-70)
    for index, sent in enumerate(frames_of(LINK, 4)):
        start = index * sent.shape[1] / RATE
        echo = scene.echo(sent, start)
        picture = radar.add(radar.snapshots_of(sent, echo, start))
    assert db(np.mean(np.abs(echo) ** 2)) == pytest.approx(20 - 70 + 90, abs=1)
    found = np.array([(d.range_m, d.velocity_mps, d.angle_deg) for d in picture.detections])
    assert np.all(np.abs(found - [40, 25, 10]) < [2, 2, 13]) and np.ptp(found[:, 2]) > 12


def test_sixty_four_taps_are_estimated_as_predicted():
    link, rng = Link(radar_taps=64), np.random.default_rng(0)
    channel, sent = draw(link, 1)
    block = Precoder(link, channel)(sent)
    trm = 10 * gaussian(rng, 8, 4, 64)
    echo = through(trm, shape(link, block.precoded), 2)
    errors = [
        estimate_trm(link, block.precoded, echo + gaussian(rng, *echo.shape)) - trm
        for _ in range(5)
    ]
    assert np.sum(np.abs(errors) ** 2) / 5 == pytest.approx(block.mmse, rel=0.05)
    assert 0 < db(block.mmse / bound(link)) < 1.5


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: Radar(LINK, GEOMETRY, taps=10**6), "taps"),
        (lambda: Radar(LINK, GEOMETRY, taps=512, frames=1000), "limited"),
        (lambda: Radar(Link(frame_blocks=1), GEOMETRY, frames=2), "raise `frames`"),
        (lambda: Radar(LINK, None), "Geometry"),
        (lambda: Geometry(carrier=1e6), "carrier"),
        (lambda: Scene(LINK, GEOMETRY, [30, 5, 0]), "not a target"),
        (lambda: Scene(LINK, GEOMETRY, [(30, 5, 100)]), "angle_deg"),
    ],
)
def test_bad_settings_name_the_remedy(make, words):
    with pytest.raises(ValueError, match=words):
        make()


@pytest.mark.parametrize("target", [(60, 9, -80, 40), (60, 9, 84, 40), (60, -0.99, 10, 40)])
def test_a_target_near_the_end_of_an_axis_is_one_target(target):
    radar = Radar(LINK, GEOMETRY, taps=16, frames=4)
    range_m, velocity, angle, snr_db = target
    if abs(velocity) < 1:  # A share of the unambiguous limit.
        velocity *= picture_of(Radar(LINK, GEOMETRY, taps=16, frames=4), []).velocities[-1]
    placed = [(range_m, velocity, angle, snr_db)]
    assert_found(picture_of(radar, placed), placed)
