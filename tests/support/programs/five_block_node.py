"""As radio_node.py, for the examples that have the five blocks. `packets` counts frames here."""

import numpy as np
from gnuradio import blocks, ftn_isac
from gnuradio.ftn_isac.blocks.runtime.guard import any_block_failed
from PyQt5 import Qt

POLL_S = 0.02


def run(example, parameters, tapped, sink, done):
    """Until `done`, with a sink on one more block's output. Nothing is drawn."""
    application = Qt.QApplication(["node", "-platform", "offscreen"])
    top = example(**parameters)
    top.connect(getattr(top, tapped), sink)
    top.start()
    while not (done(top) or any_block_failed()):
        pass
    top.stop()
    top.wait()
    application.quit()
    ftn_isac.raise_block_error()
    return top


def station(example, started, over, packets, **parameters):
    sink = blocks.vector_sink_c()
    top = run(example, parameters, "estimator", sink, lambda _: started.set() or over.wait(POLL_S))
    return {**top.echoes.counts(), "trm": np.array(sink.data()).view(float).tolist()}


def user(example, started, over, packets, **parameters):
    def done(top):
        started.set()
        return over.wait(POLL_S) or top.got.nitems_read(0) >= packets * top.frame_bits

    top = run(example, parameters, "receiver", sink := blocks.vector_sink_b(), done)
    sent = np.random.default_rng(parameters["index"]).integers(0, 2, top.frame_bits)
    got = np.array(sink.data())
    return {"bits": len(got), "errors": int(np.sum(got != np.resize(sent, len(got))))}
