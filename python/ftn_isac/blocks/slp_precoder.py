"""The FTN-SLP precoder block."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pmt
from numpy.typing import ArrayLike

from .. import checks
from ..arrays import ComplexArray, RealArray, StreamArray, listed
from ..link import Link, TapSpacing, check_all_at_once
from ..phy.labelling import labelling_of
from ..phy.modulation import BITS_PER_SYMBOL, amplitudes, check_symbols, nearest
from ..precoding.block import Block
from ..precoding.precoder import Precoder, precode_batch
from ..sensing.geometry import Geometry
from .parts.channel_inlet import ChannelInlet
from .parts.focus import Steering
from .runtime.guard import warn_rarely
from .runtime.stage import Chunk, Output, Ports, Stage
from .wire import bit_tags
from .wire.messages import BLOCK_KEY, to_dict

NAME = "FTN-SLP Precoder"
BATCH_SYMBOLS = 2**16
"""Over all antennas, in one call of the kernel. After each call, the block waits for the GIL."""


class slp_precoder(Stage):
    """Each user's bits (or symbols) in, each antenna's precoded symbols out, a block at a time.

    Args:
        link: The link.
        channel: Taps (n_users, n_tx, taps), or None to wait for a message on "channel".
        tap_spacing: "symbol" or "sample".
        data: "bits" (bytes of 0 or 1) or "symbols" (constellation points).
        geometry: Turns angles into steering vectors; None is the default Geometry.
        focus_deg: The angles that get more power, in degrees from broadside.
        constellation: A GNU Radio constellation object of the link's modulation, or its points.
            Bits are then its symbols' values, highest first, and symbols are its points.
        sinr_db: The margin, in place of the link's. A report's "scale" stays over the link's.
        **options: Passed to Precoder, such as `focus_share`, `radar_share` and `objective`.

    Each block's report leaves on "report" and as an "ftn_block" tag on its first symbol. An input
    that ends mid-block is padded with random data, and the report has the valid length. Angles on
    "focus" take effect with the next block.

    The report is a dictionary of `index`, `mmse`, `energy`, `sinr_db` and `status`, and for each
    user `scale`, `valid_len` (symbols) and `valid_bits`. A block that is short of its margin adds
    each user's `interference`, and one for a Framer's channel that `channel_number`. With no
    channel, it waits 10 s for one, and then ends the run.
    """

    in_batches = True

    def __init__(
        self,
        link: Link,
        channel: ArrayLike | None = None,
        tap_spacing: TapSpacing = "symbol",
        data: str = "bits",
        *,
        geometry: Geometry | None = None,
        focus_deg: Any = None,
        constellation: Any = None,
        sinr_db: Any = None,
        **options: Any,
    ) -> None:
        check_all_at_once(link)
        self._bits = checks.choice("data", data, ("bits", "symbols")) == "bits"
        width = BITS_PER_SYMBOL[link.modulation]
        user = Ports(1, np.uint8, link.block_len * width)
        users = [user if self._bits else Ports(1, np.complex64, link.block_len)] * link.n_users
        labelling = labelling_of(link.modulation, constellation)
        super().__init__(NAME, link, users, [np.complex64] * link.n_tx)
        self._steering = Steering(NAME, link, geometry)
        options = {**self._steering.with_focus(focus_deg, options), "link": _at(link, sinr_db)}
        self._width, self._labelling, self._options_in_use = width, labelling, options
        self._use(options)
        given = np.zeros((link.n_users, link.n_tx, 1)) if channel is None else channel
        self._precoder = Precoder(channel=given, tap_spacing=tap_spacing, **options)
        self._inlet, self._backed_off = ChannelInlet(link), 0
        if channel is not None:
            self._inlet.set(channel, tap_spacing)
        self._channel = self._inlet.latest
        self._listen("channel", self._inlet.take)
        self._listen("focus", self._on_focus)
        self._report = self._publisher("report")
        self.reset()

    @property
    def backend(self) -> str:
        """Where the solver runs: "cpp" or "numpy"."""
        return self._precoder.backend

    def set_channel(self, channel: ArrayLike, tap_spacing: str = "symbol") -> None:
        """Use this channel from the next block on."""
        self._inlet.set(channel, tap_spacing)

    @property
    def refused(self) -> int:
        """How many channel messages were refused."""
        return self._inlet.refused

    @property
    def refused_focus(self) -> int:
        """How many focus messages were refused."""
        return self._steering.refused

    def set_focus(self, angles_deg: Any, share: float | None = None) -> None:
        """Favour these angles from the next block on; a share of None stays as it is."""
        options = {**self._options, "focus": self._steering.vectors(angles_deg)}
        if share is not None:
            options["focus_share"] = share
        self._change(options)

    def set_solver(self, solver: Any) -> None:
        """Use this solver from the next block on."""
        self._change({**self._options, "solver": solver})

    def set_sinr_db(self, sinr_db: Any) -> None:
        """Use this margin from the next block on; None is the link's."""
        self._change({**self._options, "link": _at(self.link, sinr_db)})

    def set_radar_share(self, radar_share: float) -> None:
        """Keep this share of the energy for the radar from the next block on."""
        self._change({**self._options, "radar_share": radar_share})

    def set_objective(self, objective: Any) -> None:
        """Minimise this from the next block on; None is the MMSE."""
        self._change({**self._options, "objective": objective})

    def _change(self, options: dict[str, Any]) -> None:
        # What the solver cannot do is refused here, to the caller, and not amid the stream.
        Precoder(channel=np.zeros((self.link.n_users, self.link.n_tx, 1)), **options)
        self._use(options)

    def _use(self, options: dict[str, Any]) -> None:
        quick = options.get("solver", "admm") == "admm" and options.get("objective") is None
        self._options, self.one_at_a_time = options, not (quick and self.link.circulant)

    def _on_focus(self, message: Any) -> None:
        self._steering.take(message, self.set_focus)

    def reset(self) -> None:
        self._index, self._batch = 0, 1
        self._inlet.reset(self._publishers("channel"))

    def blocks_allowed(self) -> int:
        return min(self._inlet.blocks_allowed(self._index), super().blocks_allowed())

    def process(self, chunks: Sequence[Chunk]) -> Output:
        link, data = self.link, self._padded(chunks)
        valid = np.array([min(chunk.valid, chunk.rows[0].shape[1]) for chunk in chunks])
        valid *= 1 if self._bits else self._width
        lengths = to_dict(valid_len=-(-valid // self._width), valid_bits=valid)
        precoded = self._room([len(data) * link.block_len] * link.n_tx)
        tags = chunks[0].carried(link.block_len) + bit_tags.wrap(
            [chunk.tags for chunk in chunks],
            1 if self._bits else self._width,
            self._width,
            link.block_len * self._width,
        )
        done, rows = 0, [row.reshape(len(data), -1) for row in precoded]
        while done < len(data):
            made, reports = self._next_batch(data[done:], lengths)
            for antenna, row in enumerate(rows):
                row[done : done + len(made)] = made[:, antenna]
            tags += [(i * link.block_len, BLOCK_KEY, one) for i, one in enumerate(reports, done)]
            done += len(made)
        return precoded, tags

    def _next_batch(self, data: StreamArray, lengths: Any) -> tuple[ComplexArray, list[Any]]:
        """The first few blocks, and their reports.

        A new channel or focus ends the batch, and makes the next one short.
        """
        link, precoder, reports = self.link, self._current_precoder(), []
        made, blocks = precode_batch(precoder, self._symbols(data[: self._batch]))
        longest = max(BATCH_SYMBOLS // (link.n_tx * link.block_len), 1)
        self._batch = min(2 * self._batch, longest)
        scales = amplitudes(precoder.link) / amplitudes(link)
        for block in blocks:
            reports.append(self._described(block, scales, lengths))
            self._report(reports[-1])
            if self._current_precoder() is not precoder:
                self._batch = 1
                break
        return made[: len(reports)], reports

    def _described(self, block: Block, scales: RealArray, lengths: Any) -> Any:
        report = to_dict(
            index=self._index,
            mmse=block.mmse,
            energy=block.energy,
            sinr_db=block.sinr_db,
            status=block.status,
            scale=listed(block.scale * scales),
        )
        if self._channel and self._channel.number is not None:
            report = pmt.dict_update(report, to_dict(channel_number=self._channel.number))
        if block.status != "ok":
            report = pmt.dict_update(report, to_dict(interference=listed(block.interference)))
            self._backed_off += 1
            warn_rarely(self._backed_off, f"{NAME}: {_shortfall(self.link, block)}")
        self._index += 1
        return pmt.dict_update(report, lengths)

    def _current_precoder(self) -> Precoder:
        channel, options = self._inlet.channel_for(self._index), self._options
        if channel and not (channel is self._channel and options is self._options_in_use):
            self._precoder = Precoder(channel=channel.taps, tap_spacing="sample", **options)
            self._channel, self._options_in_use = channel, options
        return self._precoder

    def _padded(self, chunks: Sequence[Chunk]) -> StreamArray:
        """The input as (blocks, n_users, items)."""
        labelling = self._labelling
        data = np.stack([chunk.rows[0] for chunk in chunks], axis=1)
        for user, chunk in enumerate(chunks):
            if (missing := data.shape[2] - chunk.valid) > 0:
                rng = np.random.default_rng([self._index, user])
                filler = rng.integers(0, 2, missing * (1 if self._bits else self._width), np.uint8)
                data[0, user, chunk.valid :] = (
                    filler if self._bits else labelling.gain * labelling.map(filler)
                )
        if self._bits and data.max() > 1:
            raise ValueError(
                f"an input byte is {data.max()}, not a bit: put Unpack K Bits before the precoder"
            )
        return data

    def _symbols(self, data: StreamArray) -> ComplexArray:
        if self._bits:
            return self._labelling.map(data)
        modulation, gain = self.link.modulation, self._labelling.gain
        symbols = checks.finite("symbols", data.astype(complex)) / gain
        check_symbols(modulation, symbols, ", or give the precoder their `constellation`")
        return symbols if gain == 1 else nearest(modulation, symbols)


def _at(link: Link, sinr_db: Any) -> Link:
    return link if sinr_db is None else replace(link, sinr_db=sinr_db)


def _shortfall(link: Link, block: Block) -> str:
    """What to tell of a block that missed a margin."""
    if block.interference.any():
        return (
            "a block was regularised, as the budget is short, so uncoded bits may be wrong: decode "
            f"soft bits, raise `energy` from {link.energy:.4g}, or lower `sinr_db`"
        )
    if math.isinf(block.energy_needed):
        return (
            "a block leaves some user no margin at any energy, so bits will be wrong: serve fewer "
            "users, or use a solver that separates them"
        )
    return (
        f"a block backed off to a margin of {block.sinr_db:.1f} dB, so bits may be wrong: raise "
        f"`energy` from {link.energy:.4g} to about {block.energy_needed:.4g}, or lower `sinr_db`"
    )
