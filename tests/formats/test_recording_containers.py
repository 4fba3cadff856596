"""Each container, as its own writer makes it, gives back the samples that went in."""

import gzip
import hashlib
import json
import os
import shutil
import tarfile

import numpy as np
import pmt
import pytest
import sigmf
from gnuradio import blocks, gr
from gnuradio.ftn_isac.formats import archive
from gnuradio.ftn_isac.formats.recording import open_recording
from scipy.io import wavfile

VALUES = np.random.default_rng(0).uniform(-0.99, 0.99, 2000).astype("f4")
SAMPLES, SHORTS = VALUES.view("c8"), np.round(VALUES * 32768).astype("<i2")


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def check(name, *given, rate=1e6, error=0.0, samples=SAMPLES, warning=None):
    recording = open_recording(name, *given)
    got = recording.read(0, 10**6)
    assert got.shape == np.atleast_2d(samples).shape and np.abs(got - samples).max() <= error
    assert np.array_equal(recording.read(299, 403), got[:, 299:702])
    assert recording.sample_rate == rate
    assert [warning in text for text in recording.warnings] == [True] * bool(warning)
    return recording


def refusal(*words):
    with pytest.raises(ValueError) as caught:
        open_recording(*words)
    return str(caught.value)


def write(name, content):
    with open(name, "wb") as file:
        file.write(content)
    return name


def described(name="a", content=SAMPLES.data, captures=(), **core):
    write(core.get("dataset", f"{name}.sigmf-data"), content)
    core = {"datatype": "cf32_le", "sample_rate": 1e6, "version": "1.2.0", **core}
    table = {"global": {f"core:{key}": it for key, it in core.items()}, "captures": list(captures)}
    return write(f"{name}.sigmf-meta", json.dumps(table).encode())


def by_the_library(name, samples=SAMPLES):
    samples.tofile(f"{name}.sigmf-data")
    info = {"core:datatype": "cf32_le", "core:sample_rate": 1e6}
    recording = sigmf.SigMFFile(data_file=f"{name}.sigmf-data", global_info=info)
    recording.add_capture(0)
    recording.tofile(name)
    return recording


def run(*chains):
    top = gr.top_block()
    for chain in chains:
        top.connect(*chain)
    top.run()


def test_the_librarys_archive_under_any_name_and_compression():
    by_the_library("a").archive("packed.sigmf")
    check("packed")
    with open("packed.sigmf", "rb") as file:
        check(write("renamed.bin", content := file.read()), "cf32")
    check(write("packed.sigmf.gz", gzip.compress(content)))
    assert "is it whole" in refusal(write("cut.sigmf", content[:4000]))
    assert "is it whole" in refusal(write("cut.sigmf.gz", gzip.compress(content)[:4000]))


@pytest.mark.parametrize("kind", ["tar", "gztar", "bztar", "xztar", "zip"])
def test_an_archive_of_a_collection(kind):
    os.mkdir("both")
    by_the_library("both/a"), by_the_library("both/b", -SAMPLES)
    assert "holds 2 recordings" in refusal(shutil.make_archive("loose", kind, ".", "both"))
    sigmf.SigMFCollection(["a.sigmf-meta", "b.sigmf-meta"], base_path="both").tofile("both/both")
    check(shutil.make_archive("whole", kind, ".", "both"), samples=[SAMPLES, -SAMPLES])


def test_an_archive_writes_nothing_and_has_limits(monkeypatch):
    described()
    with tarfile.open("a.sigmf", "w:gz") as packed:
        for suffix in ("meta", "data"):
            packed.add(f"a.sigmf-{suffix}", f"out/../b.sigmf-{suffix}")
    before = sorted(os.listdir())
    check("a.sigmf")
    assert sorted(os.listdir()) == before
    monkeypatch.setattr(archive, "MAX_UNPACKED_BYTES", 5000)
    assert "unpacks to more than 5000" in refusal("a.sigmf")


