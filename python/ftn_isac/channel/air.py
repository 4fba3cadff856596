"""The conditions of real air, in physical units, and their names."""

from __future__ import annotations

import logging
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, TypeAlias

import numpy as np
from scipy import constants

from .. import checks
from ..advice import bad_value
from ..arrays import ComplexArray, RealArray
from ..link import Link
from .fading import SPECTRA, Spectrum
from .source import is_file, load_channel, load_track
from .track import Track

PerUser: TypeAlias = float | tuple[float, ...]
AirLike: TypeAlias = "Air | str | Mapping[str, Any] | Sequence[str | Mapping[str, Any]] | None"

log = logging.getLogger("ftn_isac")

SAMPLE_RATE = 10e6
KM_PER_HOUR = 1 / 3.6
LIMITS = {
    "level_db": (-200, 200),
    "snr_db": (-200, 200),
    "user0_db": (-200, 200),
    "sample_rate": (1e-6, 1e15),
    "carrier_hz": (1, 1e15),
    "frame_period_s": (0, 3600),
    "backoff_db": (-20, 100),
    "rapp_p": (0.5, 20),
    "tx_image_db": (-200, 0),
    "rx_image_db": (-200, 0),
    "tx_phase_deg": (0, 90),
    "rx_phase_deg": (0, 90),
    "tx_loop_hz": (1e-3, 1e15),
    "rx_loop_hz": (1e-3, 1e15),
    "dc_db": (-100, 100),
    "tone_db": (-100, 100),
    "tone_hz": (-1e15, 1e15),
    "burst_db": (-100, 100),
    "burst_s": (1e-12, 3600),
    "burst_duty": (1e-6, 1),
    "speed_mps": (0, 1e4),
    "doppler_hz": (0, 1e9),
}
QUANTITIES = (*LIMITS, "spectrum", "play")
PER_USER = ("level_db", "snr_db", "speed_mps", "doppler_hz")

NAMES: dict[str, dict[str, Any]] = {
    "clean": {},
    "strong": {"level_db": 15},
    "weak": {"level_db": -10},
    "faint": {"level_db": -15},
    "weak-user": {"user0_db": -15},
    "radio": {
        "level_db": 5,
        "tx_phase_deg": 2,
        "rx_phase_deg": 2,
        "tx_image_db": -35,
        "rx_image_db": -30,
        "dc_db": 10,
    },
    "amplifier": {"tx_phase_deg": 3, "rx_phase_deg": 3, "backoff_db": 6},
    "carrier": {"tone_db": 20},
    "bursts": {"burst_db": 15},
    "office": {"spectrum": "bell", "speed_mps": 0.089 * KM_PER_HOUR, "frame_period_s": 0.1},
    "office-n": {"spectrum": "bell", "speed_mps": 1.2 * KM_PER_HOUR, "frame_period_s": 0.02},
    "walking": {"spectrum": "clarke", "speed_mps": 1, "frame_period_s": 0.005},
    "measured": {"play": True, "level_db": 8, "sample_rate": 20e6, "frame_period_s": 0.15},
}
ON_RADIO = {"amplifier", "office", "office-n", "walking"}
"""The names that start from "radio"."""
LINK_FIELDS: dict[str, dict[str, Any]] = {
    "strong": {"modulation": "16qam"},
    "office": {"frame_blocks": 4},
    "office-n": {"frame_blocks": 4},
    "walking": {"frame_blocks": 4},
    "measured": {"frame_blocks": 8, "n_users": 2, "n_tx": 2},
}


@dataclass(frozen=True, kw_only=True)
class Air:
    """What `air` means; docs/channels.md defines each quantity. None leaves an effect out.

    Attributes:
        link_fields: What the names suggest for the link.
        track: The measured channel that is played; load_air reads it.
    """

    level_db: PerUser = 0.0
    snr_db: PerUser | None = None
    user0_db: float = 0.0
    sample_rate: float | None = None
    carrier_hz: float = 5.8e9
    frame_period_s: float | None = None
    backoff_db: float | None = None
    rapp_p: float = 2.0
    tx_image_db: float | None = None
    rx_image_db: float | None = None
    tx_phase_deg: float | None = None
    rx_phase_deg: float | None = None
    tx_loop_hz: float = 100e3
    rx_loop_hz: float = 100e3
    dc_db: float | None = None
    tone_db: float | None = None
    tone_hz: float | None = None
    burst_db: float | None = None
    burst_s: float = 200e-6
    burst_duty: float = 0.05
    speed_mps: PerUser = 0.0
    doppler_hz: PerUser | None = None
    spectrum: Spectrum = "clarke"
    play: bool = False
    link_fields: Mapping[str, Any] = field(default_factory=dict, compare=False)
    track: Track | None = field(default=None, compare=False, repr=False)

    @property
    def rate(self) -> float:
        """Samples in a second."""
        return self.sample_rate or SAMPLE_RATE

    def settings(self) -> dict[str, Any]:
        """The quantities that differ from their defaults."""
        return {
            name: value for name in QUANTITIES if (value := getattr(self, name)) != _default(name)
        }

    def frame_time_s(self, frame: int) -> float | None:
        """When a frame is on the air; None is straight after the last."""
        return frame * self.frame_period_s if self.frame_period_s else None

    def dopplers_hz(self, users: int) -> RealArray:
        """Each user's Doppler frequency: as given, or its speed over the wavelength."""
        if self.doppler_hz is not None:
            return self._each("doppler_hz", users)
        return self._each("speed_mps", users) * self.carrier_hz / constants.c

    def gains(self, link: Link, taps: ComplexArray, noise_var: float) -> RealArray:
        """The factor (users, 1, 1) that brings taps (..., users, n_tx, taps) to their level.

        An unprecoded signal fills the band of the symbol rate, so a user's SNR is
        energy / block_len * mean|H|^2 / noise_var, with the mean over that band and the antennas.
        """
        users, lags = taps.shape[-3], np.arange(taps.shape[-1])
        if self.snr_db is None:
            level_db = self._each("level_db", users)
        else:
            overlap = np.sinc((lags[:, None] - lags) / link.sps)
            power = np.sum((taps @ overlap) * taps.conj(), axis=-1).real.mean(axis=-1)
            signal = link.energy / link.block_len * power.reshape(-1, users).mean(axis=0)
            if not (noise_var and np.all(signal > 0)):
                raise ValueError(
                    "`snr_db` needs noise, and a channel to every user that is not zero: "
                    "correct `noise_var` or the channel, or leave `snr_db` out"
                )
            level_db = self._each("snr_db", users) - 10 * np.log10(signal / noise_var)
        level_db[0] += self.user0_db
        return 10 ** (level_db[:, None, None] / 20)

    def _each(self, name: str, users: int) -> RealArray:
        value = getattr(self, name)
        if isinstance(value, tuple) and len(value) != users:
            raise ValueError(f"{name} has {len(value)} values: give one, or {users}")
        return np.full(users, value, float)


