"""An objective of your own: the power towards 20 degrees, alone and with a notch in the band."""

import matplotlib.pyplot as plt
import numpy as np
from gnuradio import ftn_isac

link, measures = ftn_isac.Link(), ftn_isac.measures
channel = ftn_isac.load_channel(link, seed=1)
symbols = np.random.default_rng(0).choice(ftn_isac.constellation("qpsk"), (3, link.block_len))
steering = np.exp(1j * np.pi * np.arange(link.n_tx) * np.sin(np.radians(20)))


def power(x):
    """What is minimised, and its gradient by conj(x)."""
    beam = steering @ x / link.energy**0.5
    return -np.vdot(beam, beam).real, -np.outer(steering.conj(), beam) / link.energy**0.5


both = power + 1000 * ftn_isac.objectives.notch(link, 0.1, 0.15)
figure, (angles, band) = plt.subplots(1, 2, figsize=(10, 4), layout="tight")
for name, objective in {"MMSE": None, "power": power, "power and notch": both}.items():
    block = ftn_isac.Precoder(link, channel, tap_spacing="sample", objective=objective)(symbols)
    x = ftn_isac.shape(link, block.precoded)
    measures.beam_pattern(x).plot(angles, label=name)
    measures.spectrum(x).plot(band)
    print(f"{name}: {block.status}, {10 * np.log10(-power(x)[0]):.1f} dB towards 20 degrees")

angles.legend()
figure.savefig("own_objective.png")
plt.show()
