"""The uplink's equaliser, against the closed form of the MMSE."""

import numpy as np
import pytest
from gnuradio.ftn_isac import Link
from gnuradio.ftn_isac.phy.mcs import Mcs
from gnuradio.ftn_isac.phy.uplink.burst import BurstContents, BurstHeader, burst_samples
from gnuradio.ftn_isac.phy.uplink.layout import uplink_of
from gnuradio.ftn_isac.phy.uplink.receiver import UplinkReceiver

from support.references import gaussian, ideal_pulses


@pytest.mark.parametrize(("antennas", "snr_db"), [(1, 12), (2, 6), (4, 20), (8, 0)])
def test_the_sinr_is_nearly_that_of_an_equaliser_that_knows_the_channel(antennas, snr_db):
    link, rng = Link(n_rx=antennas, n_users=1, uplink_share=0.25), np.random.default_rng(antennas)
    layout, header = uplink_of(link), BurstHeader(0, 5, 24, 4096, Mcs("qpsk", "none"))
    sent = burst_samples(layout, BurstContents(header, rng.bytes(24), rng.bytes(1024), 0))
    gain = 10 ** (snr_db / 10) * link.block_len / link.energy
    taps = gaussian(rng, antennas, 5) * np.sqrt(gain / 5)
    rx = np.array([np.convolve(np.pad(sent, 700), row) for row in taps])
    rx = rx * np.exp(0.02j * np.arange(rx.shape[1])) + gaussian(rng, *rx.shape) + 2
    (burst,) = UplinkReceiver(layout).feed(rx)

    pulse = ideal_pulses(np.arange(-24, 25) * link.tau / link.sps, link.rolloff)[0]
    bins = np.fft.fft(taps, 1024) * np.fft.fft(pulse / np.linalg.norm(pulse), 1024)
    snrs = np.sum(np.abs(bins.reshape(-1, 512)) ** 2, axis=0) / 2 * link.energy / link.block_len
    best_db = 10 * np.log10(1 / np.mean(1 / (1 + snrs)) - 1)
    assert burst.header == header and best_db - 1.3 < burst.sinr_db < best_db + 0.5
