"""Each stage of the receiver alone: a known offset goes in, and its estimate must come out.

Delays are made by ideal interpolation here, and not by the module's channel.
"""

import numpy as np
import pytest
from gnuradio.ftn_isac import Link, Station, receive
from gnuradio.ftn_isac.mac.report import CsiReport
from gnuradio.ftn_isac.native import kernel
from gnuradio.ftn_isac.phy.frame import frame_of
from gnuradio.ftn_isac.phy.header_modem import HeaderReader
from gnuradio.ftn_isac.phy.modulation import points
from gnuradio.ftn_isac.phy.receiver.acquisition import Acquisition
from gnuradio.ftn_isac.phy.receiver.block_demodulator import Clock, Prior
from gnuradio.ftn_isac.phy.receiver.channel_estimation import estimator_of
from gnuradio.ftn_isac.phy.receiver.frame_finder import State
from gnuradio.ftn_isac.phy.receiver.preamble import Detection, PreambleSearch
from gnuradio.ftn_isac.phy.receiver.receiver import Receiver
from gnuradio.ftn_isac.phy.receiver.soft_decisions import soft_bits
from scipy import signal

from support.back_stages import (
    STAGES,
    block_gains,
    demodulate,
    filter_block,
    phase_jitter,
    pilot_variances,
    residual_cfo,
    short_bursts,
    smoothed_phase,
    timing_errors,
    without_carriers,
)
from support.front_stages import estimate_from, find_carriers, single, stream_of
from support.references import delayed, gaussian, through

LINK = Link(n_users=1, frame_blocks=4)
FRAME = frame_of(LINK)
TAPS = np.pad(gaussian(np.random.default_rng(0), 4, 5), ((0, 0), (7, 6)))
TRAINING = slice(FRAME.training_at, FRAME.header_at)


@pytest.fixture(scope="module")
def sent():
    station = Station(LINK)
    station.next_frame()
    station.accept_report(CsiReport(0, 0, 0.1, TAPS).to_bytes())
    return station.next_frame()


@pytest.fixture(scope="module")
def clean(sent):
    return through(TAPS[None], sent.samples, 1)[0]


def noisy(samples, cfo=0.0):
    rotated = samples * np.exp(1j * cfo * np.arange(len(samples)))
    return rotated + gaussian(np.random.default_rng(1), len(samples))


@pytest.mark.parametrize(("lead", "cfo"), [(0, -0.196), (333, 0.0), (5200, 0.031)])
def test_the_preamble_is_found_where_it_is(clean, lead, cfo):
    rx = noisy(np.pad(clean, (lead + 300, 0)), cfo) + 9
    periodic_from = lead + 300 + LINK.pulse_span * LINK.sps + 9
    found, _ = PreambleSearch(2).run(stream_of(rx), 0, len(rx))
    assert found.window_at + 128 == pytest.approx(periodic_from, abs=128)
    refined = kernel().refined_cfo(single(rx[found.window_at :][:512]), 2, found.cfo)
    assert refined == pytest.approx(cfo, abs=2e-3)
    start = kernel().preamble_start(single(rx[: lead + 800]), 2, cfo)
    assert start == pytest.approx(periodic_from, abs=10)


def test_noise_and_carriers_seldom_pass_for_a_preamble():
    time = np.arange(1_000_000)
    rx = noisy(100 * np.exp(0.39j * time) + 10 * np.exp(-0.8j * time) + 30).astype(np.complex64)
    alarms = at = 0
    search, stream = PreambleSearch(2), stream_of(rx)
    while len(rx) - at >= search.samples_needed:
        found, at = search.run(stream, at, at + 50_000)
        alarms += bool(found)
    assert alarms < 30


@pytest.mark.parametrize("late", [-40, 0, 17])
def test_fine_timing(clean, late):
    timing, rx = estimator_of(FRAME).native.timing, np.roll(noisy(clean), late)
    assert timing(single(rx[TRAINING]), [-0.004, 0]) == (0, pytest.approx(late, abs=1))
    assert timing(single(noisy(0 * clean)[TRAINING]), [0]) is None


@pytest.mark.parametrize(
    ("frequencies", "left"), [((0.4321, -1.3), 0.02), ((0.003, 2.9), 0.02), ((0.5, 0.504), 0.1)]
)
def test_carriers_are_found_and_followed_as_they_drift(frequencies, left):
    time, noise = np.arange(40_000), gaussian(np.random.default_rng(0), 40_000)
    waves = np.exp(1j * (np.outer(frequencies, time) + 2e-9 * time**2))
    rx = [30, 10j] @ waves + 5 + noise
    carriers = find_carriers(rx[:1088], np.ones(1088), 2)
    assert carriers.frequencies[1:] == pytest.approx(frequencies, abs=1e-4)
    assert np.var(without_carriers(rx, carriers, 0) - noise) < left


