"""The conditions that the link is held to: its fields, the air, the loop and the least goodput.

Run this file to print the table of docs/closed-loop.md.
"""

import numpy as np
from gnuradio.ftn_isac import Link
from scipy import interpolate

from support.project import DATA
from support.real_air import RADIO, Air, bell, clarke, goodputs

SHORT = {"frame_blocks": 4}
CONDITIONS = {
    "clean": ({}, {}, {}, 2.1),
    "strong": ({"modulation": "16qam"}, {"level_db": 15}, {}, 3.2),
    "weak": ({}, {"level_db": -10}, {}, 1.3),
    "faint": ({}, {"level_db": -15}, {}, 0.7),
    "one weak user": ({}, {"level_db": [0, 0, -15]}, {}, 1.8),
    "amplifier": ({}, {**RADIO, "phase_deg": 3, "rapp_db": 6}, {}, 1.8),
    "carrier": ({}, {"carrier_db": 20}, {}, 1.6),
    "bursts": ({}, {"bursts_db": 15}, {}, 1.6),
    "office": (SHORT, {**RADIO, "shifts": bell(0.48)}, {"period_s": 0.1}, 1.3),
    "walking": (SHORT, {**RADIO, "shifts": clarke(19)}, {"period_s": 5e-3}, 1.2),
    "measured": (
        {"n_tx": 2, "n_users": 2, "frame_blocks": 8, "n_taps": 8},
        {"level_db": 8},
        {"period_s": 0.15, "report_age": 3},
        1.5,
    ),
}


def measured_paths(first):
    """A home with someone walking in it, at 20 MS/s: the snapshot nearest to each frame's time."""
    stored = np.load(DATA / "measured_2x2_walking.npz")

    def response(time_s, frequencies):
        nearest = np.argmin(np.abs(stored["time_s"] - stored["time_s"][first] - round(time_s, 2)))
        tones = stored["freq_hz"] / 20e6
        curve = interpolate.CubicSpline(tones, stored["cfr"][nearest], axis=-1)
        return 3**0.5 * curve(np.clip(frequencies, tones[0], tones[-1]))

    return response


def run(name, seed, frames, **options):
    """Each user's goodput under one condition, on one draw of the channel."""
    fields, faults, loop, _ = CONDITIONS[name]
    link = Link(**{"n_taps": 4, **fields})
    paths = measured_paths(seed) if name == "measured" else None
    return goodputs(link, Air(link, seed, paths, **faults), frames, **loop, **options)


if __name__ == "__main__":
    for name in CONDITIONS:
        if name != "measured" or DATA.is_dir():
            frames = 40 if name in ("office", "walking") else 15
            found = np.array([run(name, seed, frames, radar_share=0) for seed in range(8)])
            found = found[:, :2] if name == "one weak user" else found
            print(
                f"{name:14} mean {found.mean():.2f}, worst channel {found.mean(axis=1).min():.2f}"
            )
