"""Frames, and their echoes from point targets, written from first principles."""

import functools

import numpy as np
from gnuradio.ftn_isac import Geometry, Link, load_channel
from gnuradio.ftn_isac.studies.rehearsal import Rehearsal
from scipy import fft

C, RATE, CARRIER = 299792458.0, 50e6, 5.8e9
LINK, GEOMETRY = Link(), Geometry()
SMALL = Link(n_tx=2, n_users=1, n_rx=4, block_len=256, frame_blocks=8)


@functools.cache
def frames_of(link, count):
    loop, frames = Rehearsal(link, load_channel(link, seed=1), packet_len=100), []
    for _ in range(count):
        sent, heard = loop.transmit()
        loop.deliver(heard)
        frames.append(sent.samples)
    assert loop.outcome.delivered and not loop.outcome.corrupt
    return frames


def echo_of(link, sent, start, range_m, velocity, angle_deg):
    """Each path's wave, exp(j 2 pi f (t - length / c)), at every frequency that was sent."""
    half = C / CARRIER / 2
    rx = (np.arange(link.n_rx) - (link.n_rx - 1) / 2) * half
    tx = (np.arange(link.n_tx) - (link.n_tx - 1) / 2) * half * link.n_rx
    size = sent.shape[1]
    place = (range_m + velocity * (start + size / 2 / RATE)) * np.exp(
        1j * np.radians(90 - angle_deg)
    )
    padded = fft.next_fast_len(size + 300)
    frequency = CARRIER + fft.fftfreq(padded, 1 / RATE)
    out, back = (np.exp(-2j * np.pi * np.outer(abs(place - x), frequency) / C) for x in (tx, rx))
    still = fft.ifft(back * np.sum(out * fft.fft(sent, padded), axis=0))[:, :size]
    return still * np.exp(
        -4j * np.pi * CARRIER * velocity * (np.arange(size) - size / 2) / RATE / C
    )
