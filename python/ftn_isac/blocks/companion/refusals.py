"""Turns a block red with the cause and the remedy that its program would end with.

Most blocks are simply made, from their own line of that program. So Companion refuses what Python
does, in the same words. A block that would open something has its values checked one by one.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from pathlib import Path
from types import SimpleNamespace
from typing import Any

from gnuradio import ftn_isac

from ... import checks
from ...hardware.burst_former import BurstFormer
from ...hardware.burst_timing import Lead
from ...link import check_link
from ...phy.taps import per_sample
from ..parts.feedback import check_address, is_networked
from ..radio import MOST_CHANNELS
from ..runtime.internals import companion_element
from .variables import made_by, variable_of

ACCEPTED = "_ftn_isac_accepted"
FILES = ("record", "calibration")
"""Arguments that are left out: the program may run in another folder, or on another computer."""


def check() -> bool:
    """Always True, as an assertion: Companion would show a failed one's source, and no cause."""
    block = companion_element()
    if all(param.is_valid() for param in block.params.values()):  # Or those have said why.
        try:
            _refuse(block)
        except Exception as error:
            block.add_error_message(str(error) or type(error).__name__)
    return True


def _refuse(block: Any) -> None:
    given, name = SimpleNamespace(**block.namespace), block.key.removeprefix("ftn_isac_")
    if block.is_variable:
        variable_of(block)
    elif name in BY_VALUE:
        BY_VALUE[name](given)
    elif name == "mimo_channel":
        _channel(block, given)
    else:
        _make(block)
    if name == "slp_precoder" and any(_wires(block.sources, "0")):
        _require(
            block.params["channel"].value != "None" or any(_wires(block.sinks, "channel")),
            'the precoder has no channel: connect "channel" to an ISAC Framer\'s, or to a MIMO '
            'Multipath Channel\'s "taps"; or give the taps as Channel',
        )


class _WithoutFiles:
    """Stands for the module in a block's line."""

    def __getattr__(self, name: str) -> Any:
        found = getattr(ftn_isac, name)
        if name == "load_key":
            return lambda path: None
        if name not in ("radar", "user"):
            return found
        return lambda *given, **named: found(
            *given, **{key: None if key in FILES else one for key, one in named.items()}
        )


def _make(block: Any) -> Any:
    """Companion asks at every keystroke, so the same values are not tried again."""
    values = repr([param.get_evaluated() for param in block.params.values()])
    if getattr(block, ACCEPTED, [None])[0] != values:
        made = made_by(block, ftn_isac=_WithoutFiles())
        setattr(block, ACCEPTED, [values, getattr(made, "taps", None)])
    return getattr(block, ACCEPTED)[1]


def _wires(ports: list[Any], key: str) -> Iterator[Any]:
    return (wire for port in ports if port.key == key for wire in port.connections(enabled=True))


def _channel(block: Any, given: Any) -> None:
    """The closed loop may cope with a channel that is longer than the link's, but no precoder."""
    if "file" in given.source:
        _require(given.file, "no file is named: choose a File, or another Source")
        if not Path(given.file).exists():
            return
    taps = _make(block)
    if given.radar == "False" and (
        any(_wires(block.sources, "taps")) or not any(_wires(block.sources, "0"))
    ):
        per_sample(given.link, taps, "sample")


def _require(holds: Any, cause: str) -> None:
    if not holds:
        raise ValueError(cause)


def _file_receiver(given: Any) -> None:
    _require(given.path, "no file is named: give the path to write to")


def _file_sender(given: Any) -> None:
    check_link(given.link)
    checks.integer("user", given.user, 0, given.link.n_users - 1)
    _require(given.path, "no file is named: give the path of the one to send")
    _require(
        given.link.retransmit or given.end != "True",
        "with no retransmission, the sender never learns that the file has arrived: turn "
        "Retransmission on in the Link, or let only the receiver end",
    )


def _radio(given: Any) -> None:
    checks.integer("n_rx", given.n_rx, 1, MOST_CHANNELS)
    checks.integer("n_tx", given.n_tx, 0, MOST_CHANNELS)
    checks.sample_rate(given.sample_rate)


def _feedback(given: Any) -> None:
    check_link(given.link)
    if is_networked(given.link, given.feedback):
        check_address(given.feedback)


def _ready_base_station(given: Any) -> None:
    _feedback(given)
    ftn_isac.Station(given.link, solver=given.solver, radar_share=given.radar_share)
    ftn_isac.radar(given.link, given.geometry, taps=given.taps)
    transmitter = given.link, given.geometry, given.tuning, given.period, given.back_off_db
    BurstFormer(*transmitter, timed=given.timed != "False", takes_framer=False)
    Lead(given.lead)


def _ready_user(given: Any) -> None:
    _feedback(given)
    checks.sample_rate(given.sample_rate)
    ftn_isac.user(given.link, given.user)


def _display(given: Any) -> None:
    checks.number("max_range", given.max_range, 0)
    checks.number("max_speed", given.max_speed, 0)
    checks.number("history_s", getattr(given, "history_s", 1), 1e-3)


BY_VALUE: dict[str, Callable[[Any], None]] = {
    "file_receiver": _file_receiver,
    "file_sender": _file_sender,
    "radio": _radio,
    "ready_base_station": _ready_base_station,
    "ready_user": _ready_user,
    "report_receiver": lambda given: check_address(given.address),
    "report_sender": lambda given: check_address(given.address),
    "radar_display": _display,
    "station_display": _display,
}
