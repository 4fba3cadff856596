"""What radios and other transmitters do to samples: the settings of lib/channel's stages.

Times are in samples, and angles in turns.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..arrays import ComplexArray
from ..link import Link
from ..phy.peaks import even_power
from .air import Air
from .impairments import Impairments
from .noise import kernel_seed

TONE_PLACE = 0.1462
"""Of the symbol rate: inside the band, clear of DC, and on no bin of a usual DFT."""


@dataclass
class Oscillator:
    """A frequency offset, and phase[n] = pole phase[n - 1] + step w[n] for white, Gaussian w."""

    offset: float
    step: float
    pole: float
    phase: float
    seed: int


@dataclass
class Tone:
    """A steady carrier; at frequency 0, a DC offset."""

    power: float
    frequency: float
    phase: float


@dataclass
class Bursts:
    """Others' packets: white Gaussian bursts of one length, with exponential gaps."""

    power: float
    length: int
    mean_gap: float
    timing_seed: int
    seed: int


@dataclass
class Transmitter:
    """Each antenna's mixer (y = x + image conj(x)), their oscillator, and each one's amplifier.

    That is Rapp's, y = x / (1 + (|x|^2 / saturation)^p)^(1 / 2p), or linear with no saturation.
    """

    images: list[complex]
    rapp_p: float
    synthesiser: Oscillator | None = None
    saturation: float = 0.0


@dataclass
class Receiver:
    """One receiver's stages, in the order in which the samples pass them."""

    delay: float
    drift: float
    offset: Oscillator
    noise_var: float
    seed: int
    carrier: Tone | None = None
    bursts: Bursts | None = None
    synthesiser: Oscillator | None = None
    image: complex = 0
    dc: Tone | None = None


def transmitter_of(link: Link, air: Air, antennas: int, seed: list[int]) -> Transmitter:
    """The transmitter's front end under these conditions."""
    mixer, oscillator = _generators([*seed, 11], 2)
    made = Transmitter([0j] * antennas, air.rapp_p)
    if air.tx_image_db is not None:
        made.images = list(_images(air.tx_image_db, mixer, antennas))
    if air.tx_phase_deg:
        made.synthesiser = _locked(air.tx_phase_deg, air.tx_loop_hz / air.rate, oscillator)
    if air.backoff_db is not None:
        made.saturation = even_power(link) * _power(air.backoff_db)
    return made


def receiver_of(
    link: Link, air: Air, own: Impairments, noise_var: float, seed: list[int], user: int
) -> Receiver:
    """One user's impairments and noise, what others send, and its front end."""
    tone, bursts, oscillator, mixer, dc, wander, noise = _generators([*seed, 12, user], 7)
    # A phase whose steps have a variance of 2 pi linewidth, in radians, has that linewidth.
    step = (own.phase_noise / link.sps / (2 * np.pi)) ** 0.5
    offset = Oscillator(own.cfo / link.sps, step, 1, 0, kernel_seed(wander))
    made = Receiver(own.delay, own.clock_ppm / 1e6, offset, noise_var, kernel_seed(noise))
    # With the noise turned off, what is stated over the noise keeps its usual level.
    floor = noise_var or link.noise_var
    if air.tone_db is not None:
        frequency = TONE_PLACE / link.sps if air.tone_hz is None else air.tone_hz / air.rate
        if abs(frequency) > 0.5:
            raise ValueError(
                f"tone_hz={air.tone_hz:g} lies outside the samples' band: "
                f"keep it within +-{air.rate / 2:g}"
            )
        made.carrier = Tone(floor * _power(air.tone_db), frequency, tone.random())
    if air.burst_db is not None:
        power, length = floor * _power(air.burst_db), max(round(air.burst_s * air.rate), 1)
        mean_gap = length * (1 - air.burst_duty) / air.burst_duty
        timing = kernel_seed(np.random.default_rng([*seed, 13]))  # The same for every user.
        made.bursts = Bursts(power, length, mean_gap, timing, kernel_seed(bursts))
    if air.rx_phase_deg:
        made.synthesiser = _locked(air.rx_phase_deg, air.rx_loop_hz / air.rate, oscillator)
    if air.rx_image_db is not None:
        (made.image,) = _images(air.rx_image_db, mixer, 1)
    if air.dc_db is not None:
        made.dc = Tone(floor * _power(air.dc_db), 0, dc.random())
    return made


def _locked(rms_deg: float, loop: float, rng: np.random.Generator) -> Oscillator:
    """A locked oscillator, whose phase has the spectrum 1 / (1 + (f / loop)^2)."""
    rms, pole = rms_deg / 360, np.exp(-2 * np.pi * loop)
    return Oscillator(0, rms * np.sqrt(1 - pole**2), pole, rng.normal(0, rms), kernel_seed(rng))


def _generators(seed: list[int], count: int) -> list[np.random.Generator]:
    """One for each effect, so that adding an effect does not change the others' draws."""
    return [np.random.default_rng(child) for child in np.random.SeedSequence(seed).spawn(count)]


def _images(image_db: float, rng: np.random.Generator, count: int) -> ComplexArray:
    """An image's angle, which is the mix of gain error and phase error, is drawn."""
    return _power(image_db) ** 0.5 * np.exp(2j * np.pi * rng.random(count))


def _power(db: float) -> float:
    return float(10 ** (db / 10))
