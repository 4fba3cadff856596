"""A modulation for each user, in a block and in a frame, checked on the sampled waveform."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from gnuradio.ftn_isac import Link, Precoder, receive, shape
from gnuradio.ftn_isac.phy.frame import frame_of
from gnuradio.ftn_isac.phy.mcs import Mcs
from gnuradio.ftn_isac.precoding.frame_precoder import FramePrecoder
from gnuradio.ftn_isac.precoding.region_precoder import RegionPrecoder
from gnuradio.ftn_isac.precoding.regions import Regions

from support.references import db, gaussian, margins, symbols, through

MIXED = ["8psk", "bpsk", "16qam", "qpsk"]


def mixed_symbols(link, modulations, rng):
    return np.array([symbols(replace(link, modulation=name), rng)[0] for name in modulations])


def mixed_margins(link, modulations, sent, decided):
    rows = zip(modulations, sent[:, None], decided[:, None], strict=True)
    return np.concatenate([margins(replace(link, modulation=name), *row) for name, *row in rows])


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"backend": "numpy"},
        {"solver": "zf"},
        {"solver": "comm_only"},
        {"solver": "sca", "max_iterations": 3},
        {"solver": "sca", "subsolver": "bps", "max_iterations": 3},
        {"solver": "minorization", "max_iterations": 3},
    ],
    ids=str,
)
def test_each_user_gets_its_margin_in_its_own_modulation(options):
    size = {"window": "slice", "block_len": 8} if "max_iterations" in options else {}
    link, rng = Link(n_tx=5, n_users=4, sinr_db=(12, 3, 14, 8), **size), np.random.default_rng(1)
    channel, sent = gaussian(rng, 4, 5, 3), mixed_symbols(link, MIXED, rng)
    block = Precoder(link, channel, **options)(sent, modulation=MIXED)
    decided = receive(link, through(channel, shape(link, block.precoded), link.sps))
    reached = mixed_margins(link, MIXED, sent, decided) / 10 ** (np.array(link.sinr_db) / 20)
    assert block.status == "ok" and reached.min() >= 0.999
    assert block.scale == pytest.approx(reached, rel=2e-3)
    assert block.energy_needed <= block.energy <= link.energy


@pytest.mark.parametrize(
    ("modulation", "words"),
    [
        (["qpsk", "bpsk"], "2 values for 3 users"),
        (["qpsk", "qpsk", "qspk"], "did you mean 'qpsk'"),
        (["qpsk", "bpsk", "qpsk"], "not bpsk points"),
        ("8PSK", "not 8psk points"),
        (4, "use one of"),
    ],
)
def test_modulations_that_do_not_fit_are_refused(modulation, words):
    link, rng = Link(block_len=128), np.random.default_rng(0)
    with pytest.raises(ValueError, match=words):
        Precoder(link, gaussian(rng, 3, 4, 3))(symbols(link, rng), modulation)


HARD = {"on_infeasible": "back_off", "radar_share": 0}


def drawn_frame(link, modulations, margin):
    """A frame, its grants, and their symbols with QPSK pilots."""
    frame, rng = frame_of(link), np.random.default_rng(2)
    grants = [
        SimpleNamespace(
            mcs=Mcs(name, "none"), margin=margin, noise_var=1, taps=gaussian(rng, link.n_tx, 6)
        )
        for name in modulations
    ]
    sent = np.array([mixed_symbols(link, modulations, rng) for _ in range(link.frame_blocks)])
    pilots = 1.25 * mixed_symbols(link, ["qpsk"] * len(grants), rng)
    return frame, grants, np.where(frame.pilots, pilots, sent)


def check_on_the_waveform(frame, grants, sent, precoded):
    link, taps = frame.data, np.array([grant.taps / grant.margin for grant in grants])
    modulations, data = [grant.mcs.modulation for grant in grants], ~frame.pilots
    for block, points, scale in zip(precoded.blocks, sent, precoded.scales, strict=True):
        waveform = shape(link, block)
        decided = receive(link, through(taps, waveform, 1))
        assert np.sum(np.abs(waveform) ** 2) <= link.energy
        reached = mixed_margins(link, modulations, points[:, data], decided[:, data])
        assert np.all(reached >= 0.997 * scale)
        assert np.abs(decided / scale[:, None] - points)[:, frame.pilots].max() < 5e-3


@pytest.mark.parametrize("solver", ["admm", "zf", "comm_only"])
@pytest.mark.parametrize("margin", [3.0, 100.0], ids=["ample", "short"])
def test_a_frame_serves_some_of_many_users_with_pinned_pilots(solver, margin):
    link = Link(n_tx=5, n_users=16, block_len=256, frame_blocks=2)
    frame, grants, sent = drawn_frame(link, MIXED, margin)
    precoded = FramePrecoder(frame, solver=solver, **HARD)(grants, sent)
    check_on_the_waveform(frame, grants, sent, precoded)
    if margin == 100:
        assert precoded.backed_off == 2
        short_by = np.mean(precoded.scales.min(axis=1) ** -2)
        assert precoded.energy_needed == pytest.approx(link.energy * short_by, rel=1e-3)
    else:
        assert precoded.backed_off == 0 and precoded.scales.min() > 0.999
        assert precoded.energy_needed < link.energy


@pytest.mark.parametrize("solver", ["sca", "minorization"])
def test_the_papers_solvers_work_in_a_frame(solver):
    link = Link(n_tx=1, n_users=2, block_len=128, frame_blocks=1)
    frame, grants, sent = drawn_frame(link, ["bpsk"], 2.0)
    precoded = FramePrecoder(frame, solver=solver, max_iterations=1)(grants, sent)
    assert precoded.backed_off == 0
    check_on_the_waveform(frame, grants, sent, precoded)


def test_a_solver_that_leaves_interference_reports_the_grid_that_fits():
    frame, grants, sent = drawn_frame(Link(block_len=256, frame_blocks=1), MIXED[:3], 3.0)
    loaded, silent = (
        FramePrecoder(frame, solver=name, **HARD)(grants, sent) for name in ("rzf", "sensing_only")
    )
    taps = np.array([grant.taps / grant.margin for grant in grants])
    decided = receive(frame.data, through(taps, shape(frame.data, loaded.blocks[0]), 1))
    assert np.mean(decided / sent[0], axis=1) == pytest.approx(loaded.scales[0], rel=0.01)
    assert silent.backed_off == 1 and silent.energy_needed > frame.link.energy


@pytest.mark.parametrize(
    ("modulations", "likeness"),
    [(MIXED[:3], 0), (MIXED, 0), (["qpsk"] * 3, 0), (["qpsk"] * 3, 0.95)],
)
def test_a_frame_backs_off_to_nearly_the_best_margin(modulations, likeness):
    frame, grants, sent = drawn_frame(Link(n_users=4, frame_blocks=1), modulations, 100.0)
    grants[1].taps += likeness * (grants[0].taps - grants[1].taps)
    link, taps = replace(frame.data, n_users=len(grants)), [one.taps / 100 for one in grants]
    regions = Regions.around(modulations, sent[0], 1.0, frame.pilots)
    best = RegionPrecoder(link, taps, tap_spacing="sample").solve(regions).scale.min()
    assert 2 * db(best / FramePrecoder(frame, **HARD)(grants, sent).scales.min()) < 0.15
