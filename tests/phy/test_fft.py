"""The kernels' FFTs: against NumPy's for each of their two kinds of plan, and beside gr-fft."""

import json
import os
import subprocess
import sys

import numpy as np
import pytest
from gnuradio.ftn_isac.native import kernel

from support.references import gaussian


@pytest.mark.parametrize("length", [1, 203, 1000, *(2**power for power in range(7, 15))])
def test_both_directions(length):
    given = gaussian(np.random.default_rng(length), length).astype(np.complex64)
    for inverse, wanted in ((False, np.fft.fft(given)), (True, length * np.fft.ifft(given))):
        error = np.array(kernel().fft(given.tolist(), inverse)) - wanted
        assert np.abs(error).max() < 2e-6 * length**0.5


# Plans last as long as the process, so each order of events gets a process of its own.
BESIDE_A_STOCK_BLOCK = """
import ctypes, hashlib, json, sys
import numpy as np
from gnuradio import fft
from gnuradio.ftn_isac.native import kernel

LENGTHS = (320, 1280)
stock = [
    fft.fft_vcc(length, forward, [], False, 2)
    for length in LENGTHS[: int(sys.argv[1])]
    for forward in (True, False)
]
fftw = ctypes.CDLL("libfftw3f_threads.so.3")  # With the FFTW that it loads, which is gr-fft's.
fftw.fftwf_export_wisdom_to_string.restype = ctypes.c_char_p

def their_planner():
    return fftw.fftwf_planner_nthreads(), fftw.fftwf_export_wisdom_to_string().decode()

before, bits = their_planner(), hashlib.sha256()
for length in (*LENGTHS, 2560):
    given = np.random.default_rng(0).normal(size=2 * length).view(complex).tolist()
    for inverse in (False, True):
        bits.update(np.array(kernel().fft(given, inverse)).tobytes())
print(json.dumps({"bits": bits.hexdigest(), "before": before, "after": their_planner()}))
"""


def test_a_stock_fft_block_and_the_kernels_do_not_share_a_planner(tmp_path):
    def run(stock_lengths):
        command = [sys.executable, "-c", BESIDE_A_STOCK_BLOCK, str(stock_lengths)]
        homes = {"HOME": str(tmp_path), "XDG_CACHE_HOME": str(tmp_path)}  # gr-fft stores wisdom.
        done = subprocess.run(
            command, env=os.environ | homes, stdout=subprocess.PIPE, check=True, timeout=120
        )
        return json.loads(done.stdout.splitlines()[-1])

    alone, beside = run(0), run(2)
    threads, wisdom = beside["before"]
    assert threads == 2 and len(wisdom) > len(alone["before"][1])
    assert beside["bits"] == alone["bits"]
    assert beside["after"] == beside["before"] and alone["after"] == alone["before"]
