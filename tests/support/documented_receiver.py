"""A user written from docs/frame.md alone, for a known start and no offsets.

It imports nothing of the module: it is given the link's fields and the table of base matrices.
It takes BPSK and QPSK, a stream without holes, and one life of the base station.
"""

import binascii
import hmac
import itertools
import math
import struct
import zlib
from fractions import Fraction

import numpy as np
from numpy.fft import fft, ifft

from support.references import ideal_pulses

RATES = ["1/3", "1/2", "2/3", "3/4", "5/6", "none"]
SEQUENCE = [1] * 15
while len(SEQUENCE) < 32767:
    SEQUENCE.append(SEQUENCE[-15] ^ SEQUENCE[-14])
SEQUENCE = np.array(SEQUENCE)


def sequence(start, count):
    return np.take(SEQUENCE, np.arange(start, start + count), mode="wrap")


def known_qpsk(start, count):
    bits = sequence(start, 2 * count)
    return ((1 - 2 * bits[1::2]) + 1j * (1 - 2 * bits[::2])) / np.sqrt(2)


def soft_qpsk(symbols):
    return np.column_stack([symbols.imag, symbols.real]).ravel()


def number(bits):
    return int("".join(map(str, bits)), 2)


def share(total, count):
    return [total // count + (index < total % count) for index in range(count)]


def sealed(body):
    return body + zlib.crc32(body).to_bytes(4, "big")


def folded(samples, period):
    return np.pad(samples, (0, -len(samples) % period)).reshape(-1, period).sum(axis=0)


def pulse_spectra(link, size):
    """The pulse's DFT over `size` symbols, and F."""
    times = np.arange(-link.pulse_span * link.sps, link.pulse_span * link.sps + 1)
    pulse = ideal_pulses(times * link.tau / link.sps, link.rolloff)[0]
    spectrum = fft(folded(pulse / np.linalg.norm(pulse), size * link.sps))
    return spectrum, fft(ifft(np.abs(spectrum) ** 2)[:: link.sps]).real


def bins_of(link, samples):
    """Fold, filter with the pulse, keep a sample per symbol and divide the DFT by sqrt(F)."""
    size = len(samples) // link.sps - 2 * link.pulse_span - link.n_taps - 5
    spectrum, f = pulse_spectra(link, size)
    matched = ifft(fft(folded(samples, size * link.sps)) * spectrum.conj())
    return fft(matched[:: link.sps], norm="ortho") / np.sqrt(f)


def on_pulse(link, bins):
    """The samples of one antenna's part."""
    spectrum, f = pulse_spectra(link, len(bins))
    impulses = np.kron(ifft(bins / np.sqrt(f), norm="ortho"), np.eye(1, link.sps)[0])
    pulse = ifft(spectrum).real[: 2 * link.pulse_span * link.sps + 1]
    return np.pad(np.convolve(impulses, pulse), (0, (link.n_taps + 5) * link.sps))


def parts(link, samples):
    """The samples of the training, the header and each block."""
    m = link.n_taps + 6
    sizes = [128, max(512, 64 * -(-link.n_tx * m // 16)), 16 * (7 + 2 * link.n_users)]
    sizes += [link.block_len] * link.frame_blocks
    ends = np.cumsum([(size + 2 * link.pulse_span + m - 1) * link.sps for size in sizes])
    return np.split(samples, ends)[1:-1]


def estimate(link, training):
    """Taps (n_tx, M sps) from 3 symbols early, over the noise's deviation, by least squares."""
    size, count = len(bins_of(link, training)), (link.n_taps + 6) * link.sps
    bins = np.sqrt(link.energy / link.block_len / link.n_tx) * known_qpsk(1000, size)
    shift = np.exp(-2j * np.pi * np.arange(size) * (size // link.n_tx) / size)
    sent = [on_pulse(link, bins * shift**antenna) for antenna in range(link.n_tx)]
    matrix = np.array([np.roll(row, lag) for row in sent for lag in range(count)]).T
    taps = np.linalg.lstsq(matrix, training, rcond=1e-2)[0]  # The pulse leaves some band empty.
    return taps.reshape(link.n_tx, count) / np.std(training - matrix @ taps)


def tail_biting_viterbi(soft):
    """Three turns of the circle, of which the middle one is kept."""
    registers = np.arange(128)  # u[i] is the top bit.
    signs = [[(-1) ** bin(r & g).count("1") for g in (0o133, 0o171, 0o165)] for r in range(128)]
    scores, choices = np.zeros(64), []
    for triple in np.tile(soft, (3, 1)):
        paths = (scores[registers & 63] + signs @ triple).reshape(64, 2)
        scores = paths.max(axis=1)
        choices.append(paths.argmax(axis=1))
    state, bits = int(scores.argmax()), []
    for choice in reversed(choices):
        bits.append(state >> 5)
        state = (2 * state + int(choice[state])) & 63
    return bits[::-1][len(soft) : 2 * len(soft)]


def read_header(link, taps, samples):
    """The frame's number, each user's (scheme, age), the challenge and the life."""
    bins = bins_of(link, samples)
    size = len(bins)
    spectrum, f = pulse_spectra(link, size)
    gains = fft(ifft(fft(taps, size * link.sps) * np.abs(spectrum) ** 2)[:, :: link.sps]) / f
    k = 73 * np.arange(size) % size
    weights = gains[np.arange(size) % link.n_tx, k] * known_qpsk(5000, size)[k]
    soft = soft_qpsk(bins[k] * weights.conj()).reshape(-1, 2).T.ravel()
    for count, announcement in itertools.product(range(4), (False, True)):
        end = 16 + (25 if announcement else 11 * link.n_users)
        coded = 3 * (end + 28 * count + 16)
        summed = np.bincount(np.arange(2 * size) * coded // (2 * size), soft, coded)
        bits = tail_biting_viterbi(summed.reshape(-1, 3))
        start = 0xFE03 if announcement else 0xFF03
        if binascii.crc_hqx(np.packbits(bits[:-16]).tobytes(), start) != number(bits[-16:]):
            continue
        words = [bits[at : at + 28] for at in range(end, len(bits) - 16, 28)]
        values = {number(word[:4]): number(word[4:]) for word in words}
        if announcement:
            users, life = [(0 if bits[16] else 31, 1)] * link.n_users, number(bits[17:end])
        else:
            fields = [bits[at : at + 11] for at in range(16, end, 11)]
            users, life = [(number(one[:5]), number(one[5:]) + 1) for one in fields], values.get(1)
        challenge = values[2].to_bytes(3, "big") if 2 in values else b""
        return number(bits[:16]), users, challenge, life
    raise ValueError("the header fails its CRC")


def checks_of(z, table):
    """For each row of the base matrix, the bits (entries, Z) in its Z checks."""
    rows = [line.split() for line in table.strip().splitlines()]
    layers = []
    for index, row in enumerate(rows):
        entries = [(column, int(entry)) for column, entry in enumerate(row) if entry != "."]
        if index in (0, len(rows) // 2, len(rows) - 1):
            entries.append((len(row), int(index != len(rows) // 2)))
        entries += [(len(row) + j, 0) for j in (index, index + 1) if 0 < j < len(rows)]
        layers.append(np.array([column * z + (np.arange(z) + s) % z for column, s in entries]))
    return layers


def belief_propagation(beliefs, layers):
    messages = [0] * len(layers)
    for _ in range(20):
        for index, layer in enumerate(layers):
            others = beliefs[:, layer] - messages[index]
            halves = np.copysign(np.tanh(np.abs(others) / 2).clip(1e-9, 1 - 1e-9), others)
            messages[index] = 2 * np.arctanh(halves.prod(axis=1, keepdims=True) / halves)
            beliefs[:, layer] = others + messages[index]
    return beliefs < 0


def codewords(soft, rate, tables):
    """The bytes of each codeword."""
    n = len(soft)
    if rate == "none":
        sizes = share(n // 8, math.ceil(n // 8 / 243))
        return np.split(np.packbits(soft < 0), np.cumsum(sizes))[:-1]
    total = min(math.floor(n * Fraction(rate) / 8 + Fraction(1, 2)), n // 8)
    k = int(1944 * max(Fraction(rate), Fraction(1, 2)))
    count = max(math.ceil(total / (k // 8)), math.ceil((n - 8 * total) / (1944 - k)))
    sizes, parities = share(total, count), share(n - 8 * total, count)
    codes = sorted((int(24 * z * (1 - Fraction(r))), z, r) for z, r in tables)
    m, z, r = next(c for c in codes if c[0] >= parities[0] and 24 * c[1] - c[0] >= 8 * sizes[0])
    step = next(s for s in itertools.count(int((2**0.5 - 1) * n)) if math.gcd(s, n) == 1)
    sent = iter(soft[np.arange(n) * step % n])
    columns = np.arange(24 * z - m, 24 * z).reshape(-1, z)
    order = np.concatenate([columns[::2], columns[1::2]]).ravel()
    beliefs = np.zeros((count, 24 * z))
    beliefs[:, :-m] = 100  # Shortened bits are known to be 0.
    for row, size, parity in zip(beliefs, sizes, parities, strict=True):
        row[[*range(8 * size), *order[:parity]]] = list(itertools.islice(sent, 8 * size + parity))
    bits = belief_propagation(beliefs, checks_of(z, tables[z, r]))
    return [np.packbits(row[: 8 * size]) for row, size in zip(bits, sizes, strict=True)]


def chunks(words):
    """(base, offset, bytes) of every chunk in the segments."""
    rest = iter(words)
    for count in share(len(words), max((len(words) + 2) // 4, 1)):
        segment = b"".join(map(bytes, itertools.islice(rest, count)))
        assert sealed(segment[:-4]) == segment
        base, body = int.from_bytes(segment[:3], "big"), segment[4:-4]
        while len(body) > 5 and (length := int.from_bytes(body[3:5], "big")):
            yield base, int.from_bytes(body[:3], "big"), body[5 : 5 + length]
            body = body[5 + length :]


def unstuffed(piece):
    out = b""
    while piece:
        code, run, piece = piece[0], piece[1 : piece[0]], piece[piece[0] :]
        out += run + b"\0" * (code < 255 and bool(piece))
    assert sealed(out[:-4]) == out
    return out[:-4]


class User:
    """Hears whole frames, and answers each with a report."""

    def __init__(self, link, index, tables, key=None):
        self.link, self.index, self.tables, self.key = link, index, tables, key
        self.start = self.measurement = None
        self.station_life = 0
        self.stream, self.headers, self.sinrs_db = b"", [], []

    def hear(self, samples):
        training, header, *blocks = parts(self.link, samples)
        taps = estimate(self.link, training)
        frame, users, challenge, life = read_header(self.link, taps, header)
        self.headers.append((frame, users, challenge))
        self.station_life = life or self.station_life
        report = self.report(frame, taps, challenge)
        if (scheme := users[self.index][0]) not in (0, 31):
            self.read_payload(frame, *divmod(scheme - 1, 6), blocks)
        return report

    def read_payload(self, frame, modulation, rate, blocks):
        link = self.link
        symbols = ifft([bins_of(link, block) for block in blocks])
        symbols = np.roll(symbols, -link.window_delay - 3, axis=1)
        pilot = np.arange(link.block_len) % 32 == 16
        count = link.frame_blocks * pilot.sum()
        pilots = 1.25 * known_qpsk(9000 + 2 * self.index * count, count).reshape(len(blocks), -1)
        symbols /= np.mean(symbols[:, pilot] / pilots, axis=1, keepdims=True)
        noise = np.var(symbols[:, pilot] - pilots)
        data = symbols[:, ~pilot].ravel()
        soft = [4 * data.real, 8**0.5 * soft_qpsk(data)][modulation] / noise
        soft *= 1 - 2 * sequence(1021 * frame + 997 * self.index, len(soft))
        for base, offset, piece in chunks(codewords(soft, RATES[rate], self.tables)):
            if self.start is None:
                self.start = base
            known = self.start + len(self.stream) - offset
            assert known >= 0
            self.stream += piece[known:]
        self.sinrs_db.append(sinr_db := -10 * np.log10(noise))
        self.measurement = (frame, sinr_db, sinr_db, 1.0)

    def packets(self):
        records = [unstuffed(piece) for piece in self.stream.split(b"\0")[:-1] if piece]
        return [record[4:] for record in records if record[0] < 128]

    def report(self, frame, taps, challenge):
        def section(kind, value):
            return struct.pack(">BH", kind, len(value)) + value

        own_life = 1234
        body = struct.pack(">4sBBHII", b"FTNR", 3, self.index, frame, own_life, self.station_life)
        body += section(1, struct.pack(">BHf", *taps.shape, 0.05) + taps.astype(">c8").tobytes())
        if self.measurement:
            body += section(2, struct.pack(">Hfff", *self.measurement))
        if self.start is not None:
            offset = self.start + len(self.stream)
            body += section(3, struct.pack(">QI", len(self.packets()), offset))
        body += section(200, b"of a type that is passed over")
        if self.key:
            body += struct.pack(">BH", 255, 16)
            body += hmac.digest(self.key, challenge + body, "sha256")[:16]
        return sealed(body)
