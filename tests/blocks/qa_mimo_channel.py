import numpy as np
import pmt
import pytest
from gnuradio import ftn_isac, gr
from gnuradio.ftn_isac import Link
from gnuradio.ftn_isac.blocks.wire.messages import parse_channel
from gnuradio.ftn_isac.blocks.wire.time_tags import sample_time
from gnuradio.ftn_isac.phy.frame import frame_of
from scipy import stats

from support.flowgraphs import Inbox, data, make_tag, post, run
from support.references import gaussian, through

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


def test_the_air_sets_levels_and_adds_a_carrier_however_the_stream_is_cut():
    inbox, flowgraph, air = Inbox(), gr.top_block(), "weak-user,carrier,tone_hz=1e6"
    channel = ftn_isac.mimo_channel(LINK, noise_var=0, air=air)
    flowgraph.msg_connect(channel, "taps", inbox, "in")
    heard = data(run(channel, SENT, "cc", chunk=61, flowgraph=flowgraph))
    taps = ftn_isac.load_channel(LINK) * np.array([10**-0.75, 1])[:, None, None]
    assert np.allclose(parse_channel(inbox.messages[0], 2, 2)[0], taps)
    carrier = heard - through(taps, SENT, 1)
    assert np.allclose(abs(carrier) ** 2, 100 * LINK.noise_var, rtol=1e-3)
    assert np.allclose(carrier[:, 1:] / carrier[:, :-1], np.exp(0.2j * np.pi), atol=1e-3)


def test_time_tags_move_the_channel_as_the_frame_period_does():
    link = Link(n_tx=1, n_users=1, block_len=128, frame_blocks=1)
    size = frame_of(link).samples
    tags = [make_tag(n * size, "tx_time", sample_time(10**15 + n * 50_000, 10e6)) for n in range(3)]

    def heard(air, tags=()):
        channel = ftn_isac.mimo_channel(link, [[[1]]], noise_var=0, air=air)
        return data(run(channel, np.ones((1, 3 * size), complex), "c", tags=tags))[0, : 3 * size]

    by_period = heard("speed_mps=1,frame_period_s=0.005")
    assert np.allclose(heard("speed_mps=1", tags), by_period, atol=1e-5)
    assert np.flatnonzero(abs(np.diff(by_period)) > 1e-3).tolist() == [size - 1, 2 * size - 1]


if __name__ == "__main__":
    raise SystemExit(pytest.main([__file__]))
