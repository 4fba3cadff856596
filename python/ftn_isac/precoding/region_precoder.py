"""Chooses a solver for a channel, and judges what it finds for each block's regions."""

from __future__ import annotations

import logging
import math
import threading
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, get_args

import numpy as np
from numpy.typing import ArrayLike

from .. import checks
from ..advice import offer, setting
from ..arrays import ComplexArray, RealArray, listed
from ..link import Link, TapSpacing, check_all_at_once, folding
from ..phy.modulation import amplitudes
from ..phy.taps import per_sample
from ..sensing.estimation import gram
from .admm import Admm, admm_for
from .admm.kernel import KernelAdmm
from .baselines import CommunicationOnly, RegularisedZeroForcing, SensingOnly, ZeroForcing
from .block import NO_MARGIN_DB, Block, InfeasibleError
from .constants import LEAST_GAIN
from .downlink import BinDownlink, DenseDownlink, Downlink, downlink_for
from .focus import DEFAULT_SHARE, Focus, checked_focus, checked_share
from .objective import Function, check_gradient
from .objective_solver import ObjectiveSolver
from .options import THOROUGH, Backend, Effort, OnInfeasible, Options, Solver, SolverName, Subsolver
from .paper.minorization import Minorization
from .paper.outer import check_size
from .paper.sca import Sca
from .plugin import Plugin, Problem
from .regions import Regions
from .sensing_only import radar_optimum
from .solution import Solution
from .start import start_noise


def _for_the_radar(downlink: Downlink, options: Options) -> Admm | ObjectiveSolver:
    return (admm_for if options.objective is None else ObjectiveSolver)(downlink, options)


SOLVERS: dict[str, Callable[[Downlink, Options], Solver]] = {
    "admm": _for_the_radar,
    "sca": Sca,
    "minorization": Minorization,
    "zf": ZeroForcing,
    "rzf": RegularisedZeroForcing,
    "comm_only": CommunicationOnly,
    "sensing_only": SensingOnly,
}
SHARE_KEEPERS = ("admm", "zf", "rzf", "comm_only", "sensing_only")
"""The solvers that can honour a `radar_share`."""
DESIGN_TAPS = 8
QUICK_UNKNOWNS = 256
"""Of the radar's Gram matrix. Each step inverts it, so with more a block may take minutes."""
MET = 1 - 1e-4
"""The share of its margin from which a user counts as served."""
log = logging.getLogger("ftn_isac")


