"""Sets a device up, and refuses what it cannot do before any sample flows."""

from __future__ import annotations

import logging
import math
import re
from collections.abc import Mapping, Sequence

from ..checks import with_prefix
from . import drivers
from .devices import RATE_TOLERANCE, Chains, open_chains

log = logging.getLogger("ftn_isac")

WAYS = {"rx": "receive", "tx": "transmit"}
B2XX = ("B200", "B210", "B200mini", "B205mini", "B206mini")
B2XX_CLOCK = 61.44e6
"""The fastest master clock of those boards. Two channels share it."""
USB_SAMPLES = {2: 8e6, 3: 30.72e6}
"""By USB's version: about how many samples a second it carries, of all channels one way."""
MOST_DECIMATION = 256
FREQUENCY_TOLERANCE = 1e-6
"""Less than any of these radios' crystals is off."""
GAIN_TOLERANCE_DB = 0.05
RECEIVER_RATE_TOLERANCE = 1e-5
"""A user follows the base station's clock over many times this."""
LEAST_BANDWIDTH = 0.5
"""Of the sample rate: a link's band at two samples to a symbol."""


def _refusal(what: str, asked: str, nearest: str, more: str = "") -> ValueError:
    return ValueError(f"the radio has no {what} of {asked}{more}: the nearest is {nearest}")


def open_sides(
    driver: str, arguments: str, counts: Mapping[str, int], rate: float
) -> dict[str, Chains]:
    """So many channels for "rx" and "tx", with a B210's master clock fixed for this rate."""
    sides = {key: open_chains(driver, arguments, WAYS[key], n) for key, n in counts.items()}
    if sides["rx"].board() not in B2XX:
        return sides
    _check_b2xx(counts, rate)
    if not (clock := _master_clock(max(counts.values()), rate, arguments)):
        return sides
    if not driver:
        sides["rx"].block.set_clock_rate(clock, 0)
        return sides
    # gr-soapy sets only a clock that the driver lists, and SoapyUHD lists none.
    sides.clear()
    pinned = ",".join(filter(None, [arguments, f"master_clock_rate={clock:.0f}"]))
    return open_sides(driver, pinned, counts, rate)


def _check_b2xx(counts: Mapping[str, int], rate: float) -> None:
    if counts.get("tx", counts["rx"]) != counts["rx"]:
        raise ValueError(
            f"a B210 cannot run {counts['rx']} receive and {counts['tx']} transmit channels: give "
            "a link whose n_rx and n_tx are the same"
        )
    usb = 2 if drivers.usrp_is_on_usb_2() else 3
    if rate > (most := USB_SAMPLES[usb] / max(counts.values())):
        log.warning(
            "ISAC Radio: USB %d carries about %sS/s on these channels, so samples will be lost: "
            "lower the sample rate%s",
            usb,
            with_prefix(most),
            ", or use a USB 3 port and cable" * (usb == 2),
        )


def set_up(
    sides: Mapping[str, Chains],
    hertz: float,
    rate: float,
    gains: Mapping[str, float],
    antennas: Mapping[str, str],
    lo_offset: float | None,
) -> None:
    """Give "rx", and "tx" if it is there, their settings in the order that the drivers need."""
    if "tx" in sides and has_gain(sides["tx"], gains["tx"]):
        sides["tx"].set_gain(gains["tx"])  # A bladeRF opens near full power.
    set_rate(list(sides.values()), rate)
    sides["rx"].stop_agc()
    for key, side in sides.items():
        set_antenna(side, antennas[key])
        tune(side, hertz, rate, lo_offset)
        # Last, since the range of gains goes by the band.
        set_gain(side, gains[key])


def set_rate(sides: Sequence[Chains], rate: float) -> None:
    """Give all sides this sample rate."""
    for side in sides:
        if (nearest := side.nearest_rate(rate)) != rate:
            raise _refusal("sample rate", with_prefix(rate), with_prefix(nearest))
        side.set_rate(rate)
    tolerance = RATE_TOLERANCE if len(sides) > 1 else RECEIVER_RATE_TOLERANCE
    for side in sides:  # Only now, since the sides may share a clock.
        if not math.isclose(side.rate(), rate, rel_tol=tolerance):
            raise _refusal("sample rate", with_prefix(rate), with_prefix(side.rate()))


