"""Runs a flowgraph to its end, with a progress bar, and ends it on an error or on Ctrl-C."""

from __future__ import annotations

import threading
import time
from collections.abc import Callable

from gnuradio import gr

from ..blocks.runtime.guard import any_block_failed, raise_block_error
from ..progress import progress_bar


def cpu_seconds_of(flowgraph: gr.top_block) -> float:
    """Run it to its end; the CPU time of all its threads."""
    began = time.process_time()
    flowgraph.run()
    return time.process_time() - began


def run_flowgraph(
    flowgraph: gr.top_block,
    done: Callable[[], int],
    total: int,
    unit: str,
    progress: bool = True,
    finished: Callable[[], bool] = lambda: False,
) -> None:
    """Run until the flowgraph ends or `finished` says so; `done` counts towards `total`."""
    ended = threading.Event()

    def wait() -> None:
        flowgraph.wait()
        ended.set()

    flowgraph.start()
    threading.Thread(target=wait, daemon=True).start()
    try:
        with progress_bar(total, unit, progress) as bar:
            while not (ended.wait(0.02) or any_block_failed() or finished()):
                bar.update(min(done(), total) - bar.n)
    except KeyboardInterrupt:
        flowgraph.stop()
        ended.wait(0.5)
        raise
    flowgraph.stop()
    ended.wait()
    raise_block_error()
