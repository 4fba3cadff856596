"""The Qt block that shows the radar's maps, its Doppler against time, and tracks."""

from __future__ import annotations

import math
import time
from collections import deque
from typing import Any

from PyQt5 import QtCore  # isort: skip  # pyqtgraph takes the Qt binding that is imported already.
import pyqtgraph as pg

from ... import checks
from ...plots.radar_maps import FLOOR_DB, SPAN_DB
from ...sensing.detection.micro_doppler import DopplerSpectrum
from ...sensing.radar import RadarMaps
from ...sensing.tracking.tracker import Track
from ..runtime.guard import GuardedBlock, log
from ..wire.messages import field
from ..wire.radar_messages import picture_from, spectrum_from
from ..wire.track_messages import tracks_from
from .panels import ChestPanel, DopplerPanel, MapPanel, TracksPanel
from .screen import is_seen

REFRESH_MS, MOST_DRAWING = 200, 0.06
"""Drawing holds Python's lock, so it gets at most this share of the time."""
MOST_DWELLS = 1000
"""Of the history; a window has no more columns of pixels."""
NO_MAP = "a message is no radar map: connect an ISAC Radar's maps port"


class radar_display(GuardedBlock):
    """Shows the newest "maps", the Doppler spectra of those before, "tracks" from above, and a
    sitter's chest.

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
        self._spent_s = 0.0
        self._lay_out()
        if not is_seen():
            log.warning("ISAC Radar Display: there is no display, so no window opens")
        self._timer = QtCore.QTimer(self._canvas)
        self._timer.timeout.connect(self._refresh)
        self._timer.start(REFRESH_MS)
        self.listen("maps", self._on_maps)
        self.listen("tracks", self._on_tracks)

    def _lay_out(self) -> None:
        """The view from above comes with the first "tracks", and the chest with a first breath."""
        pg.setConfigOptions(background="w", foreground="k")
        self._canvas = pg.GraphicsLayoutWidget()
        self._canvas.setMinimumSize(600, 380)
        self._doppler, self._above, self._chest = DopplerPanel(), TracksPanel(), ChestPanel()
        self._velocities = MapPanel("Range-Doppler", "velocity (m/s)", "range (m)")
        self._angles = MapPanel("Range-angle", "angle (degrees)", "range (m)")
        self._bar = pg.ColorBarItem(
            (FLOOR_DB, FLOOR_DB + 20), 12, "viridis", "dB over the noise", interactive=False
        )
        self._upper = self._canvas.addLayout(0, 0)
        self._upper.addItem(self._doppler.plot, 0, 0)
        self._lower = self._canvas.addLayout(1, 0)
        for column, item in enumerate((self._velocities.plot, self._angles.plot, self._bar), 1):
            self._lower.addItem(item, 0, column)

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
        # Copies, each made in one step: other threads add to the histories.
        spectra = [spectrum for _, spectrum in self._spectra.copy()]
        tracks = [dwell for _, dwell in self._tracks.copy()]
        max_range, max_speed = self._limits
        if spectra:
            self._doppler.show_spectra(spectra, self._history_s, max_speed)
        if tracks:
            if self._lower.getItem(0, 0) is None:
                self._lower.addItem(self._above.plot, 0, 0)
            self._above.show_tracks(tracks, max_range)
        top = 5 * math.ceil(max(float(picture.range_doppler.max()), FLOOR_DB + 20) / 5)
        self._bar.setLevels(levels := (max(FLOOR_DB, top - SPAN_DB), top))
        for panel, values, across, end, key in (
            (
                self._velocities,
                picture.range_doppler,
                picture.velocities,
                max_speed,
                "velocity_mps",
            ),
            (self._angles, picture.range_angle, picture.angles, 0, "angle_deg"),
        ):
            panel.show(values, across, picture.ranges, levels)
            panel.mark([(getattr(one, key), one.range_m) for one in picture.detections])
            end = end or across[-1] or 1
            panel.view((-end, end), (0, max_range or picture.ranges[-1]))

    def _draw_chest(self, message: Any) -> None:
        rate, *curve = (
            field(message, key) for key in ("breaths_per_minute", "chest_times_s", "chest")
        )
        if rate is not None and self._upper.getItem(0, 1) is None:
            self._upper.addItem(self._chest.plot, 0, 1)
        self._chest.show_chest(rate, *curve)

    def _refresh(self) -> None:
        if not (self._newest and is_seen()):
            return
        try:
            picture = picture_from(message := self._newest.pop())
        except (AttributeError, TypeError, ValueError):
            self.fail(ValueError(NO_MAP))
            return
        self._draw(picture)
        self._draw_chest(message)
        # Qt paints later, so this thread's whole time since the last picture is what one costs.
        before_s, self._spent_s = self._spent_s, time.thread_time()
        if self.drawn > 1:
            cost_ms = 1e3 * (self._spent_s - before_s)
            self._timer.setInterval(int(min(max(REFRESH_MS, cost_ms / MOST_DRAWING), 2000)))
        self.drawn += 1
