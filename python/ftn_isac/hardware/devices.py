"""One face for the sources and sinks of gr-uhd and gr-soapy."""

from __future__ import annotations

import contextlib
import logging
import re
import time
from typing import Any, NamedTuple

from . import drivers

LENGTH_TAG = "packet_len"
"""The tag that gives a sink the length of a burst."""
RATE_TOLERANCE = 1e-6
"""By what share a radio may miss its sample rate: less than its crystal does anyway."""

UHD_BUFFERS = {"num_recv_frames": 512, "num_send_frames": 512}
"""UHD gives a B210 16 USB frames each way, 1.6 ms of two channels at 10 MS/s. These hold 50 ms,
and take half of the 16 MB that Linux allows USB by default."""
SOAPY_BUFFERS = ("buffers=256,bufflen=32768", "buffers=256", "")
"""The first that the driver knows is taken. A bladeRF's 32 buffers hold 6.6 ms of two channels at
10 MS/s, and each of an RTL-SDR's would delay a report by 55 ms."""
BLADERF_NO_TIMES = "buffers=256,meta=normal"
SEARCHES, SEARCH_PAUSE_S = 3, 1.0
"""While it searches, UHD claims every B210 for a moment, so a node may miss its own at first."""
IMPOSSIBLE_SHIFT = 1e10
N3XX = ("n300", "n310")
"""A new bandwidth restarts their daughterboards, and UHD does not then set the frequency and the
gain again. So their filters stay open."""
log = logging.getLogger("ftn_isac")


class Span(NamedTuple):
    """Values from low to high. A step of 0 means that the driver states none."""

    low: float
    high: float
    step: float = 0.0


LIME_TRANSMIT_GAINS = Span(0, 52, 2)
"""What its attenuator gives. The driver lists more, and makes them roughly with the stage IAMP."""


class Chains:
    """A device's receive channels, or its transmit channels. Every setting goes to all of them.

    Attributes:
        block: The stock block.
        way: "receive" or "transmit".
    """

    def __init__(self, block: Any, way: str, count: int) -> None:
        self.block, self.way, self.channels = block, way, range(count)

    def board(self) -> str:
        """UHD's name for it, such as B210; empty for a device of another make."""
        raise NotImplementedError

    def nearest_rate(self, rate: float) -> float:
        """As far as can be told without setting it."""
        raise NotImplementedError

    def set_rate(self, rate: float) -> None:
        raise NotImplementedError

    def rate(self) -> float:
        raise NotImplementedError

    def nearest_frequency(self, hertz: float) -> float:
        raise NotImplementedError

    def most_shift(self) -> float:
        """How far its digital tuner reaches, which an LO offset needs; 0 if it has none."""
        raise NotImplementedError

    def tune(self, hertz: float, lo_offset: float) -> list[float]:
        """Put the oscillator lo_offset from the centre; the centres that the channels then have."""
        raise NotImplementedError

    def nearest_bandwidth(self, hertz: float) -> float:
        """The narrowest filter that is so wide, or else the widest; 0 if there is no choice."""
        raise NotImplementedError

    def set_bandwidth(self, hertz: float) -> None:
        raise NotImplementedError

    def antennas(self) -> list[str]:
        raise NotImplementedError

    def set_antenna(self, name: str) -> None:
        raise NotImplementedError

    def stop_agc(self) -> None:
        raise NotImplementedError

    def gain_span(self) -> Span:
        raise NotImplementedError

    def set_gain(self, gain: float) -> list[float]:
        """The gains that the channels then have. Neither library refuses one that they lack."""
        raise NotImplementedError


