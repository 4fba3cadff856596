"""What each end costs, beside GNU Radio's stock OFDM and beside its FFTs alone."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..arrays import ComplexArray
from ..channel.noise import white_noise
from ..channel.source import load_channel
from ..link import Link
from ..mac.rate_control import ladder
from ..mac.segments import capacity
from ..native import kernel
from ..phy.frame import frame_of
from ..precoding.admm.schedule import BINNED_ROUNDS
from ..studies.rehearsal import Rehearsal
from .closed_loop import station_alone
from .table import Row

STEPS = BINNED_ROUNDS[0]
METHOD = (
    "CPU time of whole flowgraphs, over all their threads, at code rate 3/4 unless the link fixes "
    "another. The user has offsets of 5% and 20 ppm. The peer is GNU Radio's OFDM transmitter and "
    "receiver with 64 carriers and uncoded QPSK, at an SNR of 25 dB. It spends much on each "
    "packet, so it runs with the 96 bytes of GNU Radio's examples, and with 500. The base "
    "station's samples count once for all antennas, and its bits for all users. The limit is the "
    f"time of a frame's FFTs alone: for the base station, of {STEPS} steps of the precoder and the "
    "pulse shaping; for a user, of the matched filter."
)
OFDM_SNR = 10**2.5
OFDM_GAP = 2000
"""Samples of noise after the last packet, which the stock receiver needs to let it out."""


def _rows(key: str, label: str, samples: float, payload_bytes: float, seconds: float) -> list[Row]:
    return [
        Row(f"{key}_samples_per_cpu_second", label, samples / seconds, "samples/CPU s"),
        Row(
            f"{key}_bits_per_cpu_second", "  its payload", 8 * payload_bytes / seconds, "bits/CPU s"
        ),
    ]


def _stream(link: Link, seed: int, frames: int) -> ComplexArray:
    """What user 0 receives of a closed loop."""
    loop, pieces = Rehearsal(link, load_channel(link, seed=seed), seed, cfo=0.05, clock_ppm=20), []
    for _ in range(frames):
        loop.deliver(received := loop.transmit()[1])
        pieces.append(received[0])
        loop.outcome.frames = [[] for _ in loop.users]
    return np.concatenate(pieces)


def _ofdm_rows(seed: int, effort: float, packet_bytes: int) -> tuple[list[Row], list[Row]]:
    from ..flowgraphs.stock_ofdm import ofdm_receive, ofdm_transmit

    rng = np.random.default_rng(seed)
    payload = rng.bytes(max(20, round(2e5 * effort / packet_bytes)) * packet_bytes)
    sent, transmit_s = ofdm_transmit(payload, packet_bytes)
    rx = np.pad(sent / sent.std(), OFDM_GAP)
    delivered, receive_s = ofdm_receive(rx + white_noise(rng, (1, len(rx)), 1 / OFDM_SNR)[0])
    key, label = f"ofdm_{packet_bytes}", f"stock OFDM, {packet_bytes} bytes"
    return (
        _rows(f"{key}_tx", f"{label}, sending", len(sent), len(payload), transmit_s),
        _rows(f"{key}_rx", f"{label}, receiving", len(rx), delivered, receive_s),
    )


def _fft_seconds(link: Link) -> tuple[float, float]:
    """Of one frame, at the base station and at a user."""
    short, long = (kernel().fft_seconds(link.block_len * factor) for factor in (1, link.sps))
    station = 2 * STEPS * link.n_users * short + link.n_tx * (short + long)
    return link.frame_blocks * station, link.frame_blocks * (long + short)


def measure(link: Link, seed: int, effort: float) -> list[Row]:
    from ..flowgraphs.stock_ofdm import EXAMPLE_PACKET_BYTES, LONG_PACKET_BYTES
    from ..flowgraphs.user_alone import run_user_alone

    link = replace(link, code_rate="3/4") if link.code_rate == "auto" else link
    frame = frame_of(link)
    frames = max(5, round(3.5e6 * effort / frame.samples))
    served, _, station_s = station_alone(link, seed, frames, threads=1)
    station_bytes = served * link.n_users * capacity(frame, ladder(frame)[0])
    packets, user_s = run_user_alone(link, stream := _stream(link, seed, frames))
    noise = white_noise(np.random.default_rng(seed), (1, len(stream)), link.noise_var)[0]
    noise_s = run_user_alone(link, noise)[1]
    station_fft_s, user_fft_s = _fft_seconds(link)
    ofdm_tx: list[Row] = []
    ofdm_rx: list[Row] = []
    for size in (EXAMPLE_PACKET_BYTES, LONG_PACKET_BYTES):
        sending, receiving = _ofdm_rows(seed, effort, size)
        lead = len(stream) / user_s / receiving[0].value
        ofdm_tx += sending
        ofdm_rx += receiving
        ofdm_rx.append(Row(f"user_over_ofdm_{size}", "  our user's samples", lead, "times as many"))
    return [
        *_rows("station", "base station", frames * frame.samples, station_bytes, station_s),
        Row(
            "station_over_ffts", "  its time", station_s / frames / station_fft_s, "times its FFTs'"
        ),
        *ofdm_tx,
        *_rows("user", "one user", len(stream), 1500 * packets, user_s),
        Row("user_over_ffts", "  its time", user_s / frames / user_fft_s, "times its FFTs'"),
        *ofdm_rx,
        Row("idle_user_cores", "a user in noise, at 10 MS/s", 10e6 * noise_s / len(noise), "cores"),
    ]
