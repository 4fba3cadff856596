"""MATLAB's cells and struct arrays, as arrays whose leading axes run over the cells."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from .stored import Listing, Stored, check_count

MAX_MEMBERS = 200_000
"""Most values, of any size, in all the cells of a file. Each takes time to find."""
MAX_DEPTH = 16
"""Of cells and structs within each other."""
QUADRIGA_FIELD = re.compile(r"channel_(\d{5})(_\w+)")


class Cells:
    """Gathers the cells of one file, within the limit."""

    def __init__(self) -> None:
        self._room = MAX_MEMBERS

    def gathered(self, name: str, shape: tuple[int, ...], cells: Iterable[Listing]) -> Listing:
        """One array for each name in the listings of the cells, which come in MATLAB's order."""
        count = math.prod(shape)
        found: list[Listing] = []
        for cell in cells:
            size = max(len(cell), 1)
            if size * (count - len(found)) > self._room:
                return {name: f"cells with over {MAX_MEMBERS} members"}
            self._room -= size
            found.append(cell)
        if len(found) != count:
            raise EOFError("a cell array has the wrong length")
        names = dict.fromkeys(member for cell in found for member in cell)
        check_count(len(names))
        grid = tuple(length for length in shape if length > 1) or (1,)
        return {one: _stacked(name, grid, [cell.get(one) for cell in found]) for one in names}


def with_quadriga_links_gathered(listing: Listing) -> Listing:
    """QuaDRiGa's mat_save numbers its links; channel_00001_Coeffs joins channel.Coeffs."""
    links: dict[str, Listing] = {}
    rest: Listing = {}
    for name, stored in listing.items():
        if field := QUADRIGA_FIELD.fullmatch(name):
            links.setdefault(field[1], {})["channel." + field[2][1:]] = stored
        else:
            rest[name] = stored
    if not any("channel.Coeffs" in link for link in links.values()):
        return listing
    return rest | Cells().gathered("channel", (len(links),), (links[at] for at in sorted(links)))


def _stacked(name: str, grid: tuple[int, ...], members: list[Stored | str | None]) -> Stored | str:
    arrays = {at: one for at, one in enumerate(members) if isinstance(one, Stored) and one.size}
    if not arrays:
        return next((one for one in members if isinstance(one, str)), "empty")
    if len(inner_cells := {one.cells for one in arrays.values()}) > 1:
        return "cells of mixed kinds"
    rank = max(len(one.shape) for one in arrays.values())
    # MATLAB drops trailing axes of length 1.
    shapes = {at: one.shape + (1,) * (rank - len(one.shape)) for at, one in arrays.items()}
    largest = tuple(max(lengths) for lengths in zip(*shapes.values(), strict=True))
    is_complex = any(one.is_complex for one in arrays.values())

    def padded(dtype: type, values: Callable[[Stored], Any]) -> Any:
        out: Any = np.zeros(grid + largest, dtype)
        for at, one in arrays.items():
            corner = (*np.unravel_index(at, grid, order="F"), *map(slice, shapes[at]))
            out[corner] = values(one).reshape(shapes[at])
        return out

    def filled() -> Any:
        return padded(bool, lambda one: one.filled() if one.filled else np.ones(one.shape, bool))

    even = len(arrays) == len(members) and len(set(shapes.values())) == 1
    return Stored(
        grid + largest,
        lambda: padded(complex if is_complex else float, lambda one: one.read()),
        is_complex,
        (name,) * len(grid) + inner_cells.pop(),
        None if even and not any(one.filled for one in arrays.values()) else filled,
    )
