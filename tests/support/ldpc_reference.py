"""The LDPC encoder and decoder in NumPy: the reference of the kernel in lib/ldpc.

The decoder is layered min-sum with a correction term (the lambda-min rule of Guilloud, Boutillon
and Danger, 2003, with lambda = 3). It works in whole numbers, so the kernel gives the same bits.
"""

import numpy as np
from gnuradio.ftn_isac.arrays import BitArray, IndexArray, RealArray
from gnuradio.ftn_isac.phy.coding.ldpc import ITERATIONS, LdpcCode

STEPS_PER_NAT = 16
"""The decoder's resolution of a log-likelihood ratio."""
LIMIT = 2047
"""The largest input and message. A bit has at most 12 checks, so its sum fits 16 bits."""
KNOWN = 3 * LIMIT
"""The input for a bit that is known to be 0."""
KNEE = 40
"""log(1 + exp(-x)) is taken as max(0, KNEE - x) / 4, in steps: the line that ends at 2.5 nats."""


def layers_of(code: LdpcCode) -> list[IndexArray]:
    """For each row of the base matrix, the bits of its checks: (degree, Z)."""
    z, layers = code.lifting, []
    for row in code.base:
        columns = np.flatnonzero(row >= 0)[:, None]
        layers.append(z * columns + (row[columns] + np.arange(z)) % z)
    return layers


def encode(code: LdpcCode, information: BitArray) -> BitArray:
    """(codewords, information bits) -> (codewords, 24 Z), by back-substitution.

    In the sum of all layers every parity block cancels but the first. Each layer in turn then has
    one unknown block.
    """
    z, first, layers = code.lifting, code.information_bits, layers_of(code)
    words = np.pad(information, ((0, 0), (0, code.parity_bits)))
    words[:, first : first + z] = np.bitwise_xor.reduce(words[:, np.vstack(layers)], axis=1)
    for bits in layers[:-1]:
        words[:, bits[-1]] = np.bitwise_xor.reduce(words[:, bits], axis=1)
    return words


def quantise(soft_bits: RealArray) -> IndexArray:
    """Log-likelihood ratios in the decoder's steps. NaN is an erasure."""
    most = LIMIT / STEPS_PER_NAT
    steps = np.clip(np.nan_to_num(soft_bits), -most, most) * STEPS_PER_NAT
    return (steps + np.copysign(np.full_like(steps, 0.5), steps)).astype(np.int16)


def _box_plus(a: IndexArray, b: IndexArray) -> IndexArray:
    """The reliability of two bits' sum: min(a, b) + log(1 + e^-(a+b)) - log(1 + e^-|a-b|)."""
    return np.minimum(a, b) - (np.minimum(a + b, KNEE) - np.minimum(np.abs(a - b), KNEE)) // 4


def _check_messages(inputs: IndexArray) -> IndexArray:
    """What checks tell their bits, both (codewords, degree, Z).

    Only the three least reliable bits count. The very least hears from the other two, and all
    other bits hear from all three.
    """
    sizes = np.abs(inputs)
    least, second, third = np.minimum(np.sort(sizes, axis=1)[:, :3], LIMIT).swapaxes(0, 1)
    others = _box_plus(second, third)
    replies = np.where(sizes == least[:, None], others[:, None], _box_plus(others, least)[:, None])
    negative = inputs < 0
    return np.where(negative ^ np.logical_xor.reduce(negative, 1)[:, None], -replies, replies)


def decode(code: LdpcCode, steps: IndexArray) -> BitArray:
    """Quantised ratios to bits, both (codewords, 24 Z). A word rests once all its checks hold."""
    beliefs, layers = steps.astype(np.int32), layers_of(code)
    messages = [np.zeros((len(beliefs), *bits.shape), np.int32) for bits in layers]
    for _ in range(ITERATIONS):
        syndrome = np.hstack([np.logical_xor.reduce(beliefs[:, bits] < 0, 1) for bits in layers])
        failing = np.flatnonzero(syndrome.any(axis=1))
        if not len(failing):
            break
        for bits, message in zip(layers, messages, strict=True):
            inputs = beliefs[failing[:, None, None], bits] - message[failing]
            message[failing] = _check_messages(inputs)
            beliefs[failing[:, None, None], bits] = inputs + message[failing]
    return (beliefs < 0).astype(np.uint8)
