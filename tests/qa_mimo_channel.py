import numpy as np
import pmt
import pytest
from gnuradio import ftn_isac, gr
from gnuradio.ftn_isac import Link
from gnuradio.ftn_isac.blocks.messages import parse_channel
from scipy import stats

from flowgraphs import Inbox, data, post, run
from support import gaussian, through

LINK = Link(n_tx=2, n_users=2, n_rx=3, block_len=100, noise_var=0.25, radar_noise_var=4)
SENT = gaussian(np.random.default_rng(0), 2, 3 * LINK.block_samples)


@pytest.mark.parametrize(
    "source", ["rayleigh", "tdl-c", gaussian(np.random.default_rng(1), 2, 2, 200)]
)
def test_it_convolves_across_blocks_and_announces_its_taps(source):
    channel, inbox, flowgraph = (
        ftn_isac.mimo_channel(LINK, source, noise_var=0),
        Inbox(),
        gr.top_block(),
    )
    flowgraph.msg_connect(channel, "taps", inbox, "in")
    heard = data(run(channel, SENT, "cc", chunk=61, flowgraph=flowgraph))
    taps, spacing = parse_channel(inbox.messages[0], 2, 2)
    assert spacing == "sample" and np.array_equal(taps, ftn_isac.load_channel(LINK, source))
    assert np.allclose(heard, through(taps, SENT, 1), atol=1e-3)


@pytest.mark.parametrize(("radar", "outputs", "variance"), [(False, "cc", 0.25), (True, "ccc", 4)])
def test_the_noise_is_white_gaussian_and_seeded(radar, outputs, variance):
    silence = np.zeros((2, 200 * LINK.block_samples), complex)
    noise, again = (
        data(run(ftn_isac.mimo_channel(LINK, radar=radar, seed=3), silence, outputs, chunk))
        for chunk in (None, 777)
    )
    assert np.array_equal(noise, again)
    parts = np.vstack([noise.real[:, 1:], noise.imag[:, 1:], noise.real[:, :-1]])
    assert np.cov(parts) / variance == pytest.approx(np.eye(len(parts)) / 2, abs=0.012)
    assert stats.kstest(noise.view(float).ravel() / np.sqrt(variance / 2), "norm").pvalue > 0.01


def test_a_message_replaces_the_taps_and_a_bad_one_does_not():
    channel = ftn_isac.mimo_channel(LINK, noise_var=0)
    post(channel, "channel", ftn_isac.channel_message(np.eye(2)[..., None]))
    post(channel, "channel", pmt.init_c32vector(4, [np.nan] * 4))
    assert np.allclose(data(run(channel, SENT, "cc")), SENT, atol=1e-5)
    assert channel.refused == 1
