"""Our fast conversions against PMT's own."""

import numpy as np
import pmt
import pytest
from gnuradio.ftn_isac.blocks.wire.messages import (
    counts,
    field,
    from_pmt,
    pdu_bytes,
    to_dict,
    to_pdu,
)


@pytest.mark.parametrize(
    ("kind", "values", "dtype"),
    [
        ("s32", [-7, 2**31 - 1], int),
        ("s32", [], int),
        ("f64", [0.1, -np.inf], float),
        ("f64", [1, 2**40], int),
        ("c32", [0.5 - 2j], np.complex64),
        ("c64", [0.1 + 0.3j, 4], complex),
    ],
)
def test_vectors(kind, values, dtype):
    stock = getattr(pmt, f"init_{kind}vector")(len(values), values)
    made = to_dict(first=1, values=np.array(values, dtype))
    assert pmt.is_dict(made) and field(made, "first") == 1
    assert pmt.equal(pmt.dict_ref(made, pmt.intern("values"), pmt.PMT_NIL), stock)
    assert from_pmt(stock).tolist() == values
    assert field(to_dict(values=values), "values").tolist() == values


@pytest.mark.parametrize("packet", [b"", bytes(range(256))])
def test_bytes(packet):
    stock = pmt.init_u8vector(len(packet), list(packet))
    assert pmt.equal(pmt.cdr(to_pdu(packet, user=1)), stock)
    assert pdu_bytes(pmt.cons(pmt.make_dict(), stock)) == packet
    assert from_pmt(pmt.init_f32vector(1, [0.5])).tolist() == [0.5]


@pytest.mark.parametrize("word", ["", "qpsk 3/4", "\N{DEGREE SIGN}" * 512, "/long/path" * 200])
def test_a_dictionary_is_the_one_that_pmt_would_make(word):
    entries = {
        "yes": (True, pmt.PMT_T),
        "no": (False, pmt.PMT_F),
        "bytes": (-(2**40), pmt.from_long(-(2**40))),
        "index": (np.int64(3), pmt.from_long(3)),
        "level": (np.float32(0.5), pmt.from_double(0.5)),
        "word": (word, pmt.intern(word)),
        "pairs": ([(1, 2), (3, 4)], pmt.init_s32vector(4, [1, 2, 3, 4])),
    }
    stock = pmt.make_dict()
    for name, (_, value) in entries.items():
        stock = pmt.dict_add(stock, pmt.intern(name), value)
    made = to_dict(**{name: value for name, (value, _) in entries.items()})
    assert pmt.serialize_str(made) == pmt.serialize_str(stock)
    assert field(made, "absent", 7) == 7


def test_a_pdu_is_one_to_pmt():
    assert pmt.is_pdu(to_pdu(b"1", user=1)) and pmt.is_pdu(to_pdu(np.ones(2, np.complex64)))


def test_counts_of_any_size():
    status = to_dict(few=[1, 2], many=[1, 2**40])
    assert (counts(status, "few"), counts(status, "many")) == ([1, 2], [1, 2**40])
    with pytest.raises(ValueError, match="no queued: connect"):
        counts(status, "queued")