def _master_clock(channels: int, rate: float, arguments: str) -> float | None:
    """The clock to give a B210; None if its arguments give one.

    Left to itself, it picks its clock for one channel, and again as two begin to stream.
    """
    fastest, sharing = B2XX_CLOCK / channels, f" with {channels} channels" * (channels > 1)
    if rate > fastest:
        raise _refusal("sample rate", with_prefix(rate), with_prefix(fastest), sharing)
    if given := re.search(r"master_clock_rate\s*=\s*([\d.]+(?:[eE]\+?\d+)?)", arguments):
        if (clock := float(given[1])) > fastest:
            raise _refusal("master clock", with_prefix(clock), with_prefix(fastest), sharing)
        return None
    # A power of two keeps the half-band filters in use, and so the band flat.
    return rate * min(2 ** math.floor(math.log2(fastest / rate)), MOST_DECIMATION)


def set_antenna(side: Chains, name: str) -> None:
    """An empty name leaves the device its own."""
    if not name:
        return
    if name not in (known := side.antennas()):
        raise ValueError(
            f"the radio has no {side.way} antenna {name!r}: give none for its own"
            + f", or one of {', '.join(known)}" * bool(known)
        )
    side.set_antenna(name)


def tune(side: Chains, hertz: float, rate: float, lo_offset: float | None) -> float:
    """Set the frequency and the filter. Returns the oscillator's offset from the centre.

    None asks for half the sample rate, if the device can: the carrier that leaks and the image of
    an IQ imbalance then lie outside the band.
    """
    if (nearest := side.nearest_frequency(hertz)) != hertz:
        raise _refusal(f"{side.way} frequency", with_prefix(hertz), with_prefix(nearest))
    if 0 < (widest := side.nearest_bandwidth(rate)) < LEAST_BANDWIDTH * rate:
        most = with_prefix(widest / LEAST_BANDWIDTH)
        raise _refusal("sample rate", with_prefix(rate), most, " that its filters pass")
    offset = lo_offset
    if offset is None:  # Downwards at the top of the device's range.
        offset = rate / 2 if side.nearest_frequency(2 * hertz) > 1.5 * hertz else -rate / 2
    width = rate + 2 * abs(offset)
    room = 2 * side.most_shift() * (1 + RATE_TOLERANCE)
    fits = width <= room and not 0 < side.nearest_bandwidth(width) < width
    if offset and not (fits and _all_near(side.tune(hertz, offset), hertz)):
        if lo_offset is not None:
            raise ValueError(
                f"the radio cannot shift its band by an `lo_offset` of {with_prefix(offset)} at "
                "this sample rate: give a smaller one, or none"
            )
        if side.way == "transmit":
            log.warning("ISAC Radio: no LO offset is possible, so the carrier leaks into the band")
        offset, width = 0.0, rate
    if not offset and not _all_near(centres := side.tune(hertz, 0), hertz):
        worst = max(centres, key=lambda centre: abs(centre - hertz))
        raise ValueError(
            f"the radio tunes to {with_prefix(worst)} when it is asked for {with_prefix(hertz)}, "
            "though its driver lists that: choose a band that its data sheet has"
        )
    if bandwidth := side.nearest_bandwidth(width):
        side.set_bandwidth(bandwidth)
    return offset


def _all_near(centres: Sequence[float], hertz: float) -> bool:
    return all(math.isclose(centre, hertz, rel_tol=FREQUENCY_TOLERANCE) for centre in centres)


def _whole_gain(side: Chains, gain: float) -> int:
    """The nearest that any driver sets as it is: a bladeRF's states quarters, and rounds them."""
    low, high, step = side.gain_span()
    step = max(round(step), 1)
    return step * min(max(round(gain / step), math.ceil(low / step)), math.floor(high / step))


def has_gain(side: Chains, gain: float) -> bool:
    """Whether it is in the device's range."""
    low, high, _ = side.gain_span()
    return round(low, 3) <= gain <= round(high, 3)  # Some drivers work in single precision.


def set_gain(side: Chains, gain: float, running: bool = False) -> float:
    """Returns the gain that the device then has. A receiver may round; a transmitter may not.

    Reading a gain back shows a rounding too late for a transmitter that is `running`, so that takes
    only whole steps.
    """
    low, high, _ = side.gain_span()
    what, asked, span = f"{side.way} gain", f"{gain:g} dB", f" (it has {low:g} to {high:g})"
    whole = _whole_gain(side, gain)
    if not has_gain(side, gain):
        raise _refusal(what, asked, f"{whole} dB", span)
    if running and side.way == "transmit" and gain != whole:
        raise _refusal(what, asked, f"{whole} dB", " while it runs")
    worst = max(side.set_gain(gain), key=lambda have: abs(have - gain))
    if side.way == "receive":
        return worst
    if abs(worst - gain) > GAIN_TOLERANCE_DB:
        raise _refusal(what, asked, f"{worst:g} dB", span)
    return gain
