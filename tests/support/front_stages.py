"""The kernel's stages that the receiver only calls from within others, on NumPy's arrays."""

from typing import NamedTuple

import numpy as np
from gnuradio.ftn_isac.native import kernel
from gnuradio.ftn_isac.phy.receiver.channel_estimation import ChannelEstimate, estimator_of
from gnuradio.ftn_isac.phy.receiver.sample_buffer import SampleBuffer


class Carriers(NamedTuple):
    """The first fields of lib/receiver/blocks/interference.h."""

    frequencies: np.ndarray
    amplitudes: np.ndarray
    deviation: float
    fitted: int


def single(samples):
    return np.ascontiguousarray(samples, np.complex64)


def stream_of(samples):
    stream = SampleBuffer()
    stream.append(samples)
    return stream


def find_carriers(rx, weights, sps):
    frequencies, amplitudes, deviation = kernel().find_carriers(
        single(rx), np.float32(weights), sps
    )
    return Carriers(np.array(frequencies), np.array(amplitudes), deviation, len(rx))


def estimate_from(frame, rx):
    taps, *quality = estimator_of(frame).native.estimate(single(rx))
    return ChannelEstimate(np.frombuffer(taps, complex).reshape(frame.link.n_tx, -1), *quality)
