"""Runs one compiled example on the simulated radio, in a process of radio_bench.py's.

`packets` are offered for each user. A user ends with the last of them, or once `over` is set. A
base station ends after `dwells` dwells, once `over` is set or MOST_BURSTS have gone.
"""

import hashlib
import time

from gnuradio import ftn_isac
from gnuradio.ftn_isac.blocks import ready_base_station
from gnuradio.ftn_isac.blocks.packet_source import packet_source, random_packets
from gnuradio.ftn_isac.blocks.runtime.guard import any_block_failed
from gnuradio.ftn_isac.blocks.wire.messages import field, pdu_bytes
from PyQt5 import Qt

from support.flowgraphs import Inbox

MOST_BURSTS = 40
"""More than twice what any test's packets need."""
POLL_S = 0.02


def station(example, started, over, packets, dwells, **parameters):
    """Qt's loop does not run, so nothing is drawn."""
    application = Qt.QApplication(["station", "-platform", "offscreen"])
    ready_base_station.packet_source = lambda link: packet_source(link, count=packets)
    top, inbox = example(**parameters), Inbox()
    node, lines = top.station, top.display.lines
    top.msg_connect(node, "detections", inbox, "in")
    top.start()
    started.set()

    def done():
        enough = over.is_set() or node.counts()["bursts"] >= MOST_BURSTS
        return any_block_failed() or (enough and node.radar.dwells >= dwells)

    while not done():
        time.sleep(POLL_S)
    top.stop()
    top.wait()
    inbox.drain()
    keys = ("range_m", "velocity_mps", "angle_deg", "snr_db", "time_s")
    found = [{key: field(message, key) for key in keys} for message in inbox.messages]
    lines._on_status(node._monitor._status())
    lines._refresh()
    result = {
        **node.counts(),
        **node.echoes.counts(),
        "accepted": node.station.counts()["accepted"],
        "dwells": node.radar.dwells,
        "found": found,
        "shown": lines.widget().text(),
    }
    application.quit()
    ftn_isac.raise_block_error()
    return result


def user(example, started, over, packets, **parameters):
    order = dict(zip(random_packets(0, parameters["index"], 1500), range(packets), strict=False))
    top, inbox = example(**parameters), Inbox()
    top.msg_connect(top.user, "packets", inbox, "in")
    top.start()
    started.set()

    def numbers():
        return [order.get(pdu_bytes(message), -1) for message in list(inbox.messages)]

    while packets - 1 not in numbers() and not over.wait(POLL_S):
        pass
    top.stop()
    top.wait()
    inbox.drain()
    ftn_isac.raise_block_error()
    return {
        **top.user.counts(),
        "index": parameters["index"],
        "numbers": numbers(),
        "sha256": hashlib.sha256(b"".join(map(pdu_bytes, inbox.messages))).hexdigest(),
    }
