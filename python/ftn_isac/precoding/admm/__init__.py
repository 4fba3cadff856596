"""The fast solver of the paper's problem (37), by the alternating direction method of multipliers.

    minimise tr((X^H X + r I)^-1)   subject to   A z in C,   |z|^2 <= E

It works in three phases, each in rounds of a few ADMM steps:

1. Energy minimisation: minimise |z|^2 subject to A z in C, from zero forcing, until the block
   leaves room in the budget. The cheapest block so far that meets every margin is the incumbent.
   If even the optimum is over the budget, that block scaled down has the best margin there is.
2. Peak reduction, under a peak limit. The cap grows with the budget, so a budget must cover a
   block's peaks as well as its energy. This phase lowers the budget that covers both.
3. Descent: the rest of the budget goes to the radar, along the gradient of its error.

Where the budget is short, phase 1 may instead end in a regularised block, by constructive-
interference MMSE (arXiv 2210.00167). Its margins are soft, and its peaks are simply cancelled.

Phase 1 takes zero forcing if that needs at most 80% of the budget. Otherwise it lowers the energy
to 80%, or until a dual bound shows it to be within 0.3% of the least. Phase 2 bisects for a fixed
number of rounds, with no such bound; a folded block's ends need twice the power, and reach a tight
cap first. Phase 3 starts from the incumbent plus noise that the users cannot hear, and ends within
0.05 dB of the bound or when it stalls. Under a peak limit, each of its steps subtracts a pulse from
each peak.

In a regularised block with a `radar_share`, that noise has the share, and two steps move it towards
the weakest directions without making any sample worse. Beyond a half, the rest is white noise.

A frame takes a fixed number of steps: four regularising ones where zero forcing does not fit, and
then either those two or one round of the descent (four with a focus). Frames that are told to back
off or raise search for the best margin, to 0.15 dB.

`kernel` runs it in C++. `reference` (the decisions) and `steps` are the same in NumPy.
"""

from __future__ import annotations

from ..downlink import Downlink
from ..options import Options
from .kernel import KernelAdmm
from .reference import NumpyAdmm

Admm = KernelAdmm | NumpyAdmm


def admm_for(downlink: Downlink, options: Options) -> Admm:
    """The solver for one channel, on the backend that the options name."""
    return (KernelAdmm if options.backend == "auto" else NumpyAdmm)(downlink, options)
