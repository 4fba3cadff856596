"""The ISAC Packet Source block."""

from __future__ import annotations

import itertools
from collections.abc import Iterator

import numpy as np

from .. import checks
from ..link import Link, check_link
from ..mac.packets import MAX_PACKET, USUAL_PACKET
from .parts.paced_source import PacedSource

DRAWN_AT_ONCE = 32
"""Packets, since NumPy gives up the GIL for each draw. It draws four bytes at a time."""


def random_packets(seed: int, user: int, length: int) -> Iterator[bytes]:
    """Seeded packets of one length, without end."""
    rng, stride = np.random.default_rng([seed, user, 2]), -(-length // 4) * 4
    while True:
        drawn = rng.bytes(DRAWN_AT_ONCE * stride)
        for index in range(DRAWN_AT_ONCE):
            yield drawn[index * stride : index * stride + length]


class packet_source(PacedSource):
    """Random packets, as fast as the link takes them.

    Args:
        link: The link.
        user: Whose queue to fill; None fills every user's.
        length: Bytes in a packet, up to 9000.
        count: How many to send to each; 0 never ends.
        seed: Of their bytes.
    """

    def __init__(
        self,
        link: Link,
        user: int | None = None,
        length: int = USUAL_PACKET,
        count: int = 0,
        seed: int = 0,
    ) -> None:
        check_link(link)
        size, seed = checks.integer("length", length, 0, MAX_PACKET), checks.integer("seed", seed)
        users = range(link.n_users) if user is None else [checks.integer("user", user)]
        limit = checks.integer("count", count) or None
        packets = {k: itertools.islice(random_packets(seed, k, size), limit) for k in users}
        super().__init__("ISAC Packet Source", link, packets)
