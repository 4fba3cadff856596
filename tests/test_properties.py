"""Properties over random links and damaged input. Hypothesis is derandomised, so runs agree."""

import contextlib
import io
import json
import struct
import zlib

import numpy as np
import pytest
from gnuradio import ftn_isac
from gnuradio.ftn_isac import Geometry, Link, Precoder, receive, shape
from gnuradio.ftn_isac.formats import calibration_file
from gnuradio.ftn_isac.formats.link_file import FIELDS
from gnuradio.ftn_isac.formats.recorder import Recorder
from gnuradio.ftn_isac.formats.recording import open_recording
from gnuradio.ftn_isac.loop.station import Station
from gnuradio.ftn_isac.mac.file_pieces import MAGIC, FileAssembler
from gnuradio.ftn_isac.mac.link_quality import Quality
from gnuradio.ftn_isac.mac.packets import PacketReader, stuff
from gnuradio.ftn_isac.mac.report import CsiReport
from gnuradio.ftn_isac.mac.stream import Acknowledgement
from gnuradio.ftn_isac.phy.header import Header
from gnuradio.ftn_isac.phy.mcs import Mcs
from hypothesis import HealthCheck, example, given, settings
from hypothesis import strategies as st
from hypothesis.internal.conjecture import providers
from scipy.io import savemat

from support.references import bound, draw, gaussian, margins, through

# Hypothesis also draws the constants of whatever modules are loaded, which depends on other tests.
providers._get_local_constants = lambda: providers._local_constants
seeded = settings(
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=150,
    suppress_health_check=list(HealthCheck),
)
SMALL = Link(n_tx=2, n_users=2, n_rx=2, block_len=128, frame_blocks=1)
TIGHT = {"n_tx": 2, "n_users": 2, "block_len": 236, "radar_taps": 1, "pulse_span": 2}
TAPS = gaussian(np.random.default_rng(0), 2, 18)
values = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=6),
    lambda inner: st.lists(inner, max_size=3)
    | st.dictionaries(st.text(max_size=3), inner, max_size=2),
    max_leaves=4,
)


@st.composite
def links(pick):
    n_tx, window = (
        pick(st.integers(1, 6)),
        pick(st.sampled_from(["fold", "fold", "slice", "overlap"])),
    )
    rolloff, users = pick(st.floats(0.1, 1)), pick(st.integers(1, n_tx))
    size = pick(st.integers(1, 300) if window == "fold" else st.integers(12, 30))
    return Link(
        n_tx=n_tx,
        n_users=users,
        block_len=size,
        window=window,
        rolloff=rolloff,
        tau=pick(st.floats(1 / (1 + rolloff) if window == "fold" else 0.6, 1)),
        sps=pick(st.integers(2, 4)),
        pulse_span=pick(st.integers(2, 8)),
        n_taps=pick(st.integers(1, 4)),
        radar_taps=pick(st.integers(1, 10)),
        modulation=pick(st.sampled_from(["bpsk", "qpsk", "8psk", "16qam"])),
        sinr_db=pick(st.lists(st.floats(-5, 30), min_size=users, max_size=users)),
        energy=size * 10 ** pick(st.floats(-1, 5)),
        noise_var=10 ** pick(st.floats(-3, 2)),
        per_antenna=pick(st.booleans()),
        whitening=pick(st.sampled_from(["symmetric", "eigen"])),
    )


@seeded
@given(links(), st.integers(0, 1000))
@example(
    Link(**TIGHT, energy=236e5, tau=0.671875, rolloff=0.5, sinr_db=(19, -2), noise_var=10**-2.5),
    178,
)
@example(Link(**TIGHT, energy=236e5, tau=1, rolloff=1, sinr_db=(13, 0), noise_var=1e-3), 178)
def test_the_precoder_keeps_its_promises(link, seed):
    channel, sent = draw(link, seed)
    block = Precoder(link, channel)(sent)
    waveform = shape(link, block.precoded)
    energies = np.sum(np.abs(waveform) ** 2, axis=1)
    reached = margins(link, sent, receive(link, through(channel, waveform, link.sps)))
    share = reached / 10 ** (np.array(link.sinr_db) / 20)
    assert (link.n_tx * energies.max() if link.per_antenna else energies.sum()) <= link.energy
    assert block.energy == pytest.approx(energies.sum(), rel=1e-4)
    assert bound(link) * (1 - 1e-6) <= block.mmse < np.inf
    assert share.min() >= 0.99 if block.status == "ok" else share.min() < 1
    assert block.sinr_db == -300 or reached.min() >= 0.99 * 10 ** (block.sinr_db / 20)


@st.composite
def damaged(pick, raw):
    """A few bytes changed, dropped or added."""
    out = bytearray(raw)
    for _ in range(pick(st.integers(1, 4))):
        at = pick(st.integers(0, len(out)))
        out[at : at + pick(st.sampled_from([0, 1, 1, 1, 4, 10**6]))] = pick(st.binary(max_size=4))
    return bytes(out)


