"""The ways in which other programs lay out a channel, and the marks by which each is known."""

from __future__ import annotations

from . import names
from .axes import EITHER, Axes, Order, advice
from .clues import Clues

SIONNA, QUADRIGA, DEEPMIMO = "Sionna", "QuaDRiGa", "DeepMIMO"
MATLAB_PATHS, MATLAB_GRID, INTEL = "MATLAB's path gains", "MATLAB's resource grid", "Intel 5300"
LOWEST_TONE_FIRST = (SIONNA, DEEPMIMO, MATLAB_GRID, INTEL)
SIONNA_ANTENNAS = ("user", "rx", "tx", "tx")
"""Receivers, their antennas, transmitters and their antennas."""
INTEL_TONES = 30


def tool_order(clues: Clues) -> Order | None:
    """The order of the first program whose marks the file bears."""
    tools = (_intel, _deepmimo_cells, _quadriga, _matlab_paths, _sionna, _matlab_grid, _deepmimo)
    return next(filter(None, (tool(clues) for tool in tools)), None)


def path_filters(clues: Clues) -> str | None:
    """The name of the (samples, paths) filters that MATLAB gives in place of delays."""
    found = (
        name
        for name, stored in clues.contents.arrays.items()
        if names.stem(name) == "pathfilters" and stored.shape[1:] == clues.shape[1:2]
    )
    return next(iter(names.nearest(found, clues.name)), None)


def _sionna(clues: Clues) -> Order | None:
    """([batch,] receiver, antenna, transmitter, antenna), then (path, time) or (time, tone or tap).

    The ray tracer has no batch axis from version 1 on. Delays have no time axis, and no antenna
    axes if the array is synthetic.
    """
    shape = clues.shape
    if clues.cells or not 5 <= len(shape) <= 7:
        return None
    head = ("snapshot",) * (len(shape) - 6) + SIONNA_ANTENNAS
    sampled = (*head, "snapshot", EITHER)
    if len(shape) > 5 and shape[-1] > 1:
        is_named = clues.along == "tone" or names.has(clues.name, {"taps", "time"})
        if is_named or clues.matching(clues.frequencies, sampled):
            return Order(sampled, SIONNA, (), names.stem(clues.name) in ("hfreq", "htime"))
    for batch in (1, 0):
        if len(shape) - batch in (5, 6):
            axes = ("snapshot",) * batch + SIONNA_ANTENNAS + ("tap", "snapshot")
            for places in (range(batch + 5), (*range(batch), batch, batch + 2, batch + 4)):
                if tuple(shape[at] for at in places) in clues.delays.values():
                    return Order(axes, SIONNA, tuple(places), is_stated=True)
    if len(shape) == 5:
        return None
    paths = (*head, "tap", "snapshot")
    if shape[-2] > 1 and clues.matching(clues.delays, paths):
        return Order(paths, SIONNA)
    is_sampled = clues.options.along or clues.is_labelled(sampled) or clues.looks_like_response(-1)
    if not clues.delays and not names.has(clues.name, names.PATH_GAIN_WORDS):
        is_sampled = is_sampled or clues.stores(names.TIMING)
    if shape[-2] > 1 and (shape[-1] == 1 or not is_sampled):
        raise clues.contents.unclear(
            f"{clues.name!r} may hold Sionna's paths, but no delays fit them",
            f"save tau beside it, or give {advice(sampled)} if it holds sampled taps",
        )
    return Order(sampled, SIONNA)


def _quadriga(clues: Clues) -> Order | None:
    """coeff (rx, tx, path, snapshot), with delays of that shape or (path, snapshot)."""
    cells = len(clues.cells)
    if not names.has(clues.name, {"coeff", "coeffs"}) or len(clues.shape) > cells + 4:
        return None
    shape = _padded(clues.shape, cells + 4)
    axes = ("user",) * cells + ("rx" if cells else "user", "tx", "tap", "snapshot")
    is_stated = clues.contents.format != "HDF5"  # There, quadriga-lib has the axes reversed.
    # A row of delays is as good as a column if there is one snapshot.
    shapes = {_padded(one, cells + 4) for one in clues.delays.values()}
    if shape in shapes:
        return Order(axes, QUADRIGA, is_stated=is_stated)
    if _padded(shape[:cells] + shape[-2:], cells + 4) in shapes or (
        cells and clues.matching(clues.delays, axes)
    ):
        return Order(axes, QUADRIGA, (*range(cells), cells + 2, cells + 3), is_stated)
    return None


