"""The figures of docs/radar.md for random rooms: walkers, calibrations and empty rooms."""

import logging
from multiprocessing import Pool

import numpy as np
from gnuradio import ftn_isac

from support.room import (
    CONCRETE,
    PLASTER,
    Room,
    Walking,
    calibration_error_deg,
    is_followed,
    tracked,
)


def walker(rng, width, side):
    """In one half of the room, along it or at a slant."""
    ends = side * rng.uniform(0.4, width / 2 - 0.6, 2) + 1j * rng.uniform([2.2, 6], [3, 7])
    return Walking(*ends, *rng.uniform([0.7, 0, 0.6], [1.4, 8, 1.2]), rng.choice([0.98, 1]))


def walkers(timing, count, seed):
    """Identities; the share of dwells in which all are followed; and that with a track too many."""
    rng = np.random.default_rng([seed, count, 1])
    width, depth = rng.uniform(4.5, 8), rng.uniform(8, 12)
    people = [walker(rng, width, side) for side in (1, -1)[:count]]
    seen = tracked(
        Room(people, [PLASTER, CONCRETE][seed % 2], seed, width, depth).dwells(timing, 20)
    )
    followed = [len(one[1]) >= count and all(is_followed(p, *one) for p in people) for one in seen]
    ids = {one.id for _, tracks in seen for one in tracks}
    return len(ids), np.mean(followed), np.mean([len(tracks) > count for _, tracks in seen])


def breathing_of_nobody(seed):
    dwells = list(Room([], CONCRETE, seed).dwells("bursts", 20))
    parts = ([one.snapshots for one in dwells], [one.times_s for one in dwells])
    return ftn_isac.breathing_rate(*map(np.concatenate, parts))


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    with Pool() as pool:
        for timing, rooms in (("bursts", 24), ("stream", 6)):
            for count in (1, 2):
                rows = np.array(pool.starmap(walkers, [(timing, count, n) for n in range(rooms)]))
                print(timing, count, "walkers:", rows.round(2).tolist(), flush=True)
        cases = [
            (
                "short dwells" if n % 5 == 4 else "bursts",
                [0, PLASTER, CONCRETE][n % 3],
                n,
                [8, 4][n % 2],
            )
            for n in range(200)
        ]
        errors = [one for one in pool.starmap(calibration_error_deg, cases) if one is not None]
        print(
            len(errors), "of 200 calibrations accepted:", np.percentile(errors, [50, 100]).round(1)
        )
        print(sum(map(bool, pool.map(breathing_of_nobody, range(50)))), "of 50 empty rooms breathe")
