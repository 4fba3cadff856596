"""The channel's kernel against NumPy, closed forms and damaged input, in each instruction set."""

import numpy as np
import pytest
from gnuradio.ftn_isac import Link
from gnuradio.ftn_isac.channel.fading import Fading
from gnuradio.ftn_isac.channel.impairments import Impairments
from gnuradio.ftn_isac.channel.medium import Medium
from gnuradio.ftn_isac.channel.noise import white_noise
from gnuradio.ftn_isac.channel.paths import Leg
from gnuradio.ftn_isac.native import kernel
from scipy import signal, special, stats

from support.references import gaussian

LINK = Link(n_tx=3, n_users=2)
EVERYTHING = "amplifier,carrier,bursts,burst_s=2e-5,burst_duty=0.5"
OFFSETS = {"delay": [0.3, 1700.6], "clock_ppm": [-1000, 3.5], "cfo": 0.01, "phase_noise": 1e-4}
each_isa = pytest.mark.parametrize("isa", kernel().instruction_sets())


def medium(taps, noise_var=0, air=None, isa="auto", seed=0, **impairments):
    each = Impairments.for_each(len(taps), **impairments)
    return Medium(LINK, taps, noise_var, [seed], each, air, isa)


def in_pieces(channel, sent, cuts):
    pieces = [channel(piece[:, None]) for piece in np.split(sent, cuts, axis=1)]
    return [np.concatenate(row) for row in zip(*pieces, strict=True)]


def convolved(taps, sent):
    return signal.fftconvolve(taps, sent[None], axes=2).sum(axis=1)[:, : sent.shape[1]]


def drawn(length, count=6000):
    rng = np.random.default_rng(length)
    return gaussian(rng, 2, 3, length) / length**0.5, gaussian(rng, 3, count)


@each_isa
@pytest.mark.parametrize("length", [1, 5, 17, 40, 300, 2500])
def test_multipath_is_a_convolution(isa, length):
    taps, sent = drawn(length)
    got = in_pieces(medium(taps, isa=isa), sent, [1, 2, 515, 4000])
    assert abs(got - convolved(taps, sent)).max() < 1e-5


@each_isa
@pytest.mark.parametrize("outputs", [1, 3, 7, 9])
def test_any_number_of_receivers_is_served(isa, outputs):
    taps, sent = gaussian(np.random.default_rng(0), outputs, 3, 2), drawn(1, 700)[1]
    assert abs(medium(taps, isa=isa)(sent[:, None]) - convolved(taps, sent)).max() < 1e-5


def test_new_taps_apply_from_the_next_sample_on():
    sent = drawn(1)[1]
    channel = medium(drawn(90)[0])
    for start, length in zip(range(0, 6000, 1000), [90, 3, 90, 1, 60, 200], strict=True):
        channel.taps = drawn(length)[0]
        got = channel(sent[:, None, start : start + 1000])
        error = abs(got - convolved(channel.taps, sent)[:, start : start + 1000])
        assert error[:, length if length > 90 else 0 :].max() < 1e-5  # Older samples are gone.


@pytest.mark.parametrize(("length", "doppler"), [(3, 1e-4), (60, 2e-6)])
def test_moving_taps_follow_their_fading(length, doppler):
    taps, sent = drawn(length, 20000)
    got = np.array(in_pieces(medium(taps, doppler=doppler), sent, [777]))
    fading = Fading(LINK, taps, np.full(2, doppler), np.random.default_rng([0]))
    for n in range(100, 20000, 397):
        wanted = np.sum(fading.at(n) * sent[:, n : n - length : -1], axis=(1, 2))
        assert abs(got[:, n] - wanted).max() < 2e-3


def test_the_sinusoids_keep_their_phase_for_hours():
    rng, times = np.random.default_rng(0), [0, 12345, 1e11]
    weights, frequencies = gaussian(rng, 7, 16).astype("F"), rng.uniform(-1e-4, 1e-4, (7, 16))
    kernel().sum_sinusoids(weights, frequencies, times, got := np.empty((3, 7), "F"))
    turns = np.multiply.outer(times, frequencies)
    assert abs(got - np.sum(weights * np.exp(2j * np.pi * turns), axis=2)).max() < 1e-5


@each_isa
@pytest.mark.parametrize("p", [0.5, 2, 20])
def test_the_amplifier_follows_rapps_curve_at_any_drive(isa, p):
    saturation = LINK.energy / (LINK.n_tx * LINK.block_len * LINK.sps)
    sent = np.logspace(-20, 30, 2000) * np.exp(1j * np.arange(2000))
    amplifier = medium(np.ones((1, 1, 1)), 0, {"backoff_db": 0, "rapp_p": p}, isa)
    wanted = sent * np.exp(-np.logaddexp(0, p * np.log(abs(sent) ** 2 / saturation)) / (2 * p))
    assert abs(amplifier(sent[None, None])[0] / wanted - 1).max() < 3e-5


