"""The waveform through a real amplifier: what its back-off costs, with and without a peak limit."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from types import MappingProxyType
from typing import Any

import numpy as np

from ... import measures
from ...arrays import ComplexArray
from ...channel.models import rayleigh
from ...channel.noise import white_noise
from ...link import Link
from ...phy.delay import occupied_band
from ...phy.frame import frame_of
from ...phy.peaks import OVERSAMPLING, decimated, even_power, interpolated, measured_peak_db
from ...phy.pulse import modulate
from ...sensing.estimation.trm import estimate_trm
from .. import draws, figures
from ..rehearsal import Rehearsal
from ..study import Row, Rows, Settings, Study, Task
from ..tables import column, groups, plain_means
from .goodput import PACKET_LEN

CURVES: dict[str, list[Any]] = {"solver": ["admm", "zf"], "peak_db": [None, 6.5]}
AMPLIFIER = {"rapp_p": 3, "snr_db": 26, "echo_snr_db": 20}
"""The users' SNR and that of each sample of the echo are those with no back-off."""
PANELS = {
    "goodput": "Goodput (bits per $T_0$ and user)",
    "out_of_band_db": "Out-of-band power (dB)",
    "radar_error_db": "Radar's error (dB)",
}


class Amplifier(Study):
    """The amplifier's saturation is fixed, so a dB of back-off is a dB less at users and radar.

    Goodput is the closed loop's. Out-of-band power is that of its next frame. The radar's error is
    that of the TRM from one block, by a radar that knows only what went into the amplifier.

    The amplifier is Rapp's, with p = 3. `back_off_db` is how far an antenna's even share of the
    budget lies under saturation; with none, the users' SNR is 26 dB and that of a sample of the
    echo 20 dB. `goodput` is over 16 frames of four blocks, after 10 to settle. `out_of_band_db` is
    the share of the energy beyond the pulse's band, amplified at 4 times the sample rate, and has
    the pulse's own floor of -41 dB. `radar_error_db` is the TRM's squared error over its energy,
    but for a common gain. `measured_peak_db` is before the amplifier.
    """

    closed_loop = False  # The radar's block serves all users at once.
    name = "amplifier"
    revision = 4
    uses_frames = True
    title = "goodput, out-of-band power and radar error against an amplifier's back-off"
    fields = MappingProxyType({"modulation": "16qam", "sinr_db": 21, "frame_blocks": 4})
    full = Settings(
        12,
        {**CURVES, "back_off_db": [0, 2, 4, 6, 8, 10, 12, 16]},
        {**AMPLIFIER, "settling_frames": 10, "frames": 16},
    )
    quick = Settings(
        1, {**CURVES, "back_off_db": [4, 10]}, {**AMPLIFIER, "settling_frames": 4, "frames": 4}
    )

    def check(self, link: Link, point: Row) -> None:
        frame_of(link)

    def measure(self, task: Task) -> list[Row]:
        link, options, back_off_db = task.link, task.options, task.point["back_off_db"]
        air = {
            "backoff_db": back_off_db,
            "rapp_p": options["rapp_p"],
            "snr_db": options["snr_db"] - back_off_db,
        }
        seed, solver = int(draws.stream(task, "loop").integers(2**31)), task.point["solver"]
        loop = Rehearsal(
            link, draws.channel(task), seed, packet_len=PACKET_LEN, air=air, solver=solver
        )
        settled = loop.settled(options["settling_frames"], options["frames"])
        frame = loop.transmit()[0].samples
        band = occupied_band(link) / OVERSAMPLING
        return [
            {
                "infeasible": settled.backed_off,
                "goodput": settled.goodput,
                "out_of_band_db": measures.spectrum(amplified(task, frame)).leakage_db(band),
                "radar_error_db": draws.db(_radar_error(task)),
                "measured_peak_db": measured_peak_db(link, frame),
            }
        ]

    def summarise(self, settings: Settings, rows: Rows) -> list[Row]:
        return [
            {**key, **plain_means(some, *PANELS, "measured_peak_db")}
            for key, some in groups(rows, settings.grid)
        ]

    def plot(self, figure: Any, settings: Settings, table: list[Row]) -> None:
        panels = figures.panels(figure, len(PANELS), "Back-off (dB)", sharey=False)
        for key, rows in groups(table, CURVES):
            look, limit = figures.solver_style(key["solver"]), key["peak_db"]
            if limit is None:
                look |= {"linestyle": "--", "markerfacecolor": "white"}
            else:
                look["label"] += f", limit {limit:g} dB"
            for (axes, strip), (name, label) in zip(panels, PANELS.items(), strict=True):
                axes.plot(column(rows, "back_off_db"), column(rows, name), **look)
                axes.set(ylabel=label)
                figures.shares(strip, rows, "back_off_db", look)
        figures.finish(figure, self.links(settings), settings.draws)


def rapp(waveform: ComplexArray, saturation: float, smoothness: float) -> ComplexArray:
    """Rapp's amplifier, y = x / (1 + (|x|^2 / saturation)^p)^(1 / 2p)."""
    return waveform / (1 + (np.abs(waveform) ** 2 / saturation) ** smoothness) ** (0.5 / smoothness)


def amplified(task: Task, waveform: ComplexArray) -> ComplexArray:
    """It is interpolated first, so that the distortion does not alias."""
    saturation = even_power(task.link) * 10 ** (task.point["back_off_db"] / 10)
    return rapp(interpolated(waveform), saturation, task.options["rapp_p"])


def _radar_error(task: Task) -> float:
    link, precoded = task.link, draws.precoder(task)(draws.symbols(task)).precoded
    sent = decimated(amplified(task, modulate(link, precoded)))[:, : link.block_samples]
    snr_db = task.options["echo_snr_db"] - task.point["back_off_db"]
    return trm_error(task, sent, snr_db, partial(estimate_trm, link, precoded))


def trm_error(
    task: Task, sent: ComplexArray, snr_db: float, estimator: Callable[[ComplexArray], ComplexArray]
) -> float:
    """The TRM's squared error over its energy, but for a common gain, which calibration removes.

    For the TRM H and the estimate E from its echo, both (n_rx, n_tx, radar_taps), it is
    |E / g - H|^2 / |H|^2, with the least-squares gain g = <H, E> / <H, H>.
    """
    link, rng, snr = task.link, draws.stream(task, "echo"), 10 ** (snr_db / 10)
    trm = rayleigh(link, rng, link.n_rx, link.radar_taps, link.radar_taps)[..., :: link.sps]
    trm *= (snr * link.radar_noise_var * link.n_rx / even_power(link)) ** 0.5 / np.linalg.norm(trm)
    echo = white_noise(rng, (link.n_rx, link.block_samples), link.radar_noise_var).astype(complex)
    for tap in range(link.radar_taps):  # What wraps around lies in a guard, or in a prefix.
        echo += trm[..., tap] @ np.roll(sent, tap * link.sps, axis=1)
    estimate = estimator(echo)
    gain = np.vdot(trm, estimate) / np.vdot(trm, trm)
    return float((np.linalg.norm(estimate / gain - trm) / np.linalg.norm(trm)) ** 2)
