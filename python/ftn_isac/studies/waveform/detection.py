"""The probability of detection against SNR, for the precoder and its baselines at equal energy."""

from __future__ import annotations

from statistics import fmean
from typing import Any

import numpy as np

from ...arrays import RealArray
from ...channel.scene import Scene, Target
from ...link import Link
from ...phy.frame import frame_of
from ...phy.modulation import random_symbols
from ...phy.pulse import modulate
from ...precoding.precoder import Precoder
from ...sensing.beam import antenna_covariance, beam_gains
from ...sensing.detection.detector import detect
from ...sensing.geometry import Geometry
from ...sensing.radar import Radar
from .. import draws, figures
from ..study import Row, Rows, Settings, Study, Task
from ..tables import column, groups, tally

FOCUSED = "focused"
"""In a solver's place: ADMM that knows the target's angle, and gives it all its effort."""
GRID = {"solver": ["admm", "zf", "comm_only", FOCUSED]}
OPTIONS = {"snr_db": [6, 8, 10, 12, 14, 16, 18, 20, 22], "taps": 8, "false_alarms": 1e-3}
GEOMETRY = Geometry()
WANTED_CHANCE = 0.9
BEAM_DEG = 20.0
"""The focus of the beam that is drawn."""


class DetectionVsSnr(Study):
    """One target at a random place, a dwell of one frame, and the same draws for every solver.

    The SNR is what the target would have, after all integration, with orthogonal waveforms. It is
    found if a detection lies within a resolution cell of it.
    """

    name = "detection"
    revision = 2
    uses_frames = True
    title = "probability of detection against SNR, beside the baselines at equal energy"
    full = Settings(300, GRID, OPTIONS)
    quick = Settings(12, GRID, OPTIONS)
    size = (7.2, 4.0)

    def check(self, link: Link, point: Row) -> None:
        frame_of(link)

    def measure(self, task: Task) -> list[Row]:
        """Whether one target is found within a cell of its place, at each SNR after integration.

        For an echo of amplitude a, SNR = a^2 n_rx E frame_blocks / radar_noise_var.
        """
        link, options, rng = task.link, task.options, draws.stream(task, "scene")
        radar = Radar(
            link, GEOMETRY, options["taps"], 1, options["false_alarms"], remove_static=False
        )
        frame, axes = radar.frame, radar.axes()
        data = [random_symbols(link, rng) for _ in range(link.frame_blocks)]
        place = rng.uniform([0.3, -0.1, -0.7], [0.7, 0.1, 0.7]) * [axis.high for axis in axes]
        target = Target(place[0], place[1], float(np.degrees(np.arcsin(place[2]))))
        blocks = list(map(_precoder(task, target.angle_deg), data))
        body = np.hstack([modulate(frame.data, block.precoded) for block in blocks])
        sent = np.pad(body, ((0, 0), (frame.blocks_at, 0))).astype(np.complex64)
        seed = int(rng.integers(2**31))
        # The two scenes have the same noise, so their difference is the echo alone.
        noise = Scene(link, GEOMETRY, seed=seed).echo(sent, 0)
        scene = Scene(link, GEOMETRY, [target], seed=seed)
        echo = (scene.echo(sent, 0) - noise) / scene.amplitude(target.rcs_m2, target.range_m)
        unit = link.radar_noise_var / (link.n_rx * link.energy * link.frame_blocks)
        rows = []
        for snr_db in options["snr_db"]:
            snapshots = radar.snapshots_of(
                sent, noise + echo * (unit * 10 ** (snr_db / 10)) ** 0.5, 0
            )
            found = detect(radar.dwell(snapshots), radar.false_alarms)
            places = [(d.range_m, d.velocity_mps, np.sin(np.radians(d.angle_deg))) for d in found]
            hit = any(np.all(np.abs(place - at) <= [axis.cell for axis in axes]) for at in places)
            rows.append({"snr_db": snr_db, "found": hit, "infeasible": blocks[0].status != "ok"})
        return rows

    def summarise(self, settings: Settings, rows: Rows) -> list[Row]:
        return [
            {**key, **tally(some), "detected": fmean(column(some, "found"))}
            for key, some in groups(rows, ["solver", "snr_db"])
        ]

    def notes(self, settings: Settings, table: list[Row]) -> list[str]:
        needed = [
            f"{key['solver']} {snr_db:.1f} dB"
            for key, rows in groups(table, ["solver"])
            if (snr_db := snr_needed_db(rows)) is not None
        ]
        return [f"SNR for a {WANTED_CHANCE:.0%} chance: {', '.join(needed)}"] if needed else []

    def plot(self, figure: Any, settings: Settings, table: list[Row]) -> None:
        grid = figure.add_gridspec(2, 2, height_ratios=[4, 1])
        axes, beam = figure.add_subplot(grid[0, 0]), figure.add_subplot(grid[:, 1])
        strip = figure.add_subplot(grid[1, 0], sharex=axes)
        figures.share_strip(strip, "SNR with orthogonal waveforms (dB)", "Infeasible\n(%)")
        axes.set(ylabel="Probability of detection", ylim=(-0.03, 1.03))
        axes.tick_params(labelbottom=False)
        beam.set(xlabel="Angle (degrees)", ylabel="Power over orthogonal waveforms' (dB)")
        beam.axvline(BEAM_DEG, label="The beam's focus", **figures.BOUND)
        angles = np.linspace(-45, 45, 721)
        for key, rows in groups(table, ["solver"]):
            look = _look(key["solver"])
            figures.curve(axes, rows, "snr_db", "detected", look)
            figures.shares(strip, rows, "snr_db", look)
            first = Task(self.link(settings, key), key, 0, settings.seed, settings.options)
            beam.plot(angles, _beam_db(first, angles), color=look["color"], linewidth=1)
        figures.finish(figure, self.links(settings), settings.draws)
        rate = settings.options["false_alarms"]
        title = f"{rate:g} false alarms per dwell; {settings.draws} draws; the first draw's beam"
        figure.suptitle(title, fontsize=8)


def snr_needed_db(rows: Rows) -> float | None:
    """Where one curve last rises through WANTED_CHANCE, by linear interpolation, if it does."""
    below = [index for index, row in enumerate(rows) if row["detected"] < WANTED_CHANCE]
    if not below or len(pair := rows[below[-1] : below[-1] + 2]) < 2:
        return None
    return float(np.interp(WANTED_CHANCE, column(pair, "detected"), column(pair, "snr_db")))


def _precoder(task: Task, angle_deg: float) -> Precoder:
    if task.point["solver"] != FOCUSED:
        return draws.precoder(task)
    focus = GEOMETRY.steering(task.link, angle_deg)
    return draws.precoder(task, solver="admm", focus=focus, focus_share=1)


def _beam_db(task: Task, angles_deg: RealArray) -> RealArray:
    """Of one block, for a target at BEAM_DEG."""
    sent = modulate(task.link, _precoder(task, BEAM_DEG)(draws.symbols(task)).precoded)
    steering = np.vstack([GEOMETRY.steering(task.link, angle) for angle in angles_deg])
    return np.log10(beam_gains(antenna_covariance(sent), steering)) * 10.0


def _look(solver: str) -> dict[str, Any]:
    if solver == FOCUSED:
        return figures.style(0, label="ADMM, focused on the target")
    return figures.solver_style(solver)