@each_isa
def test_every_stage_gives_the_same_bits_however_the_stream_is_cut(isa):
    taps, sent = drawn(3)
    cuts = np.sort([0, 1, 2, *np.random.default_rng(0).integers(0, 6000, 60)])
    whole, cut = (
        in_pieces(medium(taps, 1, EVERYTHING, isa, doppler=1e-5, **OFFSETS), sent, at)
        for at in ([], cuts)
    )
    assert all(map(np.array_equal, whole, cut))


def test_a_long_channel_rounds_alike_however_many_pieces_come_at_once():
    taps, sent = drawn(80)
    together = medium(taps, 1)(sent.reshape(3, 4, 1500))
    assert np.array_equal(together, in_pieces(medium(taps, 1), sent, [1500, 3000, 4500]))


def test_the_instruction_sets_agree_and_the_seeds_do_not():
    taps, sent = drawn(3)
    plain, wide, other = (
        np.concatenate(medium(taps, 1, EVERYTHING, isa, seed, **OFFSETS)(sent[:, None]))
        for isa, seed in [("baseline", 0), ("auto", 0), ("auto", 1)]
    )
    assert abs(plain - wide).max() < 1e-4 and abs(wide - other).mean() > 1


@each_isa
@pytest.mark.parametrize("length", [3, 80])
@pytest.mark.parametrize("damage", [np.nan, np.inf, -3e38, 1e-42])
def test_damaged_samples_leave_no_trace(isa, length, damage):
    taps, sent = drawn(length)
    damaged = sent.copy()
    damaged[:, np.random.default_rng(0).integers(0, 1000, 50)] = damage
    clean, got = (
        medium(taps, 1, EVERYTHING, isa, **OFFSETS)(each[:, None]) for each in (sent, damaged)
    )
    assert all(np.array_equal(a[4000:], b[4000:]) for a, b in zip(clean, got, strict=True))


def test_the_longest_delay_is_silence():
    taps, sent = np.ones((1, 1, 1)), drawn(1)[1][:1]
    (got,) = in_pieces(medium(taps, delay=1e6), sent, [5, 100])
    assert not got[: 10**6].any() and abs(got[10**6 :] - sent[0, :-9]).max() < 1e-6


def test_the_kernel_refuses_what_does_not_fit():
    taps, sent = drawn(3, 10)
    inner, knots, sent = medium(taps)._kernel, taps[None].astype("F"), sent[:, None].astype("F")
    for leg, room, words in [
        (Leg(9), 10, "add up"),
        (Leg(10, knot=1), 10, "outside"),
        (Leg(10, step=50), 10, "outside"),
        (Leg(10), 9, "shape"),
    ]:
        with pytest.raises(ValueError, match=words):
            inner.send(list(sent), 1, 10, [leg], knots, list(np.empty((2, room), "F")))


def test_box_and_mullers_transform_is_exact_out_to_seven_deviations():
    rng = np.random.default_rng(0)
    firsts = np.concatenate([[0, 2**32 - 1], 2 ** rng.uniform(0, 31.9, 2000)]).astype(int)
    seconds = np.concatenate([[0, 2**32 - 1], rng.integers(0, 2**32, 2000)])
    got = np.array(list(map(kernel().box_muller, firsts.tolist(), seconds.tolist())))
    uniform = ((firsts >> 1) * 256 + (seconds & 255) + 0.5) / 2**39
    wanted = np.sqrt(-np.log(uniform)) * np.exp(2j * np.pi * (seconds >> 8) / 2**24)
    assert abs(got - wanted).max() < 5e-6 and got[0].real * 2**0.5 > 7.4


def test_the_noise_is_gaussian_far_into_the_tails():
    rng, edges = np.random.default_rng(0), np.array([3, 3.5, 4, 4.5, 5, np.inf])
    counts, rounds, size = 0, 32, 1 << 20
    for _ in range(rounds):
        parts = abs(white_noise(rng, (1, size), 2).view(np.float32))
        counts += np.histogram(parts[parts > 3], edges)[0]
    expected = -np.diff(special.erfc(edges / 2**0.5)) * 2 * size * rounds
    assert expected[-1] > 30 and np.all(abs(counts - expected) < 4 * expected**0.5)


@each_isa
def test_the_noise_is_white_circular_and_each_receivers_own(isa):
    size = 1 << 18
    noise = np.array(medium(np.ones((2, 1, 1)), 1, isa=isa)(np.zeros((1, 1, size))), complex)
    assert stats.kstest(abs(noise.ravel()) ** 2, "expon").pvalue > 1e-3
    assert stats.kstest(np.angle(noise.ravel()) / (2 * np.pi) + 0.5, "uniform").pvalue > 1e-3
    # At every lag: within a stream, with its conjugate, with its power, and between streams.
    spectra = np.fft.fft([noise[0], noise[0].conj(), abs(noise[0]) ** 2 - 1, noise[1]])
    pairs = [(0, 0), (0, 1), (0, 2), (2, 2), (0, 3)]
    for a, b in pairs:
        correlation = abs(np.fft.ifft(spectra[a] * spectra[b].conj()))[int(a == b) :] / size
        assert correlation.max() < 6 / size**0.5
