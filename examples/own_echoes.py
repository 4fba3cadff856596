"""Echoes of your own, in NumPy: a target that leaves at 8 m/s, 20 degrees off broadside."""

import matplotlib.pyplot as plt
import numpy as np
from gnuradio import ftn_isac

link, geometry = ftn_isac.Link(n_tx=2, n_users=1, n_rx=4, frame_blocks=4), ftn_isac.Geometry()
station, radar = ftn_isac.Station(link), ftn_isac.Radar(link, geometry, taps=16, frames=16)
tracker, rng = ftn_isac.Tracker(), np.random.default_rng(0)
receivers, transmitters = geometry.positions(link)  # In metres along the array.
turns = np.add.outer(receivers, transmitters) * np.sin(np.radians(20)) / geometry.wavelength

for time_s in np.arange(64) * 4e-4:
    sent = station.next_frame().samples
    within_s = np.arange(sent.shape[1]) / geometry.sample_rate
    range_m = 40 + 8 * (time_s + within_s)
    hertz = np.fft.fftfreq(len(within_s), within_s[1])
    late = np.fft.ifft(np.fft.fft(sent) * np.exp(-4j * np.pi * hertz * range_m[0] / 3e8))
    echo = np.exp(2j * np.pi * turns) @ late * np.exp(-4j * np.pi * range_m / geometry.wavelength)
    echo = 0.01 * echo + rng.normal(size=echo.shape) + 1j * rng.normal(size=echo.shape)
    if found := radar.receive(sent, echo, time_s):
        dwell = found
        tracks = tracker.update(dwell.time_s, dwell.detections, dwell.max_velocity_mps)

(track,), maps = tracks, dwell.maps
print(f"{track.range_m:.0f} m, {track.velocity_mps:.1f} m/s, {track.angle_deg:.0f} degrees")
plt.colorbar(plt.pcolormesh(maps.velocities, maps.ranges, maps.range_doppler), label="dB")
plt.xlabel("Velocity (m/s)")
plt.ylabel("Range (m)")
plt.savefig("own_echoes.png")
plt.show()
