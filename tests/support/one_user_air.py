"""One user's air for the receiver's tests, written from first principles."""

from dataclasses import dataclass

import numpy as np
from gnuradio.ftn_isac.phy import transmitter
from gnuradio.ftn_isac.phy.boundary import SoftFrame
from gnuradio.ftn_isac.phy.frame import frame_of
from gnuradio.ftn_isac.phy.header import Header
from gnuradio.ftn_isac.phy.mcs import Mcs
from gnuradio.ftn_isac.phy.modulation import map_bits
from gnuradio.ftn_isac.phy.receiver.receiver import Receiver
from gnuradio.ftn_isac.phy.window import fold_window
from scipy import signal

from support.references import gaussian


def paths(link, seed):
    """Six paths at fractional delays from each antenna, of unit mean gain: (n_tx, taps)."""
    rng, length = np.random.default_rng(seed), (link.n_taps + 6) * link.sps
    lags = np.arange(length) - rng.uniform(length / 2 - 3, length / 2 + 2, (6, 1))
    taps = gaussian(rng, link.n_tx, 6) @ (np.sinc(lags) * np.exp(-((lags / 3.5) ** 2)))
    in_band = np.abs(np.fft.fftfreq(256)) < 0.4 / link.sps
    return taps / np.mean(np.abs(np.fft.fft(taps, 256)[:, in_band]) ** 2) ** 0.5


def frame_for(link, taps, number, gains, rng, lag=0.0):
    """A frame whose QPSK decision samples are `gains` times their points, and its bits.

    It is zero forcing in each bin. Frame 0 serves nobody, and any other names frame 0's report,
    whose taps lag the true ones by `lag` samples.
    """
    frame = frame_of(link)
    data, window = frame.data, fold_window(frame.data)
    bits = rng.integers(0, 2, (link.frame_blocks, 2 * np.sum(~frame.pilots)), np.uint8)
    symbols = np.zeros((link.frame_blocks, link.block_len), complex)
    scrambler = frame.scrambler(number, 0, "qpsk").reshape(bits.shape)
    symbols[:, ~frame.pilots] = map_bits("qpsk", bits ^ scrambler)
    symbols[:, frame.pilots] = frame.pilot_points[0]
    size = data.block_len * link.sps
    believed = np.fft.fft(taps, size) * np.exp(-2j * np.pi * np.fft.fftfreq(size) * lag)
    aliases = believed.reshape(link.n_tx, link.sps, -1)
    responses = np.mean(aliases * window.pulse * window.filter, axis=1)
    wanted = np.fft.fft(symbols * window.deviation * np.reshape(gains, (-1, 1)))
    precoded = np.fft.ifft(wanted[:, None] * responses.conj() / np.sum(np.abs(responses) ** 2, 0))
    header = Header(number, (number,), (Mcs("qpsk", "none") if number else None,))
    sent = transmitter.assemble(frame, header, transmitter.shaped_blocks(frame, list(precoded)))
    return sum(signal.fftconvolve(x, h)[: len(x)] for x, h in zip(sent, taps, strict=True)), bits


@dataclass
class Air:
    """Noise has unit variance. `cfo` is a share of the symbol rate; a carrier is (dB, radians a
    sample, its change a sample); a burst is (dB, the frame's sample, length)."""

    cfo: float = 0.0
    ppm: float = 0.0
    carriers: tuple = ()
    bursts: tuple = ()
    phase_deg: float = 0.0
    image: complex = 0.0
    silence: int = 300

    def __call__(self, heard, sps, rng):
        lead = self.silence + rng.uniform(0, self.silence / 3)
        time = np.arange(int(len(heard) * (1 - self.ppm * 1e-6) + lead) + self.silence)
        fine = signal.resample_poly(np.pad(heard, 20), 32, 1, window=("kaiser", 10))
        rx = np.interp(
            32 * (20 + (time - lead) * (1 + self.ppm * 1e-6)), np.arange(len(fine)), fine
        )
        pole = np.exp(-2 * np.pi * 0.01)  # a loop of 100 kHz at 10 MS/s
        wander = signal.lfilter([(1 - pole**2) ** 0.5], [1, -pole], rng.standard_normal(len(time)))
        phase = np.radians(self.phase_deg) * wander + rng.uniform(0, 7)
        rx = rx * np.exp(1j * (2 * np.pi * self.cfo / sps * time + phase)) + gaussian(rng, len(rx))
        for db, omega, chirp in self.carriers:
            turns = omega * time + chirp * time**2 / 2 + rng.uniform(0, 7)
            rx += 10 ** (db / 20) * np.exp(1j * turns)
        for db, at, length in self.bursts:
            hit = rx[max(int(lead) + at, 0) : int(lead) + at + length]
            hit += 10 ** (db / 20) * gaussian(rng, len(hit))
        return rx + self.image * rx.conj()


def introduce(receiver, link, taps, rng):
    """Let the receiver report on a strong frame 0; by how many samples its taps lag these."""
    strong = 30 * frame_for(link, taps, 0, 0, rng)[0]
    sounding, _ = receiver.feed(Air()(strong, link.sps, rng))
    cross = np.sum(np.fft.fft(sounding.taps, 1024) * np.fft.fft(taps, 1024).conj(), axis=0)
    frequencies, lags = np.fft.fftfreq(1024), np.arange(-12, 12, 0.01)
    band = np.abs(frequencies) < 0.4 / link.sps
    matches = np.exp(2j * np.pi * np.outer(lags, frequencies[band])) @ cross[band]
    return lags[np.argmax(np.abs(matches))]


def run(link, air, snr_db, sinr_db, frames=3, seed=0, damage=lambda rx: rx, moved=0.0):
    """Each frame's (SoftFrame or None, bits), one burst to a call.

    `snr_db` is the training's per symbol, and `sinr_db` the blocks': one value, or one for each.
    `moved` is the share of the channel's power that has changed since its report.
    """
    rng, receiver, results = np.random.default_rng(seed), Receiver(frame_of(link), 0), []
    level = (10 ** (snr_db / 10) * link.block_len / link.energy) ** 0.5
    taps, gains = level * paths(link, seed), 10 ** (np.asarray(sinr_db) / 20)
    lag = introduce(receiver, link, taps + level * paths(link, seed + 1000) * moved**0.5, rng)
    for number in range(1, frames + 1):
        heard, bits = frame_for(link, taps, number, gains, rng, lag)
        events = receiver.feed(damage(air(heard, link.sps, rng)))
        found = [event for event in events if isinstance(event, SoftFrame)]
        results.append((found[-1] if found else None, bits))
    return results


def information(results):
    """Per bit, in the frames that came: what the soft bits hold, and what they claim to."""
    signed = np.concatenate([soft.soft_bits * (1 - 2.0 * bits) for soft, bits in results if soft])
    wrong = 1 / (1 + np.exp(np.minimum(np.abs(signed), 50)))
    claimed = 1 + np.mean(wrong * np.log2(wrong) + (1 - wrong) * np.log2(1 - wrong))
    return 1 - np.mean(np.logaddexp(0, -signed)) / np.log(2), claimed
