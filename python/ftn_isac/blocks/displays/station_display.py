"""The Qt block that is a base station's whole window."""

from __future__ import annotations

import math
from functools import partial
from typing import Any

from PyQt5 import QtCore, QtWidgets

from ..runtime.guard import GuardedBlock
from ..runtime.lifetime import Hierarchy
from ..runtime.ports import signature
from ..wire.messages import field, to_dict
from .radar_display import radar_display
from .status_display import REFRESH_MS, status_display

SIZE = QtCore.QSize(1200, 680)
"""Of the window. With its frame and a desktop's panel, it fits a screen of 1366 x 768."""
GAINS = {"tx": "Transmit gain", "rx": "Receive gain"}


class station_display(Hierarchy):
    """The radar's pictures, the status, and a field for each gain.

    Args:
        max_range, max_speed: The ends of the axes, in m and m/s; 0 shows all.

    Messages: an ISAC Ready Base Station's "maps", "tracks" and "status" in; a gain that was entered
    out on "command", for an ISAC Radio. The fields show once the status has the radio's gains.

    Attributes:
        maps, lines: The ISAC Radar Display and the ISAC Status Display inside.
    """

    def __init__(self, max_range: float = 0.0, max_speed: float = 0.0) -> None:
        maps = radar_display(max_range, max_speed)
        super().__init__("ISAC Station Display", signature([]), signature([]))
        self.maps, self.lines, self._fields = maps, status_display(), _GainFields()
        self._panel = _Panel()
        grid = QtWidgets.QGridLayout(self._panel)
        grid.setContentsMargins(0, 0, 0, 0)
        grid.addWidget(maps.widget(), 0, 0, 1, 2)
        grid.addWidget(self.lines.widget(), 1, 0)
        grid.addWidget(self._fields.widget, 1, 1)
        grid.setRowStretch(0, 1)
        grid.setColumnStretch(0, 1)
        self._expose_input(maps, "maps")
        self._expose_input(maps, "tracks")
        self._expose_input(self._fields, "status")
        self.msg_connect(self._fields, "passed", self.lines, "status")
        self._expose_output(self._fields, "command")

    def widget(self) -> Any:
        """The QWidget to put in a window."""
        return self._panel


class _Panel(QtWidgets.QWidget):
    def showEvent(self, event: Any) -> None:
        """Companion's window scrolls, and so opens at a small size whatever it holds."""
        window, screen = self.window(), self.screen()
        if window is not None and screen is not None and not event.spontaneous():
            window.resize(window.size().expandedTo(SIZE).boundedTo(screen.availableSize()))


class _GainBox(QtWidgets.QDoubleSpinBox):
    def __init__(self) -> None:
        super().__init__()
        self.setSuffix(" dB")
        self.setKeyboardTracking(False)  # Or 7 would be sent on the way to 70.

    def stepBy(self, steps: int) -> None:
        """To whole decibels, the only ones that a transmitter takes while it runs."""
        self.setValue((math.floor if steps > 0 else math.ceil)(self.value()) + steps)

    def wheelEvent(self, event: Any) -> None:
        """A turn of the wheel in passing is no request for another gain."""
        event.ignore()


class _GainFields(GuardedBlock):
    """A field shows the radio's gain, and sends one only when it is entered or stepped."""

    def __init__(self) -> None:
        super().__init__("ISAC Station Display", None, None)
        self.widget, self._status = QtWidgets.QWidget(), None
        self.boxes = {key: _GainBox() for key in GAINS}
        self._command, self._pass_on = self.publisher("command"), self.publisher("passed")
        form = QtWidgets.QFormLayout(self.widget)
        for key, box in self.boxes.items():
            box.valueChanged.connect(partial(_send_gain, self._command, key))
            form.addRow(GAINS[key], box)
        self.widget.hide()
        self._timer = QtCore.QTimer(self.widget)
        self._timer.timeout.connect(self._refresh)
        self._timer.start(REFRESH_MS)
        self.listen("status", self._on_status)

    def _on_status(self, status: Any) -> None:
        self._pass_on(status)
        if all(field(status, f"{key}_gain") is not None for key in GAINS):
            self._status = status

    def _refresh(self) -> None:
        status, self._status = self._status, None
        if status is None:
            return
        for key, box in self.boxes.items():
            if not box.lineEdit().isModified():  # Someone is typing.
                with QtCore.QSignalBlocker(box):
                    box.setRange(*field(status, f"{key}_range"))
                    box.setValue(field(status, f"{key}_gain"))
        self.widget.show()


def _send_gain(send: Any, key: str, gain: float) -> None:
    send(to_dict(**{f"{key}_gain": gain}))