def air_of(air: AirLike, **quantities: Any) -> Air:
    """The conditions that "radio,walking,speed_mps=2" or ["radio", {"dc_db": 0}] describe.

    Names apply in their order, on top of "radio" if any needs it. Quantities override names
    wherever they stand, and so do the keywords that are not None.
    """
    given = {name: value for name, value in quantities.items() if value is not None}
    if isinstance(air, Air):
        return replace(air, **_checked(given))
    names, own = _names_and_quantities(air)
    if ON_RADIO.intersection(names) or "radio" in names:
        names = ["radio", *(name for name in names if name != "radio")]
    named = {key: value for name in names for key, value in NAMES[name].items()}
    fields = {key: value for name in names for key, value in LINK_FIELDS.get(name, {}).items()}
    return Air(**_checked({**named, **own, **given}), link_fields=fields)


def load_air(
    link: Link, air: AirLike, source: Any = "rayleigh", **options: Any
) -> tuple[Air, ComplexArray]:
    """The conditions, with their track if they play a file, and the taps at the start.

    The options are load_channel's; the conditions and the file share one sample rate.
    """
    air = air_of(air)
    if air != Air():
        air = air_of(air, sample_rate=options.get("sample_rate"))
        options["sample_rate"] = air.sample_rate
    moves = air.play or air.doppler_hz or np.any(air.speed_mps)
    if moves and air.sample_rate is None and is_file(source):
        log.warning(
            "`air` moves the channel as if the link ran at %g MS/s, whatever rate its file has: "
            "give `sample_rate`",
            SAMPLE_RATE / 1e6,
        )
    if not air.play or air.track is not None:
        return air, load_channel(link, source, **options)
    track = load_track(link, source, **options)
    return replace(air, track=track), track.taps[0]


def _default(name: str) -> Any:
    return getattr(Air, name)


def _names_and_quantities(air: Any) -> tuple[list[str], dict[str, Any]]:
    names: list[str] = []
    quantities: dict[str, Any] = {}
    for part in air if isinstance(air, list | tuple) else [] if air is None else [air]:
        if isinstance(part, Mapping):
            quantities.update(part)
        elif isinstance(part, str):
            for word in filter(str.strip, part.split(",")):
                name, equals, text = (piece.strip() for piece in word.partition("="))
                name = name.lower()
                if equals:
                    quantities[name.replace("-", "_")] = _value(text)
                elif isinstance(_value(name), float):
                    raise ValueError(
                        f"`air` has the bare number {name}: part the users' values with slashes, "
                        "as in level_db=-15/0/0"
                    )
                else:
                    names.append(checks.choice("air", name.replace("_", "-"), NAMES))
        else:
            raise bad_value("air", f"{air!r} is not allowed: give names, such as 'radio,walking'")
    return names, quantities


def _value(text: str) -> Any:
    try:
        numbers = [float(part) for part in text.split("/")]
    except ValueError:
        return {"none": None, "true": True, "false": False}.get(text.lower(), text)
    return numbers[0] if len(numbers) == 1 else numbers


def _checked(quantities: Mapping[str, Any]) -> dict[str, Any]:
    checked: dict[str, Any] = {}
    for name, given in quantities.items():
        if name not in QUANTITIES:
            raise ValueError(
                f"`air` has no quantity {name!r}: {checks.suggestion(str(name), QUANTITIES)}"
            )
        value = given.tolist() if isinstance(given, np.ndarray) else given
        read = checks.hertz if name.endswith(("_hz", "_rate")) else checks.number
        if name in PER_USER and isinstance(value, str) and read is checks.hertz:
            value = value.split("/")
        if value is None:
            checked[name] = _default(name)
        elif name == "spectrum":
            checked[name] = checks.choice(name, value, SPECTRA)
        elif name == "play":
            if value not in (True, False):
                raise ValueError(f"play={value!r} is not allowed: give true or false")
            checked[name] = bool(value)
        elif name in PER_USER and isinstance(value, list | tuple):
            each = tuple(read(name, one, *LIMITS[name]) for one in value)
            checked[name] = each[0] if len(each) == 1 else each
        else:
            checked[name] = read(name, value, *LIMITS[name])
    return checked
