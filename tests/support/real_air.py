"""A room and two radios, written from first principles, and the closed loop through them.

It shares no code with the module's channel, and uses only Station's and User's public calls. Each
frame is one burst at 10 MS/s, through six paths at fractional delays. Levels are relative to the
paper's mean channel gain of 3, and the noise has unit variance.
"""

from collections import deque

import numpy as np
from gnuradio.ftn_isac import Station, User
from scipy import fft, signal

from support.references import gaussian

RATE, CFO_HZ, CLOCK = 10e6, 20e3, 3.5e-6
SILENCE, WAVES, SETTLING = 600, 24, 10
RADIO = {"level_db": 5, "phase_deg": 2, "radio": True}


def clarke(hz):
    return lambda rng, size: hz * np.cos(rng.uniform(0, 2 * np.pi, size))


def bell(hz):
    """1 / (1 + 9 (f / hz)^2), cut at five times hz."""
    return lambda rng, size: hz / 3 * np.tan(np.arctan(15) * rng.uniform(-1, 1, size))


class Paths:
    """Each path of each antenna pair is a sum of waves with their own Doppler shifts."""

    def __init__(self, link, rng, shifts=None):
        size = (link.n_users, link.n_tx, 6, WAVES)
        self.delays = np.sort(rng.uniform(0, 2 * link.n_taps - 3, (link.n_users, 6)))
        powers = np.exp(-self.delays / 3)
        powers *= 3 / powers.sum(axis=1, keepdims=True)
        self.waves = gaussian(rng, *size) * np.sqrt(powers / WAVES)[:, None, :, None]
        self.shifts = shifts(rng, size) if shifts else np.zeros(size)

    def __call__(self, time_s, frequencies):
        """The response (users, antennas, frequencies), at frequencies in cycles per sample."""
        gains = np.sum(self.waves * np.exp(2j * np.pi * self.shifts * time_s), axis=-1)
        return gains @ np.exp(-2j * np.pi * self.delays[:, :, None] * frequencies)


def phase_noise(rng, count, degrees):
    """White noise through a first-order loop of 100 kHz."""
    pole = np.exp(-2 * np.pi * 100e3 / RATE)
    walk = signal.lfilter([(1 - pole**2) ** 0.5], [1, -pole], rng.standard_normal(count))
    return np.exp(1j * np.radians(degrees) * walk)


class Air:
    def __init__(self, link, seed, paths=None, shifts=None, **faults):
        self.link, self.rng, self.faults = link, np.random.default_rng([seed, 11]), faults
        self.paths = paths or Paths(link, self.rng, shifts)
        self.carrier = self.rng.uniform(-0.2, 0.2)

    def __call__(self, samples, time_s):
        """What each user receives of one burst."""
        length = fft.next_fast_len(samples.shape[1] + 2 * SILENCE)
        sent = np.pad(samples, ((0, 0), (SILENCE, length - SILENCE - samples.shape[1])))
        bins, frequencies = fft.fft(self.transmitted(sent)), fft.fftfreq(length)
        share = np.arange(length) / length
        first, last = (
            np.einsum("knf,nf->kf", self.paths(time_s + when, frequencies), bins)
            for when in (0, length / RATE)
        )
        late = np.exp(-2j * np.pi * np.outer(self.rng.uniform(-9, 9, len(first)), frequencies))
        signs = (-1.0) ** np.arange(len(first))[:, None]
        rx = fft.ifft(first * late) * (1 - share) + fft.ifft(last * late) * share
        slope = fft.ifft(fft.fft(rx) * 2j * np.pi * frequencies)
        rx += signs * CLOCK * length * (share - 0.5) * slope
        rx *= np.exp(2j * np.pi * signs * CFO_HZ * (time_s + share * length / RATE))
        rx *= 10 ** (np.reshape(self.faults.get("level_db", 0), (-1, 1)) / 20)
        return [self.received(row, time_s) for row in rx]

    def transmitted(self, sent):
        if self.faults.get("radio"):
            sent = sent + 10 ** (-35 / 20) * sent.conj()
        if back_off_db := self.faults.get("rapp_db"):
            mean = self.link.energy / self.link.block_samples / self.link.n_tx
            sent = sent / (1 + (np.abs(sent) ** 2 / (mean * 10 ** (back_off_db / 10))) ** 2) ** 0.25
        return sent * phase_noise(self.rng, sent.shape[1], self.faults.get("phase_deg", 0))

    def received(self, rx, time_s):
        rng, count = self.rng, len(rx)
        if db := self.faults.get("carrier_db"):
            turns = self.carrier * (time_s * RATE + np.arange(count))
            rx = rx + 10 ** (db / 20) * np.exp(2j * np.pi * turns)
        if db := self.faults.get("bursts_db"):
            for start in rng.integers(-2000, count, rng.poisson(0.05 * (count + 2000) / 2000)):
                hit = rx[max(start, 0) : start + 2000]
                hit += 10 ** (db / 20) * gaussian(rng, len(hit))
        rx = rx * phase_noise(rng, count, self.faults.get("phase_deg", 0)) + gaussian(rng, count)
        return rx + 10 ** (-30 / 20) * rx.conj() + 10**0.5 if self.faults.get("radio") else rx


def goodputs(link, air, frames, period_s=None, report_age=1, watch=None, **options):
    """Each user's payload bits per T0 of the frames after the first ten.

    It asserts that what each user gets is a prefix of what was accepted for it.
    """
    station, rng = Station(link, life=1, **options), np.random.default_rng(0)
    users = [User(link, index) for index in range(link.n_users)]
    accepted, delivered = [deque() for _ in users], np.zeros(len(users))
    on_the_way, time_s = deque([] for _ in range(report_age)), 0.0
    for index in range(SETTLING + frames):
        for report in on_the_way.popleft():
            station.accept_report(report)
        for user, packets in enumerate(accepted):
            while station.offer(user, packet := rng.bytes(1500)):
                packets.append(packet)
        frame = station.next_frame(time_s)
        results = [
            one.receive(rx) for one, rx in zip(users, air(frame.samples, time_s), strict=True)
        ]
        on_the_way.append([report for result in results for report in result.reports])
        for user, result in enumerate(results):
            assert all(packet == accepted[user].popleft() for packet in result.packets)
            delivered[user] += len(result.packets) * (index >= SETTLING)
        if watch:
            watch(frame, results)
        time_s += period_s or frame.samples.shape[1] / RATE
    return 8 * 1500 * delivered / (frames * frame.samples.shape[1] * link.tau / link.sps)
