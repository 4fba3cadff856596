"""A solver of your own: any function from a problem to precoded symbols."""

import numpy as np
from gnuradio import ftn_isac


def zero_forcing_with_a_probe(problem):
    """Serve the users exactly, and spend what is left where they cannot hear it."""
    data = problem.invert(problem.target)
    noise = np.random.default_rng(0).normal(size=data.shape)
    probe = noise - problem.invert(problem.decide(noise))
    spare = max(0.98 * problem.link.energy - problem.energy(data), 0)
    return data + probe * np.sqrt(spare / problem.energy(probe))


link = ftn_isac.Link()
channel = ftn_isac.load_channel(link, seed=1)
symbols = np.random.default_rng(0).choice(ftn_isac.constellation("qpsk"), (3, link.block_len))
for name, solver in {"own": zero_forcing_with_a_probe, "admm": "admm", "zf": "zf"}.items():
    block = ftn_isac.Precoder(link, channel, tap_spacing="sample", solver=solver)(symbols)
    print(f"{name}: {block.status}, margin {block.sinr_db:.1f} dB, MMSE {block.mmse:.5f}")
