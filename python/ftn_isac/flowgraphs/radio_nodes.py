"""The programs that radio_loop.py runs: the base station's, or with an index a user's."""

from __future__ import annotations

import itertools
import json
import os
import signal
import socket
import subprocess
import sys
import time
from array import array
from collections import defaultdict
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from gnuradio import gr

from ..blocks.packet_source import random_packets
from ..blocks.parts.feedback import ADDRESS
from ..blocks.radio import radio
from ..blocks.ready_base_station import ready_base_station
from ..blocks.ready_user import ready_user
from ..blocks.runtime.background import Background
from ..blocks.runtime.guard import GuardedBlock, raise_block_error
from ..blocks.wire.messages import field, pdu_bytes
from ..formats.link_file import load_link
from ..hardware.converter import Tuning
from ..mac.packets import USUAL_PACKET
from ..sensing.geometry import Geometry
from .memory import resident_mb
from .radio_loop import RESULT, RadioRun
from .runner import run_flowgraph

FREQUENCY = 5.8e9
GAINS = {"b210": (50, 70), "bladerf2": (34, 50)}
"""To receive and to transmit, by model."""
STALL_S = 0.2
"""Longer than the radio's buffers last."""


def _radio(run: RadioRun, more: str, **channels: Any) -> radio:
    """One that shares the air of the working folder."""
    device = f"air=air,model={run.model},room={run.room},seed={run.seed},{more}".rstrip(",")
    driver = "" if run.timed else "ftnsim"
    device = "type=soapy,driver=ftnsim," * run.timed + device
    return radio(FREQUENCY, run.rate, *GAINS[run.model], driver=driver, device=device, **channels)


class _StationLog(GuardedBlock):
    def __init__(self) -> None:
        super().__init__("Status Keeper", None, None)
        self.series: dict[str, array[float]] = defaultdict(lambda: array("d"))
        self.frames = 0
        self.listen("status", self._on_status)

    def _on_status(self, status: Any) -> None:
        self.frames = field(status, "frames")
        now = {name: field(status, name)[0] for name in ("report_age_ms", "acknowledged")}
        now |= {"time_s": field(status, "time_s"), "frames": self.frames}
        now |= {"cpu_s": time.process_time(), "memory_mb": resident_mb()}
        for name, value in now.items():
            self.series[name].append(value)


class _SlowSubscriber(GuardedBlock):
    def __init__(self) -> None:
        super().__init__("Slow Subscriber", None, None)
        self.hurries = False
        self.listen("in", self._on_message)

    def _on_message(self, message: Any) -> None:
        time.sleep(0 if self.hurries else STALL_S)


class _PacketCheck(GuardedBlock):
    """Compares a user's packets with those of the base station's source."""

    def __init__(self, user: int) -> None:
        super().__init__("Packet Check", None, None)
        self._expected, self.wrong = random_packets(0, user, USUAL_PACKET), 0
        self.began = time.monotonic(), time.process_time()
        self._first = True
        self.listen("packets", self._on_packet)

    def _on_packet(self, message: Any) -> None:
        if self._first:
            self._first, self.began = False, (time.monotonic(), time.process_time())
        self.wrong += pdu_bytes(message) != next(self._expected)


def _stall_in_turn(every_s: float, processes: list[int], stalls: Background) -> None:
    for process in itertools.cycle(processes):
        if stalls.stopping.wait(every_s):
            return
        stop = f"kill -{signal.SIGSTOP.value} {process}; sleep {STALL_S}"
        subprocess.run(["sh", "-c", f"{stop}; kill -{signal.SIGCONT.value} {process}"], check=True)


def _start_user(index: int, stack: ExitStack) -> subprocess.Popen[str]:
    """Leaving the stack closes its input, which ends it."""
    line, pipe = [sys.executable, "-m", __spec__.name, sys.argv[1], str(index)], subprocess.PIPE
    return stack.enter_context(subprocess.Popen(line, stdin=pipe, stdout=pipe, text=True))


def _station(run: RadioRun) -> None:
    link, flowgraph, log = load_link(run.link), gr.top_block(), _StationLog()
    device = _radio(run, f"start=1,{run.faults}", n_rx=link.n_rx, n_tx=link.n_tx)
    geometry, (rx_gain, tx_gain) = (
        Geometry(sample_rate=run.rate, carrier=FREQUENCY),
        GAINS[run.model],
    )
    tuning, slow, stalls = Tuning(FREQUENCY, tx_gain), _SlowSubscriber(), Background()
    node = ready_base_station(link, geometry, tuning, rx_gain, timed=run.timed, period=run.period)
    for port in range(link.n_rx):
        flowgraph.connect((device, port), (node, port))
    for port in range(link.n_tx):
        flowgraph.connect((node, port), (device, port))
    flowgraph.msg_connect(device, "async_msgs", node, "async_msgs")
    node.msg_connect(node.station, "status", log, "status")

    def is_done() -> bool:
        slow.hurries = log.frames >= run.bursts
        return slow.hurries

    with ExitStack() as stack:
        users = [_start_user(index, stack) for index in range(link.n_users)]
        if not all(any("listening" in line for line in user.stdout or ()) for user in users):
            sys.exit(1)  # It has said why.
        if run.stall_every_s:
            flowgraph.msg_connect(node, "tracks", slow, "in")
            processes = [os.getpid(), *(user.pid for user in users)]
            stalls.start(lambda: _stall_in_turn(run.stall_every_s, processes, stalls))
        run_flowgraph(flowgraph, lambda: log.frames, run.bursts, "burst", False, is_done)
        stalls.stop()
        said = [user.communicate()[0] for user in users]
    if any(user.returncode for user in users):
        sys.exit(1)
    heard = [json.loads(text.splitlines()[-1]) for text in said]
    series = {name: list(values) for name, values in log.series.items()}
    radar = {"dwells": node.radar.dwells, "warnings": node.radar.warnings}
    Path(RESULT).write_text(
        json.dumps({**node.counts(), **radar, "series": series, "users": heard})
    )


def _user(run: RadioRun, index: int) -> None:
    flowgraph, check = gr.top_block(), _PacketCheck(index)
    uplink = (link := load_link(run.link)).uplink_share > 0
    node = ready_user(link, run.rate, index, feedback="" if uplink else ADDRESS)
    device = _radio(run, f"user={index},start={2 + index}", bursts=uplink)
    flowgraph.connect(device, node)
    flowgraph.msg_connect(node, "bursts", device, "bursts")
    flowgraph.msg_connect(node, "packets", check, "packets")
    flowgraph.start()
    print("listening", flush=True)
    sys.stdin.read()
    cores = (time.process_time() - check.began[1]) / (time.monotonic() - check.began[0])
    flowgraph.stop()
    flowgraph.wait()
    raise_block_error()
    print(f"\n{json.dumps({**node.counts(), 'wrong': check.wrong, 'cores': cores})}")


if __name__ == "__main__":
    if [name for _, name in socket.if_nameindex()] != ["lo"]:
        sys.exit("opening a radio searches the network: run this inside ftn-isac rehearse")
    given = RadioRun(**json.loads(sys.argv[1]))
    _user(given, int(sys.argv[2])) if sys.argv[2:] else _station(given)
