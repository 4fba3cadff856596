"""A frame's samples from its header and grants: in one call of the kernel, or stage by stage."""

from __future__ import annotations

import os
import statistics
from collections.abc import Sequence
from functools import cache, lru_cache, partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .. import checks
from ..arrays import ComplexArray, MaskArray
from ..link import Modulation
from ..native import kernel
from ..phy import transmitter
from ..phy.boundary import Grant
from ..phy.coding.frame_coder import coding_of
from ..phy.frame import PERIOD, Frame, pseudo_random, sounding_ramps
from ..phy.header import Header
from ..phy.header_modem import header_bits, header_waveform, header_weights
from ..phy.idle import IdleBlocks
from ..phy.modulation import points
from ..phy.pulse import pulse_taps
from ..phy.window import fold_window
from ..sensing.beam import antenna_covariance
from ..sensing.estimation.gram import mmse_bound, mmse_of
from .admm.kernel import binned_solver
from .focus import Focus
from .frame_precoder import FramePrecoder, FrameReport
from .options import Options
from .region_precoder import full_mmse
from .regions import SHAPES, Regions, Shape

Rows = Sequence[ComplexArray]
"""For each antenna, room for a frame's samples in single precision."""
MAX_THREADS = 256
"""A frame has no more blocks than this."""
KEPT_SOLVERS = 4
"""Each number of users needs a solver of its own, and that of a large link holds megabytes."""


def usable_cores() -> int:
    """How many cores the calling thread may run on, which `taskset` limits."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


class FrameBuilder:
    """Builds one frame at a time. The samples do not depend on the number of threads.

    Args:
        frame: The layout.
        threads: The most that share a frame's blocks in the kernel; 0 is one for each usable core.
        **options: Those of Precoder. They are checked at once.

    Attributes:
        linear: Whether the solver makes no use of interference.
    """

    def __init__(self, frame: Frame, threads: int = 0, **options: Any) -> None:
        self._frame, self._stages = frame, FramePrecoder(frame, **options)
        self._threads = checks.integer("threads", threads, 0, MAX_THREADS)
        self.linear, sample = self._stages.linear, self._stages.sample
        self._native: Any = _native_builder(frame) if sample.binned_in_kernel else None
        self._solver_for = lru_cache(KEPT_SOLVERS)(partial(binned_solver, sample.design))
        self._idle_focus: Focus | None = None
        self._idle_blocks = IdleBlocks(frame)

    @property
    def options(self) -> Options:
        """As they were understood."""
        return self._stages.sample.options

    def set_radar_share(self, radar_share: float) -> None:
        """Any thread may call it; a frame has one share throughout."""
        self._stages = self._stages.with_radar_share(radar_share)

    def set_focus(self, focus: ArrayLike | None, focus_share: float | None = None) -> None:
        """See Precoder.set_focus. Any thread may call it; a frame has one focus throughout."""
        self._stages.set_focus(focus, focus_share)

    def idle(self, header: Header, frames_sent: int, out: Rows) -> float:
        """Write a frame for nobody, and give its blocks' MMSE."""
        frame, link, focus = self._frame, self._frame.link, self._stages.sample.focus
        if focus is None and link.peak_db is None:
            self._plain_idle(header, frames_sent, out)
            return mmse_bound(link)
        if focus is not self._idle_focus:
            beam = (focus.directions, focus.share) if focus else ()
            self._idle_focus, self._idle_blocks = focus, IdleBlocks(frame, *beam)
        blocks = self._idle_blocks(frames_sent)
        # Their spectrum is flat, so X^H X is the antennas' covariance once for each tap.
        energies = np.linalg.eigvalsh(antenna_covariance(blocks)) / link.frame_blocks
        self._assemble(header, blocks, out)
        return mmse_of(link, np.repeat(energies, link.radar_taps))

    def _plain_idle(self, header: Header, frames_sent: int, out: Rows) -> None:
        frame = self._frame
        if self._native is None:
            self._assemble(header, transmitter.idle_blocks(frame, frames_sent), out)
            return
        start = transmitter.IDLE_STRIDE * frames_sent * frame.link.frame_blocks % PERIOD
        self._native.idle(start, header_bits(frame, header), out, self._threads or usable_cores())

    def __call__(self, header: Header, grants: Sequence[Grant], out: Rows) -> FrameReport:
        """Write a frame for 1 to n_tx grants, and give what its blocks reached."""
        frame = self._frame
        if self._native is not None and (built := self._in_kernel(header, grants, out)):
            return built
        precoded = self._stages(grants, transmitter.frame_symbols(frame, header.number, grants))
        self._assemble(header, transmitter.shaped_blocks(frame, precoded.blocks), out)
        return precoded

    def _assemble(self, header: Header, blocks: ComplexArray, out: Rows) -> None:
        for row, made in zip(out, transmitter.assemble(self._frame, header, blocks), strict=True):
            row[:] = made

    def _in_kernel(self, header: Header, grants: Sequence[Grant], out: Rows) -> FrameReport | None:
        """None if the frame is one that only Precoder has a rule for.

        Those are a channel that does not separate the users, and a block that is to raise.
        """
        frame, link, sample = self._frame, self._frame.data, self._stages.sample
        scales = np.empty((link.frame_blocks, len(grants)))
        precoded = None
        if sample.design.radar_taps < link.radar_taps:
            precoded = np.empty((link.frame_blocks, link.n_tx, link.block_len), np.complex64)
        solver = self._solver_for(len(grants), sample.options)
        solver.set_focus(sample.focus)
        means = self._native.precode(
            solver,
            [_native_grant(frame, header.number, grant) for grant in grants],
            header_bits(frame, header),
            out,
            scales,
            precoded,
            self._threads or usable_cores(),
        )
        report = FrameReport(scales, means.needed, means.mmse)
        if not scales.any(axis=1).all() or (sample.raises and report.backed_off):
            return None
        if link.peak_db is not None:  # The kernel's header is not clipped.
            for row, clipped in zip(out, header_waveform(frame, header), strict=True):
                row[frame.header_at : frame.blocks_at] = clipped
        if precoded is None:
            return report
        mmse = statistics.fmean(full_mmse(link, block.astype(complex)) for block in precoded)
        return FrameReport(scales, means.needed, mmse)


