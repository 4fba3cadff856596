"""The one way by which a gain reaches a device that runs."""

from __future__ import annotations

from typing import Any

from .converter import gain_of
from .device_setup import set_gain
from .devices import Chains


class StuckGainError(RuntimeError):
    """A device has taken a refused gain in part, and does not go back. Nothing may run on."""


class Gains:
    """Of a device's "rx" side and, if it transmits, its "tx" side, in dB.

    Attributes:
        now: What each side has. A receiver may have rounded what was asked for.
    """

    def __init__(self, sides: dict[str, Chains], asked: dict[str, float]) -> None:
        self._sides, self._asked, self.now = sides, dict(asked), dict(asked)
        self._spans = {key: side.gain_span() for key, side in sides.items()}

    def settings(self) -> dict[str, Any]:
        """Each side's gain and its range, such as "rx_gain" and "rx_range"."""
        facts: dict[str, Any] = {}
        for key, (low, high, _) in self._spans.items():
            facts |= {f"{key}_gain": float(self.now[key]), f"{key}_range": [low, high]}
        return facts

    def renew(self) -> None:
        """Once it streams: a bladeRF takes up a receive gain only while its channel is on."""
        self.now["rx"] = set_gain(self._sides["rx"], self._asked["rx"])

    def change(self, key: str, gain: Any) -> None:
        """From a number or from text. A gain that is refused leaves the last one in place."""
        if key not in self._sides:
            raise ValueError("this radio does not transmit: change the base station's gain")
        gain = gain_of(f"{key}_gain", gain)
        try:
            if gain != self.now[key]:
                self.now[key] = set_gain(self._sides[key], gain, running=True)
        except (ValueError, RuntimeError):
            self._restore(key)
            raise
        self._asked[key] = gain

    def _restore(self, key: str) -> None:
        try:
            set_gain(self._sides[key], self._asked[key])
        except (ValueError, RuntimeError) as error:
            raise StuckGainError(str(error)) from error
