"""Runs a manual's commands inside a rehearsal, as a person would, and saves what they said.

Usage: shell_bench.py PLAN_AS_JSON. It writes said.json. The plan has these keys:

    lines   The commands. A node is waited for until it prints, and in the foreground until the
            nodes in the background have ended, or until all have printed a match of `until`.
    obey    Type each gain that a node's status line asks for.
    send    How many datagrams to send to 10.9.0.2 afterwards, and await on the interface ftn1.
"""

import contextlib
import json
import re
import socket
import subprocess
import sys
import threading
from pathlib import Path

ALL_PROTOCOLS = 3
UDP_HEADERS = 28
PATIENCE_S = 200


class Node:
    """An example that runs."""

    def __init__(self, line, changed, obey):
        self.process = subprocess.Popen(
            f"exec {line}", shell=True, stdin=-1, stdout=-1, stderr=subprocess.STDOUT, text=True
        )
        self.lines, self.ended, self._changed, self._obey = [], False, changed, obey
        threading.Thread(target=self._read, daemon=True).start()

    def _read(self):
        for line in self.process.stdout:
            for typed in re.findall(r"\(type (.*?)\)", line) if self._obey else []:
                with contextlib.suppress(BrokenPipeError):
                    print(typed, file=self.process.stdin, flush=True)
            with self._changed:
                self.lines.append(line.rstrip())
                self._changed.notify_all()
        with self._changed:
            self.ended = True
            self._changed.notify_all()

    def said(self, pattern):
        return self.ended or any(re.search(pattern, line) for line in self.lines)

    def close(self):
        self.process.terminate()
        return self.process.wait(60)


def carried(count):
    """The payloads of those datagrams that come in on the user's interface."""
    with socket.socket(socket.AF_PACKET, socket.SOCK_DGRAM) as tap:
        tap.bind(("ftn1", ALL_PROTOCOLS))
        tap.settimeout(PATIENCE_S)
        with socket.socket(type=socket.SOCK_DGRAM) as sender:
            for number in range(count):
                sender.sendto(f"{number} ".encode() * 400, ("10.9.0.2", 5000))
        payloads = []
        while len(payloads) < count:
            if (packet := tap.recv(2000))[16:20] == socket.inet_aton("10.9.0.2"):
                payloads.append(packet[UDP_HEADERS:].decode())
        return payloads


def main(lines, until=None, obey=False, send=0):
    nodes, changed = [], threading.Condition()

    def wait(condition):
        with changed:
            assert changed.wait_for(condition, PATIENCE_S), "nothing came of it"

    def over():
        *users, station = nodes
        done = [node.said(until) for node in nodes] if until else [user.ended for user in users]
        return station.ended or all(done)

    try:
        for line in lines:
            if not line.startswith("python"):
                subprocess.run(line, shell=True, check=True)
                continue
            nodes.append(Node(line.removesuffix("&"), changed, obey))
            wait(lambda: nodes[-1].said("Next: "))
            if not line.endswith("&"):
                wait(over)
                nodes[-1].close()
        payloads = carried(send) if send else []
        statuses = [node.close() for node in reversed(nodes)]
    finally:
        for node in nodes:
            node.process.kill()
            print(*node.lines, sep="\n", file=sys.stderr)
    assert not any(statuses), statuses
    said = {"said": [node.lines for node in nodes], "payloads": payloads}
    Path("said.json").write_text(json.dumps(said))


if __name__ == "__main__":
    assert [name for _, name in socket.if_nameindex()] == ["lo"], "not in a namespace of its own"
    main(**json.loads(sys.argv[1]))
