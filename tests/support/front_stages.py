"""The kernel's stages that the receiver only calls from within others, on NumPy's arrays."""

from typing import NamedTuple

import numpy as np
from gnuradio.ftn_isac.native import kernel
from gnuradio.ftn_isac.phy.receiver.channel_estimation import ChannelEstimate, estimator_of
from gnuradio.ftn_isac.phy.receiver.sample_buffer import SampleBuffer


class Carriers(NamedTuple):
    """The first fields of the kernel's `interference`."""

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
    found = kernel().find_carriers(single(rx), np.float32(weights), sps)
    arrays = np.array(found.frequencies), np.array(found.amplitudes)
    return Carriers(*arrays, found.deviation, len(rx))


def estimate_from(frame, rx):
    found = estimator_of(frame).native.estimate(single(rx))
    return ChannelEstimate.from_kernel(found, frame.link.n_tx)
