"""The closed loop in both directions, with no other way for the reports.

Like real_air.py, it shares no code with the module's channel, and uses only public calls.
"""

import dataclasses
from collections import deque

import numpy as np
from gnuradio.ftn_isac import Station, User
from scipy import fft

from support.real_air import CFO_HZ, CLOCK, RATE, SILENCE, Air, Paths, phase_noise
from support.references import gaussian


class WayUp:
    """Each user's own paths, oscillator and clock; the base station's noise and DC offsets.

    `snr_db` is that of a symbol on one antenna, as the mean over them.
    """

    def __init__(self, link, seed, snr_db, shifts=None, clock=CLOCK, phase_deg=2):
        self.link, self.rng = link, np.random.default_rng([seed, 12])
        self.clock, self.phase_deg = clock, phase_deg
        self.paths = Paths(dataclasses.replace(link, n_tx=link.n_rx), self.rng, shifts)
        band = np.linspace(-0.2, 0.2, 32)
        gains = np.mean(np.abs(self.paths(0, band)) ** 2, axis=(1, 2))
        self.levels = np.sqrt(
            10 ** (np.asarray(snr_db) / 10) * link.block_len / link.energy / gains
        )
        self.dc = 3 * gaussian(self.rng, link.n_rx, 1)

    def __call__(self, bursts, length, time_s):
        """What the base station hears of (user, samples, place), in so many samples."""
        rx = np.zeros((self.link.n_rx, length), complex)
        for user, samples, place in bursts:
            sent = np.pad(samples, (32, fft.next_fast_len(len(samples) + 96) - len(samples) - 32))
            count, frequencies, sign = np.arange(len(sent)), fft.fftfreq(len(sent)), (-1) ** user
            bins = fft.fft(sent * phase_noise(self.rng, len(sent), self.phase_deg))
            slip = sign * self.clock * count
            terms = [fft.ifft(bins * (2j * np.pi * frequencies) ** n) * slip**n for n in range(4)]
            sent = terms[0] + terms[1] + terms[2] / 2 + terms[3] / 6
            late = np.exp(-2j * np.pi * self.rng.uniform(0, 9) * frequencies)
            heard = fft.ifft(self.paths(time_s, frequencies)[user] * late * fft.fft(sent))
            heard *= np.exp(-2j * np.pi * sign * CFO_HZ * (time_s + count / RATE))
            rx[:, place - 32 :][:, : len(sent)] += self.levels[user] * heard
        rx *= phase_noise(self.rng, length, self.phase_deg)
        return rx + gaussian(self.rng, *rx.shape) + self.dc


class TwoWay:
    """A base station and its users. Each step is one frame and the gap after it.

    Attributes:
        down, up: For each user, the packets that were accepted and have not arrived.
        got_down, got_up: For each user, how many have. Each was the next that was due.
        silent: Users whose bursts are lost.
    """

    def __init__(self, link, seed=0, snr_db=20, shifts=None, key=None, way_up=None, **faults):
        self.link, self.packet = link, np.random.default_rng(seed).bytes
        self.station = Station(link, life=1, key=key)
        self.users = [User(link, index, key) for index in range(link.n_users)]
        self.air = Air(link, seed, shifts=shifts, **faults)
        self.way_up = way_up or WayUp(link, seed, snr_db, shifts)
        self.down, self.up = ([deque() for _ in self.users] for _ in range(2))
        self.got_down, self.got_up = np.zeros((2, link.n_users), int)
        self.heard, self.silent, self.bursts = [0] * link.n_users, set(), []

    def offer(self, down=0, up=0, length=200):
        for index, user in enumerate(self.users):
            for _ in range(down):
                if self.station.offer(index, packet := self.packet(length)):
                    self.down[index].append(packet)
            for _ in range(up):
                if user.offer(packet := self.packet(length)):
                    self.up[index].append(packet)

    def gap(self):
        """Send a frame; what the base station then hears."""
        self.frame = frame = self.station.next_frame()
        self.bursts, length = [], frame.samples.shape[1]
        for index, rx in enumerate(self.air(frame.samples, frame.time_s)):
            result = self.users[index].receive(rx)
            self.check(result.packets, self.down[index], self.got_down, index)
            for burst in result.bursts if index not in self.silent else ():
                after_frame = burst.start - self.heard[index] - SILENCE - length
                self.bursts.append((index, burst.samples, after_frame + 100))
            self.heard[index] += len(rx)
            if not self.link.uplink_share:
                self.station.accept_report(*result.reports)
        share = self.link.uplink_share
        return self.way_up(self.bursts, round(length * share / (1 - share)) + 600, frame.time_s)

    def step(self):
        rx = self.gap()
        if self.link.uplink_share:
            for user, packet in self.station.receive(rx).packets:
                self.check([packet], self.up[user], self.got_up, user)

    def check(self, packets, due, got, user):
        assert all(packet == due.popleft() for packet in packets)
        got[user] += len(packets)

    def run_until_delivered(self, most):
        """How many frames that took."""
        for frames in range(most):
            if not any(self.down) and not any(self.up):
                return frames
            self.step()
        raise AssertionError(f"left: {list(map(len, self.down))}, {list(map(len, self.up))}")

    def goodputs(self, frames, settling=30, up=0):
        """Down and up: a user's payload bits per T0, with the gaps counted."""
        for index in range(settling + frames + 1):
            if index == settling + 1:
                began, before = self.frame.time_s, np.array([self.got_down, self.got_up])
            self.offer(down=30, up=up, length=500)
            self.step()
        t0 = (self.frame.time_s - began) * RATE * self.link.tau / self.link.sps
        return 8 * 500 * np.mean([self.got_down, self.got_up] - before, axis=1) / t0
