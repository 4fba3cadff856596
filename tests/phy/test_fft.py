"""The kernels' FFTs against NumPy's, at the lengths of each of their two kinds of plan."""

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
