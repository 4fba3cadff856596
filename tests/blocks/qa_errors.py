"""An error in a block ends the run, wherever it arises and however deep the block is nested."""

import gc
import subprocess
import sys
import threading
import weakref
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pmt
import pytest
from gnuradio import blocks, ftn_isac, gr
from gnuradio.ftn_isac.blocks.runtime.guard import GuardedBlock

from support.project import ROOT

PATIENCE_S = 30


class Faulty(GuardedBlock):
    """Raises in one of its methods."""

    def __init__(self, fault, streams):
        super().__init__("Faulty", [np.uint8] if streams else None, None)
        self.fault = fault
        self.listen("in", self.handler)

    def reach(self, place):
        if place == self.fault:
            raise ValueError(f"broken {place}")

    def reset(self):
        self.reach("reset")

    def handler(self, message):
        self.reach("handler")

    def forecast(self, noutput_items, ninputs):
        self.reach("forecast")
        return [1]

    def step(self, inputs, outputs):
        self.reach("step")
        self.consume(0, len(inputs[0]))
        return 0


def nest(parent, depth):
    """The innermost of some hierarchical blocks, each connected before it has any content."""
    for _ in range(depth):
        child = gr.hier_block2("theirs", gr.io_signature(0, 0, 0), gr.io_signature(0, 0, 0))
        parent.connect(child)
        parent = child
    return parent


def endless():
    """A flowgraph with a branch that only stop() ends."""
    top = gr.top_block()
    top.connect(blocks.null_source(1), blocks.throttle(1, 1e6), blocks.null_sink(1))
    return top


def with_faulty(fault, streams, depth):
    top, block = endless(), Faulty(fault, streams)
    parent = nest(top, depth)
    parent.msg_connect(blocks.message_strobe(pmt.PMT_T, 5), "strobe", block, "in")
    if streams:
        parent.connect(blocks.null_source(1), blocks.throttle(1, 1e6), block)
    return top, block


def ends(top, patience=PATIENCE_S):
    """Whether a started flowgraph ends by itself."""
    waiter = threading.Thread(target=top.wait, daemon=True)
    waiter.start()
    waiter.join(patience)
    ended = not waiter.is_alive()
    top.stop()
    waiter.join(PATIENCE_S)
    return ended


def assert_fails(top, cause):
    ended = ends(top)
    with pytest.raises(ftn_isac.BlockError, match=cause):
        ftn_isac.raise_block_error()
    assert ended


@pytest.mark.parametrize("depth", [0, 1, 3])
@pytest.mark.parametrize(
    ("fault", "streams"),
    [(fault, True) for fault in ("reset", "handler", "forecast", "step")]
    + [(fault, False) for fault in ("reset", "handler")],
)
def test_an_error_ends_every_branch(fault, streams, depth):
    top, _ = with_faulty(fault, streams, depth)
    top.start()
    assert_fails(top, f"Faulty: broken {fault}")


def test_an_error_in_one_of_our_hierarchical_blocks_inside_theirs():
    top = endless()
    precoder = ftn_isac.slp_precoder(ftn_isac.Link(n_tx=1, n_users=1), [[[1]]])
    nest(top, 2).connect(blocks.vector_source_b([9], True), precoder, blocks.null_sink(8))
    del precoder
    gc.collect()
    top.start()
    assert_fails(top, "not a bit")


def test_a_file_that_cannot_be_saved_ends_a_closed_loop(tmp_path):
    (tmp_path / "in").write_bytes(b"data")
    saver = gr.hier_block2("saver", gr.io_signature(0, 0, 0), gr.io_signature(0, 0, 0))
    saver.message_port_register_hier_in("packets")
    saver.msg_connect(saver, "packets", ftn_isac.file_receiver(tmp_path / "to" / "out"), "packets")
    (tmp_path / "to").write_text("a file takes the folder's place")
    link, top = ftn_isac.Link(n_users=1, frame_blocks=4), gr.top_block()
    station, channel = ftn_isac.base_station(link), ftn_isac.mimo_channel(link)
    user, sender = ftn_isac.user(link, 0), ftn_isac.file_sender(link, 0, tmp_path / "in")
    for antenna in range(link.n_tx):
        top.connect((station, antenna), (channel, antenna))
    top.connect(channel, user)
    top.msg_connect(user, "report", station, "reports")
    top.msg_connect(station, "status", sender, "status")
    top.msg_connect(sender, "packets", station, "packets0")
    top.msg_connect(user, "packets", saver, "packets")
    top.start()
    assert_fails(top, "cannot be written")


