"""From the link's units to a radio's: its tuning, and the full scale of its converters."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from .. import checks
from ..arrays import ComplexArray
from ..link import Link
from ..native import kernel
from ..phy.peaks import even_power

FULL_SCALE = 1 - 2.0**-11
"""The largest size of a sample: it fits 12 bits at any phase."""
UNLIMITED_BACK_OFF_DB = 16.0
"""For a link with no peak limit, whose blocks' first and last symbols clip at 12 dB."""
HEADROOM_DB = 1.0
"""Over a link's peak limit: it is judged to 0.3 dB, and a radio's own filters move the peaks."""


@dataclass(frozen=True)
class Tuning:
    """A transmitter's frequency in Hz and gain in dB. Neither has a default; text is read."""

    frequency: Any
    gain: Any

    def __post_init__(self) -> None:
        for name in ("frequency", "gain"):
            if (value := getattr(self, name)) is None or value == "":
                raise ValueError(
                    f"nothing is transmitted until a {name} is given: set `frequency` and `gain` "
                    "(in the examples, --freq and --tx-gain) to a band and a power that you are "
                    "permitted to use"
                )
        object.__setattr__(self, "frequency", checks.radio_frequency(self.frequency))
        object.__setattr__(self, "gain", gain_of("gain", self.gain))


def gain_of(name: str, value: Any) -> float:
    """A radio's gain in dB, from a number or from text."""
    try:
        value = float(value) if isinstance(value, str) else value
    except ValueError:
        raise ValueError(f"{name}={value!r} is not a number: give it in dB, like 50") from None
    return checks.number(name, value, -200, 200)


def converter_gain(link: Link, back_off_db: float | None = None) -> float:
    """The one gain that puts an antenna's even share of the budget back_off_db under full scale.

    None is the back-off at which this link's frames do not clip.
    """
    if back_off_db is None:
        back_off_db = UNLIMITED_BACK_OFF_DB if link.peak_db is None else link.peak_db + HEADROOM_DB
    return 10 ** (-checks.number("back_off_db", back_off_db, 0, 100) / 20) / even_power(link) ** 0.5


def to_full_scale(samples: ComplexArray, gain: float, rows: list[ComplexArray], at: int = 0) -> int:
    """Write scaled samples into each antenna's row from `at` on, with zeros around them.

    None is beyond full scale or NaN; it gives how many had to be changed for that.
    """
    sent = list(np.ascontiguousarray(samples, np.complex64))
    return int(kernel().fill_burst(sent, gain, FULL_SCALE, rows, at))
