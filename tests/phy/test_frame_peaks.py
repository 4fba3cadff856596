"""The peak limit in the parts of a frame that are not precoded, judged on the samples."""

from dataclasses import replace

import numpy as np
import pytest
from gnuradio import ftn_isac
from gnuradio.ftn_isac import Link, Station
from gnuradio.ftn_isac.hardware.converter import converter_gain, to_full_scale
from gnuradio.ftn_isac.phy.frame import frame_of
from gnuradio.ftn_isac.phy.peaks import measured_peak_db
from gnuradio.ftn_isac.phy.pulse import out_of_band_share
from gnuradio.ftn_isac.phy.receiver.receiver import Receiver
from gnuradio.ftn_isac.studies.rehearsal import Rehearsal
from scipy import signal

from support.one_user_air import Air, paths
from support.references import through

PLAIN = Link(frame_blocks=2)
LIMITED = replace(PLAIN, peak_db=6.5)


def peak_db(link, samples):
    fine = signal.resample_poly(samples, 4, 1, axis=1, window=("kaiser", 8))
    share = link.energy / link.n_tx / link.block_len / link.sps
    return 10 * np.log10(np.abs(fine).max() ** 2 / share)


def out_of_band(link, samples):
    return out_of_band_share(link, samples) * np.linalg.norm(samples) ** 2


def idle_frames(link, count, **options):
    station = Station(link, **options)
    return [station.next_frame().samples for _ in range(count)]


def test_a_peak_between_samples_is_measured():
    pulse = np.sinc((np.arange(200) - 99.5) * 0.8)[None] + 0j
    assert measured_peak_db(Link(n_tx=1, n_users=1, energy=2048), pulse) == pytest.approx(
        0, abs=0.02
    )


@pytest.mark.parametrize("limit", [0, 3, 6.5, 9])
@pytest.mark.parametrize(
    "fields",
    [{}, {"n_tx": 1, "n_users": 1, "sps": 3}, {"tau": 0.77, "n_tx": 7, "block_len": 131}],
    ids=["default", "one", "odd"],
)
@pytest.mark.parametrize("options", [{}, {"backend": "numpy"}], ids=["kernel", "numpy"])
def test_frames_for_nobody_keep_the_limit_the_length_and_the_band(fields, limit, options):
    plain = Link(frame_blocks=2, **fields)
    (before,) = idle_frames(plain, 1)
    for samples in idle_frames(replace(plain, peak_db=limit), 3, **options):
        assert samples.shape == before.shape and peak_db(plain, samples) < limit + 0.1
        assert out_of_band(plain, samples) < 1.5 * out_of_band(plain, before)


def soundings(sent_link, heard_link, snr_db, count):
    """What a user makes of frames over six paths: each Sounding or None, and the true taps."""
    rng, level = np.random.default_rng(0), (10 ** (snr_db / 10) * 1024 / PLAIN.energy) ** 0.5
    for seed, samples in enumerate(idle_frames(sent_link, count)):
        taps = level * paths(PLAIN, seed)
        heard = through(taps[None], samples[:, : frame_of(PLAIN).blocks_at + 200], 1)[0]
        events = Receiver(frame_of(heard_link), 0).feed(Air(cfo=0.02)(heard, 2, rng))
        yield (events[0] if events else None), taps


def test_weak_frames_are_read_about_as_often():
    plain, limited = (
        sum(found is not None for found, _ in soundings(link, link, -2, 60))
        for link in (PLAIN, LIMITED)
    )
    assert limited >= plain - 4 and limited >= 54


def estimate_error_db(found, taps):
    """In the band, at the delay and gain that fit best."""
    frequencies = np.fft.fftfreq(256)
    band = np.abs(frequencies) < 0.2
    true, estimate = (np.fft.fft(one, 256)[:, band] for one in (taps, found.taps))
    turns = np.exp(2j * np.pi * np.outer(np.arange(-6, 6, 0.002), frequencies[band]))
    match = np.abs(turns @ np.sum(estimate * true.conj(), axis=0)).max()
    return 10 * np.log10(1 - (match / np.linalg.norm(true) / np.linalg.norm(estimate)) ** 2)


@pytest.mark.parametrize("snr_db", [5, 30])
def test_the_channel_estimate_is_as_good(snr_db):
    plain, limited = (
        np.mean([estimate_error_db(*one) for one in soundings(link, link, snr_db, 12)])
        for link in (PLAIN, LIMITED)
    )
    assert limited < plain + 0.7 and limited < -snr_db - 10


@pytest.mark.parametrize(("station", "user"), [(6.5, None), (None, 6.5), (0, None)])
def test_a_user_with_another_limit_still_gets_its_packets(station, user):
    link = Link(n_tx=2, n_users=1, frame_blocks=2, peak_db=station)
    loop = Rehearsal(link, ftn_isac.load_channel(link, seed=1), packet_len=100)
    loop.users = [ftn_isac.User(replace(link, peak_db=user), 0)]
    outcome = loop.run(4)
    assert outcome.delivered == outcome.sent > 0


@pytest.mark.parametrize("focus", [None, [np.exp(1j * np.arange(4))]])
def test_idle_blocks_stay_good_for_the_radar(focus):
    frame, share = frame_of(LIMITED), 0.5 if focus else 0
    first, second = idle_frames(LIMITED, 2, focus=focus, focus_share=share)
    block = first[:, -frame.data.block_samples :].astype(complex)
    assert peak_db(LIMITED, first) < 6.6 and not np.allclose(first[:, -999:], second[:, -999:])
    assert 0.98 < np.sum(np.abs(block) ** 2) / LIMITED.energy <= 1
    delayed = np.vstack([np.roll(block, 2 * lag, axis=1) for lag in range(8)])
    values = np.linalg.eigvalsh(delayed @ delayed.conj().T) / (LIMITED.energy / 4)
    wanted = np.repeat([1 - share] * 3 + [1 + 3 * share], 8)
    assert 10 * np.log10(np.sum(1 / values) / np.sum(1 / wanted)) < 0.1


@pytest.mark.parametrize("name", ["bench_2x2_1user", "bench_2x2_2users", "bench_4x4"])
def test_a_shipped_link_needs_8_db_of_back_off_at_most_and_does_not_clip(name):
    link = ftn_isac.load_link(name, frame_blocks=4)
    loop, gain = Rehearsal(link, ftn_isac.load_channel(link, seed=2)), converter_gain(link)
    for _ in range(3):
        sent, heard = loop.transmit()
        loop.deliver(heard)
        scaled = np.empty_like(sent.samples)
        clipped = to_full_scale(sent.samples, gain, list(scaled))
        assert not clipped and peak_db(link, sent.samples) < link.peak_db + 0.3
        assert 10 * np.log10(np.mean(np.abs(scaled[:, -2000:-100]) ** 2)) > -8
    assert sent.schedule.grants
    assert converter_gain(replace(link, peak_db=None)) == converter_gain(link, 16)
