"""Sensing against communication as Gamma rises: three figures of the same blocks."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import special

from ...arrays import ComplexArray
from ...link import PAPER, Link
from .. import draws, figures
from ..study import Row, Settings, Task
from ..tables import groups
from .sweeps import QUICK, Sweep, by_tau


def throughput(sent: ComplexArray, soft_symbols: ComplexArray, tau: float) -> float:
    """The paper's expected correct bits per T0 and user, for QPSK samples with unit noise.

    It is the mean over (users, L) of (2 (1 - p1) (1 - p2) + (1 - p1) p2 + p1 (1 - p2)) / tau,
    where p1 = erfc(Re y) / 2 and p2 = erfc(Im y) / 2 are the two bits' chances of an error.

    The paper takes |Re y| and |Im y|. Signing them by the data is the same for every sample in
    its own quadrant, and counts a sample outside it as the error that it is.
    """
    p1 = special.erfc(soft_symbols.real * np.sign(sent.real)) / 2
    p2 = special.erfc(soft_symbols.imag * np.sign(sent.imag)) / 2
    return float(np.mean(2 * (1 - p1) * (1 - p2) + (1 - p1) * p2 + p1 * (1 - p2)) / tau)


class Tradeoff(Sweep):
    """The tasks that the three figures share."""

    family = "tradeoff"
    fields = PAPER
    full = Settings(12, by_tau(sinr_db=[-10, -5, 0, 4, 8, 12, 15, 18, 21]))
    quick = Settings(2, by_tau(sinr_db=[-10, 0, 6, 12, 15, 18, 21]), QUICK)

    def measure(self, task: Task) -> list[Row]:
        link, data, precoder = task.link, draws.symbols(task), draws.precoder(task)
        block = precoder(data)
        row = draws.outcome(block)
        if link.modulation == "qpsk":
            row["throughput"] = throughput(data, precoder.decide(block.precoded), link.tau)
            row["net_throughput"] = (
                row["throughput"] * link.block_len * link.sps / link.block_samples
            )
        return [row]


class MmseVsGamma(Tradeoff):
    name = "mmse-vs-gamma"
    title = "MMSE against Gamma"


class ThroughputVsGamma(Tradeoff):
    """`throughput` is the paper's: expected correct bits per T0 and user, without the tails.

    `net_throughput` is the same over the whole block, tails and guard included. It needs QPSK.
    """

    name = "throughput-vs-gamma"
    title = "the paper's throughput against Gamma"
    measured = ("mmse_db", "throughput", "net_throughput")
    y, ylabel = "throughput", "Throughput\n(bits per $T_0$ and user)"

    def check(self, link: Link, point: Row) -> None:
        super().check(link, point)
        if link.modulation != "qpsk":
            raise ValueError(
                f"the paper's throughput formula is for QPSK, not {link.modulation}: "
                "leave `modulation` out, or use the study rate-vs-tau"
            )


class ThroughputVsMmse(ThroughputVsGamma):
    name = "throughput-vs-mmse"
    title = "the paper's throughput against MMSE, as Gamma rises"

    def plot(self, figure: Any, settings: Settings, table: list[Row]) -> None:
        solvers = groups(table, ["solver"])
        panels = figures.panels(figure, len(solvers), figures.LABELS["sinr_db"], sharex=False)
        for (axes, strip), (panel, rows) in zip(panels, solvers, strict=True):
            for index, (key, some) in enumerate(groups(rows, ["tau"])):
                look = self.look(index, key["tau"])
                figures.curve(axes, some, "mmse_db", self.y, look)
                figures.shares(strip, some, "sinr_db", look)
            axes.set(title=figures.NAMES[panel["solver"]], xlabel=figures.LABELS["mmse_db"])
        panels[0][0].set_ylabel(self.ylabel)
        figures.finish(figure, self.links(settings), settings.draws)