def test_an_error_in_a_block_that_joined_a_running_flowgraph():
    top = endless()
    top.start()
    top.lock()
    nest(top, 2).connect(blocks.null_source(1), Faulty("step", True))
    top.unlock()
    assert_fails(top, "broken step")


def test_of_two_flowgraphs_that_start_together_only_the_failed_one_ends():
    (failing, faulty), (sound, healthy) = (with_faulty(f, False, 1) for f in ("handler", None))
    meeting = threading.Barrier(2)

    def hold(block):
        def start():
            meeting.wait(PATIENCE_S)
            GuardedBlock.start(block)
            meeting.wait(PATIENCE_S)
            return True

        block.start = start

    hold(faulty), hold(healthy)
    with ThreadPoolExecutor() as pool:
        list(pool.map(gr.top_block.start, (sound, failing)))
    assert_fails(failing, "broken handler")
    assert not ends(sound, 0.2)


def test_a_flowgraph_runs_again_after_an_error():
    link, top = ftn_isac.Link(n_tx=1, n_users=1, block_len=128), gr.top_block()
    feed, sink = blocks.vector_source_b([9]), blocks.vector_sink_c()
    top.connect(feed, ftn_isac.slp_precoder(link, [[[1]]]), sink)
    for _ in range(10):
        feed.set_data([9] * 300)
        top.start()
        assert_fails(top, "not a bit")
        feed.set_data([1] * 300)
        sink.reset()
        top.start()
        assert ends(top) and len(sink.data()) == 256


def test_a_flowgraph_that_was_unlocked_still_ends_with_its_input():
    link, top = ftn_isac.Link(n_tx=1, n_users=1, block_len=128), gr.top_block()
    feed = blocks.head(8, 1_000_001)
    top.connect(blocks.null_source(8), feed, ftn_isac.pulse_shaper(link), blocks.null_sink(8))
    top.start()
    for _ in range(5):
        top.lock()
        top.unlock()
    assert ends(top)


def test_blocks_run_without_block_detail_as_on_gnu_radio_3_11():
    """It runs the tests of partial last blocks, of restarts, and of freed buffers."""
    program = """
import sys, pytest
from gnuradio import gr
del gr.block.detail, gr.block.set_detail
sys.exit(pytest.main(sys.argv[1:]))"""
    chosen = "qa_pulse_shaper or start_again or frees_its_buffers or cannot_be_saved"
    files = [f"tests/blocks/qa_{name}.py" for name in ("pulse_shaper", "slp_precoder", "errors")]
    done = subprocess.run(
        [sys.executable, "-c", program, "-p", "no:cacheprovider", "-k", chosen, *files],
        cwd=ROOT,
        capture_output=True,
        text=True,
        timeout=300,
    )
    assert done.returncode == 0, done.stdout + done.stderr


class Counting(GuardedBlock):
    """Counts its calls in its thread's own storage."""

    def __init__(self):
        super().__init__("Counting", None, [np.uint8])
        self.own, self.calls, self.ended = threading.local(), 0, threading.Event()

    def step(self, inputs, outputs):
        self.calls += 1
        if self.calls % 3 == 1:
            self.own.first = first = threading.Event()
            weakref.finalize(first, self.ended.set)
        assert self.own.first and not self.ended.is_set()
        return 1 if self.calls % 3 else -1


def test_a_block_keeps_its_threads_state_for_a_run_and_no_longer():
    flowgraph, block = gr.top_block(), Counting()
    flowgraph.connect(block, blocks.null_sink(1))
    for runs in (1, 2):
        block.ended.clear()
        flowgraph.run()
        ftn_isac.raise_block_error()
        assert block.calls == 3 * runs and block.ended.wait(PATIENCE_S)


if __name__ == "__main__":
    raise SystemExit(pytest.main([__file__]))
