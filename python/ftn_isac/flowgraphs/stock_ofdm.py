"""GNU Radio's own OFDM transmitter and receiver, as the benchmarks' peer."""

from __future__ import annotations

import numpy as np
from gnuradio import blocks, digital, gr

from ..arrays import ComplexArray
from .runner import cpu_seconds_of

EXAMPLE_PACKET_BYTES, LONG_PACKET_BYTES = 96, 500
"""The length in GNU Radio's own examples, and about the most that its default buffers allow."""
KEY = "packet_len"


def ofdm_transmit(payload: bytes, packet_bytes: int) -> tuple[ComplexArray, float]:
    """The samples of whole packets in QPSK, and the CPU time that they took."""
    flowgraph, sink = gr.top_block("OFDM transmitter"), blocks.vector_sink_c(1, 8 * len(payload))
    source = blocks.vector_source_b(list(payload))
    tagger = blocks.stream_to_tagged_stream(1, 1, packet_bytes, KEY)
    transmitter = digital.ofdm_tx(packet_length_tag_key=KEY, bps_payload=2)
    flowgraph.connect(source, tagger, transmitter, sink)
    seconds = cpu_seconds_of(flowgraph)
    return np.array(sink.data(), np.complex64), seconds


def ofdm_receive(samples: ComplexArray) -> tuple[int, float]:
    """How many bytes passed their CRC, and the CPU time that they took."""
    flowgraph, sink = gr.top_block("OFDM receiver"), blocks.vector_sink_b()
    source = blocks.vector_source_c(samples)
    receiver = digital.ofdm_rx(packet_length_tag_key=KEY, bps_payload=2)
    flowgraph.connect(source, receiver, sink)
    seconds = cpu_seconds_of(flowgraph)
    return len(sink.data()), seconds
