"""Starts users and then a base station, all as radio_node.py, and saves their results.

Usage: radio_bench.py RESULTS_FILE NODES_AS_JSON, where the base station is the last node.
"""

import contextlib
import json
import subprocess
import sys
from pathlib import Path


def result_of(process):
    printed = process.communicate(timeout=60)[0]
    assert process.returncode == 0, printed
    return json.loads(printed.rpartition("\nresult ")[2].splitlines()[0])


with contextlib.ExitStack() as stack:
    nodes = []
    for name, parameters in json.loads(sys.argv[2]):
        line = [
            sys.executable,
            Path(__file__).with_name("radio_node.py"),
            name,
            json.dumps(parameters),
        ]
        nodes.append(
            subprocess.Popen(line, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True)
        )
        stack.callback(nodes[-1].kill)
        if "user" in name:
            assert any("listening" in line for line in nodes[-1].stdout)
    Path(sys.argv[1]).write_text(json.dumps([result_of(node) for node in reversed(nodes)]))
