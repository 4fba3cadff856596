"""The precoder: a channel and a block of symbols in, the block to send and its report out."""

from __future__ import annotations

from collections.abc import Sequence
from typing import get_args

import numpy as np
from numpy.typing import ArrayLike

from .. import checks
from ..arrays import ComplexArray
from ..link import Link, Modulation
from ..phy.modulation import check_symbols
from .block import Block
from .region_precoder import RegionPrecoder
from .regions import Regions


class Precoder(RegionPrecoder):
    """Symbol-level precoding for one channel; the work that the channel needs happens here.

    Args:
        link: The link.
        channel: Taps, (n_users, n_tx, taps).
        tap_spacing: "symbol" or "sample": the delay from one tap to the next.
        solver: "admm"; the paper's "sca" or "minorization"; a baseline ("zf", "rzf", "comm_only",
            "sensing_only"); or a function from a Problem to precoded symbols.
        subsolver: "pdip" or "bps", for the paper's solvers.
        on_infeasible: Where Gamma cannot be met, "back_off" sends the best margin that can,
            "regularise" the block with the least mean square error, which carries more through a
            code, and "raise" raises InfeasibleError.
        seed: Chooses the solver's starting points. Equal symbols always give equal blocks.
        backend: "auto" runs ADMM in the C++ kernel; "numpy" runs its reference.
        max_iterations: Most outer iterations; for ADMM, rounds of several steps.
        tolerance: When an iteration has gained too little to go on; 0 never stops early.
        stop_at_mmse: Stop once the MMSE is this low.
        design_taps: On a folded link, ADMM optimises for only this many of the radar's taps; by
            default at most 8. The MMSE that is reported is for all of them.
        focus: Directions to favour, (directions, n_tx), of any norm. A target in the direction a
            gets a @ x of the waveform x. `set_focus` changes them.
        focus_share: The share of the radar's effort for those directions; the search has the rest.
        radar_share: The least share of the energy that serves the radar, whatever the users need.
        objective: What to minimise in place of the MMSE: a function from the waveform x, as `shape`
            gives it, to (value, d value / d conj(x)). `ftn_isac.objectives` has some. The block
            spends only as much of the budget as lowers it.

    The iteration's defaults depend on the solver.

    - ADMM takes at most 8 rounds. It stops when two (three under a peak limit) each gain less than
      the share `tolerance`, which is 0.002, or 0.08 with a focus.
    - SCA takes 200 iterations and minorization 40. They stop when a step's energy is under 1e-5 or
      1e-12 of the budget. `n_tx * block_len` is at most 256 for them, and they refuse a peak limit,
      a focus and a `radar_share`.

    A back-off lowers all users' margins by the same number of dB. Where the channel cannot separate
    the users, the strongest independent ones and the radar are served, and the status is
    "backed_off". A link whose blocks may take minutes says so here, with a cheaper setting. Ctrl-C
    stops a block.

    It works on one thread. It and its blocks can be copied and pickled, so
    `multiprocessing.Pool().map(precoder, blocks)` works; a solver of your own must then be a
    module's function.

    Attributes:
        backend: "cpp" or "numpy", whichever runs.
    """

    def __call__(
        self, symbols: ArrayLike, modulation: Modulation | Sequence[Modulation] | None = None
    ) -> Block:
        """Precode constellation points of unit mean power, (n_users, block_len).

        `modulation` is that of this block: one, or one per user; by default the link's.

        Gamma sets a constellation's power and not the distance between its points, so a denser one
        needs a larger `sinr_db` for the same error rate.
        """
        link = self.link
        data = checks.samples("symbols", symbols, n_users=link.n_users, block_len=link.block_len)
        each = _per_user(link, link.modulation if modulation is None else modulation)
        if len(set(each)) == 1:
            check_symbols(each[0], data)
        else:
            for name, row in zip(each, data, strict=True):
                check_symbols(name, row)
        return self.solve(Regions.around(each, data, self._amplitude[:, None]))


def precode_batch(precoder: Precoder, symbols: ComplexArray) -> tuple[ComplexArray, list[Block]]:
    """Several blocks of the link's points, (blocks, n_users, block_len), as if one by one.

    They are not checked. The kernel takes them in one call. The array has all their `precoded`.
    """
    link, count = precoder.link, len(symbols)
    rows = symbols.reshape(-1, link.block_len)
    regions = Regions.around(link.modulation, rows, np.tile(precoder._amplitude, count)[:, None])
    precoded = np.empty((count, link.n_tx, link.block_len), complex)
    return precoded, precoder._solve_batch(regions.split(link.n_users), precoded)


def _per_user(link: Link, given: Modulation | Sequence[Modulation]) -> list[Modulation]:
    known: tuple[Modulation, ...] = get_args(Modulation)
    if isinstance(given, str) or not np.iterable(given):
        return [checks.choice("modulation", given, known)] * link.n_users
    each = [checks.choice("modulation", name, known) for name in given]
    if len(each) != link.n_users:
        raise ValueError(
            f"modulation has {len(each)} values for {link.n_users} users: "
            "give one value, or one per user"
        )
    return each
