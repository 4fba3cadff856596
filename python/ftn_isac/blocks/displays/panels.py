"""The panels of the radar's live window. Each keeps its items, and only gives them new data."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import pyqtgraph as pg

from ...arrays import RealArray
from ...plots.radar_maps import FLOOR_DB
from ...plots.tracks import History, colour_of, in_plane, outline_of, reach_of, trails_of
from ...sensing.breathing import WINDOW_S
from ...sensing.detection.micro_doppler import DopplerSpectrum

DOPPLER_SPAN_DB = 45.0
"""The colours reach from a trunk to well under a foot."""
LONGEST_COLUMN = 2.5
"""In usual steps between dwells: a longer gap stays empty."""
COLUMNS = 500


class Panel:
    """Axes with a title.

    Attributes:
        plot: To put in a layout.
    """

    def __init__(self, title: str, across: str, up: str) -> None:
        self.plot = pg.PlotItem(title=title, labels={"bottom": across, "left": up})
        self.plot.disableAutoRange()
        self.plot.hideButtons()
        self.plot.setMouseEnabled(False, False)
        for side in ("bottom", "left"):
            self.plot.getAxis(side).enableAutoSIPrefix(False)


class MapPanel(Panel):
    """An image in dB, with marks on it."""

    def __init__(self, title: str, across: str, up: str, colours: str = "viridis") -> None:
        super().__init__(title, across, up)
        self.image = pg.ImageItem(axisOrder="row-major")
        self.image.setColorMap(pg.colormap.get(colours))
        self._marks = pg.ScatterPlotItem(size=16, pen=pg.mkPen("r", width=1.5), brush=None)
        self.plot.addItem(self.image)
        self.plot.addItem(self._marks)

    def show(self, values_db: RealArray, across: RealArray, up: RealArray, levels: Any) -> None:
        """Values are (up, across). `up` is evenly spaced, and `across` need not be."""
        even = np.linspace(across[0], across[-1], 2 * len(across))
        nearest = np.rint(np.interp(even, across, np.arange(len(across)))).astype(int)
        self.image.setImage(values_db[:, nearest], levels=levels)
        half = (up[1] - up[0]) / 2 if len(up) > 1 else 1.0
        width = across[-1] - across[0] or 2.0
        self.image.setRect(across.mean() - width / 2, up[0] - half, width, np.ptp(up) + 2 * half)

    def mark(self, places: Sequence[tuple[float, float]]) -> None:
        """Ring these, and no others."""
        self._marks.setData(*np.reshape(places, (-1, 2)).T)

    def view(self, across: tuple[float, float], up: tuple[float, float]) -> None:
        """Set the axes' ends."""
        self.plot.setRange(xRange=across, yRange=up, padding=0)


class DopplerPanel(MapPanel):
    """The spectrogram. Its time axis ends now, so it stays as it is."""

    def __init__(self) -> None:
        super().__init__("Doppler against time", "time (s)", "velocity (m/s)", "inferno")

    def show_spectra(
        self, spectra: Sequence[DopplerSpectrum], span_s: float, max_speed: float
    ) -> None:
        """Oldest first. A `max_speed` of 0 shows all that is unambiguous."""
        velocities, times = spectra[-1].velocities, np.array([one.time_s for one in spectra])
        step = float(np.median(np.diff(times))) if len(times) > 1 else span_s / 100
        times, shown = times - times[-1], np.linspace(-span_s, 0, COLUMNS)
        nearest = np.rint(np.interp(shown, times, np.arange(len(times)))).astype(int)
        powers = np.array([np.interp(velocities, one.velocities, one.power_db) for one in spectra])
        filled = np.abs(times[nearest] - shown) <= max(LONGEST_COLUMN * step, span_s / COLUMNS) / 2
        top = max(float(powers.max()), FLOOR_DB + 20)
        levels = max(FLOOR_DB, top - DOPPLER_SPAN_DB), top
        self.show(np.where(filled, powers[nearest].T, 0), shown, velocities, levels)
        speed = max_speed or velocities[-1]
        self.view((-span_s, 0), (-speed, speed))


class TracksPanel(Panel):
    """The view from above, with the radar at the origin, looking up."""

    def __init__(self) -> None:
        super().__init__("Tracks from above", "along the array (m)", "ahead (m)")
        self.plot.setAspectLocked()

    def show_tracks(self, history: History, max_range: float) -> None:
        """A live track has a dot, hollow while it coasts, and its 95% region; one that ended, a
        cross. A `max_range` of 0 fits the view to the trails.
        """
        live, add = {one.id for one in history[-1]}, self.plot.addItem
        self.plot.clear()
        dots = [{"pos": (0, 0), "symbol": "t1", "brush": "k", "pen": "k"}]
        for number, trail in trails_of(history).items():
            x, y = in_plane(*np.transpose([(one.range_m, one.angle_deg) for one in trail]))
            colour, last = colour_of(number), trail[-1]
            add(pg.PlotCurveItem(x, y, pen=colour))
            if number in live:
                add(pg.PlotCurveItem(*outline_of(last), pen=pg.mkPen(colour, dash=[2, 3])))
                add(label := pg.TextItem(str(number), colour, anchor=(0, 1)))
                label.setPos(x[-1], y[-1])
            face, symbol = "w" if last.coasting else colour, "o" if number in live else "x"
            dots.append({"pos": (x[-1], y[-1]), "symbol": symbol, "brush": face, "pen": colour})
        add(pg.ScatterPlotItem(dots, size=9))
        reach = max_range or reach_of(history)
        self.plot.setRange(xRange=(-reach, reach), yRange=(0, reach), padding=0.03)


class ChestPanel(Panel):
    """A sitter's breathing."""

    def __init__(self) -> None:
        super().__init__("", "time (s)", "chest")
        self._curve = pg.PlotCurveItem(pen=pg.mkPen("b", width=2))
        self.plot.addItem(self._curve)
        self.plot.getAxis("left").setTicks([[]])
        self.plot.setRange(xRange=(-WINDOW_S, 0), yRange=(-3, 3), padding=0)

    def show_chest(self, per_minute: float | None, times_s: Any, motion: Any) -> None:
        """With no rate, it is empty."""
        if per_minute is None:
            self.plot.setTitle("No breathing is seen")
            self._curve.setData([], [])
        else:
            self.plot.setTitle(f"Breathing: {per_minute:.0f} a minute")
            self._curve.setData(times_s - times_s[-1], motion)
