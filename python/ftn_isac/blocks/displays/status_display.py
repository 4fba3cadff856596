"""The Qt block that shows the blocks' status messages as text."""

from __future__ import annotations

import html
from typing import Any

from PyQt5 import QtCore, QtWidgets

from ..runtime.guard import GuardedBlock
from ..status_log import describe_status

REFRESH_MS = 200


class status_display(GuardedBlock):
    """One line for each block whose "status" is connected, with its newest message."""

    def __init__(self) -> None:
        super().__init__("ISAC Status Display", None, None)
        self._lines: dict[str, str] = {}
        self._text = QtWidgets.QLabel("waiting for the first frame")
        self._text.setWordWrap(True)
        self._timer = QtCore.QTimer(self._text)
        self._timer.timeout.connect(self._refresh)
        self._timer.start(REFRESH_MS)
        self.listen("status", self._on_status)

    def widget(self) -> Any:
        """The QWidget to put in a window."""
        return self._text

    def _on_status(self, status: Any) -> None:
        source, text = map(html.escape, describe_status(status))
        self._lines = {**self._lines, source: text}

    def _refresh(self) -> None:
        if lines := self._lines:
            self._text.setText("<br>".join(f"<b>{who}:</b> {lines[who]}" for who in sorted(lines)))
