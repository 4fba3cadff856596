import gc
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pmt
import pytest
from gnuradio import blocks, ftn_isac, gr
from gnuradio.ftn_isac import Link, Precoder, channel_message
from gnuradio.ftn_isac.blocks.parts import channel_inlet
from gnuradio.ftn_isac.blocks.wire.messages import field
from gnuradio.ftn_isac.phy.modulation import random_symbols
from gnuradio.ftn_isac.precoding.precoder import precode_batch

from support.flowgraphs import Inbox, data, post, run, source, tagged
from support.references import draw

LINK = Link(block_len=128)
CHANNEL = draw(LINK, 1)[0]


def bits(link, count):
    return np.random.default_rng(0).integers(0, 2, (link.n_users, count), np.uint8)


def expected(link, channel, sent):
    points = np.array(ftn_isac.constellation("qpsk"))[2 * sent[:, ::2] + sent[:, 1::2]]
    precoder = Precoder(link, channel)
    return [precoder(part) for part in np.split(points, points.shape[1] // link.block_len, axis=1)]


def joined(results):
    return np.hstack([block.precoded for block in results]).astype(np.complex64)


@pytest.mark.parametrize(("size", "chunk"), [(128, None), (128, 37), (40000, 5000)])
def test_the_output_is_the_same_however_the_stream_is_cut(size, chunk):
    link = Link(block_len=size)
    sent = bits(link, 6 * size)
    sinks = run(ftn_isac.slp_precoder(link, CHANNEL), sent, "cccc", chunk)
    assert np.array_equal(data(sinks), joined(expected(link, CHANNEL, sent)))


def test_each_block_is_reported_by_tag_and_by_message():
    precoder, inbox, flowgraph = ftn_isac.slp_precoder(LINK, CHANNEL), Inbox(), gr.top_block()
    flowgraph.msg_connect(precoder, "report", inbox, "in")
    sent = bits(LINK, 768)
    tags = tagged(run(precoder, sent, "cccc", flowgraph=flowgraph)[3], "ftn_block")
    assert [offset for offset, _ in tags] == [0, 128, 256]
    assert all(pmt.equal(m, tag) for m, (_, tag) in zip(inbox.messages, tags, strict=False))
    assert inbox.messages
    for (_, report), block in zip(tags, expected(LINK, CHANNEL, sent), strict=True):
        for name in ("mmse", "energy", "sinr_db", "status"):
            assert field(report, name) == getattr(block, name)


def test_symbols_may_come_in_place_of_bits():
    sent = draw(LINK, 2)[1]
    sinks = run(ftn_isac.slp_precoder(LINK, CHANNEL, data="symbols"), sent, "cccc")
    assert np.allclose(data(sinks), Precoder(LINK, CHANNEL)(sent).precoded, atol=1e-2)


def test_inputs_that_end_mid_block_are_padded_and_tagged():
    sent = [row[:count] for row, count in zip(bits(LINK, 600), (600, 257, 3), strict=True)]
    sinks = run(ftn_isac.slp_precoder(LINK, CHANNEL), sent, "cccc")
    valid = [field(report, "valid_len").tolist() for _, report in tagged(sinks[0], "ftn_block")]
    assert valid == [[128, 128, 2], [128, 1, 0], [44, 0, 0]]
    assert data(sinks).shape == (4, 384)


def test_bad_channel_messages_are_refused_and_the_last_good_one_stays(caplog):
    precoder, other = ftn_isac.slp_precoder(LINK, CHANNEL), draw(LINK, 2)[0]
    bad = [channel_message(x) for x in (CHANNEL * np.nan, CHANNEL[:2], np.ones((3, 4, 9)))]
    bad += [pmt.intern("taps"), pmt.PMT_NIL, pmt.init_c32vector(5, [1] * 5)]
    bad += [pmt.cons(pmt.from_long(1), pmt.init_c32vector(12, [1] * 12))]
    for message in [channel_message(other), *bad]:
        post(precoder, "channel", message)
    sent = bits(LINK, 512)
    assert np.array_equal(data(run(precoder, sent, "cccc")), joined(expected(LINK, other, sent)))
    assert precoder.refused == caplog.text.count("refused") == len(bad)


@pytest.mark.parametrize(("before", "chunk"), [(1, 100), (4, None)])
def test_a_channel_changes_only_between_blocks(before, chunk):
    precoder, other, reports = ftn_isac.slp_precoder(LINK, CHANNEL), draw(LINK, 2)[0], []

    def as_a_block_ends(report):
        reports.append(report)
        if len(reports) == before:
            precoder.set_channel(other)

    precoder._report, sent = as_a_block_ends, bits(LINK, 2048)
    wanted = expected(LINK, CHANNEL, sent)[:before] + expected(LINK, other, sent)[before:]
    assert np.array_equal(data(run(precoder, sent, "cccc", chunk=chunk)), joined(wanted))
    assert len(reports) == len(wanted) > 2 * before - 1


@pytest.mark.parametrize(
    ("modulation", "solver", "gain"), [("16qam", "admm", 1), ("qpsk", "admm", 0), ("8psk", "zf", 1)]
)
def test_a_batch_is_precoded_as_its_blocks_are_one_by_one(modulation, solver, gain):
    link = replace(LINK, modulation=modulation, sinr_db=[10, 15, 12])
    channel = CHANNEL * np.array([1, gain, 1])[:, None, None]
    precoder, rng = ftn_isac.Precoder(link, channel, solver=solver), np.random.default_rng(0)
    symbols = np.array([random_symbols(link, rng) for _ in range(3)])
    made, blocks = precode_batch(precoder, symbols)
    wanted = list(map(precoder, symbols))
    assert np.array_equal(made, [block.precoded for block in wanted])
    assert [repr(block) for block in blocks] == [repr(block) for block in wanted]


def test_a_channel_that_never_comes_ends_the_run(monkeypatch):
    monkeypatch.setattr(channel_inlet, "CHANNEL_WAIT", 0.01)
    with pytest.raises(ftn_isac.BlockError, match="connect the channel port"):
        run(ftn_isac.slp_precoder(LINK), bits(LINK, 256), "cccc")


def test_errors_end_the_run_with_their_cause():
    with pytest.raises(ftn_isac.BlockError, match="Unpack K Bits"):
        run(ftn_isac.slp_precoder(LINK, CHANNEL), 7 * bits(LINK, 256), "cccc")
    with pytest.raises(ftn_isac.BlockError, match="needs energy"):
        run(
            ftn_isac.slp_precoder(LINK, CHANNEL / 99, on_infeasible="raise"),
            bits(LINK, 256),
            "cccc",
        )


def test_a_program_that_ignores_an_error_exits_with_a_failure():
    program = """
from gnuradio import blocks, ftn_isac, gr
flowgraph, link = gr.top_block(), ftn_isac.Link(n_tx=1, n_users=1)
precoder = ftn_isac.slp_precoder(link, [[[1]]])
flowgraph.connect(blocks.vector_source_b([9], True), precoder, blocks.null_sink(8))
flowgraph.run()"""
    done = subprocess.run(
        [sys.executable, "-c", program], capture_output=True, text=True, timeout=60
    )
    assert done.returncode == 1 and "not a bit" in done.stderr


def test_a_block_lives_as_long_as_its_flowgraph_and_can_start_again():
    link, flowgraph, sink = (
        Link(n_tx=1, n_users=1, block_len=128),
        gr.top_block(),
        blocks.vector_sink_c(),
    )
    feed = source(bits(link, 300)[0])
    flowgraph.connect(feed, ftn_isac.slp_precoder(link, [[[1]]]), sink)
    gc.collect()
    flowgraph.run()
    feed.rewind()
    flowgraph.run()
    assert len(sink.data()) == 512 and sink.data()[:256] == sink.data()[256:]


def test_a_flowgraph_that_is_dropped_frees_its_buffers():
    gc.collect()
    before = gr.buffer_ncurrently_allocated()
    run(ftn_isac.slp_precoder(LINK, CHANNEL), bits(LINK, 256), "cccc")
    assert gr.buffer_ncurrently_allocated() == before


if __name__ == "__main__":
    raise SystemExit(pytest.main([__file__]))
