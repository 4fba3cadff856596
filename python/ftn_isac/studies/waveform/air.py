"""One block over the air: shaped, sent through a channel and noise, and received."""

from __future__ import annotations

import numpy as np

from ...advice import offer, setting
from ...arrays import ComplexArray
from ...link import Link
from ...phy.modulation import amplitudes, demap
from ...phy.window import receive
from ...precoding.block import Block
from .. import draws
from ..study import Row, Rows, Task
from ..tables import column

BATCH_SAMPLES = 2**17


def count_errors(task: Task, block: Block, data: ComplexArray, received: ComplexArray) -> Row:
    """Demodulate `received` under fresh noise until the task's option "bits" have been decided."""
    link, rng = task.link, draws.stream(task, "noise")
    bits = demap(link.modulation, data)
    repeats, batch = -(-task.options["bits"] // bits.size), max(BATCH_SAMPLES // received.size, 1)
    # Only 16QAM's decisions depend on the size of the grid.
    grid = (np.where(block.scale > 0, block.scale, 1) * amplitudes(link))[:, None]
    errors = 0
    for done in range(0, repeats, batch):
        parts = rng.standard_normal((min(batch, repeats - done), *received.shape, 2))
        noisy = received + parts.view(complex)[..., 0] * np.sqrt(link.noise_var / 2)
        soft_symbols = receive(link, noisy.reshape(-1, link.block_samples)).reshape(-1, *data.shape)
        errors += int(np.count_nonzero(demap(link.modulation, soft_symbols / grid) != bits))
    return {"bits": repeats * bits.size, "bit_errors": errors}


def error_rate(rows: Rows) -> Row:
    """The counts of all draws together, and their ratio."""
    bits, errors = sum(column(rows, "bits")), sum(column(rows, "bit_errors"))
    return {"bits": bits, "bit_errors": errors, "ber": errors / bits}


def with_errors(rows: Rows) -> list[Row]:
    """The rows for a logarithmic axis, on which a point without errors is a gap."""
    return [{**row, "ber": row["ber"] or None} for row in rows]


def check_waveform(link: Link) -> None:
    """Refuse the paper's model, whose margins and MMSE are not those of what is sent."""
    if link.model != "waveform":
        raise ValueError(offer("it measures the real waveform", setting(model="waveform")))
