# %% [markdown]
# # Tutorial: from one block to a room
#
# After `. .venv/bin/activate`, run it with `python examples/tutorial.py`. Each `# %%` begins a
# cell, so VS Code, Spyder and Jupyter (with Jupytext) open it as a notebook. Only step 5
# needs GNU Radio.

# %%
import numpy as np
from gnuradio import ftn_isac
from scipy import signal

rng = np.random.default_rng(0)


def noise(*shape):
    """Complex Gaussian values of unit variance."""
    return (rng.normal(size=shape) + 1j * rng.normal(size=shape)) / np.sqrt(2)


def through(taps, waveform):
    """What each receiver gets. The taps are (receivers, antennas, delays in samples)."""
    paths = signal.fftconvolve(waveform[None], taps, axes=2)
    return paths.sum(axis=1)[:, : waveform.shape[1]]


# %% [markdown]
# ## 1. One block
#
# A `Link` holds everything that both ends must agree on. The precoder is given the channel and a
# block of QPSK symbols for each user, and works out what the four antennas must send.

# %%
link = ftn_isac.Link(n_users=2)
taps = noise(link.n_users, link.n_tx, 5) * 0.8
precoder = ftn_isac.Precoder(link, taps, tap_spacing="sample")

symbols = rng.choice(ftn_isac.constellation("qpsk"), (link.n_users, link.block_len))
block = precoder(symbols)
waveform = ftn_isac.shape(link, block.precoded)
print(f"1. {waveform.shape[0]} antennas send {waveform.shape[1]} samples; status {block.status}")

# %% [markdown]
# ## 2. Constructive interference
#
# A user needs no equaliser. Each sample lands at least as deep inside its symbol's quadrant as a
# constellation of power Gamma (`sinr_db`) would put it, and many land deeper. That depth is the
# sample's margin.

# %%
clean = ftn_isac.receive(link, through(taps, waveform))
margin_db = 20 * np.log10(clean.view(float) / symbols.view(float))  # I and Q, each on its own
print(f"2. margin: least {margin_db.min():.1f} dB, median {np.median(margin_db):.1f} dB")
assert margin_db.min() >= link.sinr_db

noisy = ftn_isac.receive(link, through(taps, waveform) + noise(link.n_users, link.block_samples))
print(f"   bit errors in noise: {np.sum(noisy.view(float) * symbols.view(float) < 0)}")

# %% [markdown]
# ## 3. The same block as a radar pulse
#
# The radar knows what was sent. From the echo it estimates the target response matrix (TRM): the
# gain from each transmit antenna to each receive antenna, at each delay. `block.mmse` predicts the
# squared error of that estimate.

# %%
trm = 10 * noise(link.n_rx, link.n_tx, link.radar_taps)
per_sample = signal.upfirdn([1], trm, up=link.sps)  # The TRM's taps lie a symbol apart.
echo = through(per_sample, waveform) + noise(link.n_rx, link.block_samples)
error = np.sum(np.abs(ftn_isac.estimate_trm(link, block.precoded, echo) - trm) ** 2)
print(f"3. squared error {error:.4f}, predicted {block.mmse:.4f}")
assert 0.6 < error / block.mmse < 1.4

# %% [markdown]
# ## 4. The closed loop
#
# So far the precoder was told the channel. A `Station` learns it from reports, which each `User`
# makes from nothing but samples. Here the channel is 12 dB weaker and has a carrier offset. The
# energy budget no longer pays for the margins, so the loop adds coding where it is needed and
# gives all the energy to the data. The radar pays for that.

# %%
station = ftn_isac.Station(link)
users = [ftn_isac.User(link, index) for index in range(link.n_users)]
sent, delivered = [rng.bytes(1500) for _ in range(6)], []
for packet in sent:
    station.offer(0, packet)

for burst in range(8):
    frame = station.next_frame(time_s=0.01 * burst)
    received = through(taps / 4, np.pad(frame.samples, ((0, 0), (500, 500))))
    received = received * np.exp(0.02j * np.arange(received.shape[1])) + noise(*received.shape)
    results = [user.receive(samples) for user, samples in zip(users, received, strict=True)]
    for result in results:
        for report in result.reports:
            station.accept_report(report)
    delivered += results[0].packets
print(f"4. {len(delivered)} of {len(sent)} packets arrived, in order")
print(f"   on this weak channel, the radar's error is {frame.radar_loss_db:.1f} dB over its bound")
assert delivered == sent

