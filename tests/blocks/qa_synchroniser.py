"""The Synchroniser, on frames that pass through a channel written here."""

import numpy as np
import pmt
import pytest
from gnuradio import ftn_isac
from gnuradio.ftn_isac import Link
from gnuradio.ftn_isac.loop.block_station import BlockStation
from gnuradio.ftn_isac.loop.block_user import BlockUser
from gnuradio.ftn_isac.phy.block_frame import block_frame_of
from scipy import signal

from support.flowgraphs import run, tagged
from support.references import gaussian

LINK = Link(n_tx=2, n_users=1, block_len=256, frame_blocks=4)
TAPS = gaussian(np.random.default_rng(0), 2, 5)


def heard(samples, taps, rng, delay=0.0, cfo=0.0, noise=0.01):
    rx = np.pad(signal.fftconvolve(samples, taps, axes=1).sum(axis=0), 700)
    rx = np.fft.ifft(np.fft.fft(rx) * np.exp(-2j * np.pi * delay * np.fft.fftfreq(len(rx))))
    turn = np.exp(2j * np.pi * (cfo * np.arange(len(rx)) + rng.random()))
    return (rx * turn + noise * gaussian(rng, len(rx))).astype(np.complex64)


def blocks_of(rng):
    shaped = [ftn_isac.shape(LINK, 6 * gaussian(rng, 2, 256)) for _ in range(4)]
    return np.stack(shaped, axis=1)


def through(taps, blocks):
    """(blocks, samples), with no noise."""
    return signal.fftconvolve(blocks, taps[:, None], axes=2).sum(axis=0)[:, : LINK.block_samples]


def sounded(rng):
    station, user = BlockStation(LINK), BlockUser(LINK, 0)
    first = heard(station.sounding(), TAPS, rng)
    assert station.accept_report(*user.receive(first).reports)
    return station, user, first


@pytest.mark.parametrize("delay", [0, 0.37, -20.5])
def test_blocks_leave_as_if_through_the_reported_channel(delay):
    station, user, _ = sounded(rng := np.random.default_rng(1))
    sent, channel = blocks_of(rng), station.channel
    rx = heard(station.frame(sent, channel.number), 0.3 * TAPS, rng, delay, cfo=0.004)
    ((number, aligned),) = user.receive(rx).runs
    wanted = through(channel.taps[0], sent)
    assert number == 0 and np.linalg.norm(aligned - wanted) < 0.01 * np.linalg.norm(wanted)


def test_the_header_names_the_report_that_the_blocks_were_made_for():
    """The noise changes, and with it the level of the reports."""
    station, user, _ = sounded(rng := np.random.default_rng(2))
    used = station.channel
    for _ in range(70):
        station.accept_report(*user.receive(heard(station.sounding(), TAPS, rng, noise=3)).reports)
    assert np.linalg.norm(station.channel.taps) < 0.5 * np.linalg.norm(used.taps)
    sent = blocks_of(rng)
    ((_, aligned),) = user.receive(heard(station.frame(sent, used.number), TAPS, rng)).runs
    wanted = through(used.taps[0], sent)
    assert np.linalg.norm(aligned - wanted) < 0.01 * np.linalg.norm(wanted)


@pytest.mark.parametrize("chunk", [None, 333])
def test_lost_blocks_leave_as_zeros_with_a_warning(chunk, caplog):
    station, _, first = sounded(rng := np.random.default_rng(3))
    frames = [heard(station.frame(blocks_of(rng), 0), TAPS, rng) for _ in range(5)]
    cut = 700 + block_frame_of(LINK).pilots_at(4)[0] + 300
    stream = [first, frames[0], frames[2], frames[3][:cut], frames[4]]
    block = ftn_isac.synchroniser(LINK, 0)
    (sink,) = run(block, [np.concatenate(stream)], "c", chunk)
    came = np.reshape(sink.data(), (20, -1)).any(axis=1)
    assert came.tolist() == [1] * 4 + [0] * 4 + [1] * 6 + [0] * 2 + [1] * 4
    numbers = [(at, pmt.to_long(value)) for at, value in tagged(sink, "ftn_block_number")]
    assert numbers == [(first * LINK.block_samples, first) for first in range(0, 20, 4)]
    assert block.counts()["lost_blocks"] == 6 and "blocks were lost" in caplog.text


def test_noise_and_the_closed_loops_frames_give_no_blocks():
    rng = np.random.default_rng(4)
    stream = [gaussian(rng, 50000), heard(ftn_isac.Station(LINK).next_frame().samples, TAPS, rng)]
    (sink,) = run(ftn_isac.synchroniser(LINK), [np.concatenate(stream)], "c")
    assert not sink.data()


def test_bad_arguments_are_refused():
    with pytest.raises(ValueError, match="user=1"):
        ftn_isac.synchroniser(LINK, 1)
    with pytest.raises(ValueError, match="serve fewer users"):
        ftn_isac.synchroniser(Link(n_tx=1, n_users=2))


if __name__ == "__main__":
    raise SystemExit(pytest.main([__file__]))