HEADER = Header(9, (1, 0), (Mcs("8psk", "2/3"), None))
REPORT = CsiReport(
    1, 0, 0.1, TAPS, 0, Quality(0, 9, 8, 1), Acknowledgement(5, ((3, 9),), 0)
).to_bytes()


@seeded
@given(st.sets(st.integers(0, len(HEADER.to_bits()) - 1), min_size=1, max_size=3))
def test_a_damaged_header_is_never_another_header(places):
    bits = HEADER.to_bits()
    bits[list(places)] ^= 1
    assert Header.from_bits(2, bits, HEADER.format) is None


@seeded
@given(damaged(REPORT[:-4]))
def test_a_report_with_a_good_crc_is_refused_or_harmless(body):
    station = Station(SMALL)
    station.next_frame()
    with contextlib.suppress(ValueError):
        station.accept_report(body + struct.pack(">I", zlib.crc32(body)))
    samples = station.next_frame().samples[:, station.frame.blocks_at :]
    assert np.sum(np.abs(samples) ** 2) <= SMALL.energy


@seeded
@given(damaged(stuff(b"first") + stuff(bytes(range(256)))), st.binary(max_size=40))
def test_a_damaged_stream_gives_no_packet_that_was_not_sent(raw, tail):
    assert set(PacketReader().read(raw)) <= {b"first", bytes(range(256))}
    assert FileAssembler().add(MAGIC + tail) is None


@seeded
@given(st.dictionaries(st.sampled_from(FIELDS), values, max_size=2))
def test_any_fields_give_a_link_or_a_value_error(fields):
    with contextlib.suppress(ValueError):
        assert Link(**fields).block_samples > 0


def written(save):
    save(buffer := io.BytesIO())
    return buffer.getvalue()


LINK_FILE = b'version = 1\nn_users = 2\nsinr_db = [3, 4.5]\nwindow = "fold"\n'
CHANNEL = gaussian(np.random.default_rng(0), 2, 2, 3)
CHANNEL_FILES = {
    "a.npy": written(lambda file: np.save(file, CHANNEL)),
    "a.npz": written(lambda file: np.savez(file, taps=CHANNEL)),
    "a.mat": b"MATLAB 5.0".ljust(116)
    + written(lambda file: savemat(file, {"taps": CHANNEL}))[116:],
}


@seeded
@given(damaged(LINK_FILE))
def test_a_damaged_link_file_loads_or_is_refused(tmp_path, raw):
    (tmp_path / "a.toml").write_bytes(raw)
    with contextlib.suppress(ValueError):
        assert ftn_isac.load_link(tmp_path / "a.toml").n_tx == 4


@pytest.mark.parametrize("name", CHANNEL_FILES)
@seeded
@given(st.data())
def test_a_damaged_channel_file_loads_or_is_refused(tmp_path, name, data):
    (tmp_path / name).write_bytes(data.draw(damaged(CHANNEL_FILES[name])))
    with contextlib.suppress(ValueError):
        assert np.isfinite(ftn_isac.load_channel(SMALL, tmp_path / name)).all()


def with_one_value_replaced(data, table):
    table = node = json.loads(json.dumps(table))
    while True:
        key = data.draw(st.sampled_from(list(node) if isinstance(node, dict) else range(len(node))))
        if not (isinstance(node[key], dict | list) and node[key] and data.draw(st.integers(0, 3))):
            node[key] = data.draw(values)
            return json.dumps(table)
        node = node[key]


@seeded
@given(st.data())
def test_a_damaged_calibration_loads_or_is_refused(tmp_path, data):
    wanted = calibration_file.radio_settings(SMALL, Geometry(), "")
    arrays = {"rx_gains": TAPS[0, :2], "tx_gains": TAPS[1, :2], "leakage": TAPS[:, :2]}
    table = calibration_file.calibration_table(wanted, arrays)
    (tmp_path / "a.json").write_text(with_one_value_replaced(data, table))
    with contextlib.suppress(ValueError):
        assert np.isfinite(
            calibration_file.calibration_arrays(tmp_path / "a.json", wanted)["leakage"]
        ).all()


@pytest.fixture(scope="module")
def recorded(tmp_path_factory):
    path = tmp_path_factory.mktemp("recording") / "a.sigmf-meta"
    recorder = Recorder(path, SMALL, "user", 1)
    recorder.mark(1e6, {"core:global_index": 5})
    recorder.write(TAPS[:1])
    return path, json.loads(path.read_text())


@seeded
@given(st.data())
def test_damaged_sigmf_metadata_loads_or_is_refused(recorded, data):
    recorded[0].write_text(with_one_value_replaced(data, recorded[1]))
    with contextlib.suppress(ValueError):
        recording = open_recording(recorded[0])
        recording.link_fields()
        assert len(recording.read(0, 5)) == recording.channels