# %% [markdown]
# ## 5. A track
#
# The same ends as GNU Radio blocks, with a radar beside the base station. A car 40 m away drives
# off at 15 m/s. The radar looks for targets in every eight frames (a dwell), and the tracker
# follows them from dwell to dwell.

# %%
import pmt  # noqa: E402
from gnuradio import blocks, gr  # noqa: E402

link, geometry = ftn_isac.Link(n_users=1), ftn_isac.Geometry(sample_rate=50e6, carrier=5.8e9)
base = ftn_isac.base_station(link, frames=48)
channel, user = ftn_isac.mimo_channel(link), ftn_isac.user(link, 0)
timer = ftn_isac.frame_timer(link, geometry)  # It stamps each frame with its time, as a radio does.
scene = ftn_isac.radar_scene(link, geometry, targets=[(40, 15, -20)])  # m, m/s, degrees
radar = ftn_isac.radar(link, geometry, frames=8, taps=16)
tracker, messages = ftn_isac.tracker(), blocks.message_debug()

flowgraph = gr.top_block()
for antenna in range(link.n_tx):
    flowgraph.connect((base, antenna), (timer, antenna))
    for listener in (channel, scene, radar):
        flowgraph.connect((timer, antenna), (listener, antenna))
for antenna in range(link.n_rx):
    flowgraph.connect((scene, antenna), (radar, link.n_tx + antenna))
flowgraph.connect(channel, user)
flowgraph.msg_connect(user, "report", base, "reports")
flowgraph.msg_connect(radar, "dwells", tracker, "dwells")
flowgraph.msg_connect(tracker, "tracks", messages, "store")
flowgraph.run()
ftn_isac.raise_block_error()

tracks = pmt.to_python(messages.get_message(messages.num_messages() - 1))
[range_m], [velocity_mps] = tracks["range_m"], tracks["velocity_mps"]
print(
    f"5. one track: {range_m:.1f} m, {velocity_mps:.1f} m/s, {tracks['angle_deg'][0]:.1f} degrees"
)
assert abs(range_m - 40) < 2 and abs(velocity_mps - 15) < 0.5

# %% [markdown]
# ## 6. A room, with no GNU Radio
#
# `Radar` takes any echoes as NumPy arrays: a `Scene`'s, as here, or your own. Someone sits between
# concrete walls and breathes 14 times a minute. To that we add an echo of our own: in the first
# second, a target 30 m straight ahead that leaves at 6 m/s.

# %%
link, geometry = ftn_isac.load_link("stream_2x2_2users"), ftn_isac.Geometry(sample_rate=10e6)
sitter, room = ftn_isac.Sitter((1, 3), breaths_per_minute=14), (6, 10, "concrete")
scene = ftn_isac.Scene(
    link, geometry, [sitter], room=room, antenna_gain_dbi=7, leakage_db=-35, power_dbm=-27
)
radar, tracker = ftn_isac.Radar(link, geometry, taps=8, frames=2), ftn_isac.Tracker()
sent = ftn_isac.Station(link).next_frame().samples
within_s = np.arange(sent.shape[1]) / geometry.sample_rate
spectrum, hertz = np.fft.fft(sent.sum(axis=0)), np.fft.fftfreq(sent.shape[1], within_s[1])

dwells, tracks = [], []
for time_s in np.add.outer(np.arange(0, 20, 0.25), [0, 0.002]).ravel():
    echo = scene.echo(sent, time_s)
    if time_s < 1:
        range_m = 30 + 6 * (time_s + within_s)
        late = np.fft.ifft(spectrum * np.exp(-4j * np.pi * hertz * range_m[0] / 3e8))
        echo += 0.3 * late * np.exp(-4j * np.pi * range_m / geometry.wavelength)
    if dwell := radar.receive(sent, echo, time_s):
        dwells.append(dwell)
        tracks += tracker.update(dwell.time_s, dwell.detections, dwell.max_velocity_mps)

snapshots = np.concatenate([dwell.snapshots for dwell in dwells])
rate = ftn_isac.breathing_rate(snapshots, np.concatenate([dwell.times_s for dwell in dwells]))
print(f"6. a track at {tracks[0].range_m:.0f} m, and {rate:.1f} breaths a minute")
assert abs(tracks[0].range_m - 30) < 5 and abs(rate - 14) < 1
