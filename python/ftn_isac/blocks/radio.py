"""The ISAC Radio block: a device through gr-uhd or gr-soapy, with its settings checked."""

from __future__ import annotations

import numpy as np
from gnuradio import gr, pdu

from .. import checks
from ..hardware import device_setup
from ..hardware.converter import Tuning, gain_of
from ..hardware.devices import LENGTH_TAG
from ..hardware.gains import Gains
from ..hardware.waiting_clock import host_clock
from .parts.radio_control import RadioControl
from .runtime.lifetime import Hierarchy
from .runtime.ports import signature, widen_buffers

MOST_CHANNELS = 32
RESERVE = 1 << 22
"""Samples, of all channels together, that can wait while a frame is decoded."""
READ_S, RECEIVE_TIMEOUT_S = 0.002, 0.25
"""A source whose read times out is put to sleep, so that must take longer than a restart does."""
BURST_BUFFER = 1 << 18
"""Samples that hold a few of a user's longest bursts."""


class radio(Hierarchy):
    """A USRP or a SoapySDR device: a stream in for each transmit channel, one out for each receive.

    A setting that the device lacks is a ValueError that names the nearest, before anything runs.

    Args:
        frequency, sample_rate: In Hz, as numbers or as text such as "5.8G".
        rx_gain, tx_gain: In dB. The second has no default, and is needed only to transmit.
        n_rx, n_tx: How many channels receive and transmit.
        driver: SoapySDR's, for gr-soapy; empty goes through gr-uhd.
        device: The device's arguments, such as "serial=ABC".
        rx_antenna, tx_antenna: Empty leaves the device its own.
        lo_offset: From the centre to the oscillator, in Hz. None is half the sample rate, where the
            device can shift its band by that.
        keyboard: Take lines such as "rx 50" and "tx 65" from standard input.
        bursts: Be a user of an uplink: transmit the timed PDUs on "bursts", on one channel.

    Messages: a dictionary with rx_gain, tx_gain or both on "command"; the gains and their ranges on
    "settings", at the start and after each command; a USRP's events on "async_msgs".

    A command may also be one such pair. "settings" has `rx_gain`, `rx_range`, `keyboard`, and if it
    transmits `tx_gain` and `tx_range`.

    It sets the rest for you.

    - The filters are as wide as the sample rate plus twice the LO offset. Companion's Soapy blocks
      ask for 0, which a bladeRF takes as 200 kHz. An N310's are left open, or it would restart its
      daughterboards.
    - AGC is off, and the receive gain is set again once the stream runs, since a bladeRF takes it
      up only then. DC and IQ corrections are left alone.
    - A B210's master clock is fixed, unless `device` has `master_clock_rate`; it would change as
      the streams start.
    - UHD gets 512 frames of buffer each way, unless `device` has `num_recv_frames` or
      `num_send_frames`, and SoapySDR 256 buffers. A B210's own hold 1.6 ms of two channels at 10
      MS/s.
    - A USRP that is named by its serial is searched for three times, since a node that starts
      beside it claims it for a moment.
    - A B210 drops the rest of a late burst (`underflow_policy=next_burst`), so the next is whole.
      Reception that has stopped for 0.1 s is started again.

    Both libraries would quietly take another gain than the one asked for: UHD the nearest, and
    gr-soapy the last. So each is checked before it is set, and read back.

    Attributes:
        source, sink: The stock blocks, for further settings such as a clock source. The sink is
            None if nothing is transmitted.
    """

    def __init__(
        self,
        frequency: float | str,
        sample_rate: float | str,
        rx_gain: float | str,
        tx_gain: float | str | None = None,
        *,
        n_rx: int = 1,
        n_tx: int = 0,
        driver: str = "",
        device: str = "",
        rx_antenna: str = "",
        tx_antenna: str = "",
        lo_offset: float | str | None = None,
        keyboard: bool = False,
        bursts: bool = False,
    ) -> None:
        if bursts:
            _check_bursts(n_tx, driver, rx_antenna)
        counts = {"rx": checks.integer("n_rx", n_rx, 1, MOST_CHANNELS)}
        gains = {"rx": gain_of("rx_gain", rx_gain)}
        n_tx = checks.integer("n_tx", n_tx, 0, MOST_CHANNELS)
        if transmits := n_tx or bool(bursts):
            counts["tx"], gains["tx"] = int(transmits), Tuning(frequency, tx_gain).gain
        hertz = checks.radio_frequency(frequency)
        rate = checks.sample_rate(sample_rate)
        offset = None if lo_offset in (None, "") else checks.hertz("lo_offset", lo_offset)
        antennas = {"rx": rx_antenna, "tx": tx_antenna}
        sides = device_setup.open_sides(driver, device, counts, rate)
        device_setup.set_up(sides, hertz, rate, gains, antennas, offset)

        ins, outs = (signature([np.complex64] * n) for n in (n_tx, counts["rx"]))
        super().__init__("ISAC Radio", ins, outs)
        self.source, self.sink = sides["rx"].block, sides["tx"].block if transmits else None
        self._gains = RadioControl(Gains(sides, gains), keyboard, sides["rx"])
        widen_buffers(self.source, counts["rx"], RESERVE // counts["rx"])
        if not driver and host_clock().is_real:  # Or gr-uhd makes a call for each packet.
            self.source.set_recv_timeout(RECEIVE_TIMEOUT_S, False)
            self.source.set_max_noutput_items(int(READ_S * rate) + 1)
        for channel in range(counts["rx"]):
            self.connect((self.source, channel), (self, channel))
        for channel in range(n_tx):
            self.connect((self, channel), (self.sink, channel))
        self._expose_input(self._gains, "command")
        self._expose_output(self._gains, "settings")
        self.msg_connect(self._gains, "started", self._gains, "streaming")
        if bursts:
            self._stream_bursts()
        else:
            self._expose_input(self._gains, "unsent", "bursts")
        if transmits and not driver:
            self._expose_output(self.sink, "async_msgs")
        else:
            self._expose_output(self._gains, "silent", "async_msgs")  # gr-soapy has no events.

    def _stream_bursts(self) -> None:
        self._streamer = pdu.pdu_to_tagged_stream(gr.types.complex_t, LENGTH_TAG)
        self._streamer.set_min_output_buffer(BURST_BUFFER)
        self.connect(self._streamer, self.sink)
        self._expose_input(self._streamer, "pdus", "bursts")

    def set_rx_gain(self, gain: float | str) -> None:
        """Change it at once. One that the device lacks is a ValueError, and changes nothing."""
        self._gains.change("rx", gain)

    def set_tx_gain(self, gain: float | str) -> None:
        """Change it at once. One that the device lacks is a ValueError, and changes nothing."""
        self._gains.change("tx", gain)


def _check_bursts(n_tx: int, driver: str, rx_antenna: str) -> None:
    if driver:
        raise ValueError(
            f"a {driver} radio cannot turn round in time for an uplink, as gr-soapy has no timed "
            "transmit: use a USRP through gr-uhd, or give this user the same link with no "
            "`uplink_share`, so that it reports over a network"
        )
    if n_tx:
        raise ValueError("`bursts` takes the transmit channel: set `n_tx` to 0")
    if rx_antenna == "TX/RX":
        raise ValueError(
            "a burst would take the antenna TX/RX away before the frame's end: receive on RX2"
        )
