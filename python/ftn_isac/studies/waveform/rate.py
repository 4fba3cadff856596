"""What faster-than-Nyquist signalling gains and costs, against tau and against L."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
from scipy import fft, special

from ... import measures
from ...arrays import ComplexArray
from ...link import Link
from ...phy.modulation import BITS_PER_SYMBOL
from ...phy.peaks import zero_padded
from ...phy.pulse import shape
from ...phy.taps import convolve
from .. import draws, figures
from ..study import Row, Rows, Settings, Study, Task
from ..tables import groups, plain_means, where
from .air import check_waveform, count_errors, error_rate

SCHEMES = ["admm", "zf", "rzf", "comm_only", "sensing_only", "nyquist"]
GRID: dict[str, list[Any]] = {
    "scheme": SCHEMES,
    "tau": [0.77, 0.8, 0.85, 0.9, 0.95, 1.0],
    "block_len": [16, 32, 64, 128, 256, 512, 1024],
}
MEASURED = {
    "net_rate": "Net rate\n(bits per $T_0$ and user)",
    "bandwidth": "99% bandwidth\n($1/T_0$)",
    "papr_db": "Peak to average\n(dB)",
    "mmse_db": figures.LABELS["mmse_db"],
}
NYQUIST = {"color": "black", "marker": "+", "linestyle": "--", "linewidth": 0.9, "markersize": 7}
PEAK_SPS = 8
"""Samples per symbol at which peaks are sought; at two, most of them fall between samples."""


def same_band_rolloff(tau: float, rolloff: float) -> float:
    """The roll-off with which a Nyquist link at the FTN link's symbol rate fills its band."""
    if (excess := tau * (1 + rolloff) - 1) < -1e-12:
        raise ValueError(
            f"no Nyquist link fits the band of tau={tau:g} with rolloff={rolloff:g}: "
            f"give a rolloff of at least {1 / tau - 1:.4f}"
        )
    return max(excess, 0.0)


def peak_to_average(link: Link, waveform: ComplexArray) -> float:
    """The worst antenna's peak power over its mean power while the block's symbols last.

    PAPR = max |x|^2 / (sum |x|^2 / samples in L symbols), for each row x of (n_tx, samples),
    interpolated to at least PEAK_SPS samples per symbol.
    """
    factor = -(-PEAK_SPS // link.sps)
    power = np.abs(fft.ifft(zero_padded(fft.fft(waveform), factor))) ** 2
    mean = power.sum(axis=1) / (link.block_len * link.sps * factor)
    return float((power.max(axis=1) / mean).max())


class BesideNyquist(Study):
    """A study whose scheme "nyquist" has the FTN link's symbol rate and band."""

    def link(self, settings: Settings, point: Row) -> Link:
        link = super().link(settings, point)
        if point["scheme"] != "nyquist":
            return link
        return replace(link, tau=1.0, rolloff=same_band_rolloff(link.tau, link.rolloff))

    def check(self, link: Link, point: Row) -> None:
        check_waveform(link)
        same_band_rolloff(link.tau, link.rolloff)


class RateVsTau(BesideNyquist):
    """Two sweeps, over tau and over block_len, each with the other field as the link has it.

    The Nyquist link has tau = 1 in its own time. `interval` is each link's symbol interval in T0.

    `net_rate` is the bits per T0 and user over the whole block, times 1 - H(BER). `bandwidth` holds
    99% of the energy, in 1/T0. `papr_db` is the worst antenna's peak, at 8 samples per symbol, over
    its energy divided by the time of L symbols. It needs `model="waveform"`.
    """

    name = "rate-vs-tau"
    title = "net rate, bandwidth, peak-to-average ratio and MMSE against tau and L"
    full = Settings(60, GRID, {"bits": 20_000})
    quick = Settings(5, GRID, {"bits": 10_000})
    size = (7.2, 7.4)

    def points(self, settings: Settings) -> list[Row]:
        tau = Link(**{**self.fields, **settings.given}).tau
        return [
            {
                "sweep": axis,
                "scheme": scheme,
                "solver": "admm" if scheme == "nyquist" else scheme,
                "value": value,
                "interval": value if axis == "tau" else tau,
            }
            for axis in ("tau", "block_len")
            for scheme in settings.grid["scheme"]
            for value in settings.grid[axis]
        ]

    def swept(self, settings: Settings, point: Row) -> Row:
        return {point["sweep"]: point["value"]}

    def measure(self, task: Task) -> list[Row]:
        link, taps, data = task.link, draws.channel(task), draws.symbols(task)
        block, interval = draws.precoder(task, taps)(data), task.point["interval"]
        waveform = shape(link, block.precoded)
        counts = count_errors(task, block, data, convolve(taps, waveform))
        airtime = link.block_samples / link.sps * interval
        gross = link.block_len * BITS_PER_SYMBOL[link.modulation] / airtime
        measured = {
            "net_rate": gross * (1 - _entropy(counts["bit_errors"] / counts["bits"])),
            "bandwidth": measures.spectrum(waveform, link.sps / interval).occupied_bandwidth(),
            "papr_db": draws.db(peak_to_average(link, waveform)),
        }
        return [{**draws.outcome(block), **measured, **counts, "rolloff": link.rolloff}]

    def summarise(self, settings: Settings, rows: Rows) -> list[Row]:
        return [
            {**key, **plain_means(some, *MEASURED), **error_rate(some)}
            for key, some in groups(rows, ["sweep", "scheme", "value", "interval", "rolloff"])
        ]

    def notes(self, settings: Settings, table: list[Row]) -> list[str]:
        return ["the sensing-only blocks carry no data, so all of them count as infeasible"]

    def plot(self, figure: Any, settings: Settings, table: list[Row]) -> None:
        heights = {"height_ratios": [2] * len(MEASURED) + [1]}
        grid = figure.subplots(len(MEASURED) + 1, 2, sharex="col", gridspec_kw=heights)
        for (*stack, strip), sweep in zip(grid.T, ("tau", "block_len"), strict=True):
            for key, rows in groups(where(table, sweep=sweep), ["scheme"]):
                look = _look(key["scheme"])
                for axes, name in zip(stack, MEASURED, strict=True):
                    if (key["scheme"], name) != ("sensing_only", "net_rate"):
                        figures.curve(axes, rows, "value", name, look)
                if key["scheme"] != "sensing_only":  # It serves nobody, by design.
                    figures.shares(strip, rows, "value", look)
            figures.share_strip(strip, figures.LABELS[sweep], "Infeasible\n(%)" * (sweep == "tau"))
        for axes, label in zip(grid[:-1, 0], MEASURED.values(), strict=True):
            axes.set_ylabel(label)
        link, lengths = Link(**{**self.fields, **settings.given}), settings.grid["block_len"]
        grid[0, 0].set_title(rf"$L={link.block_len}$, $\alpha={link.rolloff:g}$")
        grid[0, 1].set_title(rf"$\tau={link.tau:g}$, $\alpha={link.rolloff:g}$")
        grid[-1, 1].set_xscale("log", base=2)
        grid[-1, 1].set_xticks(lengths, [str(length) for length in lengths])
        figures.finish(figure, self.links(settings), settings.draws, columns=3)


def _look(scheme: str) -> dict[str, Any]:
    if scheme == "nyquist":
        return {**NYQUIST, "label": "Nyquist in the same band, ADMM"}
    return figures.solver_style(scheme)


def _entropy(ber: float) -> float:
    """The share of the bits that a code must spend to correct this error rate."""
    return float((special.entr(ber) + special.entr(1 - ber)) / np.log(2))
