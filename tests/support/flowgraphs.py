"""Small real flowgraphs around one block."""

import contextlib
import threading

import numpy as np
import pmt
from gnuradio import blocks, ftn_isac, gr

SUFFIX = {"u": "b", "c": "c", "f": "f"}


def source(items, tags=()):
    items = np.asarray(items)
    return getattr(blocks, f"vector_source_{SUFFIX[items.dtype.kind]}")(
        items.tolist(), False, 1, tags
    )


def run(block, inputs, kinds, chunk=None, flowgraph=None, tags=()):
    """Feed arrays to a block; return a sink for each output. `chunk` cuts the stream that small."""
    flowgraph = flowgraph or gr.top_block()
    sinks = [getattr(blocks, f"vector_sink_{kind}")() for kind in kinds]
    for port, items in enumerate(inputs):
        feed = source(items, tags)
        if chunk:
            whole, feed = feed, blocks.copy(feed.output_signature().sizeof_stream_item(0))
            feed.set_max_noutput_items(chunk + port)
            feed.set_max_output_buffer(0, 1024)
            flowgraph.connect(whole, feed)
        flowgraph.connect(feed, (block, port))
    for port, sink in enumerate(sinks):
        flowgraph.connect((block, port), sink)
    flowgraph.run()
    ftn_isac.raise_block_error()
    return sinks


def data(sinks):
    return np.array([sink.data() for sink in sinks])


def tagged(sink, key):
    return [(t.offset, t.value) for t in sink.tags() if pmt.symbol_to_string(t.key) == key]


def make_tag(offset, key, value):
    tag = gr.tag_t()
    tag.offset, tag.key, tag.value = offset, pmt.intern(key), value
    return tag


def post(block, port, message):
    """Queue a message for a Stage before its flowgraph starts."""
    block._worker.to_basic_block()._post(pmt.intern(port), message)


class Inbox(gr.basic_block):
    """Keeps messages, and lets a test wait for them."""

    def __init__(self):
        super().__init__("inbox", None, None)
        self.messages, self._changed = [], threading.Condition()
        self.message_port_register_in(pmt.intern("in"))
        self.set_msg_handler(pmt.intern("in"), self.keep)

    def keep(self, message):
        with self._changed:
            self.messages.append(message)
            self._changed.notify_all()

    def drain(self):
        """Keep the messages that were still queued when the flowgraph stopped."""
        while (message := self.gateway.delete_head_nowait(pmt.intern("in"))) is not None:
            self.keep(message)

    def wait(self, enough, timeout=60):
        """Wait for a count of messages, or for a test of the list to pass."""
        test = enough if callable(enough) else lambda messages: len(messages) >= enough
        with self._changed:
            assert self._changed.wait_for(lambda: test(self.messages), timeout)
            return list(self.messages)


@contextlib.contextmanager
def running(flowgraph):
    flowgraph.start()
    try:
        yield
    finally:
        flowgraph.stop()
        flowgraph.wait()
    ftn_isac.raise_block_error()
