"""A base station whose frames take long gives up a little margin, and nothing else."""

from dataclasses import replace

import numpy as np
from gnuradio.ftn_isac import load_channel, load_link
from gnuradio.ftn_isac.hardware.burst_timing import KEPT_BUILDS, Lead
from gnuradio.ftn_isac.phy.frame import frame_of
from gnuradio.ftn_isac.precoding.frame_builder import FrameBuilder
from gnuradio.ftn_isac.studies.rehearsal import Rehearsal
from scipy import signal

from support.references import db

LINK = replace(load_link("bench_2x2_2users"), frame_blocks=4)


def test_a_low_effort_frame_keeps_the_peak_limit_and_most_of_its_margin():
    loop = Rehearsal(LINK, load_channel(LINK, seed=1, gain=0.25), 1)
    for _ in range(3):
        sent, received = loop.transmit()
        loop.deliver(received)
    build = FrameBuilder(frame_of(LINK))
    samples = np.empty_like(sent.samples)
    thorough = build(sent.header, sent.schedule.grants, list(samples))
    build.hurried = True
    quick = build(sent.header, sent.schedule.grants, list(samples))
    assert thorough.backed_off and 0 < 2 * db(thorough.scales.mean() / quick.scales.mean()) < 1.5
    fine = signal.resample(samples, 4 * samples.shape[1], axis=1)
    share = LINK.energy / LINK.n_tx / (LINK.block_len * LINK.sps)
    assert db(np.abs(fine).max() ** 2 / share) < LINK.peak_db + 0.3


def test_the_effort_is_low_until_the_last_builds_were_all_quick():
    lead = Lead(0)
    lead.note_build(0.01)
    assert not lead.is_slow()
    for seconds in [0.1] + [0.01] * (KEPT_BUILDS - 1):
        lead.note_build(seconds)
        assert lead.is_slow()
    lead.note_build(0.01)
    assert not lead.is_slow()
