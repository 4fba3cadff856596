"""The base station's PHY for the uplink: its antennas' samples in, bursts as soft bits out.

A user's stages find the preamble and the training, on one antenna. The equaliser then has them all.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...arrays import BitArray, ComplexArray, RealArray
from ...link import Modulation
from ..receiver.acquisition import Acquisition
from ..receiver.preamble import Detection, PreambleSearch
from ..receiver.sample_buffer import SampleBuffer
from ..receiver.soft_decisions import soft_bits
from .burst import BurstHeader
from .equaliser import Equaliser, Symbols
from .layout import HEADER_SYMBOLS, UplinkLayout, with_pilots

SEARCHED_ANTENNAS, TRIED_ANTENNAS = 4, 2
"""A preamble may fade on one antenna, but hardly on four; a training is sought on the strongest."""
HEADER_READ = with_pilots(HEADER_SYMBOLS) + 64
"""Symbols that are equalised for the header. Those after it keep the cut's ringing away."""


class SoftBurst(NamedTuple):
    """Going up, to the base station's MAC.

    Attributes:
        header: The burst's.
        report, payload: Descrambled log-likelihood ratios, log P(0) / P(1).
        sinr_db: Of its pilots, after the equaliser.
    """

    header: BurstHeader
    report: RealArray
    payload: RealArray
    sinr_db: float


class UplinkReceiver:
    """What it finds does not depend on how the stream is cut.

    Attributes:
        bad_headers: How many bursts had a training but no readable header, as in a collision.
    """

    def __init__(self, layout: UplinkLayout) -> None:
        self._layout, link, self.bad_headers = layout, layout.link, 0
        self._streams = [SampleBuffer() for _ in range(link.n_rx)]
        self._searches = [PreambleSearch(link.sps) for _ in self._streams[:SEARCHED_ANTENNAS]]
        self._acquisition = Acquisition(layout.head)
        self._longest = layout.room(layout.slots) + HEADER_SYMBOLS
        self._at = 0
        self._forget_burst()

    def _forget_burst(self) -> None:
        self._detection: Detection | None = None
        self._equaliser: Equaliser | None = None
        self._header: BurstHeader | None = None
        self._body_at, self._needed = 0, self._at + self._searches[0].samples_needed

    def feed(self, samples: ComplexArray) -> list[SoftBurst]:
        """Take the next samples, (n_rx, samples); the bursts that end in them."""
        for stream, row in zip(self._streams, samples, strict=True):
            stream.append(row)
        bursts = []
        while self._streams[0].end >= self._needed:
            if self._detection is None:
                self._search()
            elif self._equaliser is None:
                self._acquire(self._detection)
            elif self._header is None:
                self._read_header(self._equaliser)
            else:
                bursts.append(self._read_body(self._equaliser, self._header))
        return bursts

    def note_gap(self) -> list[SoftBurst]:
        """The next samples do not follow the last; the bursts that only waited for more."""
        silence = np.zeros((len(self._streams), self._searches[0].samples_needed), np.complex64)
        bursts = self.feed(silence)
        self._at = self._streams[0].end - self._layout.head.training_at
        self._forget_burst()
        return bursts

    def _search(self) -> None:
        """The earliest preamble on any antenna."""
        until = resume_at = self._streams[0].end
        for search, stream in zip(self._searches, self._streams, strict=False):
            found, reached = search.run(stream, self._at, until)
            if found and found.window_at < until:
                self._detection, until, resume_at = found, found.window_at, reached
            elif self._detection is None:
                resume_at = min(resume_at, reached)
        for stream in self._streams:
            stream.discard_before(min(until, resume_at) - self._layout.head.header_at)
        self._at = resume_at
        if self._detection:
            self._needed = self._detection.window_at + self._acquisition.samples_needed
        else:
            self._forget_burst()

    def _acquire(self, detection: Detection) -> None:
        head = self._layout.head
        powers = self._cut(detection.window_at, head.header_at).var(axis=1, dtype=complex).real
        for antenna in np.argsort(-powers)[:TRIED_ANTENNAS]:
            if found := self._acquisition.acquire(self._streams[antenna], detection, None):
                start, cfo, _ = found.sync
                training = self._cut(start + head.training_at, head.training.block_samples)
                self._equaliser = Equaliser(self._layout, training, cfo)
                self._body_at = start + head.header_at
                self._needed = self._body_at + HEADER_READ * head.link.sps
                return
        self._forget_burst()

    def _read_header(self, equaliser: Equaliser) -> None:
        body = self._cut(self._body_at, self._needed - self._body_at)
        symbols = equaliser.symbols(body, with_pilots(HEADER_SYMBOLS))
        header = BurstHeader.decode(_soft_bits(symbols, "qpsk", 0, HEADER_SYMBOLS))
        if header and header.payload_at + header.payload_symbols <= self._longest:
            # The last pulses' faint ends are left out, as a burst may be cut there.
            link = self._layout.link
            length = self._layout.body_samples(header.body_symbols - link.pulse_span // 2)
            self._header, self._needed = header, self._body_at + length
        else:
            self.bad_headers += 1
            self._forget_burst()

    def _read_body(self, equaliser: Equaliser, header: BurstHeader) -> SoftBurst:
        body = self._cut(self._body_at, self._needed - self._body_at)
        symbols = equaliser.symbols(body, header.body_symbols)
        report = _soft_bits(symbols, "qpsk", HEADER_SYMBOLS, header.payload_at)
        payload = _soft_bits(symbols, header.mcs.modulation, header.payload_at, None)
        self._at = max(self._at, self._needed - self._layout.head.training_at)
        self._forget_burst()
        first, second = header.scrambler(self._layout)
        sinr_db = -10 * float(np.log10(symbols.variances.mean()))
        return SoftBurst(header, _plain(report, first), _plain(payload, second), sinr_db)

    def _cut(self, start: int, count: int) -> ComplexArray:
        return np.array([stream.view(start, count) for stream in self._streams])


def _soft_bits(symbols: Symbols, modulation: Modulation, start: int, end: int | None) -> RealArray:
    values, variances = symbols.values[None, start:end], symbols.variances[None, start:end]
    return soft_bits(modulation, values, np.ones(1), variances)[0] if values.size else np.zeros(0)


def _plain(soft: RealArray, scrambler: BitArray) -> RealArray:
    return np.where(scrambler, -soft, soft)