def _matlab_paths(clues: Clues) -> Order | None:
    """pathGains (snapshot, path, tx, rx) of nrCDLChannel, nrTDLChannel and their kin."""
    axes = ("snapshot", "tap", "tx", "user")
    if "pathgains" not in names.stem(clues.name) or clues.cells or not 2 <= len(clues.shape) <= 4:
        return None
    as_matlab = "pathGains" in clues.name or (
        clues.contents.format == "MATLAB" and len(clues.shape) == 4
    )
    has_delays = clues.shape[1] > 1 and (clues.matching(clues.delays, axes) or path_filters(clues))
    fits_last = clues.is_labelled((*["snapshot"] * (len(clues.shape) - 1), "tap"))
    if fits_last and not (as_matlab and has_delays and clues.has_enough(axes)):
        return None
    if has_delays or (as_matlab and clues.shape[1] == 1):
        return Order(axes, MATLAB_PATHS, (1,), as_matlab)
    if as_matlab and len(clues.shape) == 4 and not clues.delays:
        raise clues.contents.unclear(
            f"{clues.name!r} has no delays", "save info(channel) or pathFilters beside it"
        )
    return None


def _matlab_grid(clues: Clues) -> Order | None:
    """(subcarrier, symbol, rx, tx) in whole resource blocks and slots: nrPerfectChannelEstimate."""
    shape = clues.shape
    if clues.contents.format != "MATLAB" or clues.cells or len(shape) not in (3, 4):
        return None
    whole = shape[0] % 12 == 0 and (shape[1] % 14 == 0 or shape[1] == 12)
    fits_last = clues.is_labelled((*["snapshot"] * (len(shape) - 1), EITHER))
    if whole and not fits_last and clues.options.along != "tap" and clues.looks_like_response(0):
        return Order(("tone", "snapshot", "user", "tx"), MATLAB_GRID)
    return None


def _deepmimo_cells(clues: Clues) -> Order | None:
    """DeepMIMO_dataset{station}.user{user}.channel (rx, tx, tone or path), of MATLAB."""
    cells = clues.cells
    if not cells or not names.has(cells[-1], names.USER_WORDS):
        return None
    if not names.has(clues.name, {"channel"}) or len(clues.shape) > len(cells) + 3:
        return None
    # A moving scenario has one more level of cells, for its scenes.
    outer = ("snapshot",) * (len(cells) - 2) + ("tx", "user")[-len(cells) :]
    axes = (*outer, "rx", "tx", EITHER)
    is_paths = clues.matching(clues.delays, axes) and not clues.looks_like_response(len(cells) + 2)
    along = clues.options.along or ("tap" if is_paths else "tone" if clues.delays else EITHER)
    return Order((*axes[:-1], along), DEEPMIMO, (*range(len(cells)), len(cells) + 2), True)


def _deepmimo(clues: Clues) -> Order | None:
    """(user, rx, tx, tone or path[, time]) of Python, with delays (user, path).

    Snapshots of (user, tx, tone) have that shape too. So it takes the name and delays of DeepMIMO,
    or else a single rx antenna where the link has several users.
    """
    shape = clues.shape
    axes: Axes = ("user", "rx", "tx", EITHER, "snapshot")
    if clues.cells or len(shape) not in (4, 5) or shape[0] in clues.times:
        return None
    is_named = names.stem(clues.name) in ("channel", "channels")
    if is_named and any(len(one) == 2 and one[0] == shape[0] > 1 for one in clues.delays.values()):
        return Order(axes, DEEPMIMO, (0, 3), is_stated=True)
    if shape[1] > 1 or clues.options.pairs[0] == 1 or not clues.has_enough(axes):
        return None
    if names.has(clues.name, {"csi"}) or (len(shape) == 5 and not is_named) or 1 in shape[2:4]:
        return None
    if (clues.delays or clues.frequencies) and not clues.is_labelled(axes):
        return None
    return Order(axes, DEEPMIMO, (0, 3))


def _intel(clues: Clues) -> Order | None:
    """The Linux 802.11n CSI Tool's packets: csi (tx, rx, 30), beside fields Ntx and Nrx."""
    fields = {name.rsplit(".", 1)[-1] for name in clues.contents.arrays}
    inner = clues.shape[len(clues.cells) :]
    if {"Ntx", "Nrx", "bfee_count"} <= fields and inner[2:] == (INTEL_TONES,):
        axes = ("snapshot",) * len(clues.cells) + ("tx", "user", "tone")
        return Order(axes, INTEL, is_stated=True)
    return None


def _padded(shape: tuple[int, ...], rank: int) -> tuple[int, ...]:
    """With the trailing axes of length 1 that MATLAB drops."""
    return shape + (1,) * (rank - len(shape))