def test_the_training_shows_channel_noise_and_fine_carrier_offset(clean):
    rx = clean * np.exp(5e-5j * (np.arange(len(clean)) - FRAME.training_middle))
    estimate = estimate_from(FRAME, noisy(rx)[TRAINING])
    assert estimate.cfo == pytest.approx(5e-5, abs=1.5e-5)
    assert estimate.noise_var == pytest.approx(1, rel=0.15)
    in_band = np.linspace(-1.2, 1.2, 50)
    for found, true in zip(estimate.taps, TAPS, strict=True):
        responses = [signal.freqz(taps, worN=in_band)[1] for taps in (found, true)]
        assert np.allclose(*responses, atol=0.15)


@pytest.mark.parametrize("delay", [-2.3, 0.04, 1.5])
def test_the_delay_between_two_estimates(delay):
    now = np.array([delayed(row, delay) for row in np.pad(TAPS, ((0, 0), (40, 40)))]) * 2j
    found = estimator_of(FRAME).delay_between(now, np.pad(TAPS, ((0, 0), (40, 40))))
    assert found == pytest.approx(delay, abs=2e-3)


def test_acquisition_and_header(sent, clean):
    acquisition = Acquisition(FRAME)
    rx = noisy(np.pad(clean, (700, 0)), -0.12)
    stream = stream_of(rx + 0.03j * rx.conj() + (4 - 3j))
    headers = HeaderReader(FRAME, acquisition)
    acquired = acquisition.acquire(stream, Detection(640, -0.11), headers.native)
    sync = acquired.sync
    assert sync.start == pytest.approx(700, abs=1)
    assert sync.cfo == pytest.approx(-0.12, abs=2e-5)
    assert sync.interference.amplitudes == pytest.approx([4 - 3j], abs=0.15)
    assert sync.interference.image == pytest.approx(0.03j, abs=8e-3)
    assert headers.read(stream, acquired) == sent.header
    assert acquisition.acquire(stream, Detection(5000, 0.0), headers.native) is None


def test_the_timing_errors_and_their_variance():
    rng = np.random.default_rng(0)
    slopes = 10 * gaussian(rng, 400, 32)
    late, weights = timing_errors(gaussian(rng, 400, 32) - 0.07 * slopes, slopes, np.array(1.0), 2)
    delays = np.average(late, axis=1, weights=weights)
    assert delays.mean() == pytest.approx(0.07, abs=2e-3)
    assert delays.var() * weights.sum(axis=1).mean() == pytest.approx(1, rel=0.25)


def test_the_delay_tracker():
    times = np.arange(1000.0, 30000, 2000)
    offsets = STAGES.delay_tracker(Clock(), times, 0.02 - 3e-5 * times, np.full(len(times), 1e6))
    assert offsets == pytest.approx((0.02, 3e-5), rel=1e-2)


def test_one_wild_frame_does_not_move_the_clock():
    clock = Clock().after(Clock(2e-5, 1e-6))
    assert clock.offset == 2e-5 and clock.deviation < 1e-5
    assert clock.after(Clock(4e-4, 1e-9)) == clock.after(None) == Clock(2e-5)


@pytest.mark.parametrize("drift", [0, 2e-5, 1.2e-4, 4e-4, -3e-3])
def test_the_block_filter_undoes_delay_and_both_offsets(clean, drift):
    data, start = FRAME.data, FRAME.blocks_at + FRAME.data.block_samples
    peaks = (np.arange(data.block_len) + data.pulse_span + data.window_delay) * data.sps
    time, middle = np.arange(len(clean)), start + 0.3 + peaks.mean()
    rx = delayed(clean, 0.3 + drift / (1 + drift) * (time - middle)) * np.exp(0.1j * time)
    wanted = receive(data, clean[None, start : start + data.block_samples])[0]
    found = filter_block(data, rx, start + 0.3, 0.1, drift)[0]
    assert np.var(found - wanted) < 1e-4 * np.var(wanted)


def test_the_phase_follows_a_ramp_and_a_swing():
    time = np.arange(16.0, 4096, 32).reshape(4, -1)
    noise, swing = gaussian(np.random.default_rng(0), 4, 32), np.exp(0.3j * np.sin(time / 400))
    assert residual_cfo(np.exp(2e-3j * time) + noise, time, 1) == pytest.approx(2e-3, abs=2e-4)
    assert np.std(smoothed_phase(400 * (swing + 0.05 * noise)) - swing) < 0.03


