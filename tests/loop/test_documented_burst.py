"""A user's burst, read as docs/frame.md describes it; and the stored sample of one."""

import binascii
import hmac
import math
import struct

import numpy as np
from gnuradio import ftn_isac
from gnuradio.ftn_isac.mac.segments import Segment, decoded
from gnuradio.ftn_isac.mac.uplink.messages import Has, Seal, UplinkAnswer, read_report
from gnuradio.ftn_isac.phy.coding.frame_coder import coding_of
from gnuradio.ftn_isac.phy.coding.ldpc_tables import SHIFTS
from gnuradio.ftn_isac.phy.uplink.layout import Payload, uplink_of
from gnuradio.ftn_isac.phy.uplink.receiver import UplinkReceiver

from support import documented_receiver as doc
from support.project import ROOT
from support.references import ideal_pulses

STORED = ROOT / "tests" / "stored" / "v3"
LINK = ftn_isac.load_link(STORED / "uplink.toml")
SAMPLES = np.fromfile(STORED / "burst.cf32", np.complex64)
KEY, CHALLENGE, M = b"a key for the sample", 0x123456, LINK.n_taps + 6
TAPS = np.outer([9, 5j], np.sinc((np.arange(2 * M) - 8.3) / 2))
"""What the burst reports. It is user 1's, after frame 7, and has the packet b"up"."""


def in_band_error_db(taps):
    band = np.abs(np.fft.fftfreq(256)) < 0.26
    errors, whole = (np.fft.fft(one, 256)[:, band] for one in (taps - TAPS, TAPS))
    return 20 * np.log10(np.linalg.norm(errors) / np.linalg.norm(whole))


def body_symbols():
    """By least squares, as nothing lies between."""
    tails = 2 * LINK.pulse_span + M - 1
    body = SAMPLES[2 * (128 + tails) * LINK.sps :]
    times = np.arange(-LINK.pulse_span * LINK.sps, LINK.pulse_span * LINK.sps + 1)
    pulse = ideal_pulses(times * LINK.tau / LINK.sps, LINK.rolloff)[0]
    first = np.pad(pulse / np.linalg.norm(pulse), (0, len(body) - len(pulse)))
    matrix = np.array([np.roll(first, LINK.sps * i) for i in range(len(body) // LINK.sps - tails)])
    symbols = np.linalg.solve(matrix @ matrix.T, matrix @ body)
    symbols /= math.sqrt(LINK.energy / LINK.block_len)
    assert np.allclose(symbols[::16], doc.known_qpsk(9000, len(symbols[::16])), atol=1e-3)
    return np.delete(symbols, np.s_[::16])


def channel_of(raw):
    bits, step = np.unpackbits(np.frombuffer(raw[3:], np.uint8)), struct.unpack(">h", raw[1:3])[0]
    spacing, length = LINK.sps / (1.1 * LINK.tau * (1 + LINK.rolloff)), M * LINK.sps
    count = math.ceil(length / spacing) + 1
    taps, at = np.zeros((LINK.n_tx, length), complex), 4 * count
    for j in range(count):
        if width := doc.number(bits[4 * j : 4 * j + 4]):
            words = bits[at : (at := at + 2 * LINK.n_tx * width)].reshape(-1, width)
            parts = np.array([doc.number(word) - 2.0 ** (width - 1) for word in words])
            wave = np.sinc((np.arange(length) - (length - 1) / 2) / spacing - j + (count - 1) / 2)
            taps += np.outer(parts.view(complex) * 2 ** (step / 8), wave)
    return taps


def test_a_reader_written_from_the_page_gets_report_channel_and_packet():
    soft = 10 * doc.soft_qpsk(body_symbols())
    coded = soft[:192] * (1 - 2 * doc.sequence(5000, 192))
    head = np.packbits(doc.tail_biting_viterbi(coded.reshape(-1, 3))).tobytes()
    user, frame, report_steps, payload_steps, scheme, crc = struct.unpack(">BHBBBH", head)
    assert (user, frame, scheme, crc) == (1, 7, 7, binascii.crc_hqx(head[:6], 0xFD01))
    soft = soft[192:] * (1 - 2 * doc.sequence(1021 * frame + 997 * user, len(soft) - 192))
    parts = np.split(soft, [2 * 12 * 4 * report_steps])
    report, payload = (b"".join(map(bytes, doc.codewords(one, "1/3", SHIFTS))) for one in parts)
    assert len(parts[1]) == 2 * 32 * payload_steps and doc.sealed(report[:-4]) == report
    for number, part in enumerate((report[:-4], payload)):
        covered = CHALLENGE.to_bytes(3, "big") + b"FTNU" + head + bytes([number]) + part[:-16]
        assert hmac.digest(KEY, covered, "sha256")[:16] == part[-16:]
    assert report[:8].hex() == "89abcdef" + "0f" + "abcdef"
    assert list(report[8:12]) == [1, 4 * (20 + 15), 4 * (18.5 + 15), 191]
    assert report[12:22].hex() == "0003e8" + "01" + "00000a000014"
    assert in_band_error_db(channel_of(report[22:])) < -35
    ((_, _, stream),) = doc.chunks([payload[:-16]])
    assert doc.unstuffed(stream.split(b"\0")[-2]) == bytes(4) + b"up"


def test_the_stored_burst_and_answer_of_version_1_still_open():
    layout = uplink_of(LINK)
    (burst,) = UplinkReceiver(layout).feed(np.outer([1, 1j], np.pad(SAMPLES, 600)))
    seal, raw = (
        Seal(KEY, CHALLENGE, burst.header),
        coding_of(burst.report.size, "1/3").decode(burst.report),
    )
    report, flags = read_report(layout.frame, raw, seal)
    assert (report.user, report.number, report.life, report.station_life) == (
        1,
        7,
        0x89ABCDEF,
        0xABCDEF,
    )
    assert report.ack[:2] == (1000, ((10, 20),)) and Has.BACKLOG in flags
    assert in_band_error_db(report.taps) < -35
    (raw,) = decoded(Payload(LINK, burst.header.payload_symbols), burst.header.mcs, burst.payload)
    assert b"up" in Segment.from_bytes(seal.opened(1, raw)).chunks[0].data
    (control,) = Segment.from_bytes((STORED / "answer.bin").read_bytes()).controls
    answer = UplinkAnswer.from_control(layout.frame, control)
    assert answer == (0x89ABCDEF, 7, ("qpsk", "3/4"), (1000, ((10, 20),), 0, False))
