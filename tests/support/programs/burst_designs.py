"""Ways to keep reports fresh, at equal work for the precoder: 64 blocks in 250 ms.

Run this file to print the table of docs/bursts.md.
"""

from collections import deque
from dataclasses import replace

import numpy as np
from gnuradio.ftn_isac import Geometry, Station, User, load_link
from gnuradio.ftn_isac.sensing.radar import Radar

from support.real_air import RADIO, RATE, Air, bell

LINK, PERIOD_S, PACKET = load_link("bench_2x2_2users"), 0.25, 500
ROOMS = {"still": None, "802.11ac": bell(0.48), "802.11n": bell(6.5)}
DESIGNS = {
    "frames wait in buffers": {"queued": 2},
    "each frame from the last one's report": {},
    "16 blocks every 62 ms": {"bursts": 4},
    "4 blocks every 16 ms": {"bursts": 16},
    "a sounding 100 ms before": {"sounding_s": 0.1},
    "a sounding 30 ms before": {"sounding_s": 0.03},
}
SETTLING, FRAMES, SEEDS = 6, 8, 3


def goodput(seed, shifts, bursts=1, queued=0, sounding_s=None):
    """In kbit/s for each user."""
    link, step_s = replace(LINK, frame_blocks=LINK.frame_blocks // bursts), PERIOD_S / bursts
    air, rng = Air(link, seed, shifts=shifts, **RADIO), np.random.default_rng(0)
    station, users = Station(link, threads=1), [User(link, k) for k in range(link.n_users)]
    on_the_way, delivered = deque([] for _ in range(queued)), 0
    frames = FRAMES * round(bursts**0.5)

    def send(samples, time_s):
        heard = [user.receive(rx) for user, rx in zip(users, air(samples, time_s), strict=True)]
        on_the_way.append([report for one in heard for report in one.reports])
        for report in on_the_way.popleft():
            station.accept_report(report)
        return sum(len(one.packets) for one in heard)

    for index in range(SETTLING + frames):
        time_s = 1 + index * step_s
        if sounding_s:
            send(station.next_sounding(time_s - sounding_s), time_s - sounding_s)
        for user in range(link.n_users):
            while station.offer(user, rng.bytes(PACKET)):
                pass
        delivered += send(station.next_frame(time_s).samples, time_s) * (index >= SETTLING)
    return 8e-3 * PACKET * delivered / link.n_users / (frames * step_s)


def velocities(bursts=1, **_):
    """The resolution and the limit of a dwell of 64 blocks."""
    link = replace(LINK, frame_blocks=LINK.frame_blocks // bursts)
    axis = Radar(link, Geometry(sample_rate=RATE), 16, bursts).axes(PERIOD_S / bursts)[1]
    return f"{axis.cell:.2g} m/s, up to {axis.high:.2g}"


if __name__ == "__main__":
    print("| design |", " | ".join(ROOMS), "| velocity |")
    for name, design in DESIGNS.items():
        means = [
            np.mean([goodput(s, one, **design) for s in range(SEEDS)]) for one in ROOMS.values()
        ]
        cells = [name, *(f"{mean:.0f}" for mean in means), velocities(**design)]
        print("|", " | ".join(cells), "|", flush=True)
