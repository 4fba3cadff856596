"""The base station's receiver: its antennas' samples in, the users' packets out."""

from __future__ import annotations

import logging
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import checks
from ..mac.uplink.listener import COUNTS, UplinkListener
from ..phy.uplink.layout import UplinkLayout
from ..phy.uplink.receiver import SoftBurst, UplinkReceiver

log = logging.getLogger("ftn_isac")


@dataclass(frozen=True)
class UplinkReception:
    """What one piece of the base station's stream gave.

    Attributes:
        packets: Each with its user, in order.
    """

    packets: list[tuple[int, bytes]] = field(default_factory=list)


class StationUplink:
    """Joins the uplink's PHY and its MAC.

    Attributes:
        mac: It also grants the slots.
    """

    def __init__(self, layout: UplinkLayout, mac: UplinkListener) -> None:
        self._n_rx, self._phy, self.mac = layout.link.n_rx, UplinkReceiver(layout), mac
        self._next_sample: int | None = None
        self._refused = 0

    def receive(self, samples: ArrayLike, first_sample: int | None) -> UplinkReception:
        """See Station.receive."""
        given = np.asarray(samples)
        if given.ndim != 2 or len(given) != self._n_rx or given.dtype.kind not in "iufc":
            raise ValueError(
                f"samples has shape {given.shape} and type {given.dtype}: give the complex "
                f"samples of each receive antenna, as (n_rx={self._n_rx}, samples)"
            )
        first = self._next_sample or 0
        if first_sample is not None:
            first = checks.integer("first_sample", first_sample)
        bad_headers = self._phy.bad_headers
        bursts = [] if self._next_sample in (None, first) else self._phy.note_gap()
        bursts += self._phy.feed(given)
        self._next_sample = first + given.shape[1]
        if self._phy.bad_headers > bad_headers:
            self.mac.slots.note_contender()
        return UplinkReception([(one.header.user, p) for one in bursts for p in self._take(one)])

    def _take(self, burst: SoftBurst) -> list[bytes]:
        try:
            return self.mac.receive(burst)
        except ValueError as error:
            self._refused += 1
            if self._refused & (self._refused - 1) == 0:
                text = "a burst of user %d was refused: %s (%d so far)"
                log.warning(text, burst.header.user, error, self._refused)
            return []

    def counts(self) -> dict[str, Any]:
        """Since the start; most are for each user."""
        peers = self.mac.peers
        return {
            **{f"uplink_{name}": [peer.counts[name] for peer in peers] for name in COUNTS},
            "uplink_lost": [peer.arq.lost for peer in peers],
            "uplink_sinr_db": [peer.mean_sinr_db for peer in peers],
            "uplink_bad_headers": self._phy.bad_headers,
            "uplink_refused": self._refused,
        }