def _native_builder(frame: Frame) -> Any:
    """The kernel's frame builder. See phy/transmitter.py for the parts."""
    link = frame.data

    def as_symbols(weights: ComplexArray, part: Any) -> ComplexArray:
        """weights / sqrt(L spectrum), which makes the kernel's inverse DFT do `from_bins`."""
        return (weights / np.sqrt(part.block_len * fold_window(part).spectrum)).astype(np.complex64)

    return kernel().FrameBuilder(
        antennas=link.n_tx,
        blocks=link.frame_blocks,
        sps=link.sps,
        pulse=pulse_taps(link),
        lead=frame.lead.astype(np.complex64),
        header_weights=as_symbols(header_weights(frame), frame.header),
        header_samples=frame.header.block_samples,
        idle_weights=as_symbols(sounding_ramps(link), link),
        block_samples=link.block_samples,
        qpsk=points("qpsk").astype(np.complex64),
        sequence=pseudo_random(0, PERIOD),
        pilots=np.flatnonzero(frame.pilots).tolist(),
        idle_stride=transmitter.IDLE_STRIDE,
        idle_energy=link.energy / link.n_tx * transmitter.IDLE_SHARE**2,
    )


class _NativeGrant(NamedTuple):
    """What the kernel sends one user. See frame_grant in include/gnuradio/ftn_isac."""

    coder: Any
    payload: bytes
    scrambler_start: int
    points: ComplexArray
    pinned: MaskArray
    pilot_points: ComplexArray
    kind: Shape
    taps: ComplexArray
    margin: float
    noise_var: float


def _native_grant(frame: Frame, number: int, grant: Grant) -> _NativeGrant:
    modulation, code_rate = grant.mcs
    return _NativeGrant(
        coder=coding_of(frame.coded_bits(modulation), code_rate).native,
        payload=grant.payload,
        scrambler_start=frame.scrambler_start(number, grant.user),
        points=points(modulation),
        pinned=_pinned_parts(modulation),
        pilot_points=frame.pilot_points[grant.user],
        kind=SHAPES[modulation],
        taps=np.ascontiguousarray(grant.taps, complex),
        margin=grant.margin,
        noise_var=grant.noise_var,
    )


@cache
def _pinned_parts(modulation: Modulation) -> MaskArray:
    """Whether the real and the imaginary part of each point are pinned."""
    table = points(modulation)[None]
    pinned = Regions.around(modulation, table, np.ones(1), np.zeros(table.size, bool)).pinned
    return np.asarray(pinned).reshape(-1, 2)
