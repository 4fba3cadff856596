"""The kernels that shape and receive streams of blocks, in single precision: lib/waveform.

Each is called with (blocks, length) and an array to fill, and gives False if the input holds NaN
or infinity. Each serves one thread at a time. `shape` and `receive` are their references.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import cast

import numpy as np

from ..arrays import ComplexArray
from ..link import Link
from ..native import kernel
from .pulse import pulse_taps
from .window import dense_window, fold_window

BlockKernel = Callable[[ComplexArray, ComplexArray], bool]


def block_shaper(link: Link, isa: str = "auto") -> BlockKernel:
    """From precoded symbols to their waveform."""
    pulse = pulse_taps(link).tolist()
    made = kernel().Shaper(pulse, link.sps, link.block_len, link.block_samples, isa)
    return cast(BlockKernel, made)


def block_receiver(link: Link, isa: str = "auto") -> BlockKernel:
    """From a user's samples to its decision samples, with unit noise."""
    if link.circulant:
        window, on_bins = fold_window(link), link.whitening == "eigen"
        # The kernel's inverse DFT leaves out the division by the length.
        gains = window.gain / link.noise_var**0.5 / (1 if on_bins else link.block_len)
        aliases = window.filter.ravel().tolist()
        made = kernel().FoldReceiver(aliases, gains.tolist(), link.block_samples, on_bins, isa)
        return cast(BlockKernel, made)
    dense = dense_window(link)

    def receive(received: ComplexArray, out: ComplexArray) -> bool:
        if finite := bool(np.isfinite(received).all()):
            out[:] = dense(received) / link.noise_var**0.5
        return finite

    return receive