def test_bytes_before_between_and_after_the_samples():
    content = b"head" + SAMPLES[:300].tobytes() + b"between" + SAMPLES[300:].tobytes() + b"x" * 99
    captures = [
        {"core:sample_start": 0, "core:header_bytes": 4},
        {"core:sample_start": 300, "core:header_bytes": 7},
    ]
    digest = hashlib.sha512(content).hexdigest().upper()
    check(described("a", content, captures, dataset="a.dat", trailing_bytes=99, sha512=digest))
    check("a.dat")
    assert "is it whole" in refusal(described(trailing_bytes=10**6))


def test_a_dataset_must_match_its_checksum():
    by_the_library("a").archive("good.sigmf")
    with open("good.sigmf", "rb") as file:
        damaged = file.read().replace(SAMPLES[500].tobytes(), bytes(8))
    assert "core:sha512" in refusal(write("bad.sigmf", damaged))
    check("a")
    os.truncate("a.sigmf-data", 4000)
    assert "core:sha512" in refusal("a")


def test_our_own_fields_as_an_editor_may_leave_them():
    def with_facts(**facts):
        with open(described()) as file:
            table = json.load(file)
        table["global"] |= {f"ftn_isac:{key}": value for key, value in facts.items()}
        return write("a.sigmf-meta", json.dumps(table).encode("utf-16"))

    facts = check(with_facts(version="1", role=" Radar", user=2.0)).facts
    assert (facts["role"], repr(facts["user"])) == ("radar", "2")
    assert "user or radar" in refusal(with_facts(role="sonar"))
    assert "upgrade" in refusal(with_facts(version=2))


def test_sigmf_in_other_spellings():
    os.rename(described(datatype="CF32_LE", sample_rate="1e6", num_channels=1.0), "A.SIGMF-META")
    for name in ("A.SIGMF-META", "a.sigmf-data", "a", shutil.copy("A.SIGMF-META", "a.json")):
        check(name)
    needed = [{"name": "packed", "version": "1.0.0", "optional": False}]
    check(described("b", extensions=needed), warning="extension 'packed'")
    overruled = open_recording("a.json", "sc16")
    assert len(overruled) == 2 * len(SAMPLES) and "read as ci16" in overruled.warnings[0]


@pytest.mark.parametrize(
    ("names", "values", "error"),
    [
        (["fc32", "CF32", "cf32_LE", "complex64", "cfile"], VALUES, 0),
        (["sc16", "CS16", "Ci16_le"], SHORTS, 3e-5),
        (["cs16be", "ci16_BE"], SHORTS.astype(">i2"), 3e-5),
        (["sc8", "CS8"], np.round(VALUES * 128).astype("i1"), 0.006),
        (["fc64"], VALUES.astype("f8"), 0),
    ],
)
def test_raw_types_by_each_name_or_as_the_suffix(names, values, error):
    for name in names:
        check(write("a.bin", values.data), name, rate=None, error=error)
        check(write(f"a.{name}", values.data), rate=None, error=error)


def wav_sink(name, container, coding, rate=10**6):
    sink = blocks.wavfile_sink(name, 2, rate, container, coding, False)
    run(*[(blocks.vector_source_f(VALUES[part::2]), (sink, part)) for part in (0, 1)])
    sink.close()
    return name


@pytest.mark.parametrize("container", ["WAV", "RF64"])
@pytest.mark.parametrize(
    ("coding", "error"),
    [
        ("PCM_U8", 0.02),
        ("PCM_16", 1e-4),
        ("PCM_24", 1e-6),
        ("PCM_32", 1e-6),
        ("FLOAT", 0),
        ("DOUBLE", 0),
    ],
)
def test_the_stock_wav_sink(container, coding, error):
    formats = (getattr(blocks, f"FORMAT_{name}") for name in (container, coding))
    check(wav_sink("a.dat", *formats), error=error)


