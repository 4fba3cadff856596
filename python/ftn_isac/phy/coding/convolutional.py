"""The header's code: the tail-biting convolutional code of LTE, of rate 1/3 and memory 6."""

from __future__ import annotations

import numpy as np

from ...arrays import BitArray, RealArray, listed
from ...native import kernel

GENERATORS = (0o133, 0o171, 0o165)
"""The most significant bit weighs the newest input."""
MEMORY = 6
MOST_PATHS = 4096
"""That the decoder traces. About one in 64 bites its tail."""

_OUTPUTS = [bytes((r & g).bit_count() & 1 for g in GENERATORS) for r in range(2 << MEMORY)]
_WORDS = bytes(4 * first + 2 * second + third for first, second, third in _OUTPUTS)


def encode(bits: BitArray) -> BitArray:
    """Three coded bits for each bit. The register starts out holding the last six."""
    register, outputs, given = 0, [], listed(bits)
    for bit in given[-MEMORY:] + given:
        register = bit << MEMORY | register >> 1
        outputs.append(_OUTPUTS[register])
    return np.frombuffer(b"".join(outputs[MEMORY:]), np.uint8)


def decode(soft_bits: RealArray, count: int, length: int | None = None) -> list[BitArray]:
    """Up to this many of the likeliest messages, in order, from log-likelihood ratios at any scale.

    They may repeat the coded bits of a message of this length, and are then added up.
    The message's own CRC then picks one: this is CRC-aided list Viterbi decoding.
    """
    length = length or len(soft_bits) // len(GENERATORS)
    ratios = np.ascontiguousarray(soft_bits, float)
    messages = kernel().list_viterbi(ratios, length, _WORDS, count, MOST_PATHS)
    return [np.frombuffer(message, np.uint8) for message in messages]
