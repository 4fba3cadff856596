"""The simulated radio's paths and echoes, measured from its samples."""

import numpy as np
import pytest
from scipy import integrate, special

from support.simulated_bench import (
    CARRIER,
    LIGHT,
    RATE,
    SIZE,
    TONE,
    bench_on,
    db,
    hear,
    power_db,
    silence,
    steady,
    tone,
)
from support.soapy_radio import RX

rehearsal, bench = bench_on("--wait", "100")
WAVELENGTH = LIGHT / CARRIER
SLOW = {"rate": 1e4}
"""Enough for a room's Doppler shifts, and seconds of it cost little."""
ROOMY = 600
"""More samples than any delay."""


def carrier_heard(bench, station, user, seconds):
    """Of a steady carrier from the first antenna, less the DC offset."""
    meter = bench.meter(user, **SLOW)
    offset = silence(meter, 100).mean()
    samples = hear(bench.radio(station, tx=0, **SLOW), meter, np.full(round(seconds * 1e4), 0.5))
    return samples[0, ROOMY:-1000] - offset


def test_the_mean_loss_is_loss_db(bench):
    rows = 0.9 * np.exp(2j * np.pi * np.random.default_rng(0).random(4000))
    rows = np.convolve(rows, [0.5, 0.5], "valid")
    station = bench.radio("", tx=0, **SLOW)
    powers = [
        np.var(hear(station, bench.meter(f"seed={seed},loss_db=20", **SLOW), rows)[0, 500:4000])
        for seed in range(60)
    ]
    assert db(np.mean(powers)) - power_db(rows) == pytest.approx(-20, abs=1)


def bell(doppler, lag):
    def density(f):
        return 1 / (1 + 9 * (f / doppler) ** 2)

    weighted = integrate.quad(density, 0, 5 * doppler, weight="cos", wvar=2 * np.pi * lag)[0]
    return weighted / integrate.quad(density, 0, 5 * doppler)[0]


@pytest.mark.parametrize(
    ("room", "seconds", "lags", "correlation"),
    [
        ("office", 20, [0.1, 0.3, 0.7], lambda lag: bell(0.48, lag)),
        ("walking", 1, [0.003, 0.01, 0.03], lambda lag: special.j0(2 * np.pi * lag / WAVELENGTH)),
    ],
)
def test_a_moving_room_has_its_spectrums_autocorrelation(bench, room, seconds, lags, correlation):
    gains = np.array(
        [carrier_heard(bench, "", f"room={room},seed={seed}", seconds) for seed in range(10)]
    )
    for lag in lags:
        steps = round(lag * 1e4)
        change = np.mean(np.abs(gains[:, steps:] - gains[:, :-steps]) ** 2)
        assert change / np.mean(2 * np.abs(gains) ** 2) == pytest.approx(
            1 - correlation(lag), rel=0.25
        )


def test_the_base_station_says_how_the_room_moves_unless_the_user_does(bench):
    for station, user, moves in (
        ("", "", 0),
        ("room=walking", "", 1),
        ("room=walking", "room=still", 0),
    ):
        gains = carrier_heard(bench, station, f"{user},seed={len(station)}", 0.5)
        assert (np.std(gains) > 0.1 * np.abs(gains).mean()) == moves


def echoes(bench, scene, seconds):
    """A steady carrier at a base station's two receive antennas, and the time of each sample."""
    radar = bench.radio(f"{scene},loss_db=0", tx=0, rx=0, channels=2, **SLOW)
    count = round(seconds * 1e4)
    samples = hear(radar, radar, [np.full(count, 0.8), np.zeros(count)])[:, ROOMY:count]
    return samples, 0.031 + np.arange(ROOMY, count) / 1e4


def radar_equation_db(rcs, range_m, gain_dbi):
    return 2 * gain_dbi + db(WAVELENGTH**2 * rcs / (4 * np.pi) ** 3 / range_m**4)


