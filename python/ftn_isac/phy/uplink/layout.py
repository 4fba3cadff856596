"""Where everything lies in a link's gaps, and in the bursts that fill them."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ...advice import offer, setting
from ...arrays import ComplexArray
from ...link import Link, Modulation
from ..frame import SHORTEST_BLOCK, Frame, frame_of, pseudo_random
from ..mcs import Mcs
from ..modulation import BITS_PER_SYMBOL, map_bits
from .slots import ANYBODY, MOST_SLOTS

GUARD = 192
"""Symbols that stay empty at a slot's end. With no timing advance, a burst comes late by the way
out and back, and by both radios' own delays."""
PILOT_SPACING, HEADER_SYMBOLS = 16, 96
STURDIEST, SYMBOLS_PER_BYTE = Mcs("qpsk", "1/3"), 12
REPORT_STEP, PAYLOAD_STEP, MOST_STEPS = 4, 32, 255
"""A burst's header counts its report in steps of bytes, and its payload in steps of symbols."""
PLAIN_REPORT, WITH_TAG = 20, 42
"""The bytes of a report with no channel; and of one with a tag and a stretch that has arrived."""
LEAST_CHANNEL, COARSE_CHANNEL, FINE_CHANNEL = 0.65, 1.15, 2.0
"""Bytes for each antenna and symbol of a report's taps. They leave errors of about -10, -20 and
-35 dB. For a user who moves, a coarse report that is fresh is worth more than a fine one."""
TRAINING_PEAK_DB = 5.0
NO_UPLINK = "the link has no uplink: give it an `uplink_share`, such as 0.25"


class Payload(NamedTuple):
    """Room for coded bits, which the codes and the rate control take as they take a frame's."""

    link: Link
    data_symbols: int

    def coded_bits(self, modulation: Modulation) -> int:
        """What it carries."""
        return self.data_symbols * BITS_PER_SYMBOL[modulation]


class _Lead(Frame):
    """A frame's preamble, and a shorter training of other bits, so that neither end takes the
    echo of its own signal for the other's.
    """

    TRAINING_START, SHORTEST_TRAINING = 3000, 128


class UplinkLayout:
    """For a link with an `uplink_share`. Get one from `uplink_of`.

    Attributes:
        frame: The downlink's.
        head: The frame of one antenna whose preamble and training begin each burst.
        slots, slot_samples: How many a gap has, and the length of each.
        payload: Of a burst that has the whole gap.
        patience: Frames within which a user who is in gets a slot.
    """

    def __init__(self, link: Link) -> None:
        self.link, self.frame = link, frame_of(link)
        _check(link)
        one = replace(link, n_tx=1, n_users=1, sinr_db=0.0, uplink_share=0.0, frame_blocks=1)
        energy = link.energy / link.block_len * SHORTEST_BLOCK
        self.head = _Lead(
            replace(one, block_len=SHORTEST_BLOCK, energy=energy, peak_db=TRAINING_PEAK_DB)
        )
        self._tails = self.head.training.block_samples // link.sps - self.head.training.block_len
        if (least := self._slot_for(WITH_TAG, LEAST_CHANNEL)) > self.frame.gap:
            raise self._too_short(least)
        fitting = self.frame.gap // self._slot_for(PLAIN_REPORT, COARSE_CHANNEL)
        self.slots = min(max(fitting, 1), MOST_SLOTS)
        self.slot_samples = self.frame.gap // self.slots
        modulation: Modulation = "qpsk" if link.modulation == "bpsk" else link.modulation
        symbols = min(self.room(self.slots), MOST_STEPS * PAYLOAD_STEP)
        self.payload = Payload(replace(one, modulation=modulation, code_rate="auto"), symbols)
        self.patience = 4 * math.ceil(link.n_users / self.slots) + 8

    def room(self, slots: int) -> int:
        """The symbols for report and payload, in a burst of so many slots."""
        samples = slots * self.slot_samples - self.head.header_at
        body = samples // self.link.sps - self._tails - GUARD
        return body * (PILOT_SPACING - 1) // PILOT_SPACING - HEADER_SYMBOLS

    def body_samples(self, symbols: int) -> int:
        """What follows the training, for a body of so many symbols, pilots included."""
        return (symbols + self._tails) * self.link.sps

    def slots_for_channel(self, fine: bool, tagged: bool) -> int:
        """How many a report with the channel should have."""
        sizes = WITH_TAG if tagged else PLAIN_REPORT, FINE_CHANNEL if fine else COARSE_CHANNEL
        return min(math.ceil(self._slot_for(*sizes) / self.slot_samples), self.slots)

    def _slot_for(self, other_bytes: int, bytes_per_tap: float) -> int:
        report = other_bytes + bytes_per_tap * self.link.n_tx * self.frame.data.n_taps
        symbols = with_pilots(HEADER_SYMBOLS + SYMBOLS_PER_BYTE * math.ceil(report))
        return self.head.header_at + self.body_samples(symbols + GUARD)

    def _too_short(self, least: int) -> ValueError:
        link, frame = self.link, self.frame
        share = math.ceil(100 * least / (least + frame.samples)) / 100
        samples = least * (1 - link.uplink_share) / link.uplink_share - frame.blocks_at
        blocks = math.ceil(samples / frame.data.block_samples)
        return ValueError(
            offer(
                f"`uplink_share={link.uplink_share:g}` leaves {frame.gap} samples after each "
                f"frame, and a user's report needs {least}",
                setting(uplink_share=share) if share <= 0.9 else None,
                setting(frame_blocks=blocks) if blocks <= 256 else None,
            )
        )


def _check(link: Link) -> None:
    if not link.uplink_share:
        raise ValueError(NO_UPLINK)
    if link.n_users > ANYBODY:
        raise ValueError(f"an uplink has at most {ANYBODY} users: lower `n_users`")


def with_pilots(symbols: int) -> int:
    """The length of a body with so many other symbols."""
    return symbols + math.ceil(symbols / (PILOT_SPACING - 1))


@lru_cache(maxsize=256)
def pilot_points(length: int) -> ComplexArray:
    """Those of a body: its symbols 0, PILOT_SPACING, and so on."""
    bits = pseudo_random(Frame.PILOT_START, 2 * math.ceil(length / PILOT_SPACING))
    return map_bits("qpsk", bits).astype(np.complex64)


uplink_of = lru_cache(maxsize=8)(UplinkLayout)
