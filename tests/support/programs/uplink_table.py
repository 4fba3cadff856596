"""The table of docs/uplink.md: what a share of 0.25 carries, and what it costs the downlink."""

from multiprocessing import Pool

import numpy as np
from gnuradio.ftn_isac import Link

from support.real_air import RADIO, clarke
from support.two_way_air import TwoWay

PAIR = {"n_tx": 2, "n_users": 2, "peak_db": 6.5, "per_antenna": True}
LINKS = [PAIR | {"frame_blocks": 4}, PAIR | {"frame_blocks": 8}, {"frame_blocks": 4}, {}]


def goodputs(fields, walking, seed):
    """Down with no uplink; down with reports alone; down and up with full queues."""
    found = []
    for share, up in ((0, 0), (0.25, 0), (0.25, 5)):
        link = Link(n_taps=4, n_rx=2, uplink_share=share, **fields)
        loop = TwoWay(link, seed, 10, clarke(19) if walking else None, **RADIO)
        found.append(loop.goodputs(48, 24, up))
    return [*(down for down, _ in found), found[-1][1]]


if __name__ == "__main__":
    with Pool() as pool:
        for fields in LINKS:
            for walking in (False, True):
                runs = pool.starmap(goodputs, [(fields, walking, seed) for seed in range(2)])
                alone, reports, both, up = np.mean(runs, axis=0)
                kept = f"{reports / alone:.0%} | {both / alone:.0%}"
                print(fields, "walking" * walking, f"| {alone:.2f} | {kept} | {up:.3f}", flush=True)
