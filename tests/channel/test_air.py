import argparse

import numpy as np
import pytest
from gnuradio.ftn_isac import Link, load_channel
from gnuradio.ftn_isac.channel.air import NAMES, air_of, load_air
from gnuradio.ftn_isac.channel.fading import Fading
from gnuradio.ftn_isac.channel.impairments import Impairments
from gnuradio.ftn_isac.channel.medium import Medium
from gnuradio.ftn_isac.cli import link as link_command
from gnuradio.ftn_isac.cli.flags.air import link_air_and_channel
from gnuradio.ftn_isac.cli.flags.link import add_link_flags
from gnuradio.ftn_isac.phy.frame import frame_of
from gnuradio.ftn_isac.studies.rehearsal import Rehearsal
from scipy import signal, special

from support.references import gaussian

ONE = Link(n_tx=1, n_users=1, block_len=128, frame_blocks=1)
RATE = 10e6


def medium(air, link=ONE, taps=None, seed=0, **impairments):
    taps = np.ones((1, 1, 1), complex) if taps is None else taps
    return Medium(link, taps, 0, [seed], Impairments.for_each(len(taps), **impairments), air)


def heard(air, sent, **options):
    return medium(air, **options)(np.asarray(sent, np.complex64).reshape(1, 1, -1))[0]


def db(power):
    return 10 * np.log10(power)


def test_the_amplifier_follows_rapps_curve():
    saturation = np.sqrt(ONE.energy / ONE.block_len / ONE.sps * 10**0.6)
    out = heard("backoff_db=6", 1j * saturation * np.array([0.01, 1, 2, 1000]))
    assert out / saturation == pytest.approx(1j * np.array([0.01, 2**-0.25, 2 / 17**0.25, 1]), 1e-3)


def test_the_back_off_counts_from_the_power_that_the_station_sends():
    link = Link(frame_blocks=2)
    sent = Rehearsal(link, load_channel(link)).transmit()[0].samples
    body = sent[:, frame_of(link).blocks_at :]
    saturated = medium("backoff_db=6", link, np.eye(4)[..., None])(np.full((4, 1, 1), 1e6))
    assert db(abs(saturated[0][0]) ** 2 / np.mean(abs(body) ** 2)) == pytest.approx(6, abs=0.3)


@pytest.mark.parametrize(("end", "image_bin"), [("tx", -100 + 25), ("rx", -100 - 25)])
def test_an_image_has_its_level_and_lies_about_its_own_ends_carrier(end, image_bin):
    tone = np.exp(2j * np.pi * 0.1 * np.arange(1000))
    power = abs(np.fft.fft(heard(f"{end}_image_db=-30", tone, cfo=0.05))) ** 2
    assert db(power[image_bin] / power[125]) == pytest.approx(-30, abs=0.01)


@pytest.mark.parametrize("end", ["tx", "rx"])
def test_phase_noise_has_its_rms_and_a_lorentzian_spectrum(end):
    phase = np.angle(heard(f"{end}_phase_deg=3,{end}_loop_hz=5e4", np.ones(2**19)))
    assert np.degrees(phase.std()) == pytest.approx(3, rel=0.02)
    hertz, density = signal.welch(phase, RATE, nperseg=2048, detrend=False)
    ratio = density / (np.radians(3) ** 2 * 2 / (np.pi * 5e4) / (1 + (hertz / 5e4) ** 2))
    assert [ratio[at : at + 8].mean() for at in (1, 10, 100)] == pytest.approx([1] * 3, rel=0.08)


def test_a_carrier_and_dc_stand_at_their_levels_over_the_noise():
    power = abs(np.fft.fft(heard("carrier,tone_hz=-1e6,dc_db=10", np.zeros(1000))) / 1000) ** 2
    assert [power[-100], power[0], power.sum()] == pytest.approx([100, 10, 110], rel=1e-4)


def test_bursts_have_their_length_level_and_duty_and_reach_all_users_at_once():
    silence = np.zeros((1, 1, 2_000_000), np.complex64)
    first, second = medium("bursts,burst_s=5e-6", taps=np.ones((2, 1, 1)))(silence)
    on = first != 0
    lengths = np.diff(np.flatnonzero(np.diff(on, prepend=False)))[::2]
    assert np.median(lengths) == 50 and np.array_equal(on, second != 0)
    assert on.mean() == pytest.approx(0.05, rel=0.07)
    assert db(np.mean(abs(first[on]) ** 2)) == pytest.approx(15, abs=0.1)


