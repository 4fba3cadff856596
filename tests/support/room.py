"""People in a room, and their echoes, from first principles: images, the radar equation, a B210.

Places are x + jy, with the antennas at the origin and y along broadside.
"""

import functools
import math
from dataclasses import dataclass

import numpy as np
from gnuradio import ftn_isac
from scipy import fft, signal

C, CARRIER, RATE = 299792458.0, 5.8e9, 10e6
GEOMETRY = ftn_isac.Geometry(sample_rate=RATE, carrier=CARRIER)
RX, TX = np.array([-0.25, 0.25]) * C / CARRIER, np.array([-0.5, 0.5]) * C / CARRIER
GAIN_DBI, ISOLATION_DB, LEAKAGE_OVER_NOISE_DB = 7, 35, 35
PLASTER, CONCRETE = 0.25, 0.4
PIECE, TERMS = 256, 7
"""Paths hold still for so many samples, and a delay is a Taylor series about half a sample."""


@dataclass(frozen=True)
class Timing:
    link: str
    frames: int
    slot_s: float
    dwell_every_s: float


TIMINGS = {
    "bursts": Timing("bench_2x2_1user", 1, 0.25, 0.25),
    "stream": Timing("stream_2x2_2users", 52, 2.02e-3, 0.21),
    "short dwells": Timing("stream_2x2_2users", 8, 2.02e-3, 0.1),
    "long frames": Timing("bench_2x2_1user", 8, 14.2e-3, 0.1136),
}


@dataclass(frozen=True)
class Walking:
    """To and fro between two places, turning as a sine does. Four limbs swing with the stride."""

    start: complex
    end: complex
    speed: float = 1.0
    lead_s: float = 0.0
    rcs: float = 1.0
    sharpness: float = 0.98

    def covered(self, times):
        length = abs(self.end - self.start)
        phase = np.pi * self.speed * (times + self.lead_s) / length
        return length * np.arccos(self.sharpness * np.cos(phase)) / np.pi

    def place(self, times):
        return self.start + self.covered(times) * np.exp(1j * np.angle(self.end - self.start))

    def scatterers(self, times):
        way, swing = np.exp(1j * np.angle(self.end - self.start)), np.array([0, 1, -1, 0.5, -0.5])
        offsets = 0.2 * np.outer(swing, np.sin(self.covered(times) / 0.2))
        aside = 1j * np.array([0, 0.1, -0.1, -0.22, 0.22])[:, None]
        shares = np.array([0.6, 0.12, 0.12, 0.08, 0.08])
        return self.place(times) + way * (offsets + aside), self.rcs * shares


@dataclass(frozen=True)
class Sitting:
    at: complex
    per_minute: float
    chest_m: float = 0.005
    rcs: float = 0.3

    def scatterers(self, times):
        out = self.chest_m / 2 * np.sin(2 * np.pi * self.per_minute / 60 * times)
        return self.at * (1 - out / abs(self.at))[None], np.array([self.rcs])


