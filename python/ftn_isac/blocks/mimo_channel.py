"""The wideband MIMO multipath channel block."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple, cast

import numpy as np
import pmt
from numpy.typing import ArrayLike

from .. import checks
from ..arrays import ComplexArray
from ..channel.air import Air, AirLike, air_of, load_air
from ..channel.impairments import Impairments
from ..channel.medium import Medium
from ..channel.source import load_channel
from ..channel.way_up import WayUp
from ..link import Link, TapSpacing, check_link
from ..phy.taps import symbols_spanned
from .runtime.guard import log, warn_seldom
from .runtime.ports import Tag
from .runtime.stage import Chunk, Ports, Stage
from .wire.messages import channel_message, field, from_pmt, parse_channel, split_pdu, to_pdu
from .wire.time_tags import TX_TIME, sample_number

NAME = "MIMO Multipath Channel"
STILL_AIR = Air()


class _Conditions(NamedTuple):
    noise_var: float
    each: list[Impairments]
    air: Air
    uplink_snr_db: float | None


class mimo_channel(Stage):
    """Each antenna's samples in; what each user (or radar antenna) hears out.

    Args:
        link: The link.
        source: "rayleigh", "tdl-a" to "tdl-e", a file, or taps (outputs, n_tx, taps).
        radar: Be the radar's channel: n_rx outputs and radar_noise_var.
        seed: Of the channel's draw and of the noise.
        noise_var: Of each output sample; by default the link's.
        delay, cfo, clock_ppm, phase_noise, doppler: One value, or one for each output; see
            Impairments. Only the ISAC User copes with them.
        low_latency: Keep the buffers short, so that a closed loop's reports are fresh. Long ones
            are faster.
        air: Named conditions and quantities, such as "office" or "radio,bursts,burst_db=20"; see
            docs/channels.md. Under them, "tx_time" tags set the channel's time.
        snr_db: The mean SNR per symbol that an output receives of an unprecoded signal: one
            value, or one for each. It sets the channel's level.
        speed_mps: How fast each output moves, in place of the speed in `air`.
        uplink_snr_db: That of a user's symbol on each of the base station's antennas. None gives
            the way up the level of the way down.
        **options: Passed to load_channel.

    The taps leave on "taps" at the start and at each change. A message on "channel" replaces them
    from the next block on. `set_conditions` changes the other settings as it runs. The users'
    "bursts" leave on "uplink", as the base station hears them.

    `delay` is in samples. `cfo`, `phase_noise` (a linewidth) and `doppler` are shares of the symbol
    rate. A sample passes the transmitter's mixer, oscillator and amplifier, the paths, the user's
    delay and offsets, noise and interference, and then the user's oscillator, mixer and DC. Each
    output has its own seeded noise, which is Gaussian out to 7.4 deviations. The "taps" message has
    the level that `air` and `snr_db` give, and does not follow movement.

    The way up has the delays of the way down and the opposite offsets. It stands still, and of two
    bursts that collide it harms the later.

    Attributes:
        taps: The taps in use, one per sample, before the level that `air` or `snr_db` gives them.
        refused: How many channel messages were refused.
    """

    in_batches = True

    def __init__(
        self,
        link: Link,
        source: Any = "rayleigh",
        *,
        radar: bool = False,
        seed: int = 0,
        noise_var: float | None = None,
        delay: Any = 0.0,
        cfo: Any = 0.0,
        clock_ppm: Any = 0.0,
        phase_noise: Any = 0.0,
        doppler: Any = 0.0,
        low_latency: bool = True,
        air: AirLike = None,
        snr_db: Any = None,
        speed_mps: Any = None,
        uplink_snr_db: float | None = None,
        **options: Any,
    ) -> None:
        check_link(link)
        self._given: dict[str, Any] = {"air": air, "snr_db": snr_db, "speed_mps": speed_mps}
        self._given |= {"cfo": cfo, "clock_ppm": clock_ppm, "phase_noise": phase_noise}
        self._given |= {"doppler": doppler, "noise_var": noise_var, "uplink_snr_db": uplink_snr_db}
        air = air_of(air, snr_db=snr_db, speed_mps=speed_mps)
        self._first_air, taps = load_air(link, air, source, seed=seed, radar=radar, **options)
        if not radar and (needed := symbols_spanned(link, taps.shape[2])) > link.n_taps:
            log.warning(
                "MIMO Multipath Channel: the channel spans %d symbols and the link allows for %d, "
                "so users may decode nothing: set n_taps=%d, or use ftn_isac.fit_link",
                *(needed, link.n_taps, needed),
            )
        antennas = Ports(link.n_tx, np.complex64, link.block_samples)
        outputs = [np.complex64] * len(taps)
        super().__init__(NAME, link, [antennas], outputs, 0, low_latency)
        self.taps, self.refused, self._delay = taps, 0, delay
        self._radar, self._seed = radar, checks.integer("seed", seed)
        self._conditions = self._checked(self._given)
        self._medium, self._in_use = self._new_medium(self._conditions), self._conditions
        self._listen("channel", self._on_channel)
        self._announce = self._publisher("taps")
        self._listen("bursts", self._on_burst)
        self._way_up, self._send_up = WayUp(link, self._seed), self._publisher("uplink")

    def set_conditions(self, **changes: Any) -> None:
        """From the next block on: air, snr_db, speed_mps, noise_var, cfo, clock_ppm, phase_noise,
        doppler or uplink_snr_db. The stream goes on, and moving paths go on from where they are.
        """
        for name in changes:
            checks.choice("setting", name, self._given)
        self._conditions, self._given = self._checked(given := self._given | changes), given

    def _checked(self, given: dict[str, Any]) -> _Conditions:
        first, link = self._first_air, self.link
        air = air_of(given["air"], snr_db=given["snr_db"], speed_mps=given["speed_mps"])
        if air != STILL_AIR:
            air = replace(air, sample_rate=air.sample_rate or first.sample_rate, track=first.track)
        if (air.play, air.frame_period_s, air.rate) != (
            first.play,
            first.frame_period_s,
            first.rate,
        ):
            raise ValueError(
                "play, frame_period_s and sample_rate cannot change while the channel runs: keep "
                "them in `air`, and change the speed by `speed_mps`"
            )
        usual = link.radar_noise_var if self._radar else link.noise_var
        noise_var = usual if given["noise_var"] is None else given["noise_var"]
        each = Impairments.for_each(len(self.taps), delay=self._delay, **given)
        if (up_db := given["uplink_snr_db"]) is not None:
            up_db = checks.number("uplink_snr_db", up_db, -100, 100)
        conditions = _Conditions(checks.number("noise_var", noise_var, 0), each, air, up_db)
        self._new_medium(conditions)  # Those that cannot be met are refused here.
        return conditions

    def set_channel(self, taps: ArrayLike, tap_spacing: str = "symbol") -> None:
        """Use these taps from the next block on."""
        given = checks.samples("the channel", taps, outputs=len(self.taps), n_tx=None, taps=None)
        spacing = cast(TapSpacing, tap_spacing)  # load_channel checks it.
        loaded = load_channel(self.link, given, radar=self._radar, tap_spacing=spacing)
        levelled, self.taps = self._medium.levelled(loaded), loaded
        self._announce(lambda: channel_message(levelled, "sample"))

    def _on_channel(self, message: Any) -> None:
        try:
            self.set_channel(*parse_channel(message, len(self.taps), self.link.n_tx))
        except ValueError as error:
            self.refused += 1
            warn_seldom(self.refused, f"{NAME}: a message was refused: {error}")

    def _on_burst(self, message: Any) -> None:
        meta, data = split_pdu(message)
        names = ("user", "frame", "offset") if pmt.is_dict(meta) else ()
        numbers = [number for name in names if isinstance(number := field(meta, name), int)]
        if self._radar or len(numbers) < 3 or not pmt.is_c32vector(data):
            raise ValueError("bursts takes an ISAC User's, in the channel that goes to the users")
        user, (noise_var, each, _, snr_db) = numbers[0], self._conditions
        down = self._medium.levelled(self.taps)[checks.integer("user", user, 0, len(each) - 1)]
        paths = self._way_up.paths(user, down, noise_var, snr_db)
        place = numbers[1], numbers[2]
        self._send_up(to_pdu(self._way_up(from_pmt(data), place, paths, each[user], noise_var)))

    def _new_medium(self, conditions: _Conditions) -> Medium:
        noise_var, each, air, _ = conditions
        return Medium(self.link, self.taps, noise_var, [self._seed, int(self._radar)], each, air)

    def _announce_taps(self) -> None:
        self._announce(lambda: channel_message(self._medium.levelled(self.taps), "sample"))

    def reset(self) -> None:
        self._medium, self._in_use = self._new_medium(self._conditions), self._conditions
        self._announce_taps()

    def process(self, chunks: Sequence[Chunk]) -> tuple[Sequence[ComplexArray], Sequence[Tag]]:
        sent, medium = chunks[0], self._medium
        medium.taps = self.taps
        if (conditions := self._conditions) is not self._in_use:
            before, self._in_use = medium.levelled(self.taps), conditions
            medium.retune(conditions.noise_var, conditions.each, conditions.air)
            if not np.array_equal(before, medium.levelled(self.taps)):
                self._announce_taps()
        for at, key, value in sent.tags if conditions.air != STILL_AIR else ():
            if pmt.eq(key, TX_TIME):
                medium.mark(at, sample_number(value, conditions.air.rate))
        out = self._room(medium.lengths(sent.rows[0].size))
        return medium(sent.rows, out), sent.carried(self.link.block_samples)
