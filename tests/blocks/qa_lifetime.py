"""However a program leaves its flowgraph, the flowgraph ends and the program cleans up."""

import copy
import gc
import pickle
import subprocess
import sys
import threading
import weakref

import pytest
from gnuradio import blocks, ftn_isac, gr
from gnuradio.ftn_isac.blocks.runtime.guard import GuardedBlock

LINK = ftn_isac.Link(n_tx=2, n_users=1, n_rx=2, block_len=256, frame_blocks=2)
PROGRAM = '''
import atexit, gc, os, resource, signal, sys, threading, time
resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
atexit.register(print, "cleaned up")
results = open("results.txt", "w")
results.write("results")
import pmt
from gnuradio import blocks, ftn_isac, gr

def cell(top=None):
    """A closed loop with its channel in someone else's hierarchical block, once it has frames."""
    link = ftn_isac.Link(n_tx=1, n_users=1, block_len=256, frame_blocks=2)
    top, port = top or gr.top_block(), gr.io_signature(1, 1, 8)
    theirs = gr.hier_block2("theirs", port, port)
    theirs.connect(theirs, ftn_isac.mimo_channel(link), theirs)
    station, user = ftn_isac.base_station(link), ftn_isac.user(link)
    top.connect(station, theirs, user)
    top.msg_connect(user, "report", station, "reports")
    top.start()
    while not user.counts()["frames"]:
        time.sleep(0.01)
    return top

def failed():
    top, strobe = gr.top_block(), blocks.message_strobe(pmt.make_dict(), 5)
    top.msg_connect(strobe, "strobe", ftn_isac.packet_source(ftn_isac.Link()), "status")
    top.run()
'''
INTERRUPT = "threading.Timer(0.1, os.kill, (os.getpid(), signal.SIGINT)).start()\n"
WINDOW = """
from PyQt5 import Qt
class Window(gr.top_block, Qt.QWidget):
    def __init__(self):
        gr.top_block.__init__(self)
        Qt.QWidget.__init__(self)
        self.text = ftn_isac.status_display()
        Qt.QVBoxLayout(self).addWidget(self.text.widget())
        strobe = blocks.message_strobe(pmt.to_pmt({"source": "test"}), 1)
        self.msg_connect(strobe, "strobe", self.text, "status")
application = Qt.QApplication(["test", "-platform", "offscreen"])
top = cell(Window())
top.show()
Qt.QTimer.singleShot(100, application.quit)
sys.exit(application.exec_())
"""
ENDINGS = {
    "the script ends": ("top = cell()", 0),
    "stop without wait": ("top = cell(); top.stop()", 0),
    "sys.exit in a function": ("(lambda top: sys.exit(3))(cell())", 3),
    "an exception": ("top = cell(); raise KeyError", 1),
    "an exception while it is locked": ("top = cell(); top.lock(); raise KeyError", 1),
    "Ctrl-C": (f"top = cell()\n{INTERRUPT}time.sleep(60)", -2),
    "a handler exits during wait": (
        f"signal.signal(signal.SIGINT, lambda *_: exit(4)); top = cell(); {INTERRUPT}top.wait()",
        4,
    ),
    "rebound and deleted": ("top = cell(); top = cell(); del top; cell()", 0),
    "a window is closed": (WINDOW, 0),
    "an error that nobody fetched": ("failed()", 1),
    "that, beside a running one": ("top = cell(); failed(); sys.exit(0)", 1),
    "an error that was fetched": (
        "failed()\ntry: ftn_isac.raise_block_error()\nexcept ftn_isac.BlockError: pass",
        0,
    ),
}


@pytest.mark.parametrize("ending", ENDINGS)
def test_a_program_ends_with_its_status_and_after_its_clean_up(tmp_path, ending):
    text, status = ENDINGS[ending]
    line = [sys.executable, "-c", PROGRAM + text]
    done = subprocess.run(line, cwd=tmp_path, capture_output=True, text=True, timeout=120)
    assert (done.returncode, done.stdout) == (status, "cleaned up\n"), done.stderr
    assert (tmp_path / "results.txt").read_text() == "results"
    assert "Exception ignored" not in done.stderr


class Collecting(GuardedBlock):
    """A source that collects garbage in its own thread once it is told to."""

    def __init__(self):
        super().__init__("Collecting", None, ["uint8"])
        self.told, self.stopped = threading.Event(), threading.Event()

    def step(self, inputs, outputs):
        if self.told.wait(0.001):
            gc.collect()
        return 1

    def stop(self):
        self.stopped.set()
        return super().stop()


@pytest.mark.parametrize("collector", ["none", "the program", "a block"])
def test_a_dropped_flowgraph_stops_with_no_error(collector):
    top, block = gr.top_block(), Collecting()
    top.connect(block, blocks.null_sink(1))
    shaper = ftn_isac.pulse_shaper(LINK)
    for port in range(2):
        top.connect(blocks.null_source(8), (shaper, port), blocks.null_sink(8))
    top.cycle = None if collector == "none" else top
    top.start()
    del top, shaper
    if collector == "the program":
        gc.collect()
    elif collector == "a block":
        block.told.set()
    assert block.stopped.wait(60)
    ftn_isac.raise_block_error()


def test_a_flowgraph_that_has_ended_is_freed_though_its_block_refers_to_it():
    top, shaper = gr.top_block(), ftn_isac.pulse_shaper(LINK)
    for port in range(2):
        top.connect(blocks.vector_source_c([1] * 300), (shaper, port), blocks.null_sink(8))
    shaper.owner, alive = top, weakref.ref(top)
    top.run()
    del top, shaper
    gc.collect()
    assert alive() is None


@pytest.mark.parametrize("clone", [copy.copy, copy.deepcopy, pickle.dumps])
@pytest.mark.parametrize("name", ["pulse_shaper", "user", "packet_source"])
def test_a_block_refuses_to_be_copied_by_its_own_name(clone, name):
    with pytest.raises(TypeError, match=f"block {name} cannot be copied or pickled: make a new"):
        clone(getattr(ftn_isac, name)(LINK))


if __name__ == "__main__":
    raise SystemExit(pytest.main([__file__]))
