"""The Qt block that shows the radar's maps."""

from __future__ import annotations

import sys
import time
from typing import Any

from PyQt5 import QtCore

from .. import checks
from ..plots.radar_maps import draw_maps
from .guard import GuardedBlock
from .radar import picture_from

REFRESH_MS = 100


class radar_display(GuardedBlock):
    """Shows the newest message on "maps". It keeps no other, so a slow window holds up nothing.

    Args:
        max_range, max_speed: The ends of the axes, in m and m/s; 0 shows all.

    Attributes:
        drawn, skipped: How many maps were shown, and how many were replaced before they could be.
    """

    def __init__(self, max_range: float = 0.0, max_speed: float = 0.0) -> None:
        # Matplotlib picks the Qt binding that is imported already.
        from matplotlib.backends.backend_qtagg import FigureCanvasQTAgg
        from matplotlib.figure import Figure

        super().__init__("ISAC Radar Display", None, None)
        self._limits = (
            checks.number("max_range", max_range, 0),
            checks.number("max_speed", max_speed, 0),
        )
        self._newest: list[Any] = []
        self.drawn = self.skipped = 0
        self._figure = Figure(figsize=(8, 4), layout="constrained")
        self._figure.text(0.5, 0.5, "waiting for the first dwell", ha="center")
        self._canvas = FigureCanvasQTAgg(self._figure)
        self._canvas.setMinimumSize(480, 280)
        self._timer = QtCore.QTimer(self._canvas)
        self._timer.timeout.connect(self._refresh)
        self._timer.start(REFRESH_MS)
        self.listen("maps", self._on_maps)

    def widget(self) -> Any:
        """The QWidget to put in a window."""
        return self._canvas

    def _on_maps(self, message: Any) -> None:
        self.skipped += len(self._newest)
        self._newest = [message]

    def _refresh(self) -> None:
        if not self._newest:
            return
        try:
            picture = picture_from(self._newest.pop())
        except (AttributeError, TypeError, ValueError):
            self.fail(ValueError("a message is no radar map: connect an ISAC Radar's maps port"))
            return
        # Drawing holds Python's lock. The other blocks must get it at once whenever they ask,
        # and have it to themselves four fifths of the time.
        began, patience = time.monotonic(), sys.getswitchinterval()
        sys.setswitchinterval(1e-4)
        try:
            self._figure.clear()
            draw_maps(self._figure, picture, *self._limits)
            self._canvas.draw()
        finally:
            sys.setswitchinterval(patience)
        self._timer.setInterval(max(REFRESH_MS, int(4000 * (time.monotonic() - began))))
        self.drawn += 1
