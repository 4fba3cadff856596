"""A task's random channel and data, and the block that a solver makes of them.

Streams depend on the seed, the draw and their purpose, and not on the point. So all curves of a
figure see the same channels and data, and a larger link only adds users or symbols to them.
"""

from __future__ import annotations

import math
import zlib
from functools import lru_cache
from typing import Any

import numpy as np

from ..arrays import ComplexArray
from ..channel.models import rayleigh
from ..link import Link
from ..phy.modulation import points
from ..precoding.block import Block
from ..precoding.precoder import Precoder
from .study import Row, Task


def stream(task: Task, purpose: str, user: int = 0) -> np.random.Generator:
    """The task's generator for one purpose."""
    key = (task.draw, zlib.crc32(purpose.encode()), user)
    return np.random.default_rng(np.random.SeedSequence(task.seed, spawn_key=key))


def channel(task: Task, purpose: str = "channel") -> ComplexArray:
    """The paper's Rayleigh channel, with one tap per sample: (n_users, n_tx, taps)."""
    link = task.link
    streams = (stream(task, purpose, user) for user in range(link.n_users))
    return np.concatenate([rayleigh(link, rng, 1, link.n_taps, link.n_taps) for rng in streams])


def symbols(task: Task) -> ComplexArray:
    """One block of data, (n_users, block_len)."""
    link = task.link
    streams = (stream(task, "symbols", user) for user in range(link.n_users))
    return np.array([rng.choice(points(link.modulation), link.block_len) for rng in streams])


def precoder(task: Task, taps: ComplexArray | None = None, **changes: Any) -> Precoder:
    """A precoder for these taps or the task's own.

    Its solver, subsolver and max_iterations are those in the task's point or options.
    """
    named = {**task.options, **task.point}
    options = {key: named[key] for key in ("solver", "subsolver", "max_iterations") if key in named}
    options["seed"] = int(stream(task, "start").integers(2**31))
    taps = channel(task) if taps is None else taps
    return Precoder(task.link, taps, tap_spacing="sample", **{**options, **changes})


def db(power: float) -> float:
    """Decibels; dBm for a power in mW."""
    return 10 * math.log10(power)


def outcome(block: Block) -> Row:
    """What every study records of a block."""
    return {"infeasible": block.status != "ok", "mmse_db": db(block.mmse)}


@lru_cache(maxsize=64)
def bound_db(link: Link) -> float:
    """The paper's lower bound: the MMSE of the sensing-only optimum, in the link's model."""
    task = Task(link, {"solver": "sensing_only"}, draw=0, seed=0, options={})
    return db(precoder(task)(symbols(task)).mmse)