def test_phase_noise_is_told_from_other_noise():
    rng, sizes = np.random.default_rng(0), np.full((100, 1), 10.0)
    noise, turn = gaussian(rng, 100, 32), np.exp(0.1j * rng.standard_normal((100, 32)))
    assert phase_jitter(noise + sizes * (turn - 1), sizes, 2 + 0 * noise.real) == pytest.approx(
        0.01, rel=0.15
    )
    assert phase_jitter(noise, sizes, 1 + 0 * noise.real) < 5e-4


def test_the_noise_is_steady_where_it_is_and_sharp_at_a_burst():
    true = np.where((np.arange(512) > 200) & (np.arange(512) < 232), 45, 1.4)
    errors = true * np.abs(gaussian(np.random.default_rng(0), 512)) ** 2
    wrong_db = np.abs(10 * np.log10(pilot_variances(errors) / true))
    assert np.quantile(wrong_db, 0.97) < 2 and wrong_db[203:229].max() < 3
    symbols = gaussian(np.random.default_rng(0), 2, 1024)
    symbols[1, 500:510] *= 30
    assert short_bursts(symbols)[1, 500:510].min() > 200 and not short_bursts(symbols)[0].any()


def test_gains_are_pooled_where_alike_and_an_empty_block_is_lost():
    true, noise = np.full((64, 1), 4.0), np.random.default_rng(0).standard_normal((64, 4))
    gains, lost = block_gains(true + noise, np.full((64, 4), 2.0))
    assert np.std(gains) < 0.2 and not lost.any()
    true[[9, 30]] = [[0], [9]]
    gains, lost = block_gains(true + 0.3 * noise, np.full((64, 4), 0.18))
    assert np.flatnonzero(lost).tolist() == [9] and gains[30] == pytest.approx(9, abs=0.5)


@pytest.mark.parametrize(("delay", "ppm"), [(0.3, 100), (-1.6, -25)])
def test_tracking_finds_the_clock_and_the_gain(sent, clean, delay, ppm):
    drift = -ppm * 1e-6 * (np.arange(len(clean)) - FRAME.training_middle)
    rx = noisy(4j * delayed(clean, delay + drift), 0.05)
    tracked = demodulate(FRAME, sent.header, rx, Prior(delay + 0.2, 0.0501, 1e-4, 1, Clock()))
    assert tracked.clock_ppm == pytest.approx(ppm, abs=2)
    assert tracked.gains == pytest.approx(4 * sent.schedule.grants[0].margin, rel=0.05)
    assert tracked.noise_var.mean() == pytest.approx(1, rel=0.25)


@pytest.mark.parametrize("modulation", ["bpsk", "qpsk", "8psk", "16qam"])
def test_soft_bits_are_the_true_ratios_near_a_boundary(modulation):
    rng, table = np.random.default_rng(0), 6 * points(modulation)
    symbols = rng.choice(table, 3000) + 3 * gaussian(rng, 3000)
    symbols[:300] *= np.linspace(0.001, 1, 300)
    likelihoods = np.exp(-(np.abs(symbols[:, None] - table) ** 2) / 0.5)
    width = len(table).bit_length() - 1
    ones = (np.arange(len(table))[:, None] >> np.arange(width)[::-1]) & 1
    exact = np.log(likelihoods @ (1 - ones) + 1e-300) - np.log(likelihoods @ ones + 1e-300)
    found = soft_bits(modulation, symbols[None], np.array([6.0]), np.array([0.5])).reshape(
        -1, width
    )
    assert np.array_equal(found < 0, exact < 0)
    near = (np.abs(exact) < 5) & (np.abs(symbols) > 2 * (modulation == "8psk"))[:, None]
    assert near.sum() > 3 and np.allclose(found[near], exact[near], atol=0.3)


def test_the_states_follow_the_frame(clean):
    receiver, rx, seen = Receiver(FRAME, 0), noisy(np.pad(clean, (1000, 3000))), []
    for piece in np.split(rx, [1000, 2750, 4000]):
        events = receiver.feed(piece)
        seen.append((receiver.state, [type(event).__name__ for event in events]))
    assert seen == [
        (State.PREAMBLE, []),
        (State.HEADER, []),
        (State.BLOCKS, ["Sounding"]),
        (State.PREAMBLE, ["SoftFrame"]),
    ]
