"""The frame's parts, against the formats in docs/frame.md."""

import itertools
import struct
import zlib

import numpy as np
import pytest
from gnuradio import digital
from gnuradio.ftn_isac import Link
from gnuradio.ftn_isac.loop.station import Station
from gnuradio.ftn_isac.mac.file_pieces import FileAssembler, file_packets
from gnuradio.ftn_isac.mac.packets import PacketReader, stuff, unstuff
from gnuradio.ftn_isac.mac.report import CsiReport
from gnuradio.ftn_isac.phy.frame import frame_of, pseudo_random
from gnuradio.ftn_isac.phy.header import Header
from gnuradio.ftn_isac.phy.mcs import Mcs

from support.front_stages import estimate_from
from support.references import gaussian, through

FRAME = frame_of(Link())
TAPS = gaussian(np.random.default_rng(0), 4, 18)


def test_the_layout_and_the_sequence_are_the_documented_ones():
    assert (FRAME.training_at, FRAME.header_at, FRAME.blocks_at) == (320, 1408, 1888)
    assert (FRAME.samples, FRAME.coded_bits("qpsk")) == (35680, 31744)
    assert np.packbits(pseudo_random(0, 64)).tobytes().hex() == "fffe000400180050"
    header = Header(0x1234, (1, 0, 3), (Mcs("qpsk", "1/3"), None, Mcs("16qam", "none")))
    fields = "0001001000110100" + "00111000000" + "00000000000" + "11000000010"
    assert "".join(map(str, header.to_bits()[:-16])) == fields


def test_packets_carry_gnu_radios_crc32_and_standard_stuffing():
    packet = b"\x11\x22\x00\x33"
    crc = digital.crc(32, 0x04C11DB7, 0xFFFFFFFF, 0xFFFFFFFF, True, True).compute(list(packet))
    assert stuff(packet) == b"\x03\x11\x22\x06\x33" + crc.to_bytes(4, "big") + b"\x00"


def test_packets_of_every_length_cross_any_cuts():
    rng, reader = np.random.default_rng(0), PacketReader()
    sent = [rng.bytes(size) for size in [*range(1501), 9000]]
    sent += [fill * size for fill in (b"\0", b"\xff") for size in (1, 249, 250, 254, 508, 9000)]
    stream = b"".join(map(stuff, sent))
    cuts = [0, *sorted(rng.integers(0, len(stream), 600)), len(stream)]
    got = [packet for a, b in itertools.pairwise(cuts) for packet in reader.read(stream[a:b])]
    assert got == sent and reader.damaged == 0


def test_a_lost_stretch_costs_only_the_packets_in_it():
    stream, reader = b"".join(stuff(bytes([i]) * 100) for i in range(9)), PacketReader()
    assert [packet[0] for packet in reader.read(stream[:250] + stream[400:])] == [
        0,
        1,
        4,
        5,
        6,
        7,
        8,
    ]
    assert reader.damaged == 1 and unstuff(b"\x01") is None


def resealed(raw, at, patch):
    body = raw[:at] + patch + raw[at + len(patch) : -4]
    return body + struct.pack(">I", zlib.crc32(body))


def test_malformed_reports_are_refused():
    raw = CsiReport(1, 7, 0.25, TAPS).to_bytes()
    report = CsiReport.from_bytes(FRAME, raw)
    assert (report.user, report.number, report.error) == (1, 7, 0.25)
    assert np.allclose(report.taps, TAPS)
    for bad, words in [
        (b"", "not a channel report"),
        (raw[:-1], "CRC"),
        (resealed(raw, 4, b"\x04"), "version 4"),
        (resealed(raw, 5, b"\x03"), "another link"),
        (CsiReport(1, 7, 0.25, TAPS[:3]).to_bytes(), "another link"),
        (CsiReport(1, 7, 0.25, TAPS * np.nan).to_bytes(), "NaN"),
        (CsiReport(1, 7, -1, TAPS).to_bytes(), "absurd"),
        (CsiReport(1, 7, 0.25, TAPS * 0).to_bytes(), "zero"),
    ]:
        with pytest.raises(ValueError, match=words):
            CsiReport.from_bytes(FRAME, bad)


def test_report_ages_survive_the_frame_numbers_wrapping():
    station = Station(Link())
    station.sent = 2**16 - 3
    for _ in range(4):
        station.next_frame()
    for user, number in [(0, 0), (0, 65534), (1, 65535), (2, 9)]:
        station.accept_report(CsiReport(user, number, 0.1, np.roll(TAPS, user, axis=0)).to_bytes())
    assert station.next_frame().header.ages == (1, 2, 0)


def test_the_training_predicts_its_own_error():
    rng, training = np.random.default_rng(0), FRAME.lead[:, 320:]
    clean, errors, found = through(TAPS[None] / 2, training, 1)[0], [], []
    for _ in range(100):
        found.append(estimate_from(FRAME, clean + gaussian(rng, len(clean))))
        miss = through(found[-1].taps[None], training, 1)[0] - clean
        errors.append(np.sum(np.abs(miss) ** 2) / 512)
    assert np.mean([one.noise_var for one in found]) == pytest.approx(1, rel=0.03)
    assert np.mean(errors) == pytest.approx(found[0].csi_error, rel=0.1)


@pytest.mark.parametrize("size", [0, 1480, 5000])
def test_a_file_is_put_together_in_any_order(tmp_path, size):
    (tmp_path / "a").write_bytes(content := np.random.default_rng(0).bytes(size))
    assembler, packets = FileAssembler(), file_packets(tmp_path / "a")
    given = [assembler.add(packet) for packet in [b"other", *packets[::-1], *packets]]
    assert [file for file in given if file is not None] == [content]


@pytest.mark.parametrize("link", [Link.paper(), Link(block_len=64), Link(n_taps=200)])
def test_links_that_cannot_be_framed_are_refused(link):
    with pytest.raises(ValueError, match="frames"):
        Station(link)
