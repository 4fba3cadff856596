"""The precoder: a channel and a block of symbols in, the block to send and its report out."""

from __future__ import annotations

import math
import threading
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Literal, get_args

import numpy as np
from numpy.typing import ArrayLike

from .. import checks
from ..arrays import ComplexArray, RealArray, listed
from ..link import Link, Modulation, TapSpacing, check_all_at_once
from ..phy.modulation import amplitudes, check_symbols
from ..phy.pulse import modulate, out_of_band_share
from ..phy.taps import per_sample
from ..sensing import gram
from .admm import Admm, admm_for
from .admm_kernel import KernelAdmm
from .baselines import CommunicationOnly, RegularisedZeroForcing, SensingOnly, ZeroForcing
from .downlink import DenseDownlink, Downlink, downlink_for
from .focus import DEFAULT_SHARE, Focus, checked_focus, checked_share
from .options import THOROUGH, Backend, OnInfeasible, Options, Solver, SolverName, Subsolver
from .paper.minorization import Minorization
from .paper.outer import check_size
from .paper.sca import Sca
from .plugin import Plugin, Problem
from .regions import Regions
from .rules import start_noise
from .sensing_only import radar_optimum
from .solution import Iterate, Solution

SOLVERS: dict[str, Callable[[Downlink, Options], Solver]] = {
    "admm": admm_for,
    "sca": Sca,
    "minorization": Minorization,
    "zf": ZeroForcing,
    "rzf": RegularisedZeroForcing,
    "comm_only": CommunicationOnly,
    "sensing_only": SensingOnly,
}
DESIGN_TAPS = 8
NO_MARGIN_DB = -300.0
"""The `sinr_db` of a block in which some sample is on or past its decision boundary."""
MET = 1 - 1e-4
"""The share of its margin from which a user counts as served."""


class InfeasibleError(RuntimeError):
    """Gamma cannot be met within the budget. `energy_needed` is the budget that would do."""

    def __init__(self, energy_needed: float, energy: float) -> None:
        super().__init__(energy_needed, energy)
        self.energy_needed, self.energy = energy_needed, energy

    def __str__(self) -> str:
        if math.isinf(self.energy_needed):
            return (
                "no finite energy meets sinr_db for this block, because the channel or the solver "
                "does not separate the users: serve fewer users, or use `on_infeasible='back_off'`"
            )
        return (
            f"this block needs energy {self.energy_needed:.6g} and the budget is "
            f"{self.energy:.6g}: raise `energy`, lower `sinr_db`, or use "
            "`on_infeasible='back_off'`"
        )


@dataclass(frozen=True)
class Block:
    """One precoded block.

    Attributes:
        precoded: The symbols to shape and send (S), (n_tx, block_len).
        mmse: The radar's MMSE, summed over all entries of the target response matrix.
        energy: The energy of the block's waveform.
        sinr_db: The least margin of any symbol of any user; -300 if there is none.
        status: "ok", or "backed_off" if some user has less than its Gamma.
        scale: Each user's least margin as a share of its sqrt(Gamma). It sets 16QAM's grid.
        energy_needed: The least budget with which the solver found every Gamma met, or infinity.
            Where the budget is ample it does not look further, so this is an upper bound.
        history: (mmse, seconds) after each outer iteration of the solver.
    """

    precoded: ComplexArray = field(repr=False)
    mmse: float
    energy: float
    sinr_db: float
    status: Literal["ok", "backed_off"]
    scale: RealArray
    energy_needed: float
    history: tuple[Iterate, ...] = field(repr=False)
    _link: Link = field(repr=False)

    @property
    def out_of_band(self) -> float:
        """The share of the waveform's energy beyond the pulse's nominal band."""
        return out_of_band_share(self._link, modulate(self._link, self.precoded))