class UhdChains(Chains):
    """Through gr-uhd."""

    def __init__(self, arguments: str, way: str, count: int) -> None:
        from gnuradio import uhd

        given = re.findall(r"(\w+)\s*=", arguments)
        added = [f"{key}={value}" for key, value in UHD_BUFFERS.items() if key not in given]
        address = ",".join(filter(None, [arguments, *added]))
        stream = uhd.stream_args(cpu_format="fc32", channels=list(range(count)))
        if way == "transmit":
            # By default each channel resumes in mid-burst, by itself and with a phase of its own.
            stream.args = uhd.device_addr("underflow_policy=next_burst")
            block = uhd.usrp_sink(address, stream, LENGTH_TAG)
        else:
            block = uhd.usrp_source(address, stream)
        super().__init__(block, way, count)
        self._request = uhd.tune_request
        block.get_antennas(count - 1)  # UHD looks for a channel only when it is used.

    def restart(self, ahead_s: float) -> None:
        """Have a source's channels stream again, together, from so far ahead."""
        from gnuradio import uhd

        command = uhd.stream_cmd_t(uhd.stream_mode_t.STREAM_MODE_START_CONTINUOUS)
        command.stream_now = False
        command.time_spec = self.block.get_time_now() + uhd.time_spec(ahead_s)
        self.block.issue_stream_cmd(command)

    def board(self) -> str:
        try:
            return str(self.block.get_usrp_info(0)["mboard_id"])
        except RuntimeError:  # A device with no serial number, which every USRP has.
            return ""

    def nearest_rate(self, rate: float) -> float:
        return rate  # UHD's list is for the master clock of the moment, and it rounds by itself.

    def set_rate(self, rate: float) -> None:
        self.block.set_samp_rate(rate)

    def rate(self) -> float:
        return float(self.block.get_samp_rate())

    def nearest_frequency(self, hertz: float) -> float:
        return float(self.block.get_freq_range(0).clip(hertz))

    def most_shift(self) -> float:
        # gr-uhd has no call for that range, but UHD clips a shift to it if it is given by hand.
        request = self._request(0.0)
        request.rf_freq_policy, request.dsp_freq_policy = request.POLICY_NONE, request.POLICY_MANUAL
        request.dsp_freq = IMPOSSIBLE_SHIFT
        return abs(float(self.block.set_center_freq(request, 0).target_dsp_freq))

    def tune(self, hertz: float, lo_offset: float) -> list[float]:
        # Without an offset of ours, some daughterboards choose one of their own.
        request = self._request(hertz, lo_offset) if lo_offset else self._request(hertz)
        for channel in self.channels:
            self.block.set_center_freq(request, channel)
        return [self.block.get_center_freq(channel) for channel in self.channels]

    def nearest_bandwidth(self, hertz: float) -> float:
        if self.board() in N3XX:
            return 0.0
        return float(self.block.get_bandwidth_range(0).clip(hertz))

    def set_bandwidth(self, hertz: float) -> None:
        for channel in self.channels:
            self.block.set_bandwidth(hertz, channel)

    def antennas(self) -> list[str]:
        return list(self.block.get_antennas(0))

    def set_antenna(self, name: str) -> None:
        for channel in self.channels:
            self.block.set_antenna(name, channel)

    def stop_agc(self) -> None:
        for channel in self.channels:
            with contextlib.suppress(RuntimeError):  # Most USRPs have none.
                self.block.set_rx_agc(False, channel)

    def gain_span(self) -> Span:
        gains = self.block.get_gain_range(0)
        return Span(gains.start(), gains.stop(), gains.step())

    def set_gain(self, gain: float) -> list[float]:
        for channel in self.channels:
            self.block.set_gain(gain, channel)
        return [self.block.get_gain(channel) for channel in self.channels]


