"""The Qt block that shows the blocks' status messages as text."""

from __future__ import annotations

from typing import Any

import pmt
from PyQt5 import QtCore, QtWidgets

from .guard import GuardedBlock
from .messages import field

REFRESH_MS = 200


def describe_status(status: Any) -> tuple[str, str]:
    """Whom a status message is from, and what it says."""

    def get(name: str) -> Any:
        return field(status, name)

    if get("snr_db") is not None:
        state = "not served" if not get("age") else f"backed off {get('back_off_db'):.1f} dB"
        state = "full margin" if get("age") and not get("back_off_db") else state
        counts = f"{get('packets')} packets, {get('damaged')} damaged"
        return f"User {get('user')}", f"{counts}; SNR {get('snr_db'):.1f} dB; {state}"
    if get("ages") is not None:
        return "Base station", f"frame {get('frames')}; radar MMSE {get('mmse'):.4g}"
    names = (pmt.symbol_to_string(key) for key in _keys(status))
    return "Radio", ", ".join(f"{name.replace('_', ' ')} {get(name)}" for name in sorted(names))


def _keys(dictionary: Any) -> list[Any]:
    keys = pmt.dict_keys(dictionary)
    return [pmt.nth(index, keys) for index in range(pmt.length(keys))]


class status_display(GuardedBlock):
    """One line for each block whose "status" is connected, with its newest message."""

    def __init__(self) -> None:
        super().__init__("ISAC Status Display", None, None)
        self._lines: dict[str, str] = {}
        self._text = QtWidgets.QLabel("waiting for the first frame")
        self._timer = QtCore.QTimer(self._text)
        self._timer.timeout.connect(self._refresh)
        self._timer.start(REFRESH_MS)
        self.listen("status", self._on_status)

    def widget(self) -> Any:
        """The QWidget to put in a window."""
        return self._text

    def _on_status(self, status: Any) -> None:
        self._lines = {**self._lines, **dict([describe_status(status)])}

    def _refresh(self) -> None:
        if lines := self._lines:
            self._text.setText("<br>".join(f"<b>{who}:</b> {lines[who]}" for who in sorted(lines)))
