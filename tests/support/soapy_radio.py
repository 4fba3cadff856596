"""The simulated radio through SoapySDR's C interface, with no flowgraph in between.

A device may be opened only inside `ftn-isac rehearse`. So `Rehearsal` runs this file there, and
passes each call on a `Radio` to it through a socket, which is its standard input.
"""

import contextlib
import ctypes as c
import ctypes.util
import functools
import os
import socket
import subprocess
import sys
import time
from multiprocessing.connection import Connection, Pipe

import numpy as np

TX, RX = 0, 1
END_BURST, HAS_TIME = 2, 4
TIMEOUT, OVERFLOW, TIME_ERROR, UNDERFLOW = -1, -4, -6, -7
PATIENCE_US = c.c_long(20_000_000)


class Kwargs(c.Structure):
    _fields_ = (("size", c.c_size_t), ("keys", c.c_void_p), ("values", c.c_void_p))


class Range(c.Structure):
    _fields_ = tuple((name, c.c_double) for name in ("least", "most", "step"))


@functools.cache
def soapy():
    library = c.CDLL(ctypes.util.find_library("SoapySDR"))
    library.SoapySDRDevice_lastError.restype = c.c_char_p
    library.SoapySDRKwargs_fromString.restype = Kwargs
    return library


def call(name, *arguments, gives=c.c_int):
    function = getattr(soapy(), f"SoapySDRDevice_{name}")
    function.restype = gives
    kinds = {float: c.c_double, str: str.encode}
    result = function(*(kinds.get(type(one), lambda same: same)(one) for one in arguments))
    if error := soapy().SoapySDRDevice_lastError():
        raise ValueError(error.decode())
    return result


def kwargs(text):
    return c.byref(soapy().SoapySDRKwargs_fromString(text.encode()))


def pointers(rows):
    return (c.c_void_p * len(rows))(*(row.ctypes.data for row in rows))


class Radio:
    """Times are in seconds on the device's own clock, and settings go to every channel."""

    def __init__(self, arguments, channels=1):
        made = call("makeStrArgs", f"driver=ftnsim,{arguments}", gives=c.c_void_p)
        self._device, self._channels, self._streams = c.c_void_p(made), channels, {}

    def close(self):
        call("unmake", self._device)

    def call(self, name, *arguments, gives="c_int"):
        return call(name, self._device, *arguments, gives=getattr(c, gives))

    def set(self, name, way, *values):
        for channel in range(self._channels):
            self.call(f"set{name}", way, c.c_size_t(channel), *values)

    def get(self, name, way, *arguments, gives="c_double"):
        return self.call(f"get{name}", way, c.c_size_t(0), *arguments, gives=gives)

    def tune(self, way, hertz, arguments=""):
        self.set("Frequency", way, float(hertz), kwargs(arguments))

    def ranges(self, name, way):
        where = (f"get{name}Range", self._device, way, c.c_size_t(0))
        if name == "Gain":
            found = [call(*where, gives=Range)]
        else:
            found = call(*where, c.byref(count := c.c_size_t()), gives=c.POINTER(Range))
            found = found[: count.value]
        return [(one.least, one.most) for one in found]

    def now(self):
        return self.call("getHardwareTime", "", gives="c_longlong") / 1e9

    def set_time(self, seconds):
        self.call("setHardwareTime", c.c_longlong(round(1e9 * seconds)), "")

    def open(self, way, arguments=""):
        channels = (c.c_size_t * self._channels)(*range(self._channels))
        settings = (way, "CF32", channels, c.c_size_t(self._channels), kwargs(arguments))
        self._streams[way] = c.c_void_p(self.call("setupStream", *settings, gives="c_void_p"))

    def start(self):
        self.call("activateStream", self._streams[RX], 0, c.c_longlong(0), c.c_size_t(0))

    def stop(self):
        self.call("deactivateStream", self._streams[RX], 0, c.c_longlong(0))

    def write(self, rows, at=None, ends=True):
        rows = np.array(
            np.broadcast_to(rows, (self._channels, np.shape(rows)[-1])), "c8", order="C"
        )
        while rows.size:
            flags = c.c_int(END_BURST * ends + HAS_TIME * (at is not None))
            size, due = c.c_size_t(rows.shape[1]), c.c_longlong(round(1e9 * (at or 0)))
            settings = (pointers(rows), size, c.byref(flags), due, PATIENCE_US)
            taken = self.call("writeStream", self._streams[TX], *settings)
            assert taken > 0, taken
            rows, at = rows[:, taken:], None

    def read(self, count):
        """The samples; and for each read its time, and its count or error."""
        rows, reads, filled = np.zeros((self._channels, count), "c8"), [], 0
        while filled < count:
            flags, ns = c.c_int(), c.c_longlong()
            room = (pointers(rows[:, filled:]), c.c_size_t(count - filled))
            settings = (*room, c.byref(flags), c.byref(ns), PATIENCE_US)
            got = self.call("readStream", self._streams[RX], *settings)
            assert got != TIMEOUT
            reads.append((ns.value / 1e9, got))
            filled += max(got, 0)
        return rows, reads

    def events(self):
        """The code and the channel's mask of each report since the last call."""
        found = []
        while True:
            mask, flags, ns = c.c_size_t(), c.c_int(), c.c_longlong()
            settings = (c.byref(mask), c.byref(flags), c.byref(ns), c.c_long(0))
            if (code := self.call("readStreamStatus", self._streams[TX], *settings)) == TIMEOUT:
                return found
            found.append((code, mask.value))

    def wait_until(self, seconds):
        while self.now() < seconds:
            time.sleep(0.001)


class Rehearsal(contextlib.AbstractContextManager):
    """`radio(...)` stands for a `Radio` in a rehearsal that has these flags."""

    def __init__(self, *flags):
        line = ["-m", "gnuradio.ftn_isac", "rehearse", *flags, "--", sys.executable, __file__]
        self._pipe, other_end = Pipe()
        with other_end:
            self._process = subprocess.Popen([sys.executable, *line], stdin=other_end)
        self._open = []

    def __exit__(self, *_):
        self._pipe.close()
        assert self._process.wait(60) == 0

    def _ask(self, number, name, *arguments, **named):
        self._pipe.send((number, name, arguments, named))
        if isinstance(answer := self._pipe.recv(), Exception):
            raise answer
        return answer

    def radio(self, *arguments):
        self._open.append(number := self._ask(None, "", *arguments))
        names = [name for name in vars(Radio) if not name.startswith("_")]
        methods = {name: staticmethod(functools.partial(self._ask, number, name)) for name in names}
        return type("Radio", (), methods)()

    def close_radios(self):
        while self._open:
            self._ask(self._open.pop(), "close")


def serve():
    assert [name for _, name in socket.if_nameindex()] == ["lo"], "not in a namespace of its own"
    if "FTNSIM_CLOCK" in os.environ:  # The first hold starts the clock.
        library = c.CDLL(f"{os.environ['SOAPY_SDR_PLUGIN_PATH']}/libftnsim.so")
        library.ftnsim_hold(c.c_int64(0), c.c_double(0), c.c_int64(0))
        library.ftnsim_release(c.c_int64(0))
    radios, pipe = [], Connection(0)
    while True:
        try:
            number, name, arguments, named = pipe.recv()
        except EOFError:
            return
        try:
            if number is None:
                radios.append(Radio(*arguments))
                answer = len(radios) - 1
            else:
                answer = getattr(radios[number], name)(*arguments, **named)
        except (ValueError, AssertionError) as error:
            answer = error
        pipe.send(answer)


if __name__ == "__main__":
    serve()
