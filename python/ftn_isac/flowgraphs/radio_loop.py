"""A ready base station and a ready user on simulated radios, each in a process of its own.

`run_radio_loop` starts this file inside a rehearsal, and that starts it once more for the user.
"""

from __future__ import annotations

import json
import os
import socket
import subprocess
import sys
import tempfile
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from gnuradio import gr

from ..blocks.radio import radio
from ..blocks.ready_base_station import ready_base_station
from ..blocks.ready_user import ready_user
from ..blocks.runtime.guard import GuardedBlock, raise_block_error
from ..blocks.wire.messages import field
from ..formats.link_file import load_link
from ..hardware.converter import Tuning
from ..sensing.geometry import Geometry
from .runner import run_flowgraph

LINK, RATE, FREQUENCY = "bench_2x2_1user", 10e6, 5.8e9
GAINS = {"b210": (50, 70), "bladerf2": (34, 50)}
"""To receive and to transmit, by model."""
RESULT = "result.json"
PATIENCE_S = 100
"""How long the clock that waits does so for a program."""


@dataclass(frozen=True)
class RadioRun:
    """
    Attributes:
        bursts: How many to send.
        model, room, seed: The simulated radio's.
        timed: Through gr-uhd, and not gr-soapy.
    """

    bursts: int
    model: str = "b210"
    room: str = "still"
    seed: int = 1
    timed: bool = True

    def radio(self, more: str, **channels: Any) -> radio:
        """One that shares the air of the working folder."""
        device = f"air=air,model={self.model},room={self.room},seed={self.seed},{more}"
        driver = "" if self.timed else "ftnsim"
        device = "type=soapy,driver=ftnsim," * self.timed + device
        rx_gain, tx_gain = GAINS[self.model]
        return radio(FREQUENCY, RATE, rx_gain, tx_gain, driver=driver, device=device, **channels)


def run_radio_loop(run: RadioRun, real_time: bool) -> dict[str, Any]:
    """The base station's counts, and for each burst the user's "report_age_ms" and its packets
    "acknowledged" so far. RuntimeError, with the cause, if the rehearsal cannot run.
    """
    package = __name__.rsplit(".", 2)[0]
    line = [sys.executable, "-m", package, "rehearse"]
    line += [] if real_time else ["--wait", str(PATIENCE_S)]
    line += ["--", sys.executable, "-m", __name__, "station", json.dumps(asdict(run))]
    # A rehearsal around this one must not lend it its clock.
    environment = {key: text for key, text in os.environ.items() if key != "FTNSIM_CLOCK"}
    with tempfile.TemporaryDirectory(prefix="ftnsim-") as folder:
        done = subprocess.run(line, cwd=folder, env=environment, capture_output=True, text=True)
        if done.returncode:
            said = done.stderr.strip().splitlines() or [f"it ended with status {done.returncode}"]
            raise RuntimeError(said[-1])
        result: dict[str, Any] = json.loads(Path(folder, RESULT).read_text())
    return result


class _Log(GuardedBlock):
    def __init__(self) -> None:
        super().__init__("Status Keeper", None, None)
        self.statuses: list[Any] = []
        self.listen("status", self._on_status)

    def _on_status(self, status: Any) -> None:
        self.statuses.append(status)


def _station(run: RadioRun) -> None:
    link, flowgraph, log = load_link(LINK), gr.top_block(), _Log()
    device = run.radio("start=1", n_rx=link.n_rx, n_tx=link.n_tx)
    geometry, (rx_gain, tx_gain) = Geometry(sample_rate=RATE, carrier=FREQUENCY), GAINS[run.model]
    node = ready_base_station(link, geometry, Tuning(FREQUENCY, tx_gain), rx_gain, timed=run.timed)
    for port in range(link.n_rx):
        flowgraph.connect((device, port), (node, port))
    for port in range(link.n_tx):
        flowgraph.connect((node, port), (device, port))
    flowgraph.msg_connect(device, "async_msgs", node, "async_msgs")
    node.msg_connect(node.station, "status", log, "status")

    def sent() -> int:
        return len(log.statuses)

    line = [sys.executable, "-m", __spec__.name, "user", json.dumps(asdict(run))]
    # Leaving the block closes the user's input, which ends it.
    with subprocess.Popen(line, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as user:
        if not any("listening" in said for said in user.stdout or ()):
            sys.exit(1)  # It has said why.
        run_flowgraph(flowgraph, sent, run.bursts, "burst", False, lambda: sent() >= run.bursts)
    series = {
        key: [float(field(status, key)[0]) for status in log.statuses[: run.bursts]]
        for key in ("report_age_ms", "acknowledged")
    }
    Path(RESULT).write_text(json.dumps({**node.counts(), "dwells": node.radar.dwells, **series}))


def _user(run: RadioRun) -> None:
    flowgraph = gr.top_block()
    flowgraph.connect(run.radio("user=0,start=2"), ready_user(load_link(LINK), RATE))
    flowgraph.start()
    print("listening", flush=True)
    sys.stdin.read()
    flowgraph.stop()
    flowgraph.wait()
    raise_block_error()


if __name__ == "__main__":
    if [name for _, name in socket.if_nameindex()] != ["lo"]:
        sys.exit("opening a radio searches the network: run this inside ftn-isac rehearse")
    {"station": _station, "user": _user}[sys.argv[1]](RadioRun(**json.loads(sys.argv[2])))
