"""A block's focus: directions given as angles, at the start and by "focus" messages."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import pmt

from ... import checks
from ...link import Link
from ...sensing.geometry import Geometry, check_geometry
from ..runtime.guard import warn_seldom
from ..wire.messages import field, from_pmt

FORMS = "send a vector of degrees, a PDU of one, or a dictionary with angles_deg and maybe share"


class Steering:
    """Turns angles into a precoder's `focus` by a Geometry; None is the default one.

    Attributes:
        refused: How many messages were refused.
        chains: Gives what a radio's transmit chains multiply the antennas' signals by.
    """

    def __init__(self, block: str, link: Link, geometry: Geometry | None) -> None:
        self._geometry = Geometry() if geometry is None else geometry
        check_geometry(self._geometry)
        self._block, self._link, self.refused = block, link, 0
        self.chains: Callable[[], Any] = lambda: 1

    def vectors(self, angles_deg: Any) -> list[Any] | None:
        """One steering vector for each angle; None for no angles."""
        return list(self._geometry.steering(self._link, angles_deg) * self.chains()) or None

    def with_focus(self, angles_deg: Any, options: dict[str, Any]) -> dict[str, Any]:
        """A precoder's options, with the focus on these angles if there are any."""
        if (vectors := self.vectors(angles_deg)) is None:
            return options
        if options.get("focus") is not None:
            raise ValueError("both `focus_deg` and `focus` name directions: give only one")
        return {**options, "focus": vectors}

    def take(self, message: Any, set_focus: Callable[[Any, float | None], None]) -> None:
        """Call set_focus with a message's angles and share, or count and log why not."""
        try:
            set_focus(*parse_focus(message))
        except ValueError as error:
            self.refused += 1
            warn_seldom(self.refused, f"{self._block}: a focus message was refused: {error}")


def parse_focus(message: Any) -> tuple[Any, float | None]:
    """The angles, not yet checked, and the share, which is None if the message has none."""
    if pmt.is_null(message):
        return [], None
    try:
        angles, meta = _angles_and_dictionary(message)
        share = field(meta, "share")
        # Bytes are far likelier a packet on the wrong port than angles.
        angles = None if pmt.is_u8vector(angles) else from_pmt(angles)
    except (ValueError, TypeError, RuntimeError):
        angles = None
    if angles is None:
        raise ValueError(f"it holds no angles: {FORMS}")
    return angles, None if share is None else checks.number("share", share, 0, 1)


def _angles_and_dictionary(message: Any) -> tuple[Any, Any]:
    key = pmt.intern("angles_deg")
    if not pmt.is_pair(message):
        return message, pmt.make_dict()
    head, rest = pmt.car(message), pmt.cdr(message)
    if pmt.eq(head, key):  # The pair that a Message Edit Box sends.
        return rest, pmt.make_dict()
    if pmt.is_uniform_vector(rest) or pmt.is_vector(rest):
        return rest, head
    return pmt.dict_ref(message, key, pmt.PMT_NIL), message
