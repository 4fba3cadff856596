"""A frame from one call of the kernel, against the NumPy stages and on any number of threads."""

import multiprocessing
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from gnuradio.ftn_isac import InfeasibleError, Link, Station
from gnuradio.ftn_isac.phy.boundary import Grant
from gnuradio.ftn_isac.phy.coding.frame_coder import coding_of
from gnuradio.ftn_isac.phy.frame import frame_of
from gnuradio.ftn_isac.phy.header import Header
from gnuradio.ftn_isac.phy.mcs import Mcs
from gnuradio.ftn_isac.precoding.frame_builder import FrameBuilder

from support.references import gaussian

SMALL = Link(block_len=256, frame_blocks=5)
AMPLE, SHORT = 3.0, 100.0
FRAME = frame_of(SMALL)


def drawn(link, modulations, margin, seed=0):
    frame, rng, grants = frame_of(link), np.random.default_rng(seed), []
    for user, name in enumerate(modulations):
        payload = rng.bytes(sum(coding_of(frame.coded_bits(name), "1/2").codeword_bytes))
        taps = gaussian(rng, link.n_tx, 7)
        grants.append(Grant(user, Mcs(name, "1/2"), margin, taps, 1, payload))
    unserved = link.n_users - len(grants)
    mcs = (*(grant.mcs for grant in grants), *[None] * unserved)
    return Header(200, (1,) * len(grants) + (0,) * unserved, mcs, None), grants


def written(frame, write, *arguments):
    """The samples that a builder's method writes, and what it returns."""
    samples = np.full((frame.link.n_tx, frame.samples), np.nan, np.complex64)
    return samples, write(*arguments, list(samples))


def both(link, **options):
    return [FrameBuilder(frame_of(link), backend=name, **options) for name in ("auto", "numpy")]


@pytest.mark.parametrize("margin", [AMPLE, SHORT])
@pytest.mark.parametrize(
    ("link", "modulations"),
    [
        (Link(frame_blocks=2), ["qpsk"] * 3),
        (Link(n_tx=5, n_users=6, block_len=203, frame_blocks=2), ["8psk", "bpsk", "16qam", "qpsk"]),
        (Link(block_len=150, sps=3, per_antenna=True, frame_blocks=1), ["qpsk", "16qam"]),
        (Link(n_tx=2, n_users=1, block_len=128, radar_taps=11, frame_blocks=2), ["bpsk"]),
    ],
    ids=["default", "mixed", "per antenna", "long radar"],
)
def test_the_kernel_builds_the_frame_of_the_numpy_stages(link, modulations, margin):
    fast, slow = both(link)
    # Nothing of an earlier channel may stay.
    written(frame_of(link), fast, *drawn(link, modulations, margin, seed=1))
    (samples, report), (wanted, reference) = (
        written(frame_of(link), build, *drawn(link, modulations, margin)) for build in (fast, slow)
    )
    assert not hasattr(report, "blocks"), "the kernel left this frame to the stages"
    assert np.abs(samples - wanted).max() < 2e-3 * np.abs(wanted).max()
    assert report.scales == pytest.approx(reference.scales, rel=1e-3)
    assert report.mmse == pytest.approx(reference.mmse, rel=2e-3)
    assert report.energy_needed == pytest.approx(reference.energy_needed, rel=1e-3)
    assert report.backed_off == reference.backed_off == link.frame_blocks * (margin == SHORT)
    blocks = samples[:, frame_of(link).blocks_at :].reshape(link.n_tx, link.frame_blocks, -1)
    assert np.sum(np.abs(blocks.astype(complex)) ** 2, axis=(0, 2)).max() <= link.energy


@pytest.mark.parametrize("frames_sent", [0, 10**9])
def test_the_kernel_builds_the_idle_frame_of_the_numpy_stages(frames_sent):
    header, _ = drawn(SMALL, [], AMPLE)
    samples, wanted = (written(FRAME, build.idle, header, frames_sent)[0] for build in both(SMALL))
    assert np.abs(samples - wanted).max() < 1e-5 * np.abs(wanted).max()


def outcome(threads, margin=AMPLE):
    header, grants = drawn(SMALL, ["qpsk", "16qam", "8psk"], margin)
    build = FrameBuilder(FRAME, threads)
    samples, report = written(FRAME, build, header, grants)
    arrays = [samples, report.scales, written(FRAME, build.idle, header, 3)[0]]
    return [array.tobytes() for array in arrays], report.mmse, report.energy_needed


@pytest.mark.parametrize("margin", [AMPLE, SHORT])
def test_stations_at_work_together_give_the_same_bits_on_any_number_of_threads(margin):
    alone = outcome(1, margin)
    with ThreadPoolExecutor(4) as pool:
        others = pool.map(outcome, [0, 2, 3, 16], [margin] * 4, timeout=60)
        assert all(other == alone for other in others)


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_forked_process_builds_frames_too():
    wanted = outcome(3)
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert pool.apply_async(outcome, [3]).get(60) == wanted


def test_a_deaf_user_costs_the_others_nothing():
    header, grants = drawn(SMALL, ["qpsk"] * 3, AMPLE)
    grants[1].taps[:] = 0
    samples, report = written(FRAME, FrameBuilder(FRAME), header, grants)
    assert np.isfinite(samples).all() and report.backed_off == SMALL.frame_blocks
    assert report.scales[:, [0, 2]].min() > 0.999


def test_what_cannot_be_built_is_refused():
    header, grants = drawn(SMALL, ["qpsk"], SHORT)
    with pytest.raises(InfeasibleError):
        written(FRAME, FrameBuilder(FRAME, on_infeasible="raise"), header, grants)
    grants[0].taps[0, 0] = np.nan
    with pytest.raises(ValueError, match="NaN"):
        written(FRAME, FrameBuilder(FRAME), header, grants)
    with pytest.raises(ValueError, match="threads=-1"):
        Station(SMALL, threads=-1)