def velocities(samples):
    """Of the strongest line in each tenth of a second."""
    pieces = samples[: len(samples) // 1000 * 1000].reshape(-1, 1000)
    spectra = np.abs(np.fft.fft((pieces - samples.mean()) * np.hanning(1000), 16000))
    return -np.fft.fftfreq(16000, 1e-4)[spectra.argmax(axis=1)] * WAVELENGTH / 2


def test_a_walker_enters_and_walks_to_and_fro(bench):
    samples, times = echoes(bench, "walker=6:1.5:0:1,gain_dbi=25", 8)
    assert np.var(samples[0, times < 1]) < np.var(samples[0, times > 1]) / 20
    speeds, when = velocities(samples[0]), times[500::1000]
    # It has 2 m to either side, and takes a second to turn.
    for first, last, speed in ((1.1, 2.3, 1.5), (3.4, 5.9, -1.5), (7.1, 7.8, 1.5)):
        during = speeds[(when[: len(speeds)] > first) & (when[: len(speeds)] < last)]
        assert np.median(during) == pytest.approx(speed, abs=0.05)
    far, near = (np.var(samples[0, np.abs(times - at) < 0.6]) for at in (2.83, 6.5))
    assert db(near / far) == pytest.approx(40 * np.log10(8.3 / 3.7), abs=3)


def test_a_walker_has_limbs_and_an_angle(bench):
    signatures = []
    for angle in (0, 30):
        samples, _ = echoes(bench, f"walker=100:1:{angle},gain_dbi=50", 2.5)
        moving = samples - samples.mean(axis=1, keepdims=True)
        signatures.append(np.vdot(*moving))
    assert np.angle(signatures[1] / signatures[0]) == pytest.approx(np.pi / 2, abs=0.03)
    spectrum = np.abs(np.fft.fft(moving[0])) ** 2
    speeds = -np.fft.fftfreq(len(spectrum), 1e-4) * WAVELENGTH / 2
    trunk, body = (spectrum[np.abs(speeds - 1) < width].sum() for width in (0.04, 1.1))
    assert 0.4 < trunk / body < 0.8 and body > 0.9 * spectrum.sum()
    assert power_db(moving[0]) - db(0.8**2) == pytest.approx(radar_equation_db(1, 101, 50), abs=2)


def test_a_walkers_delay_follows_its_range(bench):
    """The phase between two tones 12.5 MHz apart gives the range, once the still echoes are out."""
    rate, count, bins = 25e6, 1 << 15, np.array([-8192, 8192])
    rows = 0.45 * np.exp(2j * np.pi * np.outer(bins, np.arange(count + ROOMY)) / count).sum(axis=0)

    def lines(radar):
        radar.start()
        radar.write(rows, (time := radar.now() + 0.001))
        samples = radar.read(round(0.031 * rate) + len(rows))[0][0, -count:]
        radar.stop()
        return time, np.fft.fft(samples)[bins]

    empty, walked_in = (
        bench.radio(f"{scene},loss_db=0", tx=0, rx=0, rate=rate)
        for scene in ("targets=none", "walker=60:3:0,gain_dbi=45")
    )
    (_, still), (began, first) = lines(empty), lines(walked_in)
    walked_in.wait_until(began + 0.6)
    ended, last = lines(walked_in)
    before, after, walked = first - still, last - still, 3 * (ended - began)
    turn = np.angle(after[0] / after[1] * before[1] / before[0])
    assert turn / (2 * np.pi * 12.5e6) * LIGHT / 2 == pytest.approx(walked, abs=0.3)


def test_an_empty_room_has_only_still_echoes(bench):
    samples, _ = echoes(bench, "targets=none", 1)
    assert db(np.var(samples[0])) == pytest.approx(-58, abs=0.5)
    assert db(np.var(echoes(bench, "", 1)[0][0])) > -42


def test_a_sitter_breathes_and_the_walls_add_their_images(bench):
    def chest(times, reflection):
        at = 1j * (3 - 0.0025 * np.sin(2 * np.pi * times))
        images = [(at, 1), (6 + at, -reflection), (-6 + at, -reflection), (20j - at, -reflection)]
        leg = sum(g * np.exp(-2j * np.pi * abs(x) / WAVELENGTH) * 3 / abs(x) for x, g in images)
        return 0.8 * 10 ** (radar_equation_db(0.3, 3, 25) / 20) * leg**2

    for reflection in (0, 0.7):
        samples, times = echoes(bench, f"sitter=3:0:60,gain_dbi=25,walls=6:10:{reflection}", 2)
        heard, true = (x - x.mean() for x in (samples[0], chest(times, reflection)))
        assert abs(np.vdot(true, heard)) / np.vdot(true, true).real == pytest.approx(1, abs=0.05)


@pytest.mark.parametrize(("antenna", "lost_db"), [("RX2", 0), ("TX/RX", 40)])
def test_a_b210_that_listens_on_tx_rx_is_deaf_during_its_own_burst(bench, antenna, lost_db):
    station = bench.radio("model=b210", tx=80)
    user = bench.radio("model=b210,user=0", tx=40, rx=45)
    user.set("Antenna", RX, antenna)
    user.start()
    user.write(np.full(15000, 0.1), user.now() + 0.008)
    station.write(tone(count=180000), station.now() + 0.001)
    samples = user.read(round(0.05 * RATE))[0][0]
    during, after = (np.var(samples[round(at * RATE) :][:2000]) for at in (0.0386, 0.045))
    assert db(after / during) == pytest.approx(lost_db, abs=4)


def test_a_base_station_hears_a_user_through_that_users_loss_and_oscillator(bench):
    station = bench.radio("targets=none,ppm=0", rx=0)
    near, far = (bench.radio(f"user=1,ppm=2,loss_db={loss}", tx=0) for loss in (10, 30))
    heard = [steady(user, station) for user in (near, far)]
    strong, weak = (samples - samples.mean() for samples in heard)
    assert power_db(strong) - power_db(weak) == pytest.approx(20, abs=1)
    turn = np.angle(np.vdot(strong[:-1], strong[1:])) / (2 * np.pi)
    assert (turn - TONE / SIZE) * RATE == pytest.approx(-2e-6 * CARRIER, rel=0.05)
