"""What the name of a variable says about it."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping
from typing import Literal

from scipy.constants import speed_of_light

Along = Literal["tap", "tone"]

TONE_NUMBERS = {"tone", "tones", "subcarrier", "subcarriers"}
SCALE_WORDS: dict[Along, set[str]] = {
    "tone": {"f", "freq", "freqs", "frequency", "frequencies", *TONE_NUMBERS},
    "tap": {"delay", "delays", "tau", "taus", "lag", "lags"},
}
ARRIVAL_WORDS = {"toa", "toas", "tof", "tofs", "arrival"}
"""Delays of paths in a ray tracer, but times of packets in a capture."""
TIME_WORDS = {"t", "time", "times", "timestamp", "timestamps", "packet", "packets"}
SUMMARY_WORDS = {"spread", "spreads", "rms", "mean", "max", "maximum", "doppler", "offset"}
"""With one of these, a name such as delay_spread is not that of delays or frequencies."""
CARRIER_WORDS = {"carrier", "center", "centre", "fc"}
CHANNEL_WORDS: dict[Along, set[str]] = {
    "tone": {"cfr", "csi", "ctf", "freq"},
    "tap": {"cir", "taps", "impulse"},
}
PATH_GAIN_WORDS = {"a", "alpha", "coeff", "coeffs", "gains", "pathgains", "paths"}
USER_WORDS = {"user", "users", "ue", "ues"}

# The stems of single figures.
RATES = {"fs", "sr", "rate", "srate", "fsamp", "fsample"} | {
    head + tail for head in ("samp", "sample", "sampling") for tail in ("rate", "freq", "frequency")
}
PERIODS = {"ts", "tsamp", "tapspacing", "delayresolution", "delaystep"} | {
    head + tail for head in ("sample", "sampling") for tail in ("period", "interval")
}
BANDWIDTHS = {"bw", "bandwidth"}
SPACINGS = {"df", "deltaf", "scs", "subcarrierspacing", "tonespacing", "freqstep", "frequencystep"}
FFT_SIZES = {"nfft", "fftsize", "fftlength", "numofdm", "subcarriers"}
CARRIERS = {"fc"} | {
    head + tail for head in ("carrier", "center", "centre") for tail in ("", "freq", "frequency")
}
TIMING = RATES | PERIODS | BANDWIDTHS | SPACINGS

HERTZ = {"hz": 1.0, "hertz": 1.0, "khz": 1e3, "mhz": 1e6, "ghz": 1e9, "thz": 1e12}
HERTZ |= {"sps": 1.0, "ksps": 1e3, "msps": 1e6, "gsps": 1e9}
PREFIXES = {"": 1.0, "m": 1e-3, "u": 1e-6, "n": 1e-9, "p": 1e-12}
PREFIXES |= {"milli": 1e-3, "micro": 1e-6, "mu": 1e-6, "nano": 1e-9, "pico": 1e-12}
SECONDS = {"micro": 1e-6, "nano": 1e-9, "pico": 1e-12} | {
    prefix + second: size
    for prefix, size in PREFIXES.items()
    for second in ("s", "sec", "secs", "second", "seconds")
}
DELAY_UNITS = SECONDS | dict.fromkeys(("m", "metres", "meters"), 1 / speed_of_light)


def words(name: str) -> list[str]:
    """The lower-case words of a name's last part: run.pathDelays_ns has path, delays and ns."""
    leaf = re.sub("[\u00b5\u03bc]", "u", name.rsplit(".", 1)[-1])
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z])|(?<=[a-z])(?=[kMG]Hz)", " ", leaf).lower()
    return re.findall("[a-z]+", re.sub(r"delays?|freq(uenc(y|ies)|s)?", r" \g<0> ", spaced))


def has(name: str, some: Iterable[str]) -> bool:
    """Whether the name has one of these words."""
    return not set(words(name)).isdisjoint(some)


def stem(name: str) -> str:
    """The words run together, less any unit: samplerate for SampleRate or sample_rate_mhz."""
    parts = words(name)
    has_unit = len(parts) > 1 and (parts[-1] in HERTZ or parts[-1] in SECONDS)
    return "".join(parts[:-1] if has_unit else parts)


def unit(name: str, units: Mapping[str, float]) -> float | None:
    """The size of the first of these units that the name has."""
    return next((units[word] for word in words(name) if word in units), None)


def scale_kind(name: str) -> Along | None:
    """Whether the name is one of delays ("tap") or of frequencies ("tone")."""
    if has(name, SUMMARY_WORDS):
        return None
    if has(name, SCALE_WORDS["tap"]) or (has(name, ARRIVAL_WORDS) and not is_time(name)):
        return None if has(name, {"angle", "angles"}) else "tap"
    is_frequency = has(name, SCALE_WORDS["tone"]) or has(name, HERTZ)
    return "tone" if is_frequency or is_tone_numbers(name) else None


def is_tone_numbers(name: str) -> bool:
    """OFDM_sampling is DeepMIMO's list of the tones that it kept."""
    is_hertz = has(name, {"freq", "freqs", "frequency", "frequencies"})
    return (has(name, TONE_NUMBERS) and not is_hertz) or stem(name) == "ofdmsampling"


def is_time(name: str) -> bool:
    return has(name, TIME_WORDS) and not has(name, {"arrival", *SCALE_WORDS["tap"]})


def channel_kind(name: str) -> Along | None:
    """Whether the name of a channel says that it holds taps or tones."""
    return next((along for along, some in CHANNEL_WORDS.items() if has(name, some)), None)


def nearest(names: Iterable[str], channel: str) -> list[str]:
    """Those that belong most closely with the channel: run2.tau with run2.a, tau_2 with a_2."""

    def closeness(name: str) -> tuple[int, bool, int]:
        own, other = channel.split("."), name.split(".")[:-1]
        shared = next((n for n in range(len(other), 0, -1) if own[:n] == other[:n]), 0)
        same_number = re.findall(r"\d+", name) == re.findall(r"\d+", channel)
        return shared, same_number, shared - len(other)

    ranked = {name: closeness(name) for name in names}
    return [name for name, rank in ranked.items() if rank == max(ranked.values())]