class SoapyChains(Chains):
    """Through gr-soapy.

    Companion's own Soapy blocks also set the bandwidth, the DC offset and the IQ balance to zero.
    That shuts a bladeRF's filters and overwrites its corrections, so the last two are left alone.

    Never call `set_length_tag_name` on the sink. It leaves its count of a burst's remaining samples
    uninitialised (seen in 3.10.12), and at some starts then sends whatever is in memory.
    """

    def __init__(self, driver: str, arguments: str, way: str, count: int) -> None:
        from gnuradio import soapy

        make = soapy.sink if way == "transmit" else soapy.source
        wants_no_times = driver == "bladerf" and count > 1
        for buffers in (*[BLADERF_NO_TIMES] * wants_no_times, *SOAPY_BUFFERS):
            try:
                block = make(f"driver={driver}", "fc32", count, arguments, buffers, [""], [""])
                break
            except ValueError as error:  # gr-soapy has no other way to ask.
                if not buffers or "stream argument" not in str(error):
                    raise
        if wants_no_times and buffers != BLADERF_NO_TIMES:
            log.warning(
                "ISAC Radio: SoapyBladeRF before 0.4.2 always streams with metadata, and two "
                "channels may then overflow without end: upgrade it, or the bladeRF's FPGA image"
            )
        super().__init__(block, way, count)

    def board(self) -> str:
        return str(dict(self.block.get_channel_info(0)).get("mboard_id", ""))

    def nearest_rate(self, rate: float) -> float:
        return _nearest(self.block.get_sample_rate_range(0), rate)

    def set_rate(self, rate: float) -> None:
        for channel in self.channels:
            self.block.set_sample_rate(channel, rate)

    def rate(self) -> float:
        return float(self.block.get_sample_rate(0))

    def nearest_frequency(self, hertz: float) -> float:
        return _nearest(self.block.get_frequency_range(0), hertz)

    def most_shift(self) -> float:
        if "BB" not in self.block.list_frequencies(0):
            return 0.0
        return float(max(span.maximum() for span in self.block.get_frequency_range(0, "BB")))

    def tune(self, hertz: float, lo_offset: float) -> list[float]:
        block = self.block
        for channel in self.channels:
            if not lo_offset:
                block.set_frequency(channel, "BB", 0.0)  # A Lime would keep an earlier shift.
                block.set_frequency(channel, hertz)
                continue
            block.set_frequency(channel, "RF", hertz + lo_offset)
            block.set_frequency(channel, "BB", -lo_offset)
            if abs(self._centre(channel) - hertz) > abs(lo_offset):
                block.set_frequency(channel, "BB", lo_offset)  # Drivers differ in its sign.
        return [self._centre(channel) for channel in self.channels]

    def _centre(self, channel: int) -> float:
        """A Lime leaves its digital shift out of the frequency that it states."""
        block, centre = self.block, float(self.block.get_frequency(channel))
        if "BB" in block.list_frequencies(channel) and centre == block.get_frequency(channel, "RF"):
            return centre + float(block.get_frequency(channel, "BB"))
        return centre

    def nearest_bandwidth(self, hertz: float) -> float:
        spans = self.block.get_bandwidth_range(0)
        wide = [max(span.minimum(), hertz) for span in spans if span.maximum() >= hertz]
        return float(min(wide, default=max((span.maximum() for span in spans), default=0)))

    def set_bandwidth(self, hertz: float) -> None:
        for channel in self.channels:
            self.block.set_bandwidth(channel, hertz)

    def antennas(self) -> list[str]:
        return list(self.block.list_antennas(0))

    def set_antenna(self, name: str) -> None:
        for channel in self.channels:
            self.block.set_antenna(channel, name)

    def stop_agc(self) -> None:
        for channel in self.channels:
            self.block.set_gain_mode(channel, False)

    def gain_span(self) -> Span:
        if "IAMP" in self.block.list_gains(0):
            return LIME_TRANSMIT_GAINS
        gains = self.block.get_gain_range(0)
        return Span(gains.minimum(), gains.maximum(), gains.step())

    def set_gain(self, gain: float) -> list[float]:
        for channel in self.channels:
            self.block.set_gain(channel, gain)
        return [self.block.get_gain(channel) for channel in self.channels]


def _nearest(spans: Any, value: float) -> float:
    """In gr-soapy's list of ranges. A driver that lists none may have any value."""
    inside = (min(max(value, span.minimum()), span.maximum()) for span in spans)
    return float(min(inside, key=lambda near: abs(near - value), default=value))


def open_chains(driver: str, arguments: str, way: str, count: int) -> Chains:
    """Through gr-soapy with this driver, or with none through gr-uhd."""
    try:
        if driver:
            return SoapyChains(driver, arguments, way, count)
        for _ in range(SEARCHES - 1 if "serial" in arguments else 0):
            with contextlib.suppress(RuntimeError, LookupError):
                return UhdChains(arguments, way, count)
            time.sleep(SEARCH_PAUSE_S)
        return UhdChains(arguments, way, count)
    except (RuntimeError, ValueError, LookupError) as error:
        raise ValueError(
            f"no {driver or 'USRP'} radio with {count} {way} channel{'s' * (count > 1)} opens as "
            f"device={arguments!r} ({' '.join(str(error).split())}): {_cure(driver, arguments)}"
        ) from None


def _cure(driver: str, arguments: str) -> str:
    if lacking := drivers.lacking(driver, arguments):
        return lacking
    finder = "SoapySDRUtil" if driver else "uhd_find_devices"
    return f"check its cable, that no other program has it, and what {finder} finds"