def bell(lag):
    shift = np.linspace(-5, 5, 20001)
    return np.average(np.cos(2 * np.pi * shift * lag), weights=1 / (1 + 9 * shift**2))


@pytest.mark.parametrize(
    ("spectrum", "expected"), [("bell", bell), ("clarke", lambda x: special.j0(2 * np.pi * x))]
)
@pytest.mark.parametrize("start", [0, 3000, 10**9])
def test_fading_has_its_spectrums_autocorrelation(spectrum, expected, start):
    rng = np.random.default_rng(0)
    fading = Fading(ONE, gaussian(rng, 1, 4000, 1), np.array([2e-4]), rng, spectrum)
    then = fading.at(start)
    for cycles in (0.01, 0.1, 0.4, 1):
        change = np.mean(abs(fading.at(start + round(cycles * 1e4)) - then) ** 2)
        assert change / np.mean(abs(then) ** 2) == pytest.approx(2 - 2 * expected(cycles), rel=0.08)


@pytest.mark.parametrize(
    ("name", "hertz", "expected"),
    [("walking", 19.35, special.j0(2 * np.pi * 19.35 * 0.005)), ("office", 0.478, bell(0.0478))],
)
def test_a_name_moves_the_channel_between_frames_as_its_speed_says(name, hertz, expected):
    assert air_of(name).dopplers_hz(1) == pytest.approx(hertz, rel=2e-3)
    moving = {key: NAMES[name][key] for key in ("spectrum", "speed_mps", "frame_period_s")}
    size = frame_of(ONE).samples
    out = np.array(medium(moving, taps=np.ones((300, 1, 1), complex))(np.ones((1, 1, size + 1))))
    assert np.mean(abs(out[:, size] - out[:, 0]) ** 2) == pytest.approx(2 - 2 * expected, rel=0.2)
    assert np.mean(abs(out[:, size - 1] - out[:, 0]) ** 2) < 0.01 * (2 - 2 * expected)


def test_the_output_does_not_depend_on_the_cuts():
    air = air_of("amplifier,walking,carrier,bursts,burst_s=2e-5,burst_duty=0.5,speed_mps=20")
    rng = np.random.default_rng(0)
    taps, sent = gaussian(rng, 1, 1, 5), gaussian(rng, 1, 1, 9000).astype(np.complex64)
    whole, cut = medium(air, taps=taps), medium(air, taps=taps)
    pieces = [cut(piece)[0] for piece in np.split(sent, [1, 3, 700, 701, 5000], axis=2)]
    assert np.allclose(np.concatenate(pieces), whole(sent)[0], atol=1e-3)
    assert len(whole(sent[..., :0])[0]) == 0


def test_users_measure_the_snr_that_was_asked():
    link = Link(frame_blocks=1, noise_var=0.3)
    loop = Rehearsal(link, load_channel(link), air="weak-user", snr_db=[27, 20, 30])
    measured = [[frame.soft.sounding.snr_db for frame in user] for user in loop.run(6).frames]
    assert np.mean(measured, axis=1) == pytest.approx([12, 20, 30], abs=0.4)


def test_the_rehearsal_gives_the_station_each_frames_time():
    loop, times = Rehearsal(ONE, load_channel(ONE), air="office"), []
    for _ in range(3):
        sent, received = loop.transmit()
        loop.deliver(received)
        times.append(sent.time_s)
    assert times == pytest.approx([0, 0.1, 0.2])


def room(time_s, hertz):
    """Two paths, the weaker of which turns at 2 Hz and from another direction."""
    turning = 0.3 * np.exp(2j * np.pi * (2 * time_s - hertz * 100e-9))
    return np.array([[1 + turning, 1 - turning], [1j + turning, -1j + turning]])


def test_moving_a_files_channel_at_an_assumed_rate_is_warned_of(tmp_path, caplog):
    link, taps = Link(n_tx=2, n_users=1), np.full((1, 2, 3), 1j)
    np.savez(path := tmp_path / "room.npz", taps=taps, fs=20e6)
    load_air(link, "walking", path, sample_rate=20e6)
    load_air(link, "weak", path)
    assert not caplog.text
    load_air(link, "walking", path)
    assert "10 MS/s" in caplog.text