class RegionPrecoder:
    """Precodes into any regions, such as a frame's with pinned pilots. See Precoder.

    Attributes:
        design: The link that the solver optimises for, which may have fewer of the radar's taps.
        focus, focus_share: As they were last set and understood.
        raises: Whether a block that would back off raises InfeasibleError.
        binned_in_kernel: Whether the solver is the kernel's for a link in DFT bins, with which the
            kernel can build whole frames.
    """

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
        radar_share: float = 0.0,
        objective: Function | None = None,
    ) -> None:
        check_all_at_once(link)
        self.link = link
        short = checks.choice("on_infeasible", on_infeasible, get_args(OnInfeasible))
        self.raises, stops = short == "raise", (max_iterations, tolerance, stop_at_mmse)
        self.options = Options(
            subsolver,
            seed or 0,
            backend,
            *stops,
            self._effort(short),
            short,
            radar_share,
            objective,
        )
        self._amplitude = amplitudes(link)
        name = None if callable(solver) else checks.choice("solver", solver, SOLVERS)
        _check_solver(name, self.options)
        if objective is not None:
            check_gradient(link, objective)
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
        if name == "admm" and link.n_tx * design.radar_taps > QUICK_UNKNOWNS:
            log.warning("%s", _slowness(link, design))
        self._downlink = self._new_downlink(DenseDownlink if dense else downlink_for, design, taps)
        self._method = solver if callable(solver) else str(name)
        self._make_solver()
        self.backend, self.design = self._solver.backend, design
        binned = isinstance(self._downlink, BinDownlink)
        self.binned_in_kernel = binned and isinstance(self._solver, KernelAdmm)
        self.focus: Focus | None = None
        self.focus_share = DEFAULT_SHARE
        self.set_focus(focus, focus_share)

    def _effort(self, on_infeasible: OnInfeasible) -> Effort:
        return THOROUGH

    def _new_downlink(
        self, make: Callable[[Link, ComplexArray], Downlink], link: Link, taps: ComplexArray
    ) -> Downlink:
        return make(link, taps)

    def _make_solver(self) -> None:
        self._lock = threading.Lock()
        self._solver: Solver = (
            Plugin(self._downlink, self._method)
            if callable(self._method)
            else SOLVERS[self._method](self._downlink, self.options)
        )

    def __getstate__(self) -> dict[str, Any]:
        """A copy makes its own solver. No block depends on earlier ones, so nothing is lost."""
        made_anew = ("_lock", "_solver", "_separable")
        return {name: value for name, value in vars(self).copy().items() if name not in made_anew}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._make_solver()
        if isinstance(self._solver, Admm | ObjectiveSolver):
            self._solver.set_focus(self.focus)

    def set_focus(self, focus: ArrayLike | None, focus_share: float | None = None) -> None:
        """Favour these directions from the next block on; None or [] for none.

        Without a `focus_share`, the last one stays. The work for the channel is not done again.
        """
        share = self.focus_share if focus_share is None else checked_share(focus_share)
        checked = checked_focus(self.link.n_tx, focus, share)
        with self._lock:
            if isinstance(self._solver, Admm | ObjectiveSolver):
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
        """Judge a solution: sinr_db = 20 log10 min_k (m_k sqrt(Gamma_k)), for margin ratios m."""
        link = self.link
        # For so few numbers, lists are faster than arrays.
        least_ratio = min(listed(found.margin_ratios))
        met = least_ratio >= MET
        if self.raises and not met:
            raise InfeasibleError(found.needed, link.energy)
        margin = min(listed(found.margin_ratios * self._amplitude))
        scale = found.margin_ratios if least_ratio > 0 else self._scale(found, regions)
        # Any block, scaled until its worst user is served, shows a budget that would do.
        least = min(listed(scale)) ** 2
        scaled_up = found.spent(link) / least if least > 0 and not found.fit else math.inf
        return Block(
            precoded=found.precoded,
            mmse=self._mmse(found),
            energy=sum(listed(found.energies)),
            sinr_db=max(20 * math.log10(margin), NO_MARGIN_DB) if margin > 0 else NO_MARGIN_DB,
            status="ok" if met else "backed_off",
            scale=found.fit.scales if found.fit else scale,
            interference=found.fit.interference if found.fit else np.zeros(len(scale)),
            energy_needed=min(found.needed, scaled_up),
            history=found.history,
            _link=link,
        )

    def _mmse(self, found: Solution) -> float:
        """The paper's (30), over all the radar's taps, even if the solver designed for fewer."""
        if self.design is not self.link:
            return full_mmse(self.link, found.precoded)
        if found.mmse is not None:
            return found.mmse
        return gram.mmse_of(self.link, np.linalg.eigvalsh(gram.gram_matrix(found.lags)))

    def _scale(self, found: Solution, regions: Regions) -> RealArray:
        """Each user's scale, (users,), where some user has no margin.

        A solver that leaves interference still has a grid of 16QAM: the least-squares fit to the
        nominal points d, Re<d, y> / |d|^2.
        """
        if regions.pinned is None or found.fit:
            return np.maximum(found.margin_ratios, 0)
        match = np.sum(self.decide(found.precoded) * regions.apex.conj(), axis=1).real
        fitted = np.maximum(match / np.sum(np.abs(regions.apex) ** 2, axis=1), 0)
        return np.where(found.margin_ratios > 0, found.margin_ratios, fitted)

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
    def _separable(self) -> tuple[list[int], Admm | ObjectiveSolver | None]:
        """The strongest users whose channels are linearly independent, and their solver.

        It is greedy selection: a user joins if the least singular value of the chosen users'
        responses, each of unit norm, stays above 0.01 at one of three frequencies.
        """
        taps, gains = self._downlink.taps, self._downlink.gains
        # Channels that are dependent at a few unrelated frequencies are so at all of them.
        tones = np.outer(np.arange(taps.shape[2]), [-0.93, 0.37, 1.41]) / self.link.sps
        responses = (taps @ np.exp(-1j * tones)).transpose(2, 0, 1)
        users: list[int] = []
        for user in np.argsort(-gains, kind="stable"):
            if gains[user] > max(LEAST_GAIN, 1e-6 * gains.max()):
                rows = responses[:, [*users, user]]
                rows = rows / np.maximum(np.linalg.norm(rows, axis=2, keepdims=True), 1e-300)
                if np.linalg.svd(rows, compute_uv=False)[:, -1].max() > 1e-2:
                    users.append(int(user))
        if not users:
            return users, None
        return users, _for_the_radar(self._downlink.of_users(users), self.options)


def full_mmse(link: Link, precoded: ComplexArray) -> float:
    """The paper's (30) for symbols (n_tx, block_len) on a folded link, over all radar_taps."""
    lags = gram.lags_of(gram.energy_spectrum(link, precoded), link.radar_taps)
    root = gram.inverse_root(gram.gram_matrix(lags), gram.regulariser(link))
    return gram.mmse_from_root(link, root)


def refuse_peak_limit(link: Link, solver: str) -> None:
    """For the paper's solvers."""
    if link.peak_db is not None:
        cause = f"the solver {solver} is the paper's, whose problem has no limit on peaks"
        raise ValueError(offer(cause, setting(solver="admm"), setting(peak_db=None)))


def _check_solver(name: str | None, options: Options) -> None:
    """Refuse what this solver would ignore. One of the user's own has no name."""
    if options.on_infeasible == "regularise" and name != "admm":
        cause = "only ADMM can regularise"
        raise ValueError(offer(cause, setting(solver="admm"), setting(on_infeasible="back_off")))
    if options.objective is not None and name != "admm":
        cause = "only ADMM can minimise an `objective`"
        raise ValueError(offer(cause, setting(solver="admm"), setting(objective=None)))
    if options.objective is not None and options.stop_at_mmse:
        cause = "an `objective` takes the place of the MMSE"
        raise ValueError(offer(cause, setting(stop_at_mmse=None), setting(objective=None)))
    if options.radar_share and name not in SHARE_KEEPERS:
        cause = "this solver cannot keep a share for the radar"
        raise ValueError(offer(cause, setting(solver="admm"), setting(radar_share=0)))


def _slowness(link: Link, design: Link) -> str:
    cause = (
        f"a block may take minutes, as each step inverts a matrix of {link.n_tx} antennas times "
        f"{design.radar_taps} radar taps"
    )
    if link.circulant:
        return offer(cause, setting(design_taps=DESIGN_TAPS))
    return offer(cause, setting(radar_taps=DESIGN_TAPS), setting(**folding(link)))