def test_wav_files_that_are_unusual():
    wavfile.write("four.wav", 10**6, VALUES.reshape(-1, 4))
    check("four.wav", samples=SAMPLES.reshape(-1, 2).T)
    wavfile.write("a.wav", 10**6, VALUES.reshape(-1, 2))
    with open("a.wav", "rb") as file:
        head, rest = file.read().split(b"data", 1)
    check(write("b.wav", head + b"data" + rest + b"LIST\x08\0\0\0INFOnote"))
    for stale in (0, 800, 2**32 - 1):
        content = head + b"data" + stale.to_bytes(4, "little") + rest[4:]
        check(write(f"{stale}.wav", content), warning="never closed")
    wavfile.write("mono.wav", 10**6, VALUES)
    assert "no pairs of I and Q" in refusal("mono.wav")
    assert "FLAC" in refusal(wav_sink("c.wav", blocks.FORMAT_FLAC, blocks.FORMAT_PCM_16, 48000))


def meta_sink(source, kind, is_complex, detached=False):
    size = source.output_signature().sizeof_stream_item(0)
    extras = pmt.to_pmt({"note": "bytes"})
    sink = blocks.file_meta_sink(size, "a.dat", 1e6, 1, kind, is_complex, 250, extras, detached)
    run((source, sink))
    sink.close()
    return sink


@pytest.mark.parametrize("detached", [False, True])
def test_the_stock_file_meta_sink_with_a_radios_tags(detached):
    def time(seconds):
        return pmt.make_tuple(pmt.from_uint64(7), pmt.from_double(seconds))

    tags = [
        (0, "rx_time", time(0.5)),
        (0, "rx_rate", pmt.from_double(2e6)),
        (0, "rx_freq", pmt.from_double(5.8e9)),
        (123, "burst", pmt.PMT_T),
        (700, "rx_time", time(0.75)),
    ]
    tags = [gr.python_to_tag((at, pmt.intern(key), value)) for at, key, value in tags]
    meta_sink(blocks.vector_source_c(SAMPLES, tags=tags), blocks.GR_FILE_FLOAT, True, detached)
    for name in ["a.dat", "a.dat.hdr"][: 1 + detached]:
        captures = [list(it.values()) for it in check(name, "cf32", rate=2e6).captures]
        assert captures == [[0, 15_000_000, 5.8e9], [700, 15_500_000, 5.8e9]]


def test_file_meta_files_of_vectors_of_real_values_and_cut_short():
    meta_sink(blocks.vector_source_c(SAMPLES, vlen=2), blocks.GR_FILE_FLOAT, True)
    check("a.dat", samples=SAMPLES.reshape(-1, 2).T)
    meta_sink(blocks.vector_source_s(SHORTS, vlen=2), blocks.GR_FILE_SHORT, False)
    check("a.dat", error=3e-5)
    meta_sink(blocks.vector_source_s(SHORTS), blocks.GR_FILE_SHORT, False)
    assert "give their type as `raw_format`" in refusal("a.dat")
    check("a.dat", "ci16", error=3e-5)
    os.truncate("a.dat", os.path.getsize("a.dat") * 3 // 4)
    got = open_recording("a.dat", "ci16").read(0, 10**6)[0]
    assert len(got) > 700 and np.allclose(got, SAMPLES[: len(got)], atol=3e-5)


def test_a_damaged_container_is_read_or_refused_with_a_reason():
    by_the_library("a").archive("a.sigmf")
    meta_sink(blocks.vector_source_c(SAMPLES), blocks.GR_FILE_FLOAT, True)
    names = ["a.sigmf", "a.dat", wav_sink("a.wav", blocks.FORMAT_RF64, blocks.FORMAT_PCM_24)]
    rng, refused = np.random.default_rng(0), 0
    for name in [*names, shutil.make_archive("b", "zip", ".", "a.sigmf-meta")] * 50:
        content = np.fromfile(name, "u1")
        content[rng.integers(0, 170, 3)] = rng.integers(0, 256, 3)
        try:
            recording = open_recording(write("damaged", content.data))
        except ValueError as error:
            assert ":" in str(error)
            refused += 1
        else:
            assert len(recording.read(0, 10**6)) == recording.channels
    assert 50 < refused < 200
