"""The part of the ISAC Radio that attends to its device while it runs."""

from __future__ import annotations

import re
import threading
from functools import partial
from typing import Any

import pmt

from ...hardware.devices import Chains, UhdChains
from ...hardware.gains import Gains, StuckGainError
from ...hardware.waiting_clock import host_clock
from ...hardware.watchdog import Watchdog
from ..runtime.background import Background
from ..runtime.guard import GuardedBlock, log
from ..runtime.keyboard import typed_lines
from ..wire.messages import field, to_dict

WATCH_EVERY_S = 0.02
TYPED = re.compile(r"(rx|tx)\s*(-?\d+\.?\d*)")


class RadioControl(GuardedBlock):
    """Takes gains from calls, messages and the keyboard, publishes the settings, and watches a
    USRP's source.
    """

    def __init__(self, gains: Gains, keyboard: bool, receiver: Chains) -> None:
        super().__init__("ISAC Radio", None, None)
        self._gains, self._lock = gains, threading.Lock()
        self._typed, self._keyboard = keyboard, Background()
        self._receiver, self._watch = receiver, Background()
        self.listen("command", self._on_command)
        self.listen("unsent", self._on_unsent)
        self.listen("streaming", self._on_streaming)
        self._send, self._started = self.publisher("settings"), self.publisher("started")
        self.publisher("silent")

    def reset(self) -> None:
        self._started(pmt.PMT_T)  # No message is handled until every block has started.
        if self._typed:
            self._keyboard.start(self._read_keyboard)

    def stop(self) -> bool:
        self._keyboard.stop()
        self._watch.stop()
        return super().stop()

    def change(self, key: str, gain: Any) -> None:
        with self._lock:
            try:
                self._gains.change(key, gain)
            except StuckGainError as error:
                self.fail(error)
                raise ValueError(str(error)) from error
            finally:
                self._send(self._settings)

    def _settings(self) -> Any:
        return to_dict(source="Radio", keyboard=self._typed, **self._gains.settings())

    def _on_unsent(self, _: Any) -> None:
        raise ValueError("a burst came, and it does not transmit: set `bursts` and a transmit gain")

    def _on_streaming(self, _: Any) -> None:
        with self._lock:
            self._gains.renew()
            self._send(self._settings)
        if isinstance(self._receiver, UhdChains):
            self._watch.start(partial(self._watch_reception, self._receiver))

    def _watch_reception(self, receiver: UhdChains) -> None:
        try:
            watchdog = Watchdog(receiver, host_clock().longest_silence_s)
            while not self._watch.stopping.wait(WATCH_EVERY_S):
                watchdog.check()
        except RuntimeError as error:
            self.fail(error)

    def _read_keyboard(self) -> None:
        for line in typed_lines(self._keyboard.stopping):
            self._on_line(line)

    def _on_command(self, message: Any) -> None:
        if pmt.is_pair(message) and pmt.is_symbol(pmt.car(message)):  # From a Message Edit Box.
            message = pmt.dict_add(pmt.make_dict(), pmt.car(message), pmt.cdr(message))
        try:
            asked = {key: field(message, f"{key}_gain") for key in ("rx", "tx")}
        except (ValueError, TypeError, RuntimeError):
            asked = {}
        if not (asked := {key: gain for key, gain in asked.items() if gain is not None}):
            log.warning("ISAC Radio: a command has no gain: send a dictionary of rx_gain, tx_gain")
        for key, gain in asked.items():
            self._obey(key, gain)

    def _on_line(self, line: str) -> None:
        if typed := TYPED.fullmatch(line.strip().lower()):
            self._obey(typed[1], typed[2])
        elif line.strip():
            forms = " or ".join(f"{key} {gain:g}" for key, gain in self._gains.now.items())
            log.warning("ISAC Radio: %r is no gain: type one in dB, like %s", line[:40], forms)

    def _obey(self, key: str, gain: Any) -> None:
        try:
            self.change(key, gain)
        except (ValueError, RuntimeError) as error:
            log.warning("ISAC Radio: the gain stays as it is, since %s", error)
