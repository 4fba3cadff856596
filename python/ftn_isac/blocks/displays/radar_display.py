"""The Qt block that shows the radar's maps, its Doppler against time, and tracks."""

from __future__ import annotations

import time
from collections import deque
from typing import Any

from PyQt5 import QtCore

from ... import checks
from ...plots.doppler_time import draw_doppler_time
from ...plots.radar_maps import draw_map_pair
from ...plots.tracks import draw_tracks
from ...sensing.detection.micro_doppler import DopplerSpectrum
from ...sensing.radar import RadarMaps
from ...sensing.tracking.tracker import Track
from ..runtime.guard import GuardedBlock
from ..wire.messages import field
from ..wire.radar_messages import picture_from, spectrum_from
from ..wire.track_messages import tracks_from

REFRESH_MS = 100
MOST_DWELLS = 1000
"""Of the history; a window has no more columns of pixels."""
NO_MAP = "a message is no radar map: connect an ISAC Radar's maps port"
STYLE: Any = {"font.size": 8, "axes.titlesize": 9}


class radar_display(GuardedBlock):
    """Shows the newest "maps", the Doppler spectra of those before, and "tracks" from above.

    What comes in is only stored, so a slow window holds up nothing.

    Args:
        max_range, max_speed: The ends of the axes, in m and m/s; 0 shows all.
        history_s: How far back the Doppler picture and the tracks' trails go.

    Attributes:
        drawn, skipped: How many maps were shown, and how many were replaced before they could be.
    """

    def __init__(
        self, max_range: float = 0.0, max_speed: float = 0.0, history_s: float = 10.0
    ) -> None:
        # Matplotlib picks the Qt binding that is imported already.
        from matplotlib.backends.backend_qtagg import FigureCanvasQTAgg
        from matplotlib.figure import Figure

        super().__init__("ISAC Radar Display", None, None)
        self._limits = (
            checks.number("max_range", max_range, 0),
            checks.number("max_speed", max_speed, 0),
        )
        self._history_s = checks.number("history_s", history_s, 1e-6, 1e6)
        self._newest: list[Any] = []
        self._spectra: deque[tuple[float, DopplerSpectrum]] = deque(maxlen=MOST_DWELLS)
        self._tracks: deque[tuple[float, list[Track]]] = deque(maxlen=MOST_DWELLS)
        self.drawn = self.skipped = 0
        self._figure = Figure(figsize=(8, 4), layout="constrained")
        self._figure.text(0.5, 0.5, "waiting for the first dwell", ha="center")
        self._canvas = FigureCanvasQTAgg(self._figure)
        self._canvas.setMinimumSize(600, 380)
        self._timer = QtCore.QTimer(self._canvas)
        self._timer.timeout.connect(self._refresh)
        self._timer.start(REFRESH_MS)
        self.listen("maps", self._on_maps)
        self.listen("tracks", self._on_tracks)

    def widget(self) -> Any:
        """The QWidget to put in a window."""
        return self._canvas

    def _on_maps(self, message: Any) -> None:
        try:
            spectrum = spectrum_from(message)
        except (AttributeError, TypeError, ValueError, RuntimeError):
            raise ValueError(NO_MAP) from None
        self._remember(self._spectra, spectrum.time_s, spectrum)
        self.skipped += len(self._newest)
        self._newest = [message]

    def _on_tracks(self, message: Any) -> None:
        tracks = tracks_from(message)
        self._remember(self._tracks, field(message, "time_s"), tracks)

    def _remember(self, history: deque[tuple[float, Any]], time_s: float, item: Any) -> None:
        """What is too old goes, and so does everything if time has begun again."""
        while history and not time_s - self._history_s <= history[0][0] <= history[-1][0] < time_s:
            history.popleft()
        history.append((time_s, item))

    def _draw(self, picture: RadarMaps) -> None:
        """The Doppler picture has the top; the view from above comes with the first "tracks"."""
        # Copies, each made in one step: other threads add to the histories.
        spectra = [spectrum for _, spectrum in self._spectra.copy()]
        tracks = [dwell for _, dwell in self._tracks.copy()]
        self._figure.clear()
        upper, lower = self._figure.subfigures(2, height_ratios=[6, 5])
        if spectra:
            draw_doppler_time(upper.subplots(), spectra, self._history_s, self._limits[1])
        if tracks:
            above, lower = lower.subfigures(1, 2, width_ratios=[1, 1])
            draw_tracks(above.subplots(), tracks, self._limits[0])
        draw_map_pair(lower.subplots(1, 2, sharey=True), picture, *self._limits)
        self._canvas.draw()

    def _refresh(self) -> None:
        import matplotlib

        if not self._newest:
            return
        try:
            picture = picture_from(self._newest.pop())
        except (AttributeError, TypeError, ValueError):
            self.fail(ValueError(NO_MAP))
            return
        began = time.monotonic()
        with matplotlib.rc_context(STYLE):
            self._draw(picture)
        # Drawing holds Python's lock, which the other blocks must have four fifths of the time.
        self._timer.setInterval(max(REFRESH_MS, int(4000 * (time.monotonic() - began))))
        self.drawn += 1
