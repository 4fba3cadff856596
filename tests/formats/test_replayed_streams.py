"""Recordings of version 2 frames that begin late, or in which frames were sent again."""

import numpy as np
import pytest
from gnuradio.ftn_isac import Link, load_channel
from gnuradio.ftn_isac.flowgraphs.replay import replay_user
from gnuradio.ftn_isac.formats.recording import open_recording
from gnuradio.ftn_isac.studies.rehearsal import Rehearsal

LINK = Link(n_tx=2, n_users=1, frame_blocks=2)
LOST_FRAMES = (4, 9)


@pytest.fixture(scope="module")
def live():
    """What the user heard of each frame, and the packets that the station accepted."""
    rehearsal, heard, accepted = Rehearsal(LINK, load_channel(LINK, seed=1)), [], []
    rng = np.random.default_rng(0)
    for number in range(20):
        if number < 12:
            accepted += [rng.bytes(100), rng.bytes(100)]
            assert all(rehearsal.station.offer(0, packet) for packet in accepted[-2:])
        samples = rehearsal.transmit(offer=False)[1][0]
        if number in LOST_FRAMES:
            samples = (0.1 * rng.standard_normal(2 * len(samples))).view(complex)
        heard.append(samples)
        rehearsal.deliver([samples])
    assert rehearsal.station.counts()["resent_bytes"][0] > 0
    return heard, accepted


def replayed(path, heard):
    np.concatenate(heard).astype(np.complex64).tofile(path)
    return replay_user(open_recording(path, "cf32", 1), LINK, 0, 0, False)[0]


def test_lost_frames_replay_whole_and_once(tmp_path, live):
    heard, accepted = live
    assert replayed(tmp_path / "raw", heard) == accepted


def test_a_recording_begun_midway_gives_the_rest_of_the_stream(tmp_path, live):
    heard, accepted = live
    packets = replayed(tmp_path / "raw", [heard[5][1000:], *heard[6:]])
    assert 10 <= len(packets) < len(accepted) and packets == accepted[-len(packets) :]