def test_a_file_is_played_without_its_packets_delays_and_phases(tmp_path):
    rng, link = np.random.default_rng(0), Link(n_tx=2, n_users=2)
    hertz, times = np.linspace(-8e6, 8e6, 33), np.cumsum(rng.uniform(0.008, 0.012, 40))
    packets = rng.random((40, 2, 1, 1)) + hertz * rng.uniform(-2e-7, 2e-7, (40, 2, 1, 1))
    cfr = np.array([room(time, hertz) for time in times]) * np.exp(2j * np.pi * packets)
    np.savez(path := tmp_path / "room.npz", cfr=cfr, freq_hz=hertz, time_s=times + 1000)
    air, taps = load_air(link, "play=true", path, gain="keep", sample_rate=20e6)
    band, played = np.linspace(-4e6, 4e6, 9), medium(air, link, taps)
    length = times[-1] - times[0]
    for time in (0, 0.015, 0.104, 0.255, 2 * length - 0.104):
        impulses = np.zeros((2, 1, 128), np.complex64)
        impulses[0, 0, 0] = impulses[1, 0, 64] = 1
        played.mark(0, round(time * 20e6))
        response = np.reshape(played(impulses), (2, 2, 64)) @ np.exp(
            -2j * np.pi * np.outer(np.arange(64), band / 20e6)
        )
        truth = room(times[0] + min(time, 2 * length - time), band)
        # A user's own delay and phase are not known; they cancel between its antennas.
        products = [np.einsum("uaf,ubf->uabf", h, h.conj()) for h in (response, truth)]
        assert abs(products[0] - products[1]).max() < 0.06


@pytest.mark.parametrize(
    ("times", "words"),
    [(None, "no vector"), ([0, 1], "no vector"), ([0, 1, 1], "rising"), ([0, np.nan, 2], "finite")],
)
def test_a_file_with_bad_times_is_refused(tmp_path, times, words):
    arrays = {"cfr": np.ones((3, 1, 1, 16)), "freq_hz": np.arange(16) - 8.0}
    np.savez(tmp_path / "room.npz", **arrays, **({} if times is None else {"time_s": times}))
    with pytest.raises(ValueError, match=words):
        load_air(ONE, "play=true", tmp_path / "room.npz")


@pytest.mark.parametrize("value", [0, np.nan])
def test_an_empty_snapshot_is_named(tmp_path, value):
    cfr = np.ones((3, 1, 1, 16))
    cfr[1] = value
    np.savez(tmp_path / "room.npz", cfr=cfr, freq_hz=np.arange(16) - 8.0, time_s=[0, 1, 2])
    with pytest.raises(ValueError, match="snapshot 1 has only"):
        load_air(ONE, "play=true", tmp_path / "room.npz")


def test_names_combine_and_quantities_override_them():
    air = air_of(["dc_db=none, amplifier,walking,weak,radio", {"speed_mps": [0, 2]}])
    assert (air.dc_db, air.tx_phase_deg, air.level_db, air.speed_mps) == (None, 3, -10, (0, 2))
    assert heard("weak,weak-user", [1]) == pytest.approx(10 ** (-25 / 20), rel=1e-4)


@pytest.mark.parametrize(
    ("air", "words"),
    [
        ("ofice", "office"),
        ("speed=1", "speed_mps"),
        ("level_db=1,2", "slashes"),
        ("level_db=1/2", "give one"),
        ("burst_duty=nan", "burst_duty"),
        ("carrier,tone_hz=6e6", "band"),
        ("speed_mps=100", "lower the speed"),
        ("frame_period_s=1e-5", "frame_blocks"),
        ("snr_db=10", "needs noise"),
        ("play=true", "load_air"),
        (3, "give names"),
    ],
)
def test_bad_conditions_are_refused(air, words):
    with pytest.raises(ValueError, match=words):
        medium(air)


@pytest.mark.parametrize(("flags", "blocks"), [([], 4), (["--frame-blocks", "2"], 2)])
def test_a_name_sets_the_link_fields_that_no_flag_did(flags, blocks):
    parser = argparse.ArgumentParser()
    add_link_flags(parser)
    link_command.add_flags(parser)
    args = parser.parse_args(["--air", "office", "--snr-db", "20", *flags])
    link, air, _ = link_air_and_channel(argparse.Namespace(**vars(args), seed=0))
    assert (link.frame_blocks, air.snr_db, air.spectrum) == (blocks, 20, "bell")