@functools.cache
def idle_frame(name):
    """A frame with no user, and the terms of its delays, (pieces, n_tx * TERMS, PIECE)."""
    sent = ftn_isac.Station(ftn_isac.load_link(name), life=1).next_frame().samples
    size = -(-sent.shape[1] // PIECE) * PIECE
    slope = -2j * np.pi * fft.fftfreq(size)
    terms = [slope**k / math.factorial(k) * np.exp(slope / 2) for k in range(TERMS)]
    terms = fft.ifft(fft.fft(sent, size)[:, None] * terms).astype(np.complex64)
    return sent, terms.reshape(2 * TERMS, -1, PIECE).swapaxes(0, 1).copy()


class Room:
    def __init__(self, people, wall, seed=0, width=6.0, depth=10.0, chains=None, steps=True):
        self.people, self.wall, self.size, self.steps = people, wall, (width, depth), steps
        self.rng = rng = np.random.default_rng(seed)
        self.chains = np.ones((2, 2)) if chains is None else chains
        self.leakage = 10 ** (-ISOLATION_DB / 20) * np.exp(2j * np.pi * rng.random((2, 2)))
        spots = rng.uniform(-width / 2, width / 2, 4) + 1j * rng.uniform(2, depth, 4)
        self.furniture = self._response(spots[:, None], np.ones(4))

    def _response(self, places, rcs):
        """The Taylor terms of all paths by way of these scatterers, (times, rx, tx, terms)."""
        (width, depth), count = self.size, 4 if self.wall else 1
        images = [places, width - places.conj(), -width - places.conj(), 2j * depth + places.conj()]
        images, losses = np.array(images[:count]), np.array([1, *[-self.wall] * 3][:count])
        back, out = (abs(images[..., None] - side) for side in (RX, TX))
        to_rx, from_tx = (
            losses[:, None, None, None] * np.exp(-2j * np.pi * CARRIER / C * way) / way
            for way in (back, out)
        )
        sizes = 10 ** (GAIN_DBI / 10) * C / CARRIER * np.sqrt(rcs / (4 * np.pi) ** 3)
        delays = (abs(images)[:, None] + abs(images)) * RATE / C - 0.5
        gains = (sizes[:, None, None] * to_rx)[:, None, ..., None] * from_tx[..., None, :]
        gains = np.moveaxis(gains, 3, 0).reshape(places.shape[1], -1, 4).swapaxes(1, 2)
        powers = np.vander(np.moveaxis(delays, 3, 0).ravel(), TERMS, True)
        return (gains @ powers.reshape(len(gains), -1, TERMS)).reshape(-1, 2, 2, TERMS)

    def echo(self, name, start_s):
        (sent, terms), rng = idle_frame(name), self.rng
        times = start_s + (np.arange(len(terms)) + 0.5) * PIECE / RATE
        response = self.furniture + self.leakage[..., None] * (-0.5) ** np.arange(TERMS)
        for person in self.people:
            response = response + self._response(*person.scatterers(times))
        response = (self.chains[..., None] * response).reshape(-1, 2, 2 * TERMS)
        echo = (response.astype(np.complex64) @ terms).swapaxes(0, 1).reshape(2, -1)
        pole, white = np.exp(-2 * np.pi * 0.01), rng.standard_normal(echo.shape[1], np.float32)
        wander = np.radians(1.5) * signal.lfilter([(1 - pole**2) ** 0.5], [1, -pole], white)
        echo *= (1 - wander**2 / 2 + 1j * wander) * np.exp(2j * np.pi * rng.random() * self.steps)
        level = sent.std() * 10 ** (-(ISOLATION_DB + LEAKAGE_OVER_NOISE_DB) / 20)
        echo += level * rng.standard_normal((2, 2 * echo.shape[1]), np.float32).view(np.complex64)
        return sent, echo[:, : sent.shape[1]]

    def dwells(self, timing, seconds, radar=None, **options):
        timing = TIMINGS[timing]
        link = ftn_isac.load_link(timing.link)
        self.radar = radar or ftn_isac.Radar(link, GEOMETRY, 16, timing.frames, **options)
        for first_s in np.arange(0, seconds, timing.dwell_every_s):
            for start_s in first_s + timing.slot_s * np.arange(timing.frames):
                if dwell := self.radar.receive(*self.echo(timing.link, start_s), start_s):
                    yield dwell


def tracked(dwells):
    tracker = ftn_isac.Tracker()
    return [(d.time_s, tracker.update(d.time_s, d.detections, d.max_velocity_mps)) for d in dwells]


def is_followed(person, time_s, tracks):
    place = person.place(time_s)
    range_m, angle_deg = abs(place), 90 - np.degrees(np.angle(place))
    return any(abs(t.range_m - range_m) < 2 and abs(t.angle_deg - angle_deg) < 15 for t in tracks)


def calibration_error_deg(timing, wall, seed, range_m=8, seconds=16):
    """Of the hardware page's procedure; None if the radar still waits."""
    rng, way = np.random.default_rng(seed), range_m * np.exp(1j * np.radians(70))
    chains = np.outer(*np.exp(2j * np.pi * rng.random((2, 2))))
    person = Walking(way * 2 / 3, way * 4 / 3, rng.uniform(0.6, 1.3), rng.uniform(0, 9))
    room = Room([person], wall, seed, 10, 14, chains)
    for _ in room.dwells(timing, seconds, reference=(range_m, 20)):
        if found := room.radar.calibration:
            ratio = np.outer(found.rx_gains, found.tx_gains) / chains
            return np.degrees(np.abs(np.angle(ratio / ratio.mean())).max())
    return None
