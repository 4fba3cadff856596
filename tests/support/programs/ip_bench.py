"""Pings and TCP transfers between the two TUN examples, whose only route is the air.

Usage, inside a rehearsal and with the examples compiled into out/: ip_bench.py RATE PINGS BYTES
It prints one JSON object.
"""

import hashlib
import json
import random
import socket
import statistics
import struct
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor

from shell_bench import PATIENCE_S, Node

STATION, USER, PORT = "10.9.0.1", "10.9.0.2", 5000
DEVICE = "--device type=soapy,driver=ftnsim,air=air,model=b210"
SHARED = "--freq 5.8G --tx-gain 70 --rx-gain 45 --link-file uplink_2x2_2users --feedback ''"
ECHO = f"""
import socket, sys
with socket.create_server(("", {PORT})) as server:
    print(flush=True)
    peer = server.accept()[0]
    data = peer.makefile("rb").read()
    peer.sendall(data)
    peer.close()
    sys.stdin.read()
"""


def ping(number, size=56):
    """The round trip in ms. The kernel at the far end answers."""
    body = struct.pack(">HH", 1, number) + random.Random(number).randbytes(size)
    total = 0x0800 + sum(struct.unpack(f">{len(body) // 2}H", body))
    with socket.socket(type=socket.SOCK_RAW, proto=socket.IPPROTO_ICMP) as icmp:
        icmp.settimeout(PATIENCE_S)
        began = time.monotonic()
        icmp.sendto(struct.pack(">HH", 0x0800, 0xFFFF - total % 0xFFFF) + body, (USER, 0))
        while icmp.recv(1 << 16)[24:] != body:
            pass
    return 1e3 * (time.monotonic() - began)


def there_and_back(size):
    """Whether it came back whole, and the Mbit/s of each way."""
    data, began = random.Random(0).randbytes(size), time.monotonic()
    with socket.create_connection((USER, PORT), PATIENCE_S) as tcp:
        tcp.sendall(data)
        tcp.shutdown(socket.SHUT_WR)
        first, turned = tcp.recv(1), time.monotonic()
        back = first + tcp.makefile("rb").read()
    rates = [8e-6 * size / seconds for seconds in (turned - began, time.monotonic() - turned)]
    return hashlib.sha256(back).digest() == hashlib.sha256(data).digest(), rates


def main(rate, pings, size):
    changed, nodes = threading.Condition(), []
    far = subprocess.Popen(["unshare", "-n", sys.executable, "-c", ECHO], stdin=-1, stdout=-1)

    def wait(pattern):
        with changed:
            assert changed.wait_for(lambda: nodes[-1].said(pattern), PATIENCE_S)

    try:
        for name, more in (("user", "user=0,start=2"), ("station", "start=1,targets=none")):
            line = (
                f"python out/ftn_isac_tun_{name}.py {DEVICE},{more} {SHARED} --sample-rate {rate}"
            )
            nodes.append(Node(line, changed, False))
            wait("Next: ")
        far.stdout.readline()
        there = f"nsenter -n -t {far.pid} "
        subprocess.run(f"ip link set ftn1 netns {far.pid}", shell=True, check=True)
        for where, name, address in ((there, "ftn1", USER), ("", "ftn0", STATION)):
            for line in (f"ip address add {address}/24 dev {name}", f"ip link set {name} up"):
                subprocess.run(where + line, shell=True, check=True)
        wait("user 0 has")
        times = sorted(ping(number) for number in range(pings))
        with ThreadPoolExecutor() as pool:
            transfer, beside = pool.submit(there_and_back, size), []
            while not (beside and transfer.done()):
                beside.append(ping(pings + 1 + len(beside)))
        whole, rates = transfer.result()
        for line in ("ip link set ftn0 mtu 4000", there + "ip link set ftn1 mtu 4000"):
            subprocess.run(line, shell=True, check=True)
        ping(pings, 3500)
    finally:
        for node in reversed(nodes):
            node.close()
            print(*node.lines, sep="\n", file=sys.stderr)
        far.kill()
    print(
        json.dumps(
            {
                "ping_ms": times[pings // 2],
                "beside_tcp_ms": statistics.median(beside),
                "whole": whole,
                "mbit_s": rates,
            }
        )
    )


if __name__ == "__main__":
    assert [name for _, name in socket.if_nameindex()] == ["lo"], "not in a namespace of its own"
    main(sys.argv[1], int(sys.argv[2]), int(float(sys.argv[3])))
