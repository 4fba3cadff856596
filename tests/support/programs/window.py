"""Runs a compiled example's own main(), and checks that its window shows everything.

    xvfb-run -a -s "-screen 0 1366x768x24" python tests/window.py NAME CONDITION [FLAG ...]

Run it in the folder that has NAME.py. Once CONDITION holds of the top block, `top`, it saves the
window as NAME.png, and prints as JSON what is hidden.
"""

import importlib
import json
import os
import sys
import tempfile

from gnuradio import ftn_isac
from PyQt5 import Qt

DESKTOP = Qt.QSize(16, 72)
"""What a window's frame, its title and a task bar take of the screen."""


def faults(top):
    found = []
    room = Qt.QApplication.primaryScreen().size() - DESKTOP
    if top.width() > room.width() or top.height() > room.height():
        found.append(f"the window is {top.width()}x{top.height()}")
    for bar in (top.top_scroll.horizontalScrollBar(), top.top_scroll.verticalScrollBar()):
        if bar.maximum():
            found.append(f"{bar.maximum()} pixels are reached only by scrolling")
    return found


def main(name, condition, *flags):
    sys.path.insert(0, os.getcwd())
    sys.argv = [name, *flags]
    example = importlib.import_module(name)

    def look(top):
        if eval(condition):
            top.looking.stop()
            top.grab().save(f"{name}.png")
            found[:] = faults(top)
            top.close()

    def watched(**parameters):
        top = getattr(example, name)(**parameters)
        top.looking = Qt.QTimer()
        top.looking.timeout.connect(lambda: look(top))
        top.looking.start(50)
        return top

    found = ["it ended before the condition held"]
    with tempfile.TemporaryDirectory() as folder:  # Qt would restore the last run's size.
        Qt.QSettings.setPath(Qt.QSettings.NativeFormat, Qt.QSettings.UserScope, folder)
        example.main(watched)
    ftn_isac.raise_block_error()
    print(json.dumps(found))


if __name__ == "__main__":
    main(*sys.argv[1:])
