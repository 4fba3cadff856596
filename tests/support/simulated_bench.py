"""Simulated radios on one air, and the instruments that measure their samples."""

import numpy as np
import pytest

from support.soapy_radio import RX, TX, Rehearsal

RATE, CARRIER, LIGHT = 10e6, 5.8e9, 299792458.0
SIZE, SETTLED = 1 << 14, 12000
"""Samples in a spectrum; and before it, for the delay and the ramp to pass."""
TONE = 1024
"""The test tone's bin."""


class Bench:
    def __init__(self, rehearsal, air):
        self._rehearsal, self._air = rehearsal, air

    def device(self, arguments, channels=1):
        return self._rehearsal.radio(f"air={self._air},start=1,{arguments}", channels)

    def radio(self, arguments, tx=None, rx=None, channels=1, rate=RATE, carrier=CARRIER, stream=""):
        """A device that is tuned, with a stream for each gain that is given."""
        made = self.device(arguments, channels)
        for way, gain in ((TX, tx), (RX, rx)):
            if gain is not None:
                made.set("SampleRate", way, float(rate))
                made.tune(way, carrier)
                made.set("GainMode", way, False)
                made.set("Gain", way, float(gain))
                made.open(way, stream)
        return made

    def meter(self, arguments="", **tuning):
        """An ideal user with the station's clock."""
        return self.radio(f"user=0,ppm=0,{arguments}", rx=0, **tuning)


def bench_on(*flags):
    """A module's fixtures: one rehearsal, and a new air in it for each test."""

    @pytest.fixture(scope="module")
    def rehearsal():
        with Rehearsal(*flags) as running:
            yield running

    @pytest.fixture
    def bench(rehearsal, tmp_path):
        yield Bench(rehearsal, tmp_path / "air")
        rehearsal.close_radios()
        (tmp_path / "air").unlink(missing_ok=True)

    return rehearsal, bench


def hear(sender, listener, rows, ends=True):
    """What the listener gets from the moment at which the rows begin to go out.

    On the waiting clock, the time stands 30 ms after a stream's start until the stream is read.
    """
    rate = listener.get("SampleRate", RX)
    listener.start()
    listener.now()
    sender.write(rows, sender.now() + 0.001, ends)
    length = round(np.shape(rows)[-1] * rate / sender.get("SampleRate", TX))
    skipped = round(0.031 * rate)
    samples = listener.read(skipped + length + 1000)[0][:, skipped:]
    listener.stop()
    return samples


def silence(listener, count=4 * SIZE):
    listener.start()
    samples = listener.read(count)[0]
    listener.stop()
    return samples


def tone(amplitude=0.5, bin_=TONE, count=SETTLED + SIZE):
    return amplitude * np.exp(2j * np.pi * bin_ / SIZE * np.arange(count))


def steady(sender, listener, amplitude=0.5, bin_=TONE):
    """The first channel's samples of a tone."""
    return hear(sender, listener, tone(amplitude, bin_))[0, SETTLED:][:SIZE]


def db(power):
    return 10 * np.log10(power)


def power_db(samples):
    return db(np.mean(np.abs(samples) ** 2))


def line_db(samples, bin_):
    """The power of a line that is at most a bin from there."""
    window = np.hanning(len(samples))
    spectrum = np.abs(np.fft.fft(samples * window)) ** 2 / (len(samples) * np.sum(window**2))
    return db(spectrum[np.arange(round(bin_) - 3, round(bin_) + 4)].sum())
