"""Runs users and a base station, each in a process of its own, and saves their results.

Usage, in the folder of the compiled examples: radio_bench.py RESULTS_FILE NODES_AS_JSON. A node is
an example's name and its parameters, and the base station is the last.
"""

import importlib
import json
import multiprocessing
import os
import socket
import sys
from multiprocessing.connection import wait
from pathlib import Path

from gnuradio import ftn_isac

from support.programs import five_block_node, radio_node

FORK = multiprocessing.get_context("fork")
"""Importing takes longer than most runs, so it is done once."""


class Node:
    def __init__(self, name, parameters):
        nodes = five_block_node if "_blocks_" in name else radio_node
        run = nodes.station if "station" in name else nodes.user
        example = getattr(importlib.import_module(name), name)
        started, self.over = FORK.Event(), FORK.Event()
        self.pipe, theirs = FORK.Pipe(duplex=False)
        self.process = FORK.Process(
            target=lambda: theirs.send(run(example, started, self.over, **parameters)), daemon=True
        )
        self.process.start()
        theirs.close()
        while not started.wait(0.1):
            assert self.process.is_alive(), f"{name} did not start"


def main(path, nodes):
    assert [name for _, name in socket.if_nameindex()] == ["lo"], "not in a namespace of its own"
    sys.path.insert(0, os.getcwd())
    assert ftn_isac.radio and ftn_isac.ready_user
    *users, station = [Node(*node) for node in json.loads(nodes)]
    results = {}
    while waiting := [node.pipe for node in (station, *users) if node.pipe not in results]:
        results |= {pipe: pipe.recv() for pipe in wait(waiting)}
        if all(user.pipe in results for user in users):
            station.over.set()
        if station.pipe in results:
            for user in users:  # Those who still wait for their last packet
                user.over.set()
    for node in (station, *users):
        node.process.join()
        assert node.process.exitcode == 0
    Path(path).write_text(json.dumps([results[node.pipe] for node in (station, *users)]))


if __name__ == "__main__":
    main(*sys.argv[1:])
