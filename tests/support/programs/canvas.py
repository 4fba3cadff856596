"""Lays flowgraphs out with Companion's own canvas. It needs a display, so it runs as a program.

    xvfb-run -a python tests/canvas.py FOLDER examples/*.grc

draws each flowgraph into FOLDER, and prints, as JSON, what lies off the canvas or is hidden.
"""

import itertools
import json
import os
import sys
from pathlib import Path
from unittest import mock

import cairo
import gi
import numpy as np

gi.require_version("Gtk", "3.0")
gi.require_version("PangoCairo", "1.0")

from gnuradio import gr  # noqa: E402
from gnuradio.grc.gui.canvas import flowgraph as canvas  # noqa: E402
from gnuradio.grc.gui.Platform import Platform  # noqa: E402
from gnuradio.grc.gui.Utils import make_screenshot  # noqa: E402

CANVAS = (1280, 1024)
"""The default canvas in Companion's grc.conf."""


def use_default_view():
    """Outside Companion every view option is on, even the one that hides variables."""
    for action in vars(canvas.Actions).values():
        if isinstance(action, canvas.Actions.Action) and action.preference_name:
            action.set_active(bool(action.default))


def load(platform, path):
    # Of Companion's main window, the canvas needs only somewhere to hang its context menu.
    with mock.patch.object(canvas, "Gtk"), mock.patch.object(canvas, "_ContextMenu"):
        flowgraph = platform.make_flow_graph(str(path))
    flowgraph.drawing_area = mock.Mock(zoom_factor=1.0)
    flowgraph.update()
    return flowgraph


def body(block):
    """Left, top, right and bottom, without the ports."""
    size = (block.width, block.height) if block.is_horizontal() else (block.height, block.width)
    return np.array([*block.coordinate, *np.add(block.coordinate, size)])


def wire_points(wire):
    """Points a few pixels apart on the path that Companion has drawn."""
    context = cairo.Context(cairo.ImageSurface(cairo.FORMAT_A8, 1, 1))
    context.append_path(wire._line_path)
    corners = np.array([point for _, point in context.copy_path_flat()]) + wire.coordinate
    pieces = itertools.pairwise(corners)
    return np.vstack([np.linspace(a, b, 2 + int(np.abs(b - a).max() / 3)) for a, b in pieces])


def boxes(flowgraph, outline):
    """Each block's outline and each comment's, by name."""
    found = {block.name: np.array(outline(block)) for block in flowgraph.blocks}
    for block in flowgraph.blocks:
        if block.comment:
            found[f"the comment of {block.name}"] = np.array(block.get_extents_comment())
    return found


def faults(flowgraph):
    found = []
    wires = {wire: wire_points(wire) for wire in flowgraph.connections}
    corners = np.vstack([np.reshape(flowgraph.get_extents(), (2, 2)), *wires.values()])
    (left, top), (right, bottom) = corners.min(axis=0), corners.max(axis=0)
    if min(left, top) < 0 or right > CANVAS[0] or bottom > CANVAS[1]:
        found.append(f"it spans ({left:.0f}, {top:.0f}) to ({right:.0f}, {bottom:.0f})")
    with_ports = boxes(flowgraph, lambda block: block.get_extents())
    for (one, a), (other, b) in itertools.combinations(with_ports.items(), 2):
        if np.all(a[:2] < b[2:]) and np.all(b[:2] < a[2:]):
            found.append(f"{one} overlaps {other}")
    bodies = boxes(flowgraph, body)
    for wire, points in wires.items():
        ends = wire.source_block.name, wire.sink_block.name
        for name, box in with_ports.items():
            box = bodies[name] if name in ends else box
            if np.all((points > box[:2]) & (points < box[2:]), axis=1).any():
                found.append(f"the wire from {ends[0]} to {ends[1]} is behind {name}")
    return sorted(set(found))


def main(folder, *paths):
    platform = Platform(name="test", prefs=gr.prefs(), version=gr.version(), install_prefix="")
    ours = Path(__file__).parents[3] / "grc"
    platform.build_library([str(ours), os.path.join(gr.prefix(), "share/gnuradio/grc/blocks")])
    use_default_view()
    found = {}
    for path in map(Path, paths):
        flowgraph = load(platform, path)
        make_screenshot(flowgraph, f"{folder}/{path.stem}.png")
        found[path.stem] = faults(flowgraph)
    print(json.dumps(found, indent=1))


if __name__ == "__main__":
    main(*sys.argv[1:])
