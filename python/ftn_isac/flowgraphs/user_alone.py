"""One user on samples that are already there."""

from __future__ import annotations

from gnuradio import blocks, gr

from ..arrays import ComplexArray
from ..blocks.runtime.guard import raise_block_error
from ..blocks.user import user
from ..link import Link
from .runner import cpu_seconds_of


def run_user_alone(link: Link, samples: ComplexArray) -> tuple[int, float]:
    """How many packets user 0 delivers, and the CPU time of its flowgraph."""
    flowgraph, receiver = gr.top_block("user"), user(link, 0)
    flowgraph.connect(blocks.vector_source_c(samples), receiver)
    seconds = cpu_seconds_of(flowgraph)
    raise_block_error()
    return receiver.counts()["packets"], seconds