class RegionPrecoder:
    """Precodes into any regions, such as a frame's with pinned pilots. See Precoder.

    Attributes:
        design: The link that the solver optimises for, which may have fewer of the radar's taps.
        focus, focus_share: As they were last set and understood.
        raises: Whether a block that would back off raises InfeasibleError.
        solver_in_kernel: Whether a whole block is one call of the kernel.
    """

    _effort = THOROUGH

    def __init__(
        self,
        link: Link,
        channel: ArrayLike,
        *,
        tap_spacing: TapSpacing = "symbol",
        solver: SolverName | Callable[[Problem], ArrayLike] = "admm",
        subsolver: Subsolver = "pdip",
        on_infeasible: OnInfeasible = "back_off",
        seed: int | None = 0,
        backend: Backend = "auto",
        max_iterations: int | None = None,
        tolerance: float | None = None,
        stop_at_mmse: float | None = None,
        design_taps: int | None = None,
        focus: ArrayLike | None = None,
        focus_share: float = DEFAULT_SHARE,
    ) -> None:
        check_all_at_once(link)
        self.link = link
        self.raises = (
            checks.choice("on_infeasible", on_infeasible, get_args(OnInfeasible)) == "raise"
        )
        self.options = Options(
            subsolver, seed or 0, backend, max_iterations, tolerance, stop_at_mmse, self._effort
        )
        self._amplitude = amplitudes(link)
        name = None if callable(solver) else checks.choice("solver", solver, SOLVERS)
        if dense := name in ("sca", "minorization"):
            refuse_peak_limit(link, str(name))
            check_size(link)
        taps, design = per_sample(link, channel, tap_spacing), link
        wanted = checks.integer(
            "design_taps", DESIGN_TAPS if design_taps is None else design_taps, 1
        )
        if name == "admm" and link.circulant and wanted < link.radar_taps:
            # n_taps keeps the guard as long as the radar needs it.
            design = replace(link, radar_taps=wanted, n_taps=max(link.n_taps, link.radar_taps))
        self._downlink = (DenseDownlink if dense else downlink_for)(design, taps)
        self._solver: Solver
        if callable(solver):
            self._solver = Plugin(self._downlink, solver)
        else:
            self._solver = SOLVERS[str(name)](self._downlink, self.options)
        self._lock = threading.Lock()
        self.backend, self.design = self._solver.backend, design
        self.solver_in_kernel = isinstance(self._solver, KernelAdmm)
        self.focus: Focus | None = None
        self.focus_share = DEFAULT_SHARE
        self.set_focus(focus, focus_share)

    def set_focus(self, focus: ArrayLike | None, focus_share: float | None = None) -> None:
        """Favour these directions from the next block on; None or [] for none.

        Without a `focus_share`, the last one stays. The work for the channel is not done again.
        """
        share = self.focus_share if focus_share is None else checked_share(focus_share)
        checked = checked_focus(self.link.n_tx, focus, share)
        with self._lock:
            if isinstance(self._solver, Admm | KernelAdmm):
                self._solver.set_focus(checked)
            elif checked:
                raise ValueError(
                    "this solver cannot favour a direction: use `solver='admm'`, or no `focus`"
                )
            self.focus, self.focus_share = checked, share

    def decide(self, precoded: ArrayLike) -> ComplexArray:
        """The users' decision samples without noise, in the link's model: (n_users, block_len)."""
        link = self.link
        sent = checks.samples("precoded", precoded, n_tx=link.n_tx, block_len=link.block_len)
        return self._downlink.soft_symbols(self._downlink.space.from_precoded(sent))

    def solve(self, regions: Regions) -> Block:
        """The block that puts every decision sample in its region, as far as the budget goes."""
        with self._lock:
            found = self._solver(regions) or self._serve_separable(regions)
        return self._block(regions, found)

    def _solve_batch(self, each: Sequence[Regions], out: ComplexArray) -> list[Block]:
        with self._lock:
            if isinstance(self._solver, KernelAdmm):
                found = self._solver.batch(each, out)
            else:
                found = list(map(self._solver, each))
            solved = [
                one or self._serve_separable(regions)
                for regions, one in zip(each, found, strict=True)
            ]
        for room, one in zip(out, solved, strict=True):
            if one.precoded.base is not out:
                room[:] = one.precoded
        return list(map(self._block, each, solved))

    def _block(self, regions: Regions, found: Solution) -> Block:
        link = self.link
        reach = listed(found.reach)  # For so few numbers, lists are faster than arrays.
        met = min(reach) >= MET
        if self.raises and not met:
            raise InfeasibleError(found.needed, link.energy)
        margin = min(listed(found.reach * self._amplitude))
        scale = found.reach if min(reach) > 0 else self._scale(found, regions)
        # Any block, scaled until its worst user is served, shows a budget that would do.
        least = min(listed(scale)) ** 2
        scaled_up = found.spent(link) / least if least > 0 else math.inf
        return Block(
            precoded=found.precoded,
            mmse=self._mmse(found),
            energy=sum(listed(found.energies)),
            sinr_db=max(20 * math.log10(margin), NO_MARGIN_DB) if margin > 0 else NO_MARGIN_DB,
            status="ok" if met else "backed_off",
            scale=scale,
            energy_needed=min(found.needed, scaled_up),
            history=found.history,
            _link=link,
        )

    def _mmse(self, found: Solution) -> float:
        if self.design is not self.link:
            return full_mmse(self.link, found.precoded)
        if found.mmse is not None:
            return found.mmse
        return gram.mmse_of(self.link, np.linalg.eigvalsh(gram.gram_matrix(found.lags)))

    def _scale(self, found: Solution, regions: Regions) -> RealArray:
        """Each user's scale, where some user has no margin."""
        if regions.pinned is None:
            return np.maximum(found.reach, 0)
        # A solver that leaves interference still has a grid: the one that fits best.
        match = np.sum(self.decide(found.precoded) * regions.apex.conj(), axis=1).real
        fitted = np.maximum(match / np.sum(np.abs(regions.apex) ** 2, axis=1), 0)
        return np.where(found.reach > 0, found.reach, fitted)

    def _serve_separable(self, regions: Regions) -> Solution:
        """With no margin to be had for all, serve the users that can be, and the radar."""
        space, (users, solver) = self._downlink.space, self._separable
        found = None
        if solver:
            solver.set_focus(self.focus)
            found = solver(regions.of_users(users))
        if found is None:
            start = start_noise(self.link, self.options.seed)[:, : self.link.block_len]
            z = radar_optimum(space, start, steps=30, tolerance=1e-3, focus=self.focus)
        else:
            z = space.from_precoded(found.precoded)
        return Solution.of(self._downlink, regions, z).under_cap(self.link)

    @cached_property
    def _separable(self) -> tuple[list[int], Admm | KernelAdmm | None]:
        """The strongest users whose channels are linearly independent, and their solver."""
        taps, gains = self._downlink.taps, self._downlink.gains
        # Channels that are dependent at a few unrelated frequencies are so at all of them.
        tones = np.outer(np.arange(taps.shape[2]), [-0.93, 0.37, 1.41]) / self.link.sps
        responses = (taps @ np.exp(-1j * tones)).transpose(2, 0, 1)
        users: list[int] = []
        for user in np.argsort(-gains, kind="stable"):
            if gains[user] > max(1e-100, 1e-6 * gains.max()):
                rows = responses[:, [*users, user]]
                rows = rows / np.maximum(np.linalg.norm(rows, axis=2, keepdims=True), 1e-300)
                if np.linalg.svd(rows, compute_uv=False)[:, -1].max() > 1e-2:
                    users.append(int(user))
        if not users:
            return users, None
        return users, admm_for(self._downlink.of_users(users), self.options)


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
            and "raise" raises InfeasibleError.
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

    Attributes:
        backend: "cpp" or "numpy", whichever runs.
    """

    def __call__(
        self, symbols: ArrayLike, modulation: Modulation | Sequence[Modulation] | None = None
    ) -> Block:
        """Precode constellation points of unit mean power, (n_users, block_len).

        `modulation` is that of this block: one, or one per user; by default the link's.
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


def full_mmse(link: Link, precoded: ComplexArray) -> float:
    """The MMSE of a block on a folded link, over all of the radar's taps."""
    lags = gram.lags_of(gram.energy_spectrum(link, precoded), link.radar_taps)
    root = gram.inverse_root(gram.gram_matrix(lags), gram.regulariser(link))
    return gram.mmse_from_root(link, root)


def refuse_peak_limit(link: Link, solver: str) -> None:
    """For the paper's solvers."""
    if link.peak_db is not None:
        raise ValueError(
            f"the solver {solver} is the paper's, whose problem has no limit on peaks: "
            "use `solver='admm'`; or use `peak_db=None`"
        )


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
