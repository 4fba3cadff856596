"""A waveform's measures: those of a precoded block with a peak limit, beside OFDM's."""

import matplotlib.pyplot as plt
import numpy as np
from gnuradio import ftn_isac

link, rng, measures = ftn_isac.Link(peak_db=6.5), np.random.default_rng(0), ftn_isac.measures
channel, points = ftn_isac.load_channel(link, seed=1), ftn_isac.constellation("qpsk")
block = ftn_isac.Precoder(link, channel, tap_spacing="sample")(rng.choice(points, (3, 1024)))
ofdm = ftn_isac.Ofdm(link, channel, tap_spacing="sample", radar_share=0.1)
waveforms = {
    "FTN-SLP": ftn_isac.shape(link, block.precoded),
    "OFDM": ofdm.modulate(rng.choice(points, (3, ofdm.subcarriers))),
}

figure, ((delays, angles), (band, levels)) = plt.subplots(2, 2, figsize=(10, 7), layout="tight")
measures.ambiguity(waveforms["FTN-SLP"][0], max_delay=40).plot(delays)
for name, x in waveforms.items():
    spectrum, peaks = measures.spectrum(x), measures.peaks(x)
    measures.beam_pattern(x).plot(angles, label=name)
    spectrum.plot(band)
    peaks.plot(levels)
    print(f"{name}: leakage {spectrum.leakage_db(0.58):.1f} dB, peaks {peaks.papr_db:.1f} dB")

angles.legend()
figure.savefig("waveform_measures.png")
plt.show()
