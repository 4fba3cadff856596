"""The LDPC codes, and a frame's coding, against docs/frame.md and plain belief propagation."""

import hashlib
import math
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
from gnuradio.ftn_isac.native import kernel
from gnuradio.ftn_isac.phy.coding import ldpc
from gnuradio.ftn_isac.phy.coding.frame_coder import coding_of, layout_of, native_coder
from gnuradio.ftn_isac.phy.coding.ldpc_tables import SHIFTS

from support import ldpc_reference

FRAME = 31744
WATERFALL_DB = {"1/3": -1.3, "1/2": 0.8, "2/3": 2.8, "3/4": 3.9, "5/6": 5.1, "9/10": 6.1}
"""QPSK's Es/N0 at which belief propagation loses about a third of the codewords."""
RATES = list(WATERFALL_DB)
ISAS = kernel().instruction_sets()


def check_matrix(z, rate):
    """H, from the table's text and the standard's rule for the parity part."""
    rows = [line.split() for line in SHIFTS[z, rate].strip().splitlines()]
    for i, row in enumerate(rows):
        row.append("1" if i in (0, len(rows) - 1) else "0" if i == len(rows) // 2 else ".")
        row.extend("0" if j in (i, i + 1) else "." for j in range(1, len(rows)))
    eye = np.eye(z, dtype=np.float32)
    return np.block([[0 * eye if s == "." else np.roll(eye, int(s), 1) for s in r] for r in rows])


def documented(size, rate):
    """By the manual: the code, each codeword's bytes, and each frame bit's (codeword, bit)."""
    total = min(math.floor(size * Fraction(rate) / 8 + Fraction(1, 2)), size // 8)
    parity = size - 8 * total
    most = int(1944 * min(max(Fraction(rate), Fraction(1, 2)), Fraction(5, 6)))
    count = max(math.ceil(total / (most // 8)), math.ceil(parity / (1944 - most)))
    sizes, parities = (
        [whole // count + (c < whole % count) for c in range(count)] for whole in (total, parity)
    )
    codes = sorted((int(24 * z * (1 - Fraction(r))), z, r) for z, r in SHIFTS)
    m, z, r = next(c for c in codes if c[0] >= parities[0] and 24 * c[1] - c[0] >= 8 * sizes[0])
    columns = np.arange(24 * z - m, 24 * z).reshape(-1, z)
    order = np.concatenate([columns[::2], columns[1::2]]).ravel()
    sent = [(c, b) for c in range(count) for b in [*range(8 * sizes[c]), *order[: parities[c]]]]
    stride = math.floor((2**0.5 - 1) * size)
    while math.gcd(stride, size) != 1:
        stride += 1
    places = np.empty((size, 2), int)
    places[np.arange(size) * stride % size] = sent
    return (z, r), sizes, tuple(places.T)


def as_codewords(values, size, rate, shortened):
    (z, r), sizes, places = documented(size, rate)
    words = np.zeros((len(sizes), 24 * z), values.dtype)
    words[:, : int(24 * z * Fraction(r))] = shortened
    words[places] = values
    return words


def payload_of(words, sizes):
    return b"".join(np.packbits(w[: 8 * n]).tobytes() for w, n in zip(words, sizes, strict=True))


def send(coding, snr_db, rng):
    """A payload, and its bits' exact ratios after QPSK in white noise."""
    payload, snr = rng.bytes(sum(coding.codeword_bytes)), 10 ** (snr_db / 10)
    signs = 1 - 2.0 * coding.encode(payload)
    return payload, rng.normal(2 * snr * signs, 2 * snr**0.5).astype(np.float32)


def wrong_codewords(coding, payload, decoded):
    wrong = np.frombuffer(payload, np.uint8) != np.frombuffer(decoded, np.uint8)
    return np.logical_or.reduceat(wrong, np.cumsum([0, *coding.codeword_bytes[:-1]])).sum()


def belief_propagation(matrix, ratios, iterations=100):
    """Sum-product by the tanh rule, with a flooding schedule."""
    checks, bits = np.nonzero(matrix)
    starts, decided = np.flatnonzero(np.diff(checks, prepend=-1)), []
    for channel in ratios.astype(float):
        beliefs, messages = channel, 0
        for _ in range(iterations):
            halves = np.tanh((beliefs[bits] - messages) / 2)
            halves[np.abs(halves) < 1e-12] = 1e-12
            others = np.multiply.reduceat(halves, starts)[checks] / halves
            messages = 2 * np.arctanh(np.clip(others, -1 + 1e-12, 1 - 1e-12))
            beliefs = channel + np.bincount(bits, messages)
            if not np.logical_xor.reduceat(beliefs[bits] < 0, starts).any():
                break
        decided.append(beliefs < 0)
    return decided


@pytest.mark.parametrize(("z", "rate"), SHIFTS)
def test_codewords_satisfy_every_check(z, rate):
    code, matrix = ldpc.ldpc_code(z, rate), check_matrix(z, rate)
    information = np.random.default_rng(z).integers(0, 2, (4, code.information_bits), np.uint8)
    words = ldpc_reference.encode(code, information)
    assert Fraction(code.information_bits, 24 * z) == Fraction(rate)
    assert np.array_equal(words[:, : code.information_bits], information)
    assert not (words @ matrix.T % 2).any()


def test_the_tables_stay_those_of_the_standard():
    text = " ".join(" ".join(SHIFTS[key].split()) for key in sorted(SHIFTS))
    assert hashlib.sha256(text.encode()).hexdigest()[:16] == "f2919d550565ccc8"


@pytest.mark.parametrize("isa", ISAS)
@pytest.mark.parametrize("rate", RATES)
@pytest.mark.parametrize("size", [124, 601, 1250, 3968])
def test_the_kernel_gives_the_bits_of_the_manual_and_the_reference(size, rate, isa):
    rng, layout = np.random.default_rng(size), layout_of(size, rate)
    coding, coder = coding_of(size, rate), native_coder(layout, isa)
    key, sizes, places = documented(size, rate)
    assert coding.codeword_bytes == tuple(sizes)
    payload, bits = rng.bytes(sum(sizes)), np.empty(size, np.uint8)
    coder.encode(payload, bits)
    code, words = ldpc.ldpc_code(*key), as_codewords(bits, size, rate, 0)
    assert payload_of(words, sizes) == payload
    assert np.array_equal(
        ldpc_reference.encode(code, words[:, : code.information_bits])[places], bits
    )
    for excess_db, scale in [(-2, 1), (0, 1), (2, 1), (0, 100)]:  # Wrong bits must agree too.
        soft = scale * send(coding, WATERFALL_DB[rate] + excess_db, rng)[1]
        soft[:4] = np.nan, np.inf, -np.inf, 0
        steps = as_codewords(ldpc_reference.quantise(soft), size, rate, ldpc_reference.KNOWN)
        assert coder.decode(soft) == payload_of(ldpc_reference.decode(layout.code, steps), sizes)


@pytest.mark.parametrize("rate", RATES)
def test_the_decoder_is_within_a_fraction_of_a_db_of_belief_propagation(rate):
    """With 0.2 dB more it loses no more codewords, on the same noise."""
    coding, (key, sizes, _) = coding_of(FRAME, rate), documented(FRAME, rate)
    matrix, ours, plain = check_matrix(*key), 0, 0
    for seed in range(4):
        payload, soft = send(coding, WATERFALL_DB[rate], np.random.default_rng(seed))
        words = belief_propagation(matrix, as_codewords(soft, FRAME, rate, 100))
        plain += wrong_codewords(coding, payload, payload_of(words, sizes))
        payload, soft = send(coding, WATERFALL_DB[rate] + 0.2, np.random.default_rng(seed))
        ours += wrong_codewords(coding, payload, coding.decode(soft))
    assert ours <= plain and 0.1 < plain / (4 * len(sizes)) < 0.7


@pytest.mark.parametrize(
    ("blocks", "rate", "lost"),
    [
        *[(16, "1/3", 8), (16, "1/2", 6), (16, "2/3", 4), (16, "3/4", 2), (16, "5/6", 1)],
        *[(4, "1/3", 2), (4, "1/2", 1), (4, "2/3", 1)],
    ],
)
@pytest.mark.parametrize("width", [1, 2, 3, 4])
def test_lost_blocks_are_filled_in(blocks, rate, lost, width):
    rng, coding = np.random.default_rng(width), coding_of(blocks * 992 * width, rate)
    runs = [(first + np.arange(lost)) % blocks for first in range(blocks)]
    payload, soft = send(coding, 15, rng)
    for missing in [*runs, *(rng.choice(blocks, lost, replace=False) for _ in range(8))]:
        erased = soft.reshape(blocks, -1).copy()
        erased[missing] = 0
        assert coding.decode(erased.ravel()) == payload


@pytest.mark.parametrize("width", [3, 4])
def test_each_codeword_has_its_share_of_every_block_and_of_every_bit_of_a_symbol(width):
    size = 16 * 992 * width
    _, sizes, (codewords, _) = documented(size, "1/2")
    for codeword in range(len(sizes)):
        places = np.flatnonzero(codewords == codeword)
        assert np.ptp(np.bincount(places % width)) <= 1
        assert np.ptp(np.bincount(places * 16 // size)) <= 8


@pytest.mark.parametrize("rate", [*RATES, "none"])
def test_every_size_comes_back_at_its_nominal_rate(rate):
    rng, nominal = np.random.default_rng(0), 1 if rate == "none" else Fraction(rate)
    for size in [*range(1, 30), *range(30, 4200, 37), FRAME, 2_000_003]:
        coding = coding_of(size, rate)
        payload = rng.bytes(sum(coding.codeword_bytes))
        bits = coding.encode(payload)
        assert bits.shape == (size,) and bits.max() <= 1
        assert coding.decode(9 - 18.0 * bits) == payload
        assert abs(8 * len(payload) - size * nominal) < 8 and all(coding.codeword_bytes)


def test_no_code_is_the_bytes_as_they_are():
    coding, payload = coding_of(4003, "none"), bytes(range(250)) * 2
    assert coding.codeword_bytes == (167, 167, 166)
    assert np.packbits(coding.encode(payload)).tobytes() == payload + b"\0"


@pytest.mark.parametrize("rate", RATES)
def test_damaged_soft_bits_do_no_harm(rate):
    rng, coding = np.random.default_rng(1), coding_of(7936, rate)
    payload, soft = send(coding, 15, rng)
    for scale in (1e30, 1e300, np.inf):
        assert coding.decode(soft.astype(float) * scale) == payload
    soft[::20] = np.nan
    assert coding.decode(soft) == coding.decode(np.repeat(soft, 2)[::2]) == payload
    for junk in (np.frombuffer(rng.bytes(4 * 7936), np.float32), 0 * soft, soft * np.nan):
        assert len(coding.decode(junk)) == len(payload)


def test_wrong_arguments_are_refused():
    coding, layout = coding_of(124, "1/2"), layout_of(124, "1/2")
    for call, message in [
        (lambda: coding.encode(b"short"), "exactly 8"),
        (lambda: coding.decode(np.zeros(125)), "exactly 124"),
        (lambda: coding.decode(np.zeros(124, complex)), "real numbers"),
        (lambda: coding_of(2**40, "1/2"), "coded_bits"),
        (lambda: coding_of(124, "7/8"), "code_rate"),
        (lambda: native_coder(layout).decode(np.zeros(123, np.float32)), "wrong shape"),
        (lambda: native_coder(replace(layout, stride=2)), "layout"),
        (lambda: native_coder(replace(layout, codeword_bytes=(999,))), "layout"),
        (lambda: native_coder(replace(layout, columns=(24,) * 24)), "layout"),
    ]:
        with pytest.raises(ValueError, match=message):
            call()
