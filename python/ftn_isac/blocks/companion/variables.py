"""Keeps a flowgraph's wires while one of its values is wrong.

Companion leaves a variable that raises out of its namespace, and then removes every port whose
count depended on it, with the wires. So here nothing raises; `check` says what is wrong.
"""

from __future__ import annotations

from types import SimpleNamespace
from typing import Any

from ...hardware.converter import Tuning
from ...link import Link
from ...sensing.geometry import Geometry
from ..runtime.internals import companion_element, wires_being_loaded

LAST_GOOD = "_ftn_isac_last_good"
COUNTS = ("n_tx", "n_users", "n_rx")


def made_by(block: Any, **names: Any) -> Any:
    """What the block's own line in the generated program would give."""
    code = (
        block.templates.render("var_make")
        or f"self.{block.name} = {block.templates.render('make')}"
    )
    top = SimpleNamespace()
    exec(code, {**block.parent_flowgraph.namespace, "self": top, **names})
    return getattr(top, block.name)


def variable_of(block: Any) -> Any:
    """The value of a Link, a Geometry or a Tuning; it raises if that is refused."""
    if block.key != "ftn_isac_tuning":
        return made_by(block)
    # The examples leave both empty, to be given as flags.
    given = block.namespace
    return Tuning(given["frequency"] or 1e9, given["gain"] or 0)


def value() -> Any:
    """A variable's value, or while that is refused, the last good one."""
    block = companion_element()
    try:
        setattr(block, LAST_GOOD, variable_of(block))
    except Exception:
        if not hasattr(block, LAST_GOOD):
            setattr(block, LAST_GOOD, _stand_in(block))
    return getattr(block, LAST_GOOD)


def ports() -> int:
    """For a block that has no link, as while its ID is mistyped: as many ports as there are."""
    return 1 + len(companion_element("port").clones)


def _stand_in(block: Any) -> Any:
    """For a variable that has never been good, as when a flowgraph's link file is missing."""
    if block.key == "ftn_isac_link":
        return Link(**_counts_wired(block))
    return Geometry() if block.key == "ftn_isac_geometry" else Tuning(1e9, 0)


def _counts_wired(link: Any) -> dict[str, Any]:
    """The counts of antennas and users that give a port to every wire of the file being opened."""
    counts: dict[str, int] = {}
    wires, sums = wires_being_loaded(), []
    for block in link.parent_flowgraph.blocks:
        if "link" not in block.params or block.params["link"].value.strip() != link.name:
            continue
        for side, declared in ((0, block.outputs_data), (2, block.inputs_data)):
            keys = [str(wire[side + 1]) for wire in wires if wire[side] == block.name]
            streams = [_count_of(block, port) for port in declared if port["domain"] == "stream"]
            if (numbers := [int(key) for key in keys if key.isdigit()]) and all(streams):
                sums.append((streams, max(numbers) + 1))
            if numbers := [int(key[7:]) for key in keys if key[:7] == "packets" and key[7:]]:
                sums.append((["n_users"], max(numbers) + 1))
    for names, total in sorted(sums, key=lambda one: len(one[0])):
        *others, last = names
        rest = total - sum(counts.setdefault(name, total // len(names)) for name in others)
        counts[last] = max(rest, counts.get(last, 1))
    return counts


def _count_of(block: Any, port: dict[str, str]) -> str:
    """Which of COUNTS a declared port has; empty if none."""
    named = [name for name in COUNTS if f"link.{name}" in str(port.get("multiplicity"))]
    if len(named) > 1:  # The channel block serves the radar or the users.
        return "n_rx" if block.params["radar"].value == "True" else "n_users"
    return named[0] if named else ""
