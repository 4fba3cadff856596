"""What puts a link into metres and seconds: its rates, and where its antennas are."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.constants import speed_of_light

from .. import checks
from ..arrays import ComplexArray, RealArray
from ..link import Link

MAX_ANGLES = 64


@dataclass(frozen=True, kw_only=True)
class Geometry:
    """Two uniform linear arrays on one axis, both centred on the origin.

    Angles are from broadside, and positive towards the antennas with higher numbers. Velocities are
    rates of range, so a target that recedes has a positive one.

    Attributes:
        sample_rate: In Hz, or text such as "50M".
        carrier: In Hz, or text such as "5.8G".
        rx_spacing: In metres; by default half a wavelength.
        tx_spacing: In metres; by default n_rx times rx_spacing, which fills the virtual array.
    """

    sample_rate: float = 50e6
    carrier: float = 5.8e9
    rx_spacing: float | None = None
    tx_spacing: float | None = None

    def __post_init__(self) -> None:
        rate = checks.sample_rate(self.sample_rate)
        object.__setattr__(self, "sample_rate", rate)
        object.__setattr__(self, "carrier", checks.hertz("carrier", self.carrier, rate, 1e13))
        for name in ("rx_spacing", "tx_spacing"):
            if (spacing := getattr(self, name)) is not None:
                checks.number(name, spacing, self.wavelength / 100, self.wavelength * 100)

    @property
    def wavelength(self) -> float:
        """In metres."""
        return speed_of_light / self.carrier

    def range_cell(self, link: Link) -> float:
        """The range, in metres, that delays an echo by one symbol."""
        return speed_of_light * link.sps / self.sample_rate / 2

    def positions(self, link: Link) -> tuple[RealArray, RealArray]:
        """Of the receive antennas and of the transmit antennas, in metres along the axis."""
        rx = self.rx_spacing or self.wavelength / 2
        tx = self.tx_spacing or link.n_rx * rx
        return _centred(link.n_rx) * rx, _centred(link.n_tx) * tx

    def steering(self, link: Link, angles_deg: Any) -> ComplexArray:
        """One row a for each angle: a far target there gets a @ x of the antennas' waveform x.

        The path from the antenna at p is shorter by p sin(angle), so
        a = exp(j 2 pi p sin(angle) / wavelength). Angles whose sines differ by a multiple of
        wavelength / tx_spacing have the same row but for its sign: they are grating lobes.
        """
        sines = np.sin(np.radians(checked_angles(angles_deg)))
        return np.exp(2j * np.pi * np.outer(sines, self.positions(link)[1]) / self.wavelength)


def checked_angles(angles_deg: Any) -> list[float]:
    """One angle or several, in degrees from broadside; None stands for none."""
    given = angles_deg.tolist() if isinstance(angles_deg, np.ndarray) else angles_deg
    if not isinstance(given, list | tuple):
        given = [] if given is None else [given]
    if len(given) > MAX_ANGLES:
        raise ValueError(f"there are {len(given)} angles to focus on: give at most {MAX_ANGLES}")
    return [checks.number("the focus angle", angle, -90, 90) for angle in given]


def _centred(count: int) -> RealArray:
    return np.arange(count) - (count - 1) / 2


def distances(
    positions: RealArray, range_m: RealArray | float, sine: RealArray | float
) -> RealArray:
    """From each antenna at p to a point at range r, by the law of cosines.

    d = sqrt(r^2 - 2 r p sin(angle) + p^2). The arguments broadcast against each other.
    """
    return np.sqrt(np.maximum(range_m**2 - 2 * range_m * sine * positions + positions**2, 0))


def check_geometry(geometry: Any) -> None:
    """Refuse anything but a Geometry."""
    if not isinstance(geometry, Geometry):
        raise ValueError(f"geometry is a {type(geometry).__name__}: give an ftn_isac.Geometry")
