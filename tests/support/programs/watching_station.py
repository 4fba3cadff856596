"""Runs a compiled base-station example with its own flags, and saves what its radar found.

Usage: watching_station.py RESULTS_FILE SECONDS EXAMPLE.py FLAGS... It ends after that many seconds
of the radio's time. Times are counted from the start of the radio's stream, as a walker's are.
"""

import json
import runpy
import socket
import sys
from pathlib import Path

import pmt
from gnuradio import blocks, ftn_isac, gr
from gnuradio.ftn_isac.blocks.runtime.guard import any_block_failed
from gnuradio.ftn_isac.blocks.wire.messages import field
from gnuradio.ftn_isac.blocks.wire.track_messages import tracks_from
from PyQt5 import Qt

from support.flowgraphs import Inbox

assert [name for _, name in socket.if_nameindex()] == ["lo"], "not in a namespace of its own"
results, seconds, script, *flags = sys.argv[1:]
example, application = runpy.run_path(script), Qt.QApplication([])
top = example[Path(script).stem](**vars(example["argument_parser"]().parse_args(flags)))
stamps, found, tracks = blocks.tag_debug(gr.sizeof_gr_complex, "", "rx_time"), Inbox(), Inbox()
stamps.set_display(False)
stamps.set_save_all(True)
top.connect((top.radio, 0), stamps)
top.msg_connect(top.station, "detections", found, "in")
top.msg_connect(top.station, "tracks", tracks, "in")


def since_the_start(time_s):
    return time_s - sum(pmt.to_python(stamps.current_tags()[0].value))


def done():
    last = [field(message, "time_s") for message in tracks.messages[-1:]]
    return any_block_failed() or any(since_the_start(time_s) > float(seconds) for time_s in last)


def dwell(message):
    time_s, place = field(message, "time_s"), ("range_m", "velocity_mps", "angle_deg")
    detections = [one for one in found.messages if field(one, "time_s") == time_s]
    return {
        "time_s": since_the_start(time_s),
        "detections": [[field(one, name) for name in (*place, "snr_db")] for one in detections],
        "tracks": [[getattr(one, name) for name in (*place, "id")] for one in tracks_from(message)],
    }


timer = Qt.QTimer()
timer.timeout.connect(lambda: done() and application.quit())
timer.start(50)
top.start()
application.exec_()
top.stop()
top.wait()
ftn_isac.raise_block_error()
found.drain()
Path(results).write_text(json.dumps([dwell(message) for message in tracks.messages]))
